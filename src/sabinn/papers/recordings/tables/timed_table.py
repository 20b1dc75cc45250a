"""Read a device's table, find the columns that give the time, and return its rows in order of time."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sabinn.papers.recordings import clock
from sabinn.papers.recordings.clock import HOUR_S, TimeAxis
from sabinn.papers.recordings.options import ReadOptions
from sabinn.papers.recordings.recording import MAX_DURATION_DAYS, MAX_DURATION_S
from sabinn.papers.recordings.tables import headings, preamble
from sabinn.papers.recordings.tables.time_column import TOO_LONG_REMEDY, TimeColumn, read_time_column
from sabinn.papers.recordings.tables.timestamps import expand_numeric_timestamps, is_timestamp, parse_date
from sabinn.util import progress
from sabinn.util.errors import InputError
from sabinn.util.tables import MISSING_MARKERS, Table, is_number, read_table

_SIGNAL_KINDS = ("spo2", "intervals", "pulse")
_VALUE_HEADING = re.compile(r"(value|wert|valeur|valor|data)\b")
_SIGNAL_NAME_HEADING = re.compile(r"type|event|measure|metric|signal|channel|parameter|name|key")
_MAX_SIGNAL_NAMES = 200

_DATE_FIELDS = ("year", "month", "day")
_TIME_FIELDS = ("hour", "minute", "second")
# The keys of `t_s` and `time_s`, which win over any other time column.
_NATIVE_TIME_KEYS = ("ts", "times")
_DIGIT = re.compile(r"\d")
_MIDNIGHT_SUFFIX = re.compile(r"[ T]0?0:00(:00)?$")
_CONTAINS_DATE = re.compile(r"\d[-/]\d|\d{4} |[A-Za-z]{3}")
_MAX_TIME_COLUMNS = 6
_MAX_FOOTER_ROWS = 30
# A phone stamps rows as they arrive, which may be slightly out of order.
_MAX_JITTER_S = 1.5


@dataclass(frozen=True)
class TimedTable:
    """A table whose rows are in order of time."""

    table: Table
    axes: list[TimeAxis]
    """The candidate time axes, the most likely first. The list is empty if no column gives the time."""
    time_columns: list[str]
    dropped_rows: int = 0
    warnings: tuple[str, ...] = ()

    @property
    def value_columns(self) -> list[str]:
        """The columns that are neither times nor empty."""
        return [name for name, cells in self.table.cells.items() if name not in self.time_columns and any(cells)]

    @property
    def is_native(self) -> bool:
        """Whether the table is in sabinn's own format, whose time column is `t_s`."""
        return any(headings.normalise(column) == "t s" for column in self.time_columns)


def read_timed_table(path: Path, options: ReadOptions) -> TimedTable:
    """Read a device's table and put its rows in order of time. Raises InputError."""
    table = read_table(path, headings.count_kinds, lambda heading: headings.kind_of(heading) == "intervals")
    return order_by_time(_select_signal_rows(table), options)


def order_by_time(table: Table, options: ReadOptions) -> TimedTable:
    """Find the time of each row, drop the rows that have none, and reverse a table whose newest row is first."""
    found = _find_time_columns(table, options)
    if not found.candidates:
        return TimedTable(table, [], found.all_columns)
    rows = max((_rows_with_time(found.table.cells[name]) for name in found.candidates), key=len)
    if _last_row_is_truncated(table):
        rows = [row for row in rows if row < len(table.lines) - 1] or rows
    kept = found.table if len(rows) == len(table.lines) else found.table.select_rows(rows)

    # One usable time column is enough, so an error is raised only if all of them fail.
    errors = []
    columns = {}
    for name in found.candidates:
        try:
            columns[name] = read_time_column(kept, name, options)
        except InputError as error:
            errors.append(error)
    if columns and clock.is_newest_first(next(iter(columns.values())).axes[0].seconds):
        kept = kept.select_rows(range(len(rows))[::-1])
        columns = {name: _reversed(column) for name, column in columns.items()}

    warnings = []
    axes_by_column = {}
    for name, column in columns.items():
        axes = column.axes
        if column.lacks_seconds and 2 * len(np.unique(axes[0].seconds)) <= len(rows):
            axes = [replace(axis, seconds=clock.spread_over_minutes(axis.seconds)) for axis in axes]
            warnings.append(f"{kept.path}: {name}: has no seconds, so each minute's rows were spread evenly over it")
        try:
            axes_by_column[name] = [_make_monotonic(kept, name, axis, options) for axis in axes]
        except InputError as error:
            errors.append(error)
    if not axes_by_column:
        raise errors[0]

    axes = preamble.apply_stated_start(kept, _merge_axes(kept, axes_by_column), options)
    kept = replace(kept, cells={name: kept.cells[name] for name in table.cells})
    return TimedTable(kept, axes, found.all_columns, len(table.lines) - len(rows), tuple(warnings))


def ensure_time_axis(timed: TimedTable, column: str, options: ReadOptions) -> TimedTable:
    """Give a table of samples without times an axis from its sampling rate. Raises InputError if that is unknown."""
    if timed.axes:
        return timed
    table = timed.table
    rate_hz = options.rate or preamble.stated_rate_hz(table, column)
    if not rate_hz:
        raise InputError(
            f"{table.path}: header: no column gives the time ({table.headings_summary}); "
            "name one by --time-column, or give the rows per second by --rate"
        )
    seconds = np.arange(len(table.lines)) / rate_hz
    table.reject_rows(seconds > MAX_DURATION_S, column, f"that row is over {MAX_DURATION_DAYS} days in; check --rate")
    axis = TimeAxis("list", seconds, f"a rate of {rate_hz:g} Hz")
    return replace(timed, axes=preamble.apply_stated_start(table, [axis], options))


def _select_signal_rows(table: Table) -> Table:
    """Reduce a long-format table, whose rows have a type and a value, to its first known signal.

    The signal's name becomes the heading of the values. Any other table is returned unchanged.
    """
    value_columns = [name for name in table.cells if _VALUE_HEADING.match(headings.normalise(name))]
    if len(value_columns) != 1 or any(headings.kind_of(name) in _SIGNAL_KINDS for name in table.cells):
        return table
    name_columns = [name for name in table.cells if _SIGNAL_NAME_HEADING.match(headings.normalise(name))]
    for kind in _SIGNAL_KINDS:
        for column in name_columns:
            names = set(table.cells[column])
            if len(names) > _MAX_SIGNAL_NAMES:
                continue
            signals = [name for name in names if headings.kind_of(name) == kind]
            if len(signals) == 1:
                return _rows_of_signal(table, column, signals[0], value_columns[0])
    return table


def _rows_of_signal(table: Table, name_column: str, signal: str, value_column: str) -> Table:
    kept = table.select_rows([row for row, cell in enumerate(table.cells[name_column]) if cell == signal])
    left_out = len(table.lines) - len(kept.lines)
    if left_out:
        progress.note(f"{table.path}: {name_column}: {left_out:,} rows that are not {signal!r} are left out.")
    cells = {signal if name == value_column else name: column for name, column in kept.cells.items()}
    return replace(kept, cells=cells)


@dataclass(frozen=True)
class _TimeColumns:
    table: Table
    """The table, with an added column wherever the date and the time had to be joined."""
    candidates: list[str]
    """The columns that may each give the whole time."""
    all_columns: list[str]
    """The candidates and the columns that they were made from."""


def _find_time_columns(table: Table, options: ReadOptions) -> _TimeColumns:
    table = expand_numeric_timestamps(table)
    by_heading = headings.columns_of_kind(table, "time")
    chosen = headings.find_column(table, options.time_column) if options.time_column else None
    if chosen:
        found = [chosen]
    else:
        joined = _join_time_fields(table)
        if joined:
            return joined
        found = by_heading or _time_columns_by_content(table)

    date_columns = [name for name in by_heading or table.cells if name != chosen and _is_date_column(table, name)]
    cells = dict(table.cells)
    candidates = []
    for name in found:
        first_cell = _first_cell_with_digit(table, name)
        if name in date_columns or not first_cell:
            continue
        if date_columns and is_timestamp(first_cell) and not _CONTAINS_DATE.search(first_cell):
            joined_name = f"{date_columns[0]} + {name}"
            cells[joined_name] = _join_dates_and_times(cells[date_columns[0]], cells[name])
            candidates.append(joined_name)
        else:
            candidates.append(name)
    native = [name for name in candidates if headings.key(name) in _NATIVE_TIME_KEYS]
    return _TimeColumns(
        replace(table, cells=cells),
        candidates=native[:1] or candidates[:_MAX_TIME_COLUMNS],
        all_columns=[*by_heading, *found, *date_columns, *candidates],
    )


def _join_time_fields(table: Table) -> _TimeColumns | None:
    """Join the columns Hour, Minute and Second, with Year, Month and Day if they are there, into one."""
    by_key = {headings.key(name): name for name in table.cells}
    if not all(field in by_key for field in _TIME_FIELDS):
        return None
    has_date = all(field in by_key for field in _DATE_FIELDS)
    fields = (*_DATE_FIELDS, *_TIME_FIELDS) if has_date else _TIME_FIELDS
    columns = [by_key[field] for field in fields]
    rows = zip(*(table.cells[column] for column in columns), strict=True)
    stamps = [f"{'-'.join(row[:-3])} {':'.join(row[-3:])}".strip() for row in rows]
    name = ", ".join(columns)
    return _TimeColumns(replace(table, cells=table.cells | {name: stamps}), [name], [name, *columns])


def _time_columns_by_content(table: Table) -> list[str]:
    """Return the columns of time stamps or else, in a table without a header, a first column that rises."""
    unclassified = [name for name in table.cells if not headings.kind_of(name)]
    stamped = [name for name in unclassified if is_timestamp(_first_cell_with_digit(table, name))]
    if stamped or table.has_header or len(table.cells) < 2:
        return stamped
    first_column = next(iter(table.cells))
    try:
        steps = np.diff(table.numbers(first_column))
    except InputError:
        return []
    return [first_column] if (steps >= 0).all() and steps.any() else []


def _first_cell_with_digit(table: Table, column: str) -> str:
    return next((cell for cell in table.cells[column] if _DIGIT.search(cell)), "")


def _is_date_column(table: Table, column: str) -> bool:
    """Return whether a column holds dates without times."""
    cell = _first_cell_with_digit(table, column)
    if not parse_date(_MIDNIGHT_SUFFIX.sub("", cell)):
        return False
    if is_number(cell) and cell[:2] not in ("19", "20"):
        return False
    # Spreadsheets append 00:00:00 to a date. Unlike time stamps that start at midnight, such dates mostly repeat.
    cells = table.cells[column]
    return not is_timestamp(cell) or len(set(cells)) < len(cells) / 2


def _join_dates_and_times(dates: list[str], times: list[str]) -> list[str]:
    """Join two columns cell by cell. An empty date repeats the one above it."""
    stamps = []
    day = ""
    for date_text, time_text in zip(dates, times, strict=True):
        day = _MIDNIGHT_SUFFIX.sub("", date_text) or day
        stamps.append("" if time_text.lower() in MISSING_MARKERS else f"{day} {time_text}")
    return stamps


def _rows_with_time(cells: list[str]) -> list[int]:
    """Return the rows that have a time, without a footer of summary rows."""
    rows = [row for row, cell in enumerate(cells) if cell.lower() not in MISSING_MARKERS]
    has_timestamps = any(is_timestamp(cells[row]) for row in rows[:3])
    min_rows = max(1, len(rows) // 2, len(rows) - _MAX_FOOTER_ROWS)
    while len(rows) > min_rows:
        last = cells[rows[-1]]
        is_time = is_timestamp(last) if has_timestamps else re.match(r"\W*\d", last)
        if is_time:
            break
        rows.pop()
    return rows


def _last_row_is_truncated(table: Table) -> bool:
    """Return whether the file ends inside the first cell of a row, as when a logger loses power."""
    first, *others = table.cells.values()
    if len(first) < 3 or len(first[-1]) >= len(first[-2]) or any(column[-1] for column in others):
        return False
    return any(column[-2] for column in others)


def _reversed(column: TimeColumn) -> TimeColumn:
    axes = [
        replace(axis, seconds=axis.seconds[::-1], description=f"{axis.description}, newest first")
        for axis in column.axes
    ]
    return replace(column, axes=axes)


def _make_monotonic(table: Table, column: str, axis: TimeAxis, options: ReadOptions) -> TimeAxis:
    """Remove daylight-saving jumps and jitter. Raises InputError if the times still fall, or span too long."""
    has_distant_origin = axis.has_clock or axis.seconds[0] > MAX_DURATION_S
    origin_s = axis.seconds[0] if has_distant_origin else 0
    table.reject_rows(np.abs(axis.seconds - origin_s) > MAX_DURATION_S, column, TOO_LONG_REMEDY)
    if axis.has_clock and axis.utc_offset_s is None:
        axis = clock.remove_clock_changes(axis, options.zone())
    running_max = np.maximum.accumulate(axis.seconds)
    behind_s = running_max - axis.seconds
    out_of_order = behind_s > (_MAX_JITTER_S if axis.has_clock else 0)
    if out_of_order.any():
        remedy = "that is before the row above; sort the rows by time"
        if axis.has_clock and HOUR_S / 2 < behind_s[out_of_order.argmax()] < HOUR_S + 60:
            remedy = (
                "that is up to an hour before the row above; if the clocks changed then, give dates and --time-zone"
            )
        table.reject_rows(out_of_order, column, remedy)
    return replace(axis, seconds=running_max)


def _merge_axes(table: Table, axes_by_column: dict[str, list[TimeAxis]]) -> list[TimeAxis]:
    """Return the axes of all time columns, with local dates first. Raises InputError if two columns disagree."""
    advancing = {name: axes for name, axes in axes_by_column.items() if np.ptp(axes[0].seconds) > 0} or axes_by_column
    elapsed_s = {name: axes[0].seconds - axes[0].seconds[0] for name, axes in advancing.items()}
    first, *others = elapsed_s
    tolerance_s = 5 + elapsed_s[first][-1] / 1000
    for name in others:
        if np.median(np.abs(elapsed_s[name] - elapsed_s[first])) > tolerance_s:
            raise InputError(f"{table.path}: {first!r} and {name!r} give different times; choose one by --time-column")
    merged = []
    for axes in advancing.values():
        merged += axes
    return sorted(merged, key=lambda axis: (axis.kind != "dates", not axis.has_clock, axis.utc_offset_s == 0))
