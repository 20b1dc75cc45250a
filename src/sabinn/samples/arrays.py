"""Validate arrays of samples and labels against the inputs and outputs of a model."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sabinn.frontends.graph import FloatArray
from sabinn.samples.labels import with_numeric_labels, with_text_labels
from sabinn.samples.types import Samples, SampleSpec
from sabinn.util.errors import InputError
from sabinn.util.tables import is_number

MAX_VALUES = 100_000_000
_MAX_ROWS = 5_000_000
_MAX_MAGNITUDE = 1e15


def from_arrays(source: str, x: ArrayLike, y: ArrayLike | None, spec: SampleSpec) -> Samples:
    """Return validated samples from inputs `x` and optional labels `y`. Raises InputError, which names `source`."""
    inputs = _as_array(f"{source}: x", x)
    samples = Samples(source, _input_rows(source, inputs, spec), input_names=tuple(spec.input_names))
    quantisation = spec.input_quantisation
    if quantisation:
        code_type = np.int8 if quantisation.low < 0 else np.uint8
        if inputs.dtype == code_type:
            note = f"The samples are {inputs.dtype}, so they are read as quantised codes; give floats for real values."
            samples = replace(samples, x=(samples.x - quantisation.zero_point) * quantisation.scale, notes=(note,))
    if y is None or not spec.reads_labels:
        return samples
    return _with_labels(samples, y, spec)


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
    distinct, numbers = np.unique(subjects.ravel().astype(str), return_inverse=True)
    note = f"{key!r:.40} is taken to say whose each row is: there are {len(distinct):,} subjects."
    return replace(samples, subjects=numbers.astype(np.int64), subject_names=tuple(distinct.tolist())).with_notes(note)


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


def _input_rows(source: str, x: NDArray[Any], spec: SampleSpec) -> FloatArray:
    """Return the inputs as flattened rows. `x` may be one sample or a batch, shaped or flat."""
    accepted_shapes = (_squeezed(spec.shape), _squeezed((spec.size,)))
    is_batch = _squeezed(x.shape[1:]) in accepted_shapes
    if x.ndim == 0 or (not is_batch and _squeezed(x.shape) in accepted_shapes):
        x = x[None]
    if _squeezed(x.shape[1:]) not in accepted_shapes:
        wanted = ", ".join(map(str, ("rows", *spec.shape)))
        raise InputError(
            f"{source}: x: has the shape {x.shape}, but the model takes ({wanted}); give that, or flat rows"
        )
    max_rows = min(_MAX_ROWS, MAX_VALUES // spec.size)
    if not 0 < len(x) <= max_rows:
        raise InputError(f"{source}: x: has {len(x):,} rows; give 1 to {max_rows:,}")
    return _finite_rows(f"{source}: x", x)


def _with_labels(samples: Samples, y: ArrayLike, spec: SampleSpec) -> Samples:
    where = f"{samples.source}: y"
    labels = np.atleast_1d(_as_array(where, y))
    _check_row_count(where, labels, len(samples.x))
    are_words = all(isinstance(label, str | bytes | bool | np.bool_) for label in labels.flat)
    if are_words and labels.size == len(labels):
        texts = [label.decode(errors="replace") if isinstance(label, bytes) else str(label) for label in labels.flat]
        if not all(map(is_number, set(texts))):
            return with_text_labels(samples, texts, spec)
        labels = np.array([text.replace(",", ".") for text in texts], dtype=object)
    return with_numeric_labels(samples, _finite_rows(where, labels), spec)
