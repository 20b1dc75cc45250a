"""Choosing the column that holds a signal, by its heading and by whether its values can be that signal."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sabinn.papers.recordings.clock import Times
from sabinn.papers.recordings.recording import FloatArray
from sabinn.papers.recordings.tables import headings
from sabinn.papers.recordings.tables.timed_table import TimedTable
from sabinn.util.errors import InputError
from sabinn.util.table import Table

# What devices write where they have no value: the most that the field can hold, or Nonin's 500.
NO_VALUE = (127, 255, 500, 511, 65535)
_OWN_HEADINGS = ("spo2", "sao2", "rrms")


@dataclass(frozen=True)
class Signal:
    """A column's values, one for each time of each reading."""

    timed: TimedTable
    what: str
    readings: list[Times]
    values: FloatArray
    unusable: int
    warnings: tuple[str, ...] = ()


def typical(values: FloatArray) -> float:
    """NaN if there is no value."""
    present = values[(values > 0) & ~np.isin(values, NO_VALUE)]
    return float(np.median(present)) if len(present) else np.nan


def asked_for(table: Table, name: str, option: str) -> str:
    if not (column := headings.named(table, name)):
        raise InputError(f"{table.path}: {option}: no one column is {name!r:.40} ({table.headings}); name one of them")
    return column


def the_one(table: Table, columns: Sequence[str], fits: Callable[[str], bool], option: str) -> str | None:
    """Of `columns`, the one whose values fit."""
    own = [column for column in columns if headings.key(column) in _OWN_HEADINGS]
    if len(own) == 1 and fits(own[0]):
        return own[0]
    fitting = [column for column in columns if fits(column)]
    for other in fitting[1:]:
        if table.cells[other] != table.cells[fitting[0]]:
            raise InputError(f"{table.path}: header: both {fitting[0]!r} and {other!r} would do; choose by {option}")
    return fitting[0] if fitting else None


def unnamed(timed: TimedTable) -> list[str]:
    """The only column beside the time, if its heading says nothing."""
    others = timed.others
    silent = len(others) == 1 and re.fullmatch(r"(values?|wert|valeur|valor|column\d+|m?s)", headings.key(others[0]))
    return others if silent else []


def quiet_numbers(table: Table, column: str) -> FloatArray:
    """No values, if the column holds words."""
    try:
        return table.numbers(column)
    except InputError:
        return np.zeros(0)
