"""Times as files give them, made to rise evenly through midnight and through a change of the clocks."""

import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from typing import Literal

import numpy as np

from sabinn.papers.recordings.recording import FloatArray

HOUR_S, DAY_S = 3600, 24 * 3600
EPOCH = datetime(1970, 1, 1)
_TIME_OF_DAY = re.compile(r"(\d\d?):([0-5]\d):([0-5]\d(?:[.,]\d+)?) ?([ap]m)?", re.IGNORECASE | re.ASCII)
# Rows closer than this show that a clock ran on; zones change their offsets only on such a boundary.
_QUARTER_S = 900


@dataclass(frozen=True)
class Times:
    """One reading of when a table's rows were taken."""

    kind: Literal["list", "seconds", "times of day", "dates"]
    """A list states no time, so it starts with the other file."""
    seconds: FloatArray
    """From the night's start, a midnight or 1970, by the clock as it was set at the first row."""
    source: str
    """Where they came from, in words."""
    offset_s: float | None = None
    """How far that clock is ahead of UTC, if that is known."""
    changes: tuple[tuple[float, float], ...] = ()
    """When that clock was changed, and by how much."""
    date_order: str | None = None
    """Set if the dates can be read in another order too."""

    @property
    def has_clock(self) -> bool:
        return self.kind in ("times of day", "dates")


def time_of_day(text: str) -> float | None:
    if not (found := _TIME_OF_DAY.fullmatch(text)):
        return None
    hours = int(found[1]) % 12 + 12 * (found[4].lower() == "pm") if found[4] else int(found[1])
    return 3600 * hours + 60 * int(found[2]) + float(found[3].replace(",", "."))


def moment(seconds: float) -> datetime:
    return EPOCH + timedelta(seconds=seconds)


def usual_step(seconds: FloatArray) -> float:
    steps = np.abs(np.diff(seconds))
    return float(np.median(steps[steps > 0])) if np.any(steps > 0) else 1.0


def past_midnight(of_day_s: FloatArray) -> FloatArray:
    """In either direction, since the newest row may come first."""
    steps = np.diff(of_day_s, prepend=of_day_s[:1])
    direction = -1 if is_newest_first(of_day_s) else 1
    return of_day_s + direction * DAY_S * np.cumsum(direction * steps < -DAY_S / 2)


def is_newest_first(seconds: FloatArray) -> bool:
    steps = np.diff(seconds)
    return int(np.sum(steps < 0)) > max(1, 3 * int(np.sum(steps > 0)))


def spread_over_minutes(seconds: FloatArray) -> FloatArray:
    """For times that have lost their seconds. The first minute's rows are its last."""
    firsts = np.flatnonzero(np.diff(seconds, prepend=np.nan) != 0)
    counts = np.diff(firsts, append=len(seconds))
    slots = np.maximum(counts, np.median(counts[1:-1] if len(counts) > 2 else counts.max()))
    places = np.arange(len(seconds)) - np.repeat(firsts, counts)
    places[: counts[0]] += int(slots[0] - counts[0])
    return np.asarray(seconds + 60 * places / np.repeat(slots, counts))


def _zone_offsets(wall_s: FloatArray, zone: tzinfo) -> FloatArray:
    quarters, places = np.unique(wall_s // _QUARTER_S, return_inverse=True)
    moments = [moment(quarter * _QUARTER_S) for quarter in quarters]
    first, second = (
        np.array([(zone.utcoffset(each.replace(fold=fold)) or timedelta()).total_seconds() for each in moments])[places]
        for fold in (0, 1)
    )
    twice = first > second
    went_back = np.cumsum(twice & (np.diff(wall_s, prepend=wall_s[0]) < -60)) > 0
    starts_in_second = twice[0] and not twice[-1] and not went_back.any()
    return np.where(twice & (went_back | starts_in_second), second, first)


def _jumps_seen(times: Times) -> FloatArray:
    """With no zone to ask, a change shows as a step of just an hour, on the hour, at night."""
    before, after = times.seconds[:-1], times.seconds[1:]
    steps, slack = after - before, 2 * usual_step(times.seconds) + 1
    hour = (before // HOUR_S + 1) % 24
    back = (steps >= -HOUR_S) & (steps < _QUARTER_S - HOUR_S) & (after // HOUR_S == before // HOUR_S) & (hour <= 4)
    forward = (
        (np.abs(steps - HOUR_S - slack / 2) <= slack / 2) & (after // HOUR_S == before // HOUR_S + 2) & (hour <= 3)
    )
    forward &= (slack < _QUARTER_S) & (times.kind != "seconds")
    if times.kind == "dates":
        for row in np.flatnonzero(forward):
            day = moment(after[row])
            forward[row] = day.month in (3, 4, 9, 10) and day.weekday() >= 4
    jumps: FloatArray = HOUR_S * (forward.astype(np.float64) - back)
    return jumps


def through_clock_changes(times: Times, zone: tzinfo | None) -> Times:
    """`times` are by a wall clock that does not say its offset."""
    wall_s = times.seconds
    if zone and times.kind == "dates":
        offsets = _zone_offsets(wall_s, zone)
        # Most oximeters know nothing of the change, and run on.
        ran_on = (np.diff(wall_s) >= 0) & (np.diff(wall_s) < _QUARTER_S)
        jumps, times = np.where(ran_on, 0, np.diff(offsets)), replace(times, offset_s=float(offsets[0]))
    else:
        jumps = _jumps_seen(times)
    seconds = wall_s - np.concatenate([[0], np.cumsum(jumps)])
    changes = tuple((float(seconds[row + 1]), float(jumps[row])) for row in np.flatnonzero(jumps))
    return replace(times, seconds=seconds, changes=changes)
