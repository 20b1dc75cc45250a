"""Interpret one column of times, which may hold numbers in some unit, times of day, or dates with times."""

import re
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from sabinn.papers.recordings import clock
from sabinn.papers.recordings.clock import DAY_S, HOUR_S, TimeAxis
from sabinn.papers.recordings.options import DATE_ORDERS, SECONDS_PER_UNIT, ReadOptions
from sabinn.papers.recordings.recording import MAX_DURATION_DAYS, MAX_DURATION_S, FloatArray
from sabinn.papers.recordings.tables import headings
from sabinn.papers.recordings.tables.timestamps import Timestamps, is_timestamp, parse_date, split_timestamps
from sabinn.util.errors import InputError
from sabinn.util.tables import Table

TOO_LONG_REMEDY = f"give seconds, for a recording of at most {MAX_DURATION_DAYS} days"
_FORMAT_REMEDY = "write every time as 23:59:30, or every one as 2025-01-31 23:59:30"

# Unix times from 2001 to 2099.
_MIN_UNIX_S = 1e9
_MAX_UNIX_S = 4.1e9
# A spreadsheet's serial dates count days from 1899-12-30.
_MIN_SERIAL_DAY = 30_000
_MAX_SERIAL_DAY = 70_000
_SERIAL_DAY_OF_1970 = 25_569
_MAX_STEP_DAYS = 0.0009
# Without a stated unit, the step between rows tells seconds from milliseconds.
_STEP_LIMIT_S = 16
_MIN_STEP_MS = 200
_MAX_STEP_MS = 10_000
_FIVE_MINUTES_S = 300
_MAX_DISTINCT_DATES = 200


@dataclass(frozen=True)
class TimeColumn:
    """The candidate time axes of a column, in the order of the rows, with any daylight-saving jumps still in them."""

    axes: list[TimeAxis]
    lacks_seconds: bool = False
    """Whether the column gives wall-clock times only to the minute."""


def read_time_column(table: Table, column: str, options: ReadOptions) -> TimeColumn:
    """Return every plausible interpretation of a column of times. Raises InputError if there is none."""
    cells = table.cells[column]
    if not any(map(is_timestamp, cells[:3])):
        return TimeColumn([_numeric_axis(table, column, options)])
    stamps = split_timestamps(cells)
    table.reject_rows(np.isnan(stamps.times_of_day_s), column, _FORMAT_REMEDY)
    if stamps.dates[0]:
        axes = _dated_axes(table, column, stamps, options)
    else:
        table.reject_rows(np.array(list(map(bool, stamps.dates))), column, _FORMAT_REMEDY)
        axes = [_undated_axis(table, column, stamps, options)]

    heading_says_utc = re.search(r"\b(utc|gmt)$", headings.normalise(column))
    if heading_says_utc or not np.isnan(stamps.utc_offsets_s).all():
        # A time without an offset is taken as UTC. If it is not, it is later rejected as out of order.
        offsets_s = np.nan_to_num(stamps.utc_offsets_s)
        first_s = float(offsets_s[np.argmin(axes[0].seconds - offsets_s)])
        axes = [replace(axis, seconds=axis.seconds - offsets_s + first_s, utc_offset_s=first_s) for axis in axes]
    return TimeColumn(axes, lacks_seconds=axes[0].has_clock and not stamps.has_seconds)


def _numeric_axis(table: Table, column: str, options: ReadOptions) -> TimeAxis:
    """Read numbers as Unix time, as a spreadsheet's days, or as elapsed time."""
    values = table.numbers(column)
    table.reject_rows(~((values >= 0) & (values < 1e19)), column, "give seconds from the night's start")
    step = clock.median_step(values)
    heading_unit = headings.unit_of(column)
    for unit in ("s", "ms", "us", "ns"):
        unit_s = SECONDS_PER_UNIT[unit]
        # A device's own counter may be as large as a Unix time, but its heading then names a finer unit.
        is_counter = SECONDS_PER_UNIT[heading_unit or unit] < unit_s
        if _MIN_UNIX_S < values[0] * unit_s < _MAX_UNIX_S and not is_counter:
            return TimeAxis("dates", values / round(1 / unit_s), f"{column!r} (Unix time, {unit})", utc_offset_s=0)

    stated_unit = heading_unit or options.time_unit
    if step < _MAX_STEP_DAYS and stated_unit in (None, "d"):
        if _MIN_SERIAL_DAY < values[0] < _MAX_SERIAL_DAY:
            seconds = np.round((values - _SERIAL_DAY_OF_1970) * DAY_S, 3)
            return TimeAxis("dates", seconds, f"{column!r} (spreadsheet days)")
        if values.max() < 2:
            return TimeAxis("times of day", clock.unwrap_midnight(np.round(values * DAY_S, 3)), f"{column!r} (days)")

    unit = stated_unit or _guess_unit(table, column, step)
    seconds = values if unit == "s" else np.round(values * SECONDS_PER_UNIT[unit], 6)
    return TimeAxis("seconds", seconds, f"{column!r} ({unit})")


def _guess_unit(table: Table, column: str, step: float) -> str:
    if step < _STEP_LIMIT_S or len(table.lines) < 3:
        return "s"
    # A multiple of 300 could equally be seconds, from a device that logs every five minutes.
    if _MIN_STEP_MS <= step <= _MAX_STEP_MS and step % _FIVE_MINUTES_S:
        return "ms"
    raise InputError(
        f"{table.path}: {column}: rises by {step:g} a row, in a unit that it does not name; give --time-unit s or ms"
    )


def _undated_axis(table: Table, column: str, stamps: Timestamps, options: ReadOptions) -> TimeAxis:
    """Read time stamps without dates as times of day, or as elapsed time."""
    seconds = stamps.times_of_day_s
    heading = headings.normalise(column)
    if not stamps.has_seconds and not stamps.has_fractions:
        # 05:30 was parsed as hours and minutes, but may be minutes and seconds.
        is_mm_ss = "mm ss" in heading or options.time_unit == "s" or seconds.max() >= DAY_S
        if not is_mm_ss:
            mostly_repeats = 2 * len(np.unique(seconds)) <= len(seconds)
            if not (mostly_repeats or "hh mm" in heading or options.time_unit):
                remedy = "give --time-unit s if that is minutes and seconds, or min if it is hours"
                raise table.cell_error(0, column, remedy)
            return TimeAxis("times of day", clock.unwrap_midnight(seconds), repr(column))
        seconds = seconds / 60
    if not stamps.has_seconds:
        # A spreadsheet's mm:ss format hides the hours.
        hours_passed = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -HOUR_S / 2)
        return TimeAxis("seconds", seconds + HOUR_S * hours_passed, f"{column!r} (minutes and seconds)")
    if re.search("elapsed|since|duration|relative", heading):
        return TimeAxis("seconds", seconds, repr(column))
    return TimeAxis("times of day", clock.unwrap_midnight(seconds), repr(column))


def _dated_axes(table: Table, column: str, stamps: Timestamps, options: ReadOptions) -> list[TimeAxis]:
    """Return an axis for each date order that gives the smallest gaps between rows."""
    times_of_day_s = stamps.times_of_day_s
    table.reject_rows(times_of_day_s >= DAY_S + HOUR_S, column, _FORMAT_REMEDY)
    if len(set(stamps.dates)) == 1:
        # Some devices write the date on which the night began in every row.
        times_of_day_s = clock.unwrap_midnight(times_of_day_s)
    midnights = _midnights_by_order(table, column, stamps.dates, options)
    seconds = {order: midnights_s + times_of_day_s for order, midnights_s in midnights.items()}

    # In the wrong order, midnight is a jump of a month or a year.
    largest_step = {order: np.abs(np.diff(values)).max(initial=0) for order, values in seconds.items()}
    steps = sorted(largest_step.values())
    best_orders = [order for order in seconds if largest_step[order] == steps[0]]
    if len(best_orders) < len(seconds) and steps[0] > DAY_S / 2 and steps[1] < MAX_DURATION_S:
        remedy = f"the day or the month may come first; give --date-order {' or '.join(seconds)}"
        raise table.cell_error(0, column, remedy)
    is_ambiguous = len(best_orders) > 1
    return [
        TimeAxis("dates", seconds[order], repr(column), date_order=order if is_ambiguous else None)
        for order in best_orders
    ]


def _midnights_by_order(table: Table, column: str, dates: list[str], options: ReadOptions) -> dict[str, FloatArray]:
    """Return each row's midnight in seconds since 1970, for each date order that fits all rows and is distinct."""
    stated_order = options.date_order or _date_order_in_heading(column)
    if stated_order:
        orders = [stated_order]
    elif re.search(r"/.*[ap]m", table.cells[column][0][:100], re.IGNORECASE):
        # Slashes and a 12-hour clock suggest the United States.
        orders = ["mdy", "dmy", "ymd"]
    else:
        orders = list(DATE_ORDERS)

    parsed: dict[str, dict[str, date]] = {}
    for text in dict.fromkeys(dates):
        parsed[text] = parse_date(text)
        orders = [order for order in orders if order in parsed[text]]
        if not orders:
            wrong_order = f"that is not a date in the order {stated_order}; check --date-order"
            raise table.cell_error(dates.index(text), column, wrong_order if stated_order else _FORMAT_REMEDY)
        if len(parsed) > _MAX_DISTINCT_DATES:
            raise table.cell_error(dates.index(text), column, TOO_LONG_REMEDY)

    midnights = {}
    seen = []
    for order in orders:
        by_text = {text: (days[order] - clock.EPOCH.date()).days * float(DAY_S) for text, days in parsed.items()}
        if by_text not in seen:
            seen.append(by_text)
            midnights[order] = np.array([by_text[text] for text in dates])
    return midnights


def _date_order_in_heading(heading: str) -> str | None:
    """Return the order that a heading such as `Date (dd/mm/yyyy)` states."""
    match = re.search(r"\b([dmy])\1+[./-]([dmy])\2+[./-]([dmy])\3+\b", heading[:100].lower())
    order = "".join(match.groups()) if match else None
    return order if order in DATE_ORDERS else None
