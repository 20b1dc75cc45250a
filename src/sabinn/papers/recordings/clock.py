"""Define the time axis of a table, and make it continuous across midnight and daylight-saving changes."""

import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from typing import Literal, NamedTuple

import numpy as np

from sabinn.papers.recordings.recording import FloatArray

HOUR_S = 3600
DAY_S = 24 * HOUR_S
EPOCH = datetime(1970, 1, 1)

_TIME_OF_DAY = re.compile(r"(\d\d?):([0-5]\d):([0-5]\d(?:[.,]\d+)?) ?([ap]m)?", re.IGNORECASE | re.ASCII)
# Time zones change their offset only on a quarter of an hour. A shorter step between rows holds no such change.
_QUARTER_HOUR_S = 900
# Clocks go forward in spring, in either hemisphere, between Friday and Sunday.
_SPRING_MONTHS = (3, 4, 9, 10)
_FRIDAY = 4


class ClockChange(NamedTuple):
    """A daylight-saving change that was removed from a time axis. `jump_s` is positive if the clock went forward."""

    at_s: float
    jump_s: float


@dataclass(frozen=True)
class TimeAxis:
    """The time of each row of a table, under one interpretation of its cells."""

    kind: Literal["list", "seconds", "times of day", "dates"]
    """A `list` has no times of its own, and is taken to start with the other file of the night."""
    seconds: FloatArray
    """Seconds since the start, a midnight or 1970, according to `kind`, by the clock as set at the first row."""
    description: str
    """Where the times came from, for messages."""
    utc_offset_s: float | None = None
    """How far the clock is ahead of UTC, if that is known."""
    changes: tuple[ClockChange, ...] = ()
    date_order: str | None = None
    """The order in which the dates were read, if another order is possible too."""

    @property
    def has_clock(self) -> bool:
        """Whether the times are wall-clock times, and not elapsed times."""
        return self.kind in ("times of day", "dates")


def parse_time_of_day(text: str) -> float | None:
    """Return the seconds since midnight for text such as `23:59:30` or `11:59:30 PM`, or else None."""
    match = _TIME_OF_DAY.fullmatch(text)
    if not match:
        return None
    hour, minute, second, meridiem = match.groups()
    hours = int(hour)
    if meridiem:
        hours %= 12
        if meridiem.lower() == "pm":
            hours += 12
    return HOUR_S * hours + 60 * int(minute) + float(second.replace(",", "."))


def to_datetime(seconds: float) -> datetime:
    """Return the naive date and time that is `seconds` after the start of 1970."""
    return EPOCH + timedelta(seconds=seconds)


def format_duration(seconds: float) -> str:
    """Return a duration as H:MM:SS."""
    return str(timedelta(seconds=round(seconds)))


def median_step(seconds: FloatArray) -> float:
    """Return the median size of the non-zero steps between successive times, or 1 if there are none."""
    steps = np.abs(np.diff(seconds))
    return float(np.median(steps[steps > 0])) if np.any(steps > 0) else 1.0


def is_newest_first(seconds: FloatArray) -> bool:
    """Return whether the times mostly fall."""
    steps = np.diff(seconds)
    return int(np.sum(steps < 0)) > max(1, 3 * int(np.sum(steps > 0)))


def unwrap_midnight(times_of_day_s: FloatArray) -> FloatArray:
    """Add a day at each midnight, or subtract one if the newest row comes first."""
    steps = np.diff(times_of_day_s, prepend=times_of_day_s[:1])
    direction = -1 if is_newest_first(times_of_day_s) else 1
    midnights_passed = np.cumsum(direction * steps < -DAY_S / 2)
    return times_of_day_s + direction * DAY_S * midnights_passed


def spread_over_minutes(seconds: FloatArray) -> FloatArray:
    """Space rows evenly within each minute, for time stamps that have lost their seconds.

    The first minute is usually incomplete, so its rows are placed at its end.
    """
    first_rows = np.flatnonzero(np.diff(seconds, prepend=np.nan) != 0)
    row_counts = np.diff(first_rows, append=len(seconds))
    rows_in_full_minute = np.median(row_counts[1:-1] if len(row_counts) > 2 else row_counts.max())
    slot_counts = np.maximum(row_counts, rows_in_full_minute)
    slots = np.arange(len(seconds)) - np.repeat(first_rows, row_counts)
    slots[: row_counts[0]] += int(slot_counts[0] - row_counts[0])
    return np.asarray(seconds + 60 * slots / np.repeat(slot_counts, row_counts))


def remove_clock_changes(axis: TimeAxis, zone: tzinfo | None) -> TimeAxis:
    """Remove daylight-saving jumps from wall-clock times that carry no UTC offset, and record them in `changes`."""
    wall_s = axis.seconds
    if zone and axis.kind == "dates":
        offsets = _zone_offsets(wall_s, zone)
        steps = np.diff(wall_s)
        # Most oximeters ignore daylight saving, so their times do not jump.
        is_continuous = (steps >= 0) & (steps < _QUARTER_HOUR_S)
        jumps = np.where(is_continuous, 0, np.diff(offsets))
        axis = replace(axis, utc_offset_s=float(offsets[0]))
    else:
        jumps = _detect_jumps(axis)
    seconds = wall_s - np.concatenate([[0], np.cumsum(jumps)])
    changes = tuple(ClockChange(float(seconds[row + 1]), float(jumps[row])) for row in np.flatnonzero(jumps))
    return replace(axis, seconds=seconds, changes=changes)


def _zone_offsets(wall_s: FloatArray, zone: tzinfo) -> FloatArray:
    """Return the UTC offset of each wall-clock time. In the hour that repeats, the order of the rows decides."""
    quarters, quarter_of_row = np.unique(wall_s // _QUARTER_HOUR_S, return_inverse=True)
    moments = [to_datetime(quarter * _QUARTER_HOUR_S) for quarter in quarters]

    def offsets_with(fold: int) -> FloatArray:
        offsets = [zone.utcoffset(moment.replace(fold=fold)) or timedelta() for moment in moments]
        return np.array([offset.total_seconds() for offset in offsets])[quarter_of_row]

    first_pass = offsets_with(fold=0)
    second_pass = offsets_with(fold=1)
    is_repeated = first_pass > second_pass
    steps_back = np.diff(wall_s, prepend=wall_s[0]) < -60
    has_gone_back = np.cumsum(is_repeated & steps_back) > 0
    starts_in_second_pass = is_repeated[0] and not is_repeated[-1] and not has_gone_back.any()
    return np.where(is_repeated & (has_gone_back | starts_in_second_pass), second_pass, first_pass)


def _detect_jumps(axis: TimeAxis) -> FloatArray:
    """Return the daylight-saving jump at each step, without a time zone: a step of one hour, on the hour, at night."""
    before = axis.seconds[:-1]
    after = axis.seconds[1:]
    steps = after - before
    tolerance = 2 * median_step(axis.seconds) + 1
    hours_crossed = after // HOUR_S - before // HOUR_S
    next_hour = (before // HOUR_S + 1) % 24

    back = (steps >= -HOUR_S) & (steps < _QUARTER_HOUR_S - HOUR_S) & (hours_crossed == 0) & (next_hour <= 4)
    forward = (np.abs(steps - HOUR_S - tolerance / 2) <= tolerance / 2) & (hours_crossed == 2) & (next_hour <= 3)
    if tolerance >= _QUARTER_HOUR_S or axis.kind == "seconds":
        forward[:] = False
    if axis.kind == "dates":
        # A step forward may also be a gap in the recording, so the date must be plausible.
        for row in np.flatnonzero(forward):
            day = to_datetime(after[row])
            forward[row] = day.month in _SPRING_MONTHS and day.weekday() >= _FRIDAY
    return np.select([forward, back], [float(HOUR_S), -float(HOUR_S)], 0.0)
