"""A table's rows in order of time, whichever columns give the time."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sabinn.papers.recordings import clock
from sabinn.papers.recordings.choices import Choices
from sabinn.papers.recordings.clock import HOUR_S, Times
from sabinn.papers.recordings.recording import LONGEST_S
from sabinn.papers.recordings.tables import headings, measures, packed_times, preamble
from sabinn.papers.recordings.tables.stamps import is_stamp, read_date
from sabinn.papers.recordings.tables.time_column import TOO_LONG, read_column
from sabinn.util.errors import InputError
from sabinn.util.headed_table import read_table
from sabinn.util.table import ABSENT, Table, is_number

_PARTS = ("year", "month", "day", "hour", "minute", "second")
_DIGIT = re.compile(r"\d")
_OWN_HEADINGS = ("ts", "times")
# A phone stamps rows as they arrive, which is not quite in order.
_MOST_JITTER_S = 1.5
_MOST_FOOTER_ROWS, _MOST_TIME_COLUMNS = 30, 6


@dataclass(frozen=True)
class TimedTable:
    table: Table
    readings: list[Times]
    """The likeliest first. There are none if no column gives the time."""
    time_columns: list[str]
    dropped: int = 0
    warnings: tuple[str, ...] = ()

    @property
    def others(self) -> list[str]:
        return [name for name, cells in self.table.cells.items() if name not in self.time_columns and any(cells)]

    @property
    def is_own(self) -> bool:
        """Whether it is in this project's own form, in which `t_s` beside nothing else is a beat."""
        return any(headings.words(column) == "t s" for column in self.time_columns)


def _first(table: Table, column: str) -> str:
    return next((cell for cell in table.cells[column] if _DIGIT.search(cell)), "")


def _is_date(cell: str) -> bool:
    return bool(read_date(re.sub(r"[ T]0?0:00(:00)?$", "", cell))) and (not is_number(cell) or cell[:2] in ("19", "20"))


def _joined(table: Table, choices: Choices) -> tuple[Table, list[str], list[str]]:
    """With dates and times put together; the columns that may give the time; and all that they were made of."""
    table = packed_times.spelled_out(table)
    cells, by_key = dict(table.cells), {headings.key(name): name for name in table.cells}
    named = headings.columns_of(table, "time")
    found = named + [
        name for name in cells if not headings.kind_of(name) and not named and is_stamp(_first(table, name))
    ]
    if chosen := choices.time_column and headings.named(table, choices.time_column):
        found = [chosen]
    elif all(part in by_key for part in _PARTS[3:]):
        parts = [by_key[part] for part in (_PARTS if all(part in by_key for part in _PARTS) else _PARTS[3:])]
        rows = zip(*(cells[part] for part in parts), strict=True)
        cells[name := ", ".join(parts)] = [f"{'-'.join(row[:-3])} {':'.join(row[-3:])}".strip() for row in rows]
        return replace(table, cells=cells), [name], [name, *parts]
    elif not found and not table.has_header and len(cells) > 1:
        with suppress(InputError):
            steps = np.diff(table.numbers(first := next(iter(cells))))
            found = [first] if (steps >= 0).all() and steps.any() else []
    days = [name for name in (named or cells) if name != chosen and _is_date(_first(table, name))]
    # A column of midnights is a column of dates only beside another that holds the time.
    days = [name for name in days if not is_stamp(_first(table, name)) or len(set(cells[name])) < len(cells[name]) / 2]
    candidates = [name for name in found if name not in days and _first(table, name)]
    used = [*named, *found, *days]
    for place, name in enumerate(candidates):
        if days and is_stamp(cell := _first(table, name)) and not re.search(r"\d[-/]\d|\d{4} |[A-Za-z]{3}", cell):
            dates, day = [], ""
            for text in cells[days[0]]:
                dates.append(day := re.sub(r"[ T]0?0:00(:00)?$", "", text) or day)
            candidates[place] = f"{days[0]} + {name}"
            pairs = zip(dates, cells[name], strict=True)
            cells[candidates[place]] = [f"{day} {time}" if time.lower() not in ABSENT else "" for day, time in pairs]
    own = [name for name in candidates if headings.key(name) in _OWN_HEADINGS]
    return replace(table, cells=cells), own[:1] or candidates[:_MOST_TIME_COLUMNS], used + candidates


def _timed_rows(cells: list[str]) -> list[int]:
    """Without the rows that have no time, and a summary below the last that has."""
    rows = [row for row, cell in enumerate(cells) if cell.lower() not in ABSENT]
    stamped = any(is_stamp(cells[row]) for row in rows[:3])
    least = max(1, len(rows) // 2, len(rows) - _MOST_FOOTER_ROWS)
    while len(rows) > least and not (is_stamp(cells[rows[-1]]) if stamped else re.match(r"\W*\d", cells[rows[-1]])):
        rows.pop()
    return rows


def _ends_cut_short(table: Table) -> bool:
    """As when a logger loses power within a row's time."""
    first, *others = table.cells.values()
    if len(first) < 3 or len(first[-1]) >= len(first[-2]) or any(column[-1] for column in others):
        return False
    return any(column[-2] for column in others)


def _rising(table: Table, column: str, times: Times, choices: Choices) -> Times:
    span = np.abs(times.seconds - (times.seconds[0] if times.has_clock or times.seconds[0] > LONGEST_S else 0))
    table.refuse(span > LONGEST_S, column, TOO_LONG)
    if times.has_clock and times.offset_s is None:
        times = clock.through_clock_changes(times, choices.zone())
    latest = np.maximum.accumulate(times.seconds)
    behind = latest - times.seconds
    if (late := behind > (_MOST_JITTER_S if times.has_clock else 0)).any():
        by_an_hour = times.has_clock and HOUR_S / 2 < behind[late.argmax()] < HOUR_S + 60
        changed = "that is up to an hour before the row above; if the clocks changed then, give dates and --time-zone"
        table.refuse(late, column, changed if by_an_hour else "that is before the row above; sort the rows by time")
    return replace(times, seconds=latest)


def _agreeing(table: Table, columns: dict[str, list[Times]]) -> list[Times]:
    """Two columns may tell the same time in two ways, and then either will do."""
    moving = {name: each for name, each in columns.items() if np.ptp(each[0].seconds) > 0} or columns
    (first, elapsed), *others = ((name, each[0].seconds - each[0].seconds[0]) for name, each in moving.items())
    for name, other in others:
        if np.median(np.abs(other - elapsed)) > 5 + elapsed[-1] / 1000:
            raise InputError(f"{table.path}: {first!r} and {name!r} give different times; choose one by --time-column")
    readings = [times for each in moving.values() for times in each]
    return sorted(readings, key=lambda times: (times.kind != "dates", not times.has_clock, times.offset_s == 0))


def read_timed(path: Path, choices: Choices) -> TimedTable:
    table = read_table(path, headings.kinds_named, lambda heading: headings.kind_of(heading) == "intervals")
    return in_order(measures.one_measure(table), choices)


def in_order(table: Table, choices: Choices) -> TimedTable:
    whole, (table, candidates, used) = table, _joined(table, choices)
    if not candidates:
        return TimedTable(whole, [], used)
    rows = max((_timed_rows(table.cells[name]) for name in candidates), key=len)
    if _ends_cut_short(whole):
        rows = [row for row in rows if row < len(whole.lines) - 1] or rows
    table = table if len(rows) == len(table.lines) else table.take(rows)
    columns, faults, warnings = {}, [], []
    for name in candidates:
        try:
            columns[name] = read_column(table, name, choices)
        except InputError as fault:
            faults.append(fault)
    newest_first = bool(columns) and clock.is_newest_first(next(iter(columns.values()))[0][0].seconds)
    table = table.take(range(len(rows))[::-1]) if newest_first else table
    rising = {}
    for name, (readings, lacks_seconds) in columns.items():
        if newest_first:
            readings = [replace(t, seconds=t.seconds[::-1], source=f"{t.source}, newest first") for t in readings]
        if lacks_seconds and 2 * len(np.unique(readings[0].seconds)) <= len(rows):
            readings = [replace(t, seconds=clock.spread_over_minutes(t.seconds)) for t in readings]
            warnings.append(f"{table.path}: {name}: has no seconds, so each minute's rows were spread evenly over it")
        try:
            rising[name] = [_rising(table, name, times, choices) for times in readings]
        except InputError as fault:
            faults.append(fault)
    if not rising:
        raise faults[0]
    readings = preamble.from_stated_start(table, _agreeing(table, rising), choices)
    table = replace(table, cells={name: table.cells[name] for name in whole.cells})
    return TimedTable(table, readings, used, len(whole.lines) - len(rows), tuple(warnings))


def with_rate(timed: TimedTable, column: str, choices: Choices) -> TimedTable:
    """A table of samples needs a time for each."""
    if timed.readings:
        return timed
    table = timed.table
    if not (rate_hz := choices.rate or preamble.stated_rate(table, column)):
        raise InputError(
            f"{table.path}: header: no column gives the time ({table.headings}); "
            "name one by --time-column, or give the rows per second by --rate"
        )
    seconds = np.arange(len(table.lines)) / rate_hz
    table.refuse(seconds > LONGEST_S, column, "that row lies over 31 days in; check --rate")
    times = Times("list", seconds, f"a rate of {rate_hz:g} Hz")
    return replace(timed, readings=preamble.from_stated_start(table, [times], choices))
