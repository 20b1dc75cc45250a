"""Validate arrays of samples and labels against the inputs and outputs of a model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sabinn.frontends.graph import FloatArray, QuantParams
from sabinn.network import IntArray
from sabinn.util.errors import InputError

MAX_VALUES = 100_000_000
_MAX_ROWS = 5_000_000
_MAX_MAGNITUDE = 1e15


@dataclass(frozen=True)
class SampleSpec:
    """What a model requires of its samples."""

    shape: tuple[int, ...]
    """The shape of one sample."""
    output_count: int
    """The number of values that the model gives for a sample."""
    class_names: Sequence[str] = ()
    """The names of the classes, if they are known."""
    input_quantisation: QuantParams | None = None
    """The input quantisation of a pre-quantised model. Samples of its integer type are then read as codes."""
    input_names: Sequence[str] = ()
    """The name of each value of a flattened sample, if known. A table's columns are then matched by heading."""
    label: str | None = None
    """The heading of a table's label column, if the user gave it."""

    @property
    def size(self) -> int:
        """The number of values in one sample."""
        return math.prod(self.shape)

    @property
    def class_count(self) -> int:
        """The number of classes, if the model is a classifier. A single output stands for two."""
        return max(2, self.output_count)


@dataclass(frozen=True, eq=False)
class Samples:
    """Validated samples, with their labels if they have any."""

    source: str
    """Where the samples came from, for messages."""
    x: FloatArray
    """The inputs, with one flattened row for each sample."""
    y: FloatArray | None = None
    """The labels, with one row for each sample."""
    class_names: tuple[str, ...] = ()
    """The names of the classes, if the labels were text."""
    notes: tuple[str, ...] = ()
    """The assumptions that were made in reading, to be shown to the user."""
    input_names: tuple[str, ...] = ()
    """The heading of each column of `x`, if the samples came from a table that has headings."""
    expected: FloatArray | None = None
    """The outputs of the original model in its own framework, with one flattened row for each sample."""
    subjects: IntArray | None = None
    """A number for the subject of each sample. All samples of one subject stay on one side of a split."""

    def __getitem__(self, rows: IntArray) -> "Samples":
        return replace(
            self,
            x=self.x[rows],
            y=None if self.y is None else self.y[rows],
            expected=None if self.expected is None else self.expected[rows],
            subjects=None if self.subjects is None else self.subjects[rows],
        )

    def class_labels(self, count: int) -> IntArray | None:
        """Return the labels as class indices, or None if there are no labels.

        Raises InputError unless they are integers from 0 to `count` - 1, or one-hot rows of `count` values.
        """
        if self.y is None:
            return None
        if self.y.shape[1] == count:
            valid = (self.y >= 0).all(axis=1) & np.isclose(self.y.sum(axis=1), 1, atol=0.01)
            if not valid.all():
                raise InputError(f"{self.source}: y: row {valid.argmin() + 1} is not one-hot; give one class for each")
            return np.asarray(self.y.argmax(axis=1))
        if self.y.shape[1] != 1:
            raise InputError(f"{self.source}: y: has {self.y.shape[1]} columns; give 1, or {count} that are one-hot")
        valid = np.isin(self.y[:, 0], np.arange(count))
        if not valid.all():
            row = valid.argmin()
            raise InputError(
                f"{self.source}: y: row {row + 1} is {self.y[row, 0]:g}; "
                f"the model has {count} classes, so give a whole number from 0 to {count - 1}"
            )
        return self.y[:, 0].astype(np.int64)

    def regression_targets(self, count: int) -> FloatArray | None:
        """Return the labels as regression targets, or None. Raises InputError unless each has `count` values."""
        if self.y is not None and self.y.shape[1] != count:
            raise InputError(
                f"{self.source}: y: has {self.y.shape[1]} values a row, but the model gives {count} numbers; "
                "give as many, or leave y out"
            )
        return self.y


def from_arrays(source: str, x: ArrayLike, y: ArrayLike | None, expected: SampleSpec) -> Samples:
    """Return validated samples from inputs `x` and optional labels `y`. Raises InputError, which names `source`."""
    inputs = _as_array(f"{source}: x", x)
    samples = Samples(source, _input_rows(source, inputs, expected))
    quantisation = expected.input_quantisation
    if quantisation:
        code_type = np.int8 if quantisation.low < 0 else np.uint8
        if inputs.dtype == code_type:
            note = f"The samples are {inputs.dtype}, so they are read as quantised codes; give floats for real values."
            samples = replace(samples, x=(samples.x - quantisation.zero_point) * quantisation.scale, notes=(note,))
    return samples if y is None else _with_labels(samples, y, expected)


def with_expected(samples: Samples, outputs: NDArray[Any]) -> Samples:
    """Return the samples with the original model's outputs for them. Raises InputError unless each has a row."""
    where = f"{samples.source}: expected"
    if len(samples.x) == 1:
        outputs = outputs.reshape(1, -1)
    _check_row_count(where, outputs, len(samples.x))
    return replace(samples, expected=_finite_rows(where, outputs))


def with_subjects(samples: Samples, key: str, subjects: NDArray[Any]) -> Samples:
    """Return the samples with their subjects, which may be names or numbers. `key` says where those were found."""
    where = f"{samples.source}: {key}"
    _check_row_count(where, subjects, len(samples.x))
    if subjects.size != len(subjects):
        raise InputError(f"{where}: has the shape {subjects.shape}; give one name or number for each row")
    distinct, numbers = np.unique(subjects.ravel(), return_inverse=True)
    note = f"{key!r:.40} is taken to say whose each row is: there are {len(distinct):,} subjects."
    return replace(samples, subjects=numbers.astype(np.int64), notes=(*samples.notes, note))


def _check_row_count(where: str, values: NDArray[Any], count: int) -> None:
    if values.ndim == 0 or len(values) != count or not values.size:
        raise InputError(f"{where}: has the shape {values.shape}, but x has {count} rows; give one for each")


def _as_array(where: str, content: ArrayLike) -> NDArray[Any]:
    try:
        return np.asarray(content)
    except ValueError:
        raise InputError(f"{where}: has rows of different lengths; give an array") from None


def _finite_rows(where: str, values: NDArray[Any]) -> FloatArray:
    """Return `values` as flattened rows of floats. Raises InputError unless all are real and finite."""
    not_real = InputError(f"{where}: holds {values.dtype.name} values; give real numbers")
    if values.dtype.kind not in "biufO":
        raise not_real
    try:
        with np.errstate(all="ignore"):  # an overflow is rejected below
            rows = values.astype(np.float64, copy=False).reshape(len(values), -1)
    except (TypeError, ValueError, OverflowError):
        raise not_real from None
    valid = (rows > -_MAX_MAGNITUDE) & (rows < _MAX_MAGNITUDE)
    if not valid.all():
        row, column = divmod(int(valid.argmin()), rows.shape[1])
        raise InputError(
            f"{where}: row {row + 1}, value {column + 1} is {rows[row, column]:g}; give finite numbers, or drop the row"
        )
    return rows


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(size for size in shape if size != 1)


def _input_rows(source: str, x: NDArray[Any], expected: SampleSpec) -> FloatArray:
    """Return the inputs as flattened rows. `x` may be one sample or a batch, shaped or flat."""
    accepted_shapes = (_squeezed(expected.shape), _squeezed((expected.size,)))
    is_batch = _squeezed(x.shape[1:]) in accepted_shapes
    if x.ndim == 0 or (not is_batch and _squeezed(x.shape) in accepted_shapes):
        x = x[None]
    if _squeezed(x.shape[1:]) not in accepted_shapes:
        wanted = ", ".join(map(str, ("rows", *expected.shape)))
        raise InputError(
            f"{source}: x: has the shape {x.shape}, but the model takes ({wanted}); give that, or flat rows"
        )
    max_rows = min(_MAX_ROWS, MAX_VALUES // expected.size)
    if not 0 < len(x) <= max_rows:
        raise InputError(f"{source}: x: has {len(x):,} rows; give 1 to {max_rows:,}")
    return _finite_rows(f"{source}: x", x)


def _with_labels(samples: Samples, y: ArrayLike, expected: SampleSpec) -> Samples:
    where = f"{samples.source}: y"
    labels = np.atleast_1d(_as_array(where, y))
    if len(labels) != len(samples.x) or not labels.size:
        raise InputError(f"{where}: has the shape {labels.shape}, but x has {len(samples.x)} rows; give one for each")
    is_text = labels.size == len(labels) and all(isinstance(label, str | bytes) for label in labels.flat)
    if is_text:
        texts = [label.decode(errors="replace") if isinstance(label, bytes) else str(label) for label in labels.flat]
        are_class_names = not all(text.isdecimal() for text in texts) or set(texts) <= set(expected.class_names)
        if are_class_names:
            return _with_named_labels(samples, texts, expected)
        labels = np.array(texts, dtype=np.float64)
    return replace(samples, y=_finite_rows(where, labels))


def _with_named_labels(samples: Samples, labels: list[str], expected: SampleSpec) -> Samples:
    """Map class names to indices. If the model names no classes, they are taken in alphabetical order."""
    where = f"{samples.source}: y"
    names = tuple(expected.class_names)
    notes = samples.notes
    if not names:
        names = tuple(sorted(set(labels)))
        if len(names) != expected.class_count:
            raise InputError(
                f"{where}: has {len(names)} different names, such as {names[-1]!r:.40}, but the model has "
                f"{expected.class_count} classes; give numbers from 0, or list the names as `classes` in design.yaml"
            )
        notes += (f"The classes are taken to be in alphabetical order: {', '.join(names):.200}.",)
    indices = {name: index for index, name in enumerate(names)}
    for row, label in enumerate(labels):
        if label not in indices:
            raise InputError(f"{where}: row {row + 1} is {label!r:.40}; use one of {', '.join(names):.200}")
    classes = np.array([[indices[label]] for label in labels], dtype=np.float64)
    return replace(samples, y=classes, class_names=names, notes=notes)
