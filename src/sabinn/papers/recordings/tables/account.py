"""Telling the user what was read from a table, so that a misreading shows."""

from datetime import timedelta
from pathlib import Path

import numpy as np

from sabinn.papers.recordings import clock
from sabinn.papers.recordings.clock import Times
from sabinn.papers.recordings.recording import SLOWEST_S, FloatArray
from sabinn.papers.recordings.tables.columns import Signal
from sabinn.util import progress

_MUCH, _LEAST_OVERLAP = 0.2, 0.5


def _length(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


def _when(times: Times, seconds: float) -> str:
    if not times.has_clock:
        return f"{seconds:g} s"
    shown = clock.moment(seconds).strftime("%Y-%m-%d %H:%M:%S" if times.kind == "dates" else "%H:%M:%S")
    return shown if times.offset_s is None else f"{shown} UTC{f'{times.offset_s / 3600:+g}' if times.offset_s else ''}"


def tell(
    signal: Signal,
    times: Times,
    *,
    quiet: bool = False,
    beats_s: FloatArray | None = None,
    sure_of_date: bool = True,
    timed_too: bool = True,
) -> None:
    """One line, and any warnings. Unless `timed_too`, the table's times have been told already."""
    timed, seconds = signal.timed, times.seconds
    path, rows, step = timed.table.path, len(timed.table.lines) + timed.dropped, clock.usual_step(seconds)
    dropped = min(rows, timed.dropped + signal.unusable)
    facts, warnings = [signal.what], list(signal.warnings)
    if timed_too and len(seconds):
        span = seconds[-1] - seconds[0]
        rate = f"a row every {step:.3g} s, " if beats_s is None else ""
        facts += [f"time from {times.source}", f"{rate}from {_when(times, seconds[0])} for {_length(span)}"]
        facts += [
            f"the clocks went {'forward' if by > 0 else 'back'} at {_when(times, at)}" for at, by in times.changes[:3]
        ]
        facts += [] if sure_of_date else [f"the date is read as {times.date_order}, which --date-order changes"]
        warnings += timed.warnings
        gaps = np.diff(seconds)
        if (lost := gaps[gaps > max(SLOWEST_S, 3 * step)].sum()) > _MUCH * span:
            warnings.append(f"{path}: has no rows for {_length(lost)} of its {_length(span)}")
    if beats_s is not None and len(beats_s) > 1:
        facts.append(f"{len(beats_s):,} beats, about {60 / max(clock.usual_step(beats_s), 1e-6):.0f} a minute")
    if not quiet:
        progress.note(f"{path}: {'; '.join(facts)}; {rows:,} rows, {dropped:,} dropped.")
    if dropped > _MUCH * rows:
        warnings.append(f"{path}: {signal.what}: {dropped:,} of {rows:,} rows have no time or no credible value")
    for warning in warnings:
        progress.warn(warning)


def tell_overlap(beats_file: Path, samples_s: FloatArray, beats_s: FloatArray, note: str | None) -> None:
    if note:
        progress.note(note)
    if not len(beats_s):
        progress.warn(f"{beats_file}: holds no beats")
        return
    shared = max(0, min(samples_s[-1], beats_s[-1]) - max(samples_s[0], beats_s[0]))
    whole = max(samples_s[-1], beats_s[-1]) - min(samples_s[0], beats_s[0])
    if shared < _LEAST_OVERLAP * whole - SLOWEST_S:
        progress.warn(
            f"{beats_file}: the beats and SpO2 share only {_length(shared)} of {_length(whole)}; "
            "if a clock is wrong, give --time-zone or --beats-offset"
        )
