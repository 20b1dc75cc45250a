"""Putting the times of two files on one clock."""

from dataclasses import dataclass, replace
from datetime import datetime
from itertools import product
from pathlib import Path

from sabinn.papers.recordings.choices import Choices
from sabinn.papers.recordings.clock import DAY_S, HOUR_S, Times
from sabinn.papers.recordings.recording import LONGEST_S, FloatArray
from sabinn.util.errors import InputError

# Two devices put on for the same night start about together, and no two time zones are closer.
_TOGETHER_S = 15 * 60
_SAY_OFFSET = "say how many seconds later the beats start by --beats-offset"


@dataclass(frozen=True)
class Pair:
    first: Times
    second: Times
    second_s: FloatArray
    """The second file's times, by the first one's clock."""
    note: str = ""

    @property
    def sure_of_date(self) -> bool:
        return not self.first.date_order or (self.second.kind == "dates" and not self.second.date_order)


class _MismatchError(Exception):
    """These two readings cannot be put together; another two may be."""


def _check_same_setting(changed: Times, other: Times) -> None:
    """A file that began after the clocks changed does not show whether its own clock followed."""
    for when, jump in changed.changes:
        late = other.seconds[0] - (when + min(jump, 0))
        late = late if changed.kind == other.kind == "dates" else (late + DAY_S / 2) % DAY_S - DAY_S / 2
        if not other.changes and late >= 0 and other.seconds[0] != changed.seconds[0]:
            raise _MismatchError(
                f"the clocks changed between the starts of the two files; give --time-zone, or {_SAY_OFFSET}"
            )


def _zone_shift(first: Times, second: Times, choices: Choices) -> float | None:
    """What to add to the second clock to get the first. None if one is UTC and the other's zone is not known."""
    if first.offset_s is not None and second.offset_s is not None:
        return first.offset_s - second.offset_s
    if first.offset_s is None and second.offset_s is None:
        _check_same_setting(first, second)
        _check_same_setting(second, first)
        return 0
    zoned, sign = (first, 1) if second.offset_s is None else (second, -1)
    if zoned.offset_s:
        return 0
    if not (zone := choices.zone()):
        return None
    offset = (
        datetime.fromtimestamp(zoned.seconds[0], zone).utcoffset() if zoned.kind == "dates" else zone.utcoffset(None)
    )
    return None if offset is None else -sign * offset.total_seconds()


def _by_clocks(first: Times, second: Times, name: Path, choices: Choices) -> Pair:
    shift = _zone_shift(first, second, choices)
    seconds = second.seconds + (shift or 0)
    if "times of day" in (first.kind, second.kind):
        seconds = seconds + DAY_S * round((first.seconds[0] - seconds[0]) / DAY_S)
    apart = abs(seconds[0] - first.seconds[0]) > _TOGETHER_S
    if apart and any(each.kind == "times of day" and each.seconds[0] == 0 for each in (first, second)):
        raise _MismatchError(f"00:00:00 may be midnight or the start, here or in {name}; {_SAY_OFFSET}")
    if shift is None and apart and abs(seconds[0] - first.seconds[0]) < 2 * DAY_S:
        hours = abs(seconds[0] - first.seconds[0]) / HOUR_S
        raise _MismatchError(
            f"starts {hours:.1f} h from {name}, but one is in UTC and the other names no zone; give --time-zone"
        )
    return Pair(first, second, seconds, "The times that name no zone are taken as UTC." if shift is None else "")


def _elapsed(times: Times) -> Times:
    """Times of day that start at 00:00:00 count from the start, if the other file does."""
    return replace(times, kind="seconds") if times.kind == "times of day" and times.seconds[0] < 2 else times


def _pair(first: Times, second: Times, name: Path, choices: Choices) -> Pair:
    if not len(second.seconds) or second is first:
        return Pair(first, second, second.seconds)
    if choices.beats_offset is not None or "list" in (first.kind, second.kind):
        own_start = 0 if second.kind == "list" else second.seconds[0]
        if first.kind == "list" and second.kind == "seconds" and choices.beats_offset is None and own_start < DAY_S:
            own_start = 0
        later = choices.beats_offset or 0
        note = (
            f"The beats are taken to start {f'{later:g} s after' if later else 'with'} SpO2; --beats-offset moves them."
        )
        return Pair(first, second, second.seconds - own_start + first.seconds[0] + later, note)
    if first.has_clock and second.has_clock:
        both = _by_clocks(first, second, name, choices)
    elif _elapsed(first).kind == _elapsed(second).kind:
        both = Pair(_elapsed(first), _elapsed(second), second.seconds)
    else:
        raise _MismatchError(
            f"holds {second.kind}, but {name} holds {first.kind}; use one kind in both, or {_SAY_OFFSET}"
        )
    starts, ends = (first.seconds[0], both.second_s[0]), (first.seconds[-1], both.second_s[-1])
    if max(starts) > min(ends) + DAY_S or max(ends) - min(starts) > LONGEST_S + DAY_S:
        raise _MismatchError(f"lies days away from {name}; give two files of the same night, or {_SAY_OFFSET}")
    return both


def pair(first_file: Path, firsts: list[Times], second_file: Path, seconds: list[Times], choices: Choices) -> Pair:
    """The likeliest two readings that go together."""
    faults = []
    # A file with a clock is not taken as starting with the other, just because their clocks disagree.
    clocks = firsts[0].has_clock and seconds[0].has_clock
    for first, second in product(firsts, seconds):
        try:
            if not clocks or (first.has_clock and second.has_clock):
                return _pair(first, second, first_file, choices)
        except _MismatchError as fault:
            faults.append(f"{second_file}: time: {fault}")
    raise InputError(faults[0])
