"""Put the file of beats on the clock of the SpO2 file, choosing among the candidate time axes of both."""

from dataclasses import dataclass, replace
from datetime import datetime
from itertools import product
from pathlib import Path

from sabinn.papers.recordings.clock import DAY_S, HOUR_S, TimeAxis
from sabinn.papers.recordings.options import ReadOptions
from sabinn.papers.recordings.recording import MAX_DURATION_S, FloatArray
from sabinn.util.errors import InputError

# Two devices worn for the same night start within this time, and no two time zones are closer.
_SAME_START_S = 15 * 60
_OFFSET_REMEDY = "say how many seconds later the beats start by --beats-offset"


@dataclass(frozen=True)
class Alignment:
    """The time axis chosen for each of the two files."""

    spo2: TimeAxis
    heart: TimeAxis
    heart_times_s: FloatArray
    """The times of `heart`, on the clock of `spo2`."""
    note: str = ""
    """What was assumed, for the user."""

    @property
    def date_is_certain(self) -> bool:
        """Whether either file fixes the order of day and month."""
        return not self.spo2.date_order or (self.heart.kind == "dates" and not self.heart.date_order)


class _MismatchError(Exception):
    """Two candidate axes cannot be aligned. Another pair may still be."""


def align(
    spo2_file: Path, spo2_axes: list[TimeAxis], beats_file: Path, heart_axes: list[TimeAxis], options: ReadOptions
) -> Alignment:
    """Return the most likely pair of axes that agree. Raises InputError if none do."""
    # If both files have clocks that disagree, falling back on elapsed times would hide the problem.
    require_clocks = spo2_axes[0].has_clock and heart_axes[0].has_clock
    mismatches = []
    for spo2, heart in product(spo2_axes, heart_axes):
        if require_clocks and not (spo2.has_clock and heart.has_clock):
            continue
        try:
            return _align_pair(spo2, heart, spo2_file, options)
        except _MismatchError as mismatch:
            mismatches.append(f"{beats_file}: time: {mismatch}")
    raise InputError(mismatches[0])


def _align_pair(spo2: TimeAxis, heart: TimeAxis, spo2_file: Path, options: ReadOptions) -> Alignment:
    if not len(heart.seconds) or heart is spo2:
        return Alignment(spo2, heart, heart.seconds)
    if options.beats_offset is not None or "list" in (spo2.kind, heart.kind):
        return _align_by_offset(spo2, heart, options.beats_offset)
    if spo2.has_clock and heart.has_clock:
        alignment = _align_by_clocks(spo2, heart, spo2_file, options)
    elif _as_elapsed(spo2).kind == _as_elapsed(heart).kind:
        alignment = Alignment(_as_elapsed(spo2), _as_elapsed(heart), heart.seconds)
    else:
        raise _MismatchError(
            f"holds {heart.kind}, but {spo2_file} holds {spo2.kind}; use one kind in both, or {_OFFSET_REMEDY}"
        )
    starts = (spo2.seconds[0], alignment.heart_times_s[0])
    ends = (spo2.seconds[-1], alignment.heart_times_s[-1])
    if max(starts) > min(ends) + DAY_S or max(ends) - min(starts) > MAX_DURATION_S + DAY_S:
        raise _MismatchError(f"lies days away from {spo2_file}; give two files of the same night, or {_OFFSET_REMEDY}")
    return alignment


def _as_elapsed(axis: TimeAxis) -> TimeAxis:
    """Reinterpret times of day that start at 00:00:00 as elapsed times."""
    starts_at_zero = axis.kind == "times of day" and axis.seconds[0] < 2
    return replace(axis, kind="seconds") if starts_at_zero else axis


def _align_by_offset(spo2: TimeAxis, heart: TimeAxis, offset_s: float | None) -> Alignment:
    """Start the beats with the SpO2, or `offset_s` later."""
    both_count_from_start = (
        spo2.kind == "list" and heart.kind == "seconds" and offset_s is None and heart.seconds[0] < DAY_S
    )
    heart_origin_s = 0 if heart.kind == "list" or both_count_from_start else heart.seconds[0]
    heart_times_s = heart.seconds - heart_origin_s + spo2.seconds[0] + (offset_s or 0)
    when = f"{offset_s:g} s after" if offset_s else "with"
    note = f"The beats are taken to start {when} SpO2; --beats-offset moves them."
    return Alignment(spo2, heart, heart_times_s, note)


def _align_by_clocks(spo2: TimeAxis, heart: TimeAxis, spo2_file: Path, options: ReadOptions) -> Alignment:
    shift_s = _zone_shift(spo2, heart, options)
    heart_times_s = heart.seconds + (shift_s or 0)
    if "times of day" in (spo2.kind, heart.kind):
        heart_times_s = heart_times_s + DAY_S * round((spo2.seconds[0] - heart_times_s[0]) / DAY_S)
    apart_s = abs(heart_times_s[0] - spo2.seconds[0])
    if apart_s > _SAME_START_S:
        if any(axis.kind == "times of day" and axis.seconds[0] == 0 for axis in (spo2, heart)):
            raise _MismatchError(f"00:00:00 may be midnight or the start, here or in {spo2_file}; {_OFFSET_REMEDY}")
        if shift_s is None and apart_s < 2 * DAY_S:
            raise _MismatchError(
                f"starts {apart_s / HOUR_S:.1f} h from {spo2_file}, but one is in UTC and the other names no zone; "
                "give --time-zone"
            )
    note = "The times that name no zone are taken as UTC." if shift_s is None else ""
    return Alignment(spo2, heart, heart_times_s, note)


def _zone_shift(spo2: TimeAxis, heart: TimeAxis, options: ReadOptions) -> float | None:
    """Return what to add to the heart's clock to get SpO2's, or None if one is UTC and the other's zone is unknown."""
    if spo2.utc_offset_s is not None and heart.utc_offset_s is not None:
        return spo2.utc_offset_s - heart.utc_offset_s
    if spo2.utc_offset_s is None and heart.utc_offset_s is None:
        _check_no_change_between_starts(spo2, heart)
        _check_no_change_between_starts(heart, spo2)
        return 0
    with_offset = spo2 if heart.utc_offset_s is None else heart
    if with_offset.utc_offset_s:
        # An offset other than UTC is local time, which the other file is taken to share.
        return 0
    zone = options.zone()
    if not zone:
        return None
    if with_offset.kind == "dates":
        local_offset = datetime.fromtimestamp(with_offset.seconds[0], zone).utcoffset()
    else:
        local_offset = zone.utcoffset(None)
    if local_offset is None:
        return None
    return -local_offset.total_seconds() if with_offset is spo2 else local_offset.total_seconds()


def _check_no_change_between_starts(changed: TimeAxis, other: TimeAxis) -> None:
    """Reject a file that began after a daylight-saving change, since it does not show whether its clock followed."""
    if other.changes or other.seconds[0] == changed.seconds[0]:
        return
    for change in changed.changes:
        after_change_s = other.seconds[0] - (change.at_s + min(change.jump_s, 0))
        if not changed.kind == other.kind == "dates":
            after_change_s = (after_change_s + DAY_S / 2) % DAY_S - DAY_S / 2
        if after_change_s >= 0:
            raise _MismatchError(
                f"the clocks changed between the starts of the two files; give --time-zone, or {_OFFSET_REMEDY}"
            )
