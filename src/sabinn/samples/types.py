"""Define what a model requires of its samples, and the samples that have been validated against that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sabinn.frontends.graph import FloatArray, QuantParams
from sabinn.network import IntArray
from sabinn.util.errors import InputError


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
    """The heading of a table's label column, if the user gave it. `none` says that the table has no labels."""
    output: Literal["class", "numbers"] | None = None
    """What the model gives, if that is known."""
    likely_input_names: Sequence[str] = ()
    """Names that serve as `input_names` if a table uses them, though it need not."""
    label_columns: Sequence[str] = ()
    """The headings under which earlier samples had their labels."""
    label_values: Sequence[float] = ()
    """The number by which earlier samples labelled each class."""
    reads_labels: bool = True
    """Whether the labels are needed. If not, they are left unread, so they cannot cause an error."""

    @property
    def size(self) -> int:
        """The number of values in one sample."""
        return math.prod(self.shape)

    @property
    def class_count(self) -> int:
        """The number of classes, if the model is a classifier. A single output stands for two."""
        return max(2, self.output_count)

    def following(self, earlier: "Samples") -> "SampleSpec":
        """Return the spec for further samples, whose columns and labels must mean what those of `earlier` do."""
        return replace(
            self,
            class_names=self.class_names or earlier.class_names,
            input_names=self.input_names or earlier.input_names,
            label_columns=self.label_columns or earlier.label_columns,
            label_values=self.label_values or earlier.label_values,
        )


@dataclass(frozen=True, eq=False)
class Samples:
    """Validated samples, with their labels if they have any."""

    source: str
    """Where the samples came from, for messages."""
    x: FloatArray
    """The inputs, with one flattened row for each sample."""
    y: FloatArray | None = None
    """The labels, with one row for each sample. Those that were matched with classes are class indices."""
    class_names: tuple[str, ...] = ()
    """The names of the classes, if the labels were matched with names, or are not numbered from 0."""
    notes: tuple[str, ...] = ()
    """The assumptions that were made in reading, to be shown to the user."""
    input_names: tuple[str, ...] = ()
    """The heading of each column of `x`, if the samples came from a table that has headings."""
    expected: FloatArray | None = None
    """The outputs of the original model in its own framework, with one flattened row for each sample."""
    subjects: IntArray | None = None
    """A number for the subject of each sample. All samples of one subject stay on one side of a split."""
    subject_names: tuple[str, ...] = ()
    """What the source calls the subject of each number, by which it is recognised in another file."""
    label_columns: tuple[str, ...] = ()
    """The headings of the labels, if the samples came from a table that has headings."""
    label_values: tuple[float, ...] = ()
    """The number by which the source labelled each class, if its labels were numbers that match the classes."""

    def with_notes(self, *notes: str) -> "Samples":
        """Return the samples with further notes for the user."""
        return replace(self, notes=(*self.notes, *notes))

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
                f"the model has {count} classes, so give a whole number from 0 to {count - 1}, "
                "or list the labels in the order of the model's outputs with --classes"
            )
        return self.y[:, 0].astype(np.int64)

    def regression_targets(self, count: int) -> FloatArray | None:
        """Return the labels as regression targets, or None. Raises InputError unless each has `count` values."""
        if self.y is not None and self.y.shape[1] != count:
            raise InputError(
                f"{self.source}: y: has {self.y.shape[1]} values a row, but the model gives {count} numbers; "
                "give as many, or leave y out"
            )
        if self.y is not None and self.label_values:
            # The targets happened to look like classes.
            return np.array(self.label_values, dtype=np.float64)[self.y.astype(np.int64)]
        return self.y
