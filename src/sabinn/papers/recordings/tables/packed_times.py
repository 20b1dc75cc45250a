"""Dates and times of day that a table gives as plain numbers, spelled out."""

import re
from dataclasses import replace

import numpy as np

from sabinn.papers.recordings import clock
from sabinn.papers.recordings.recording import SLOWEST_S
from sabinn.papers.recordings.tables import headings
from sabinn.util.table import Table

_DIGITS_OF_A_TIME = re.compile(r"[0-9]{1,6}(\.[0-9]{1,9})?")
_LEAP, _LEAST_LEAPS = 100 - 60, 2


def spelled_out(table: Table) -> Table:
    packed = {
        name: _with_colons(table.cells[name]) for name in headings.columns_of(table, "time") if _is_packed(table, name)
    }
    return _without_serial_dates(replace(table, cells=table.cells | packed))


def _is_packed(table: Table, column: str) -> bool:
    """235959 is a time of day if close rows leap over the seconds from 60 to 99, minute after minute."""
    cells = [cell for cell in table.cells[column] if cell]
    if headings.unit_of(column) or not cells or not all(map(_DIGITS_OF_A_TIME.fullmatch, cells)):
        return False
    values = np.array(cells, dtype=np.float64)
    fits = (values % 100 < 60) & (values % 10_000 < 6000) & (values < 240_000)
    leaps = np.abs(np.diff(values))[np.diff(values // 100) != 0]
    return bool(fits.all() and len(leaps) >= _LEAST_LEAPS and leaps.min() <= _LEAP + SLOWEST_S)


def _with_colons(cells: list[str]) -> list[str]:
    parts = ((whole.zfill(6), point + fraction) for whole, point, fraction in (cell.partition(".") for cell in cells))
    return [cell and f"{t[:2]}:{t[2:4]}:{t[4:]}{rest}" for cell, (t, rest) in zip(cells, parts, strict=True)]


def _without_serial_dates(table: Table) -> Table:
    """A spreadsheet that loses its formats leaves a count of days, and the time as a part of a day."""
    by_key, cells = {headings.key(name): name for name in table.cells}, dict(table.cells)
    day, time = by_key.get("date"), by_key.get("time")
    if not (day and time and table.lines and all(re.fullmatch(r"[3-6][0-9]{4}", cell) for cell in cells[day])):
        return table
    cells[day] = np.datetime_as_string(np.datetime64("1899-12-30") + table.numbers(day).astype(np.int64)).tolist()
    if all(re.fullmatch(r"0([.,][0-9]+)?", cell) for cell in cells[time]):
        moments = np.rint(table.numbers(time) * 1000 * clock.DAY_S).astype("datetime64[ms]")
        cells[time] = [text.partition("T")[2] for text in np.datetime_as_string(moments).tolist()]
    return replace(table, cells=cells)
