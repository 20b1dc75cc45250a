"""Which columns of a table are the inputs, and which the labels."""

import re
import textwrap
from dataclasses import replace
from pathlib import Path

import numpy as np

from sabinn.frontends.graph import Floats
from sabinn.samples.arrays import Expected, Samples, from_arrays
from sabinn.util.errors import InputError
from sabinn.util.table import Table, is_number
from sabinn.util.whole_table import read_whole_table

_LABEL = re.compile(r"(^|[^a-z])(labels?|class(es)?|targets?|outcome|category|species)($|[^a-z])|^y_?\d*$", re.I)
_ROW_NUMBER = re.compile(r"unnamed: ?0|index|id|row|#|no\.?|column 1", re.I)


def _numbers(table: Table, columns: list[str]) -> Floats:
    values = [table.numbers(column) for column in columns]
    for column, numbers in zip(columns, values, strict=True):
        table.refuse(np.isnan(numbers), column, "give a number, or drop the row")
    return np.stack(values, axis=1)


def _is_words(table: Table, column: str) -> bool:
    return all(cell and not is_number(cell) for cell in table.cells[column])


def _holds_classes(table: Table, column: str, count: int) -> bool:
    cells = set(table.cells[column])
    if _is_words(table, column):
        return len(cells) <= count
    return len(cells) > 1 and all(map(is_number, cells)) and bool(np.isin(table.numbers(column), range(count)).all())


def _counts_rows(table: Table, column: str) -> bool:
    """As pandas and R write their index. A shuffled one has no heading, but the other columns have."""
    cells = table.cells[column]
    if not (_ROW_NUMBER.fullmatch(column) and all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)):
        return False
    return table.has_header or (len(cells) > 2 and bool((np.diff(table.numbers(column)) == 1).all()))


def _remarks(table: Table, columns: list[str], expected: Expected) -> list[str]:
    """Columns of words beside one that is headed as the labels, if the rest are just the inputs."""
    others = [column for column in columns if not _LABEL.search(column)]
    if len(others) == len(columns) or len(others) <= expected.size:
        return []
    words = [column for column in others if not any(map(is_number, table.cells[column]))]
    return words if len(others) - len(words) == expected.size else []


def _label_columns(table: Table, columns: list[str], expected: Expected) -> tuple[list[str], bool]:
    """And whether their headings say so."""
    extra = len(columns) - expected.size
    if extra not in (0, 1, expected.outputs, expected.classes):
        raise InputError(
            f"{table.path}: has {len(columns)} columns, but the model takes {expected.size} values; "
            "give a column for each, in order, and perhaps one of labels"
        )
    named = [column for column in columns if _LABEL.search(column)]
    # Beside x and z, a y is a coordinate.
    if not extra or {"x", "z"} <= {column.lower() for column in columns}:
        named = [column for column in named if not column.lower().startswith("y")]
    if not extra and named and _holds_classes(table, named[0], expected.classes):
        raise InputError(
            f"{table.path}: has {len(columns) - 1} columns beside {named[0]!r:.40}, but the model takes "
            f"{expected.size} values; add the missing one, or rename that column if it is an input"
        )
    if not extra or len(named) == extra:
        return named[:extra], True
    first, last = (_holds_classes(table, columns[end], expected.classes) for end in (0, -1))
    return columns[:1] if extra == 1 and first and not last else columns[-extra:], False


def from_table(path: Path, expected: Expected, most_bytes: int) -> Samples:
    table = read_whole_table(path, expected.size, most_bytes)
    columns, notes = list(table.cells), []
    if len(columns) > expected.size and _counts_rows(table, columns[0]):
        notes.append(f"In {path.name}, {columns.pop(0)!r} is taken to number the rows.")
    for column in _remarks(table, columns, expected):
        columns.remove(column)
        notes.append(f"In {path.name}, {column!r:.40} holds no numbers, and is passed over.")
    labels, named = _label_columns(table, columns, expected)
    if not named:
        notes.append(f"In {path.name}, {', '.join(map(repr, labels)):.100} is taken to hold the labels.")
    inputs = [column for column in columns if column not in labels]
    # A model file does not name its inputs, so a wrong order cannot be caught.
    if table.has_header and len(inputs) > 1:
        listed = textwrap.shorten(", ".join(inputs), 200, placeholder=" ...")
        notes.append(f"The model's inputs are taken to be, in this order: {listed}.")
    x = _numbers(table, inputs)
    words = len(labels) == 1 and _is_words(table, labels[0])
    y = table.cells[labels[0]] if words else _numbers(table, labels) if labels else None
    samples = from_arrays(str(path), x, y, expected)
    return replace(samples, notes=(*notes, *samples.notes))
