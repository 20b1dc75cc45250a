"""Decide which columns of a table are a model's inputs and which are its labels. Each guess is noted for the user."""

import re
import textwrap
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from sabinn.frontends.graph import FloatArray
from sabinn.samples.arrays import Samples, SampleSpec, from_arrays, with_subjects
from sabinn.samples.headings import is_subject_heading
from sabinn.util.errors import InputError
from sabinn.util.tables import Table, is_number, read_numeric_table

_LABEL_HEADING = re.compile(
    r"(^|[^a-z])(labels?|class(es)?|targets?|outcome|category|species)($|[^a-z])|^y_?\d*$", re.IGNORECASE
)
_INDEX_HEADING = re.compile(r"unnamed: ?0|index|id|row|#|no\.?|column 1", re.IGNORECASE)


def from_table(path: Path, expected: SampleSpec, max_bytes: int) -> Samples:
    """Return the samples in a table, one to a row. Raises InputError."""
    table = read_numeric_table(path, expected.size, max_bytes)
    columns = list(table.cells)
    notes = []
    subject = next(filter(is_subject_heading, columns), None)
    if subject:
        columns.remove(subject)
    if len(columns) > expected.size and _is_row_index(table, columns[0]):
        index_column = columns.pop(0)
        notes.append(f"In {path.name}, {index_column!r} is taken to number the rows.")
    for column in _comment_columns(table, columns, expected):
        columns.remove(column)
        notes.append(f"In {path.name}, {column!r:.40} holds no numbers, and is skipped.")

    labels = _labels_by_heading(table, columns, expected)
    if labels is None:
        labels = _labels_by_position(table, columns, expected)
        notes.append(f"In {path.name}, {', '.join(map(repr, labels)):.100} is taken to hold the labels.")
    inputs = [column for column in columns if column not in labels]
    # A model file does not name its inputs, so a wrong order cannot be detected.
    if table.has_header and len(inputs) > 1:
        listed = textwrap.shorten(", ".join(inputs), 200, placeholder=" ...")
        notes.append(f"The model's inputs are taken to be, in this order: {listed}.")

    samples = from_arrays(str(path), _numeric_columns(table, inputs), _label_values(table, labels), expected)
    if subject:
        samples = with_subjects(samples, subject, np.array(table.cells[subject]))
    return replace(samples, notes=(*notes, *samples.notes))


def _numeric_columns(table: Table, columns: list[str]) -> FloatArray:
    """Return the columns as a matrix. Raises InputError for a missing value."""
    values = [table.numbers(column) for column in columns]
    for column, numbers in zip(columns, values, strict=True):
        table.reject_rows(np.isnan(numbers), column, "give a number, or drop the row")
    return np.stack(values, axis=1)


def _label_values(table: Table, labels: list[str]) -> ArrayLike | None:
    if not labels:
        return None
    if len(labels) == 1 and _is_text(table, labels[0]):
        return table.cells[labels[0]]
    return _numeric_columns(table, labels)


def _is_text(table: Table, column: str) -> bool:
    return all(cell and not is_number(cell) for cell in table.cells[column])


def _holds_classes(table: Table, column: str, class_count: int) -> bool:
    """Return whether a column's values could be class names or class indices."""
    distinct = set(table.cells[column])
    if _is_text(table, column):
        return len(distinct) <= class_count
    if len(distinct) < 2 or not all(map(is_number, distinct)):
        return False
    return bool(np.isin(table.numbers(column), range(class_count)).all())


def _is_row_index(table: Table, column: str) -> bool:
    """Return whether a column is the index that pandas or R writes. Below a header, it may be shuffled."""
    cells = table.cells[column]
    are_distinct_integers = all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)
    if not (_INDEX_HEADING.fullmatch(column) and are_distinct_integers):
        return False
    if table.has_header:
        return True
    return len(cells) > 2 and bool((np.diff(table.numbers(column)) == 1).all())


def _comment_columns(table: Table, columns: list[str], expected: SampleSpec) -> list[str]:
    """Return the text columns to skip: only if a heading names the labels and exactly the inputs remain."""
    others = [column for column in columns if not _LABEL_HEADING.search(column)]
    if len(others) == len(columns) or len(others) <= expected.size:
        return []
    text_columns = [column for column in others if not any(map(is_number, table.cells[column]))]
    return text_columns if len(others) - len(text_columns) == expected.size else []


def _labels_by_heading(table: Table, columns: list[str], expected: SampleSpec) -> list[str] | None:
    """Return the label columns, or None if there are some but the headings do not identify them.

    Raises InputError if the number of columns does not fit the model.
    """
    label_count = len(columns) - expected.size
    if label_count not in (0, 1, expected.output_count, expected.class_count):
        raise InputError(
            f"{table.path}: has {len(columns)} columns, but the model takes {expected.size} values; "
            "give a column for each, in order, and perhaps one of labels"
        )
    named = [column for column in columns if _LABEL_HEADING.search(column)]
    y_is_coordinate = {"x", "z"} <= {column.lower() for column in columns}
    if label_count == 0 or y_is_coordinate:
        named = [column for column in named if not column.lower().startswith("y")]
    if label_count > 0:
        return named if len(named) == label_count else None
    if named and _holds_classes(table, named[0], expected.class_count):
        raise InputError(
            f"{table.path}: has {len(columns) - 1} columns beside {named[0]!r:.40}, but the model takes "
            f"{expected.size} values; add the missing one, or rename that column if it is an input"
        )
    return []


def _labels_by_position(table: Table, columns: list[str], expected: SampleSpec) -> list[str]:
    """Return the last columns, unless there is one label and only the first column looks like classes."""
    label_count = len(columns) - expected.size
    first_holds_classes = _holds_classes(table, columns[0], expected.class_count)
    last_holds_classes = _holds_classes(table, columns[-1], expected.class_count)
    if label_count == 1 and first_holds_classes and not last_holds_classes:
        return columns[:1]
    return columns[-label_count:]
