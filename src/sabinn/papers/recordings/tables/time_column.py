"""The readings of one column of times: numbers in some unit, or dates and times of day."""

import re
from dataclasses import replace

import numpy as np

from sabinn.papers.recordings import clock
from sabinn.papers.recordings.choices import DATE_ORDERS, UNITS_S, Choices
from sabinn.papers.recordings.clock import DAY_S, HOUR_S, Times
from sabinn.papers.recordings.recording import LONGEST_S, FloatArray
from sabinn.papers.recordings.tables import headings
from sabinn.papers.recordings.tables.stamps import Stamps, is_stamp, read_date, split_stamps
from sabinn.util.errors import InputError
from sabinn.util.table import Table

_UNIX_S = (1e9, 4.1e9)
# A spreadsheet counts days from 1899-12-30.
_SERIAL_DAYS, _SERIAL_1970, _MOST_STEP_DAYS = (30_000, 70_000), 25_569, 0.0009
# Steps that are too long to be seconds between samples, and those that suit milliseconds.
_LEAST_ODD_STEP, _STEPS_MS = 16, (200, 10_000)
_MOST_DATES = 200
_SPELLING = "write every time as 23:59:30, or every one as 2025-01-31 23:59:30"
TOO_LONG = f"give seconds, for a recording of at most {LONGEST_S // DAY_S} days"


def _unit(table: Table, column: str, step: float, choices: Choices) -> str:
    if unit := headings.unit_of(column) or choices.time_unit:
        return unit
    if step < _LEAST_ODD_STEP or len(table.lines) < 3:
        return "s"
    if _STEPS_MS[0] <= step <= _STEPS_MS[1] and step % 300:
        return "ms"
    raise InputError(
        f"{table.path}: {column}: rises by {step:g} a row, in a unit that it does not name; give --time-unit s or ms"
    )


def _numbers(table: Table, column: str, choices: Choices) -> Times:
    values = table.numbers(column)
    table.refuse(~((values >= 0) & (values < 1e19)), column, "give seconds from the night's start")
    step = clock.usual_step(values)
    for unit in ("s", "ms", "us", "ns"):
        # A device's own counter may be as large, but its heading then names a finer unit.
        is_finer = UNITS_S[headings.unit_of(column) or unit] < UNITS_S[unit]
        if _UNIX_S[0] < values[0] * UNITS_S[unit] < _UNIX_S[1] and not is_finer:
            return Times("dates", values / round(1 / UNITS_S[unit]), f"{column!r} (Unix time, {unit})", 0)
    if step < _MOST_STEP_DAYS and (headings.unit_of(column) or choices.time_unit or "d") == "d":
        if _SERIAL_DAYS[0] < values[0] < _SERIAL_DAYS[1]:
            return Times("dates", np.round((values - _SERIAL_1970) * DAY_S, 3), f"{column!r} (spreadsheet days)")
        if values.max() < 2:
            return Times("times of day", clock.past_midnight(np.round(values * DAY_S, 3)), f"{column!r} (days)")
    unit = _unit(table, column, step, choices)
    return Times("seconds", values if unit == "s" else np.round(values * UNITS_S[unit], 6), f"{column!r} ({unit})")


def _undated(table: Table, column: str, stamps: Stamps, choices: Choices) -> Times:
    seconds, said = stamps.of_day_s, headings.words(column)
    if not stamps.has_seconds and not stamps.has_fractions:
        says_seconds = "mm ss" in said or choices.time_unit == "s" or seconds.max() >= DAY_S
        repeats = 2 * len(np.unique(seconds)) <= len(seconds)
        if not (says_seconds or repeats or "hh mm" in said or choices.time_unit):
            raise table.fault(0, column, "give --time-unit s if that is minutes and seconds, or min if it is hours")
        if not says_seconds:
            return Times("times of day", clock.past_midnight(seconds), repr(column))
        seconds = seconds / 60
    if not stamps.has_seconds:
        # A spreadsheet hides the hours.
        wraps = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -HOUR_S / 2)
        return Times("seconds", seconds + HOUR_S * wraps, f"{column!r} (minutes and seconds)")
    if re.search("elapsed|since|duration|relative", said):
        return Times("seconds", seconds, repr(column))
    return Times("times of day", clock.past_midnight(seconds), repr(column))


def _order_in(heading: str) -> str | None:
    """As in `Date (dd/mm/yyyy)`."""
    found = re.search(r"\b([dmy])\1+[./-]([dmy])\2+[./-]([dmy])\3+\b", heading[:100].lower())
    return order if found and (order := "".join(found.groups())) in DATE_ORDERS else None


def _days(table: Table, column: str, dates: list[str], choices: Choices) -> dict[str, FloatArray]:
    """Each row's midnight, in each order of day and month that suits every row and gives other days."""
    stated = choices.date_order or _order_in(column)
    orders = [stated] if stated else list(DATE_ORDERS)
    if not stated and re.search(r"/.*[ap]m", table.cells[column][0][:100], re.IGNORECASE):
        orders = ["mdy", "dmy", "ymd"]
    read = {}
    for text in dict.fromkeys(dates):
        read[text] = read_date(text)
        orders = [order for order in orders if order in read[text]]
        if not orders:
            wrong_order = f"that is no date in the order {stated}; check --date-order"
            raise table.fault(dates.index(text), column, wrong_order if stated else _SPELLING)
        if len(read) > _MOST_DATES:
            raise table.fault(dates.index(text), column, TOO_LONG)
    distinct = {tuple(each[order] for each in read.values()): order for order in reversed(orders)}
    days = {}
    for order in (order for order in orders if order in distinct.values()):
        midnights = {text: (each[order] - clock.EPOCH.date()).days * float(DAY_S) for text, each in read.items()}
        days[order] = np.array([midnights[text] for text in dates])
    return days


def _dated(table: Table, column: str, stamps: Stamps, choices: Choices) -> list[Times]:
    table.refuse(stamps.of_day_s >= DAY_S + HOUR_S, column, _SPELLING)
    # Some devices repeat the date on which the night began.
    of_day_s = clock.past_midnight(stamps.of_day_s) if len(set(stamps.dates)) == 1 else stamps.of_day_s
    readings = {order: days + of_day_s for order, days in _days(table, column, stamps.dates, choices).items()}
    longest = {order: np.abs(np.diff(seconds)).max(initial=0) for order, seconds in readings.items()}
    # In the wrong order, midnight is a leap of a month or a year.
    orders = [order for order in readings if longest[order] == min(longest.values())]
    if (
        len(orders) < len(readings)
        and sorted(longest.values())[0] > DAY_S / 2
        and sorted(longest.values())[1] < LONGEST_S
    ):
        raise table.fault(0, column, f"the day or the month may come first; give --date-order {' or '.join(readings)}")
    return [Times("dates", readings[each], repr(column), date_order=each if orders[1:] else None) for each in orders]


def read_column(table: Table, column: str, choices: Choices) -> tuple[list[Times], bool]:
    """Every reading, in the rows' order and with any change of the clocks still in it; and whether it lacks seconds."""
    cells = table.cells[column]
    if not any(map(is_stamp, cells[:3])):
        return [_numbers(table, column, choices)], False
    stamps = split_stamps(cells)
    table.refuse(np.isnan(stamps.of_day_s), column, _SPELLING)
    if stamps.dates[0]:
        readings = _dated(table, column, stamps, choices)
    else:
        table.refuse(np.array(list(map(bool, stamps.dates))), column, _SPELLING)
        readings = [_undated(table, column, stamps, choices)]
    offsets = stamps.offsets_s
    if re.search(r"\b(utc|gmt)$", headings.words(column)):
        offsets = np.nan_to_num(offsets)
    if not np.isnan(offsets).all():
        # Among times with an offset, one without is taken as UTC, and shows as out of order if it is not.
        offsets = np.nan_to_num(offsets)
        first = float(offsets[np.argmin(readings[0].seconds - offsets)])
        readings = [replace(each, seconds=each.seconds - offsets + first, offset_s=first) for each in readings]
    return readings, readings[0].has_clock and not stamps.has_seconds
