"""Tell the user what was read from each table, so that a wrong guess is visible."""

from pathlib import Path

import numpy as np

from sabinn.papers.recordings import clock
from sabinn.papers.recordings.clock import HOUR_S, TimeAxis, format_duration
from sabinn.papers.recordings.recording import MAX_HOLD_S, FloatArray
from sabinn.papers.recordings.tables.signal_columns import SignalColumn
from sabinn.util import progress

# A warning is given if more than this fraction of the rows is dropped, or of the time is missing.
_MAX_LOST_FRACTION = 0.2
_MIN_OVERLAP_FRACTION = 0.5
_MAX_LISTED_CHANGES = 3


def report_signal(
    signal: SignalColumn,
    axis: TimeAxis | None,
    *,
    quiet: bool = False,
    beats_s: FloatArray | None = None,
    date_is_certain: bool = True,
) -> None:
    """Print one line about a signal, unless `quiet`, and any warnings. Pass no `axis` if it is already reported."""
    timed = signal.timed
    path = timed.table.path
    facts = [signal.description]
    warnings = list(signal.warnings)
    if axis is not None and len(axis.seconds):
        facts += _describe_axis(axis, with_rate=beats_s is None)
        if not date_is_certain:
            facts.append(f"the date is read as {axis.date_order}, which --date-order changes")
        warnings += timed.warnings
        warnings += _gap_warnings(path, axis.seconds)
    if beats_s is not None and len(beats_s) > 1:
        pulse_bpm = 60 / max(clock.median_step(beats_s), 1e-6)
        facts.append(f"{len(beats_s):,} beats, about {pulse_bpm:.0f} a minute")

    rows = len(timed.table.lines) + timed.dropped_rows
    dropped = min(rows, timed.dropped_rows + signal.invalid_count)
    if not quiet:
        progress.note(f"{path}: {'; '.join(facts)}; {rows:,} rows, {dropped:,} dropped.")
    if dropped > _MAX_LOST_FRACTION * rows:
        warnings.append(f"{path}: {signal.description}: {dropped:,} of {rows:,} rows have no time or no valid value")
    for warning in warnings:
        progress.warn(warning)


def report_overlap(beats_file: Path, samples_s: FloatArray, beats_s: FloatArray, note: str | None) -> None:
    """Print the note on how two files were aligned, and warn if they share too little of the night."""
    if note:
        progress.note(note)
    if not len(beats_s):
        progress.warn(f"{beats_file}: holds no beats")
        return
    shared_s = max(0, min(samples_s[-1], beats_s[-1]) - max(samples_s[0], beats_s[0]))
    total_s = max(samples_s[-1], beats_s[-1]) - min(samples_s[0], beats_s[0])
    if shared_s < _MIN_OVERLAP_FRACTION * total_s - MAX_HOLD_S:
        progress.warn(
            f"{beats_file}: the beats and SpO2 share only {format_duration(shared_s)} of {format_duration(total_s)}; "
            "if a clock is wrong, give --time-zone or --beats-offset"
        )


def _describe_axis(axis: TimeAxis, *, with_rate: bool) -> list[str]:
    seconds = axis.seconds
    rate = f"a row every {clock.median_step(seconds):.3g} s, " if with_rate else ""
    extent = f"from {_format_time(axis, seconds[0])} for {format_duration(seconds[-1] - seconds[0])}"
    facts = [f"time from {axis.description}", rate + extent]
    for change in axis.changes[:_MAX_LISTED_CHANGES]:
        direction = "forward" if change.jump_s > 0 else "back"
        facts.append(f"the clocks went {direction} at {_format_time(axis, change.at_s)}")
    return facts


def _gap_warnings(path: Path, seconds: FloatArray) -> list[str]:
    steps = np.diff(seconds)
    missing_s = steps[steps > max(MAX_HOLD_S, 3 * clock.median_step(seconds))].sum()
    duration_s = seconds[-1] - seconds[0]
    if missing_s > _MAX_LOST_FRACTION * duration_s:
        return [f"{path}: has no rows for {format_duration(missing_s)} of its {format_duration(duration_s)}"]
    return []


def _format_time(axis: TimeAxis, seconds: float) -> str:
    if not axis.has_clock:
        return f"{seconds:g} s"
    text = clock.to_datetime(seconds).strftime("%Y-%m-%d %H:%M:%S" if axis.kind == "dates" else "%H:%M:%S")
    if axis.utc_offset_s is None:
        return text
    if axis.utc_offset_s == 0:
        return f"{text} UTC"
    return f"{text} UTC{axis.utc_offset_s / HOUR_S:+g}"
