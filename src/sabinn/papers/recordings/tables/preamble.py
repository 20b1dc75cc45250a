"""Read what a device states above its table: the sampling rate and the start time."""

import re
from dataclasses import replace
from itertools import pairwise

from sabinn.papers.recordings import clock
from sabinn.papers.recordings.clock import TimeAxis
from sabinn.papers.recordings.options import MAX_RATE_HZ, MIN_RATE_HZ, ReadOptions
from sabinn.papers.recordings.tables import headings
from sabinn.papers.recordings.tables.time_column import read_time_column
from sabinn.papers.recordings.tables.timestamps import is_timestamp
from sabinn.util.errors import InputError
from sabinn.util.tables import Table

_NUMBER = r"(\d{1,9}(?:[.,]\d{1,9})?)"
_RATE = re.compile(rf"{_NUMBER} ?hz\b|sampl\w+[ _](?:rate|freq\w*)\W*(?:hz\W*)?{_NUMBER}\W*$", re.IGNORECASE)
_PERIOD = re.compile(rf"(?:interval|period|resolution|every)\W*{_NUMBER} ?(ms|s|secs?|seconds?)\b", re.IGNORECASE)
_START_KEY = re.compile(r"(?:recording)?(?:start(?:ed|time|date|datetime)?|date|begin|beginn|startzeit)")
_MAX_LINE_CHARS = 2000


def stated_rate_hz(table: Table, column: str) -> float | None:
    """Return the sampling rate that the preamble or the column's heading states, if there is exactly one."""
    rates = {_rate_in_line(line[:_MAX_LINE_CHARS]) for line in (*table.preamble, column)}
    stated = [rate for rate in rates if rate is not None]
    if len(stated) == 1 and MIN_RATE_HZ <= stated[0] <= MAX_RATE_HZ:
        return stated[0]
    return None


def _rate_in_line(line: str) -> float | None:
    match = _RATE.search(line)
    if match:
        return float((match[1] or match[2]).replace(",", "."))
    match = _PERIOD.search(line)
    if not match:
        return None
    period = float(match[1].replace(",", "."))
    units_per_second = 1000 if match[2].lower() == "ms" else 1
    return units_per_second / period if period else None


def apply_stated_start(table: Table, axes: list[TimeAxis], options: ReadOptions) -> list[TimeAxis]:
    """If the times are elapsed times and the preamble states a start, put wall-clock axes before the given ones."""
    elapsed = axes[0]
    start_text = _stated_start(table)
    # Times of day that begin at 00:00:00 are elapsed times too.
    is_wall_clock = elapsed.kind == "dates" or (elapsed.has_clock and elapsed.seconds[0] > 1)
    if not start_text or is_wall_clock:
        return axes
    try:
        starts = read_time_column(Table(table.path, [1], {"start": [start_text]}), "start", options).axes
    except InputError:
        return axes
    description = f"{elapsed.description} and the stated start"
    wall_clock_axes = []
    for start in starts:
        if start.utc_offset_s is None:
            start = clock.remove_clock_changes(start, options.zone())
        if start.has_clock:
            wall_clock_axes.append(replace(start, seconds=start.seconds[0] + elapsed.seconds, description=description))
    if elapsed.has_clock:
        elapsed = replace(elapsed, kind="seconds")
    return [*wall_clock_axes, elapsed, *axes[1:]]


def _stated_start(table: Table) -> str:
    """Return the text of the stated start time, with its date if there is one, or an empty string."""
    stated = {}
    for name, value in _settings(table):
        if _START_KEY.fullmatch(headings.key(name)) and re.search(r"\d\W+\d", value):
            stated[headings.key(name)] = value.strip(" ,;\t")
    time = next((value for name, value in stated.items() if is_timestamp(value) and name != "date"), "")
    day = next((value for value in stated.values() if not is_timestamp(value)), "")
    return f"{day} {time}".strip() if time else ""


def _settings(table: Table) -> list[tuple[str, str]]:
    """Return candidate (name, value) pairs: from `name: value` lines, and from a line of names above one of values."""
    lines = [line[:_MAX_LINE_CHARS].replace('"', "") for line in table.preamble if line.strip()]
    pairs = []
    for line in lines:
        parts = re.split("[:=,;\t]", line, maxsplit=1)
        if len(parts) == 2:
            pairs.append((parts[0], parts[1]))
    for names, values in pairwise(lines):
        pairs.extend(zip(re.split("[,;\t]", names), re.split("[,;\t]", values), strict=False))
    return pairs
