"""Decide which columns of a table are a model's inputs and which are its labels.

If the inputs have names, they are found by heading. Otherwise they are the columns that remain, in order, once the
labels and the IDs are set aside. Each guess is noted for the user, and what is ambiguous is refused.
"""

import re
import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from sabinn.samples.arrays import from_arrays, with_subjects
from sabinn.samples.columns import Columns
from sabinn.samples.headings import is_id_heading, is_label_heading, is_subject_heading
from sabinn.samples.labels import class_numbering
from sabinn.samples.types import Samples, SampleSpec
from sabinn.util.errors import InputError
from sabinn.util.tables import MISSING_MARKERS, heading_key, is_number

_NO_LABELS = "none"
_DEFAULT_INPUT_NAME = re.compile(r"x\d+")
# Fewer rows than this may count up, or all differ, by chance.
_MIN_ROWS_FOR_PATTERN = 5


def from_table(table: Columns, spec: SampleSpec, labels: ArrayLike | None = None) -> Samples:
    """Return the samples in a table, one to a row, with its own labels or else these. Raises InputError."""
    roles = _ColumnRoles(table, spec, has_separate_labels=labels is not None)
    x = np.stack([table.numbers(column) for column in roles.inputs], axis=1)
    if labels is None and roles.labels and spec.reads_labels:
        labels = _label_values(table, roles.labels, spec)
    samples = from_arrays(table.source, x, labels, spec)
    if roles.subject and spec.reads_labels:
        samples = with_subjects(samples, roles.subject, np.array(table.cells(roles.subject)))
    return replace(
        samples,
        notes=(*roles.notes, *samples.notes),
        input_names=samples.input_names or _headings(table, roles.inputs),
        label_columns=_headings(table, roles.labels or []),
    )


def _headings(table: Columns, columns: Sequence[str]) -> tuple[str, ...]:
    """Return the headings of the columns, or () unless each has one."""
    headings = tuple(table.headings[column] for column in columns)
    return headings if all(headings) else ()


def _quoted(names: Sequence[str]) -> str:
    return textwrap.shorten(", ".join(f"{name!r:.40}" for name in names), 200, placeholder=" ...")


def _label_values(table: Columns, columns: Sequence[str], spec: SampleSpec) -> ArrayLike:
    if len(columns) == 1:
        cells = table.cells(columns[0])
        words = {cell for cell in set(cells) if not is_number(cell)}
        # A stray word among numbers is a damaged cell, unless it names a class.
        if words and (table.is_text(columns[0]) or words <= set(spec.class_names)):
            if "" in words:
                raise table.cell_error(cells.index(""), columns[0], "give a label, or drop the row")
            return cells
    return np.stack([table.numbers(column) for column in columns], axis=1)


class _ColumnRoles:
    """Assigns a role to each column of a table. The constructor raises InputError if that cannot be done."""

    def __init__(self, table: Columns, spec: SampleSpec, *, has_separate_labels: bool) -> None:
        self._table = table
        self._spec = spec
        self._has_separate_labels = has_separate_labels
        self._unassigned = list(table.headings)
        self.notes: list[str] = []
        self.subject: str | None = None
        # None until it is known which columns, if any, hold the labels.
        self.labels: list[str] | None = None

        named_inputs = self._inputs_by_heading()
        self._take(named_inputs)
        self._take_stated_labels(named_inputs)
        if named_inputs:
            self.inputs = named_inputs
            self._assign_extra_columns()
        else:
            self.inputs = self._inputs_by_position()

    def _take(self, columns: Sequence[str]) -> None:
        taken = set(columns)
        self._unassigned = [column for column in self._unassigned if column not in taken]

    def _take_labels(self, columns: list[str], *, is_guess: bool = False) -> None:
        self.labels = columns
        self._take(columns)
        if is_guess and not self._has_separate_labels:
            self.notes.append(f"In {self._table.title}, {_quoted(columns)} is taken to hold the labels.")

    def _skip(self, column: str, reason: str) -> None:
        self._take([column])
        self.notes.append(f"In {self._table.title}, {column!r:.40} {reason}.")

    def _error(self, text: str) -> InputError:
        return InputError(f"{self._table.source}: {text}")

    # What a column holds

    def _holds_classes(self, column: str) -> bool:
        """Return whether a column's values are two or more of the model's classes."""
        if self._spec.output == "numbers":
            return False
        if self._table.is_text(column):
            distinct = {heading_key(cell) for cell in set(self._table.cells(column))}
            return distinct != {""} and len(distinct - {""}) <= self._spec.class_count
        values = self._table.whole_numbers(column)
        if values is None:
            return False
        present = set(values.tolist())
        is_by_chance = len(present) == len(values) and 0 not in present
        return len(present) > 1 and not is_by_chance and bool(class_numbering(present, self._spec))

    def _holds_ids(self, column: str) -> bool:
        """Return whether a column has a different whole number, or text, in each row."""
        values = self._table.whole_numbers(column)
        if values is None:
            return self._table.is_text(column)
        return len(np.unique(values)) == len(values)

    def _counts_rows(self, column: str) -> bool:
        values = self._table.whole_numbers(column)
        return values is not None and len(values) > 2 and bool((np.diff(values) == 1).all())

    def _take_subject(self) -> None:
        for column in filter(is_subject_heading, self._unassigned):
            if self._table.whole_numbers(column) is not None or not all(map(is_number, self._table.cells(column))):
                self.subject = column
                self._take([column])
                return

    # Columns that are known by their headings

    def _find_all(self, names: Sequence[str]) -> list[str | None]:
        """Return the column of each name. Names that differ only in case or spacing must match exactly."""
        key_counts = Counter(map(heading_key, names))
        return [self._table.find(name, exactly=key_counts[heading_key(name)] > 1) for name in names]

    def _inputs_by_heading(self) -> list[str]:
        """Return the input columns in the model's order, or none if they must be found by position."""
        names = self._spec.input_names or self._spec.likely_input_names
        if not names or not self._table.has_header:
            return []
        are_defaults = not self._spec.input_names and all(map(_DEFAULT_INPUT_NAME.fullmatch, names))
        if are_defaults and self._table.find("x0"):
            # The default names count from x1, so these headings mean something else.
            return []
        found = self._find_all(names)
        missing = [name for name, column in zip(names, found, strict=True) if column is None]
        if not missing:
            inputs = [column for column in found if column]
            if are_defaults and inputs != self._unassigned[: len(inputs)]:
                self.notes.append(f"The model's inputs are taken to be the columns x1 to x{len(inputs)}, by heading.")
            return inputs
        shares_names = any(column and not _DEFAULT_INPUT_NAME.fullmatch(heading_key(column)) for column in found)
        if self._spec.input_names or shares_names:
            raise self._error(
                f"has no column {_quoted(missing)}, which the model takes; add or rename it "
                f"(the headings are {_quoted(self._unassigned)})"
            )
        return []

    def _take_stated_labels(self, inputs: Sequence[str]) -> None:
        """Take the label columns that the user names, or else those that earlier samples had."""
        label = self._spec.label
        if label is not None:
            found = [self._stated_column(label)]
            if not all(found):
                found = [self._stated_column(part) for part in label.split(",")]
            if all(found):
                columns = [column for column in found if column]
                if set(columns) & set(inputs):
                    raise self._error(f"--label: {label!r:.40} is an input of the model; name another column")
                self._take_labels(columns)
                return
            if label.casefold() == _NO_LABELS:
                self.labels = []
                return
            if self._spec.reads_labels:
                raise self._error(f"--label: there is no column {label!r:.40}; use one of {_quoted(self._unassigned)}")
        found = self._find_all(self._spec.label_columns)
        if found and all(column in self._unassigned for column in found):
            self._take_labels([column for column in found if column])

    def _stated_column(self, text: str) -> str | None:
        """Return the column that has this heading, or else this number, counted from 1."""
        numbered = {str(number): column for number, column in enumerate(self._table.headings, 1)}
        return self._table.find(text, exactly=True) or self._table.find(text) or numbered.get(text.strip())

    def _label_counts(self) -> set[int]:
        return {1, self._spec.output_count, self._spec.class_count}

    def _headed_as_labels(self) -> list[str]:
        named = list(filter(is_label_heading, self._unassigned))
        y_is_coordinate = {"x", "z"} <= {column.lower() for column in self._unassigned}
        return [column for column in named if not (y_is_coordinate and column.lower().startswith("y"))]

    def _assign_extra_columns(self) -> None:
        """Find the subject and the labels among the columns that are no inputs, and ignore the rest."""
        self._take_subject()
        if self.labels is None:
            named = self._headed_as_labels()
            others = [column for column in self._unassigned if not is_id_heading(column)]
            if len(named) in self._label_counts():
                self._take_labels(named)
            elif self._spec.reads_labels and len(others) == 1 and self._holds_classes(others[0]):
                self._take_labels(others, is_guess=True)
        if not self._unassigned:
            return
        note = f"In {self._table.title}, the model does not take these columns: {_quoted(self._unassigned)}."
        if self.labels is None and self._spec.reads_labels and not self._has_separate_labels:
            note += " If one holds the labels, name it with --label."
        self.notes.append(note)

    # Columns that are known by their positions

    @property
    def _surplus(self) -> int:
        return len(self._unassigned) - self._spec.size

    def _inputs_by_position(self) -> list[str]:
        self._take_subject()
        self._skip_ids()
        if self.labels is None:
            self._take_labels_by_heading()
        self._skip_text()
        if self.labels is None and self._has_separate_labels:
            self.labels = []
        self._skip_row_counter()
        if self.labels is None and self._surplus in self._label_counts():
            self._take_labels(self._labels_by_position(), is_guess=True)
        self._check_input_count()
        if self.labels is None:
            self._check_no_input_is_labels()

        inputs = self._unassigned
        for column in filter(self._table.headings.get, inputs):
            self._table.find(self._table.headings[column], exactly=True)
        # A model file does not name its inputs, so a wrong order cannot be detected.
        names = inputs if self._table.has_header else self._spec.input_names
        if len(names) > 1:
            listed = textwrap.shorten(", ".join(names), 200, placeholder=" ...")
            subject = "The model's inputs" if self._table.has_header else "The columns have no headings, and"
            self.notes.append(f"{subject} are taken to be, in this order: {listed}.")
        return inputs

    def _skip_ids(self) -> None:
        """Skip the columns that are headed as IDs. pandas and R write their index first, with no heading."""
        first = next(iter(self._table.headings))
        for column in self._unassigned:
            is_index = column == first and self._table.has_header and not self._table.headings[column]
            if not (is_index or is_id_heading(column)) or not self._holds_ids(column):
                continue
            if self._surplus > 0 or len(self._table.cells(column)) >= _MIN_ROWS_FOR_PATTERN:
                self._skip(column, "is taken to number the rows")

    def _take_labels_by_heading(self) -> None:
        named = self._headed_as_labels()
        if self._surplus <= 0:
            named = [column for column in named if not column.lower().startswith("y") and self._holds_classes(column)]
        elif len(named) > self._surplus:
            raise self._error(f"any of {_quoted(named)} may hold the labels; name the right one with --label")
        if len(named) in self._label_counts():
            self._take_labels(named)

    def _skip_text(self) -> None:
        """Skip the columns of text, which cannot be inputs. If one may hold the labels, it is taken for them."""
        if self._surplus <= 0:
            return
        text_columns = list(filter(self._table.is_text, self._unassigned))
        candidates = list(filter(self._holds_classes, text_columns))
        if self.labels is None and self._surplus == len(text_columns) and candidates:
            if len(candidates) > 1 and self._spec.reads_labels:
                raise self._error(f"any of {_quoted(candidates)} may hold the labels; name the right one with --label")
            self._take_labels(candidates[-1:], is_guess=True)
        for column in text_columns:
            if column in self._unassigned:
                self._skip(column, "holds no numbers, and is skipped")

    def _skip_row_counter(self) -> None:
        """Skip a spare column that counts the rows or is headed as an ID, unless it may as well be an input."""
        if self._surplus <= 0:
            return
        first = self._unassigned[0]
        counts_rows = self._counts_rows(first)
        suspects = [first] if counts_rows else list(filter(is_id_heading, self._unassigned))
        if not suspects or (not counts_rows and self._table.whole_numbers(suspects[0]) is None):
            return
        last = self._unassigned[-1]
        if self.labels is None and self._surplus == 1:
            if len(self._table.cells(first)) < _MIN_ROWS_FOR_PATTERN and self._table.has_header:
                return
            is_unnamed_index = not self._table.has_header and self._spec.size > 1 and not self._holds_classes(last)
            if not is_unnamed_index:
                raise self._error(
                    f"either {suspects[0]!r:.40} is an ID or {last!r:.40} holds the labels; "
                    f"name the label column with --label, or give --label {_NO_LABELS}"
                )
        self._skip(suspects[0], "is taken to number the rows")

    def _labels_by_position(self) -> list[str]:
        """Return the last columns, or the first if only that holds classes. Raises InputError if that is unclear."""
        if self._surplus > 1:
            return self._unassigned[-self._surplus :]
        first = self._unassigned[0]
        last = self._unassigned[-1]
        is_classifier = self._spec.output == "class" or (self._spec.output is None and self._spec.output_count > 1)
        if not self._holds_classes(first):
            if not is_classifier or self._could_be_classes(last):
                return [last]
        elif is_classifier and not self._holds_classes(last):
            return [first]
        raise self._error(
            f"has one column more than the model's {self._spec.size} inputs, and it is not clear which; "
            "name the label column with --label, by its heading or its number, or drop the extra one"
        )

    def _could_be_classes(self, column: str) -> bool:
        """Return whether a column has no more values than there are classes, and no fractions. Some may be missing."""
        cells = {cell for cell in set(self._table.cells(column)) if cell.lower() not in MISSING_MARKERS}
        has_fractions = any(re.search(r"[.,]\d*[1-9]", cell) and "e+" not in cell.lower() for cell in cells)
        return not has_fractions and len(cells) <= self._spec.class_count + 1

    def _check_input_count(self) -> None:
        if not self._surplus:
            return
        remaining = set(self._unassigned)
        set_aside = [column for column in self._table.headings if column not in remaining]
        beside = f" beside {_quoted(set_aside)}" if set_aside else ""
        remedy = "give a column for each, in order, and perhaps one of labels"
        if set_aside and self._surplus < 0:
            remedy = "add the missing one, or rename that column if it is an input"
        raise self._error(
            f"has {len(remaining)} columns{beside}, but the model takes {self._spec.size} values; {remedy}"
        )

    def _check_no_input_is_labels(self) -> None:
        """Refuse a table that seems to lack an input, because its last column alone holds exactly the classes."""
        *others, last = self._unassigned
        cells = self._table.cells(last)
        has_every_class = len(set(cells)) == self._spec.class_count and len(cells) >= _MIN_ROWS_FOR_PATTERN
        if others and has_every_class and self._holds_classes(last) and not any(map(self._holds_classes, others)):
            raise self._error(
                f"{last!r:.40} looks like labels, which leaves {len(others)} columns for the model's "
                f"{self._spec.size} inputs; add the missing one, or give --label {_NO_LABELS} if it is an input"
            )
