"""Reconstruct beat times from R-R intervals or from a pulse rate."""

import math

import numpy as np

from sabinn.papers.recordings.clock import median_step
from sabinn.papers.recordings.recording import MAX_HOLD_S, MINUTE_S, FloatArray

# How far a beat placed by its interval may drift from its time stamp, which may be rounded to whole seconds.
_MAX_DRIFT_S = 1.5


def beats_from_intervals(times_s: FloatArray, intervals_ms: FloatArray) -> FloatArray:
    """Place each beat one interval after the previous one, or at its own time stamp if the two disagree."""
    beats = []
    previous = -math.inf
    for stamp, interval in zip(times_s.tolist(), (intervals_ms / 1000).tolist(), strict=True):
        beat = previous + interval
        if not (interval > 0 and abs(beat - stamp) <= _MAX_DRIFT_S):
            beat = stamp
        if beat > previous:
            beats.append(beat)
            previous = beat
    return np.round(np.array(beats), 6)


def beats_from_pulse(times_s: FloatArray, pulse_bpm: FloatArray) -> FloatArray:
    """Integrate a pulse rate, and place a beat at each whole count. There are no beats where the rate is NaN."""
    step = min(median_step(times_s), MAX_HOLD_S)
    durations = np.diff(times_s, append=times_s[-1] + step)
    durations = np.where(durations > MAX_HOLD_S, step, durations)
    rates_hz = np.nan_to_num(pulse_bpm) / MINUTE_S
    beats_before_row = np.concatenate([[0], np.cumsum(rates_hz * durations)])
    beat_numbers = np.arange(math.ceil(beats_before_row[-1] - 1e-6))
    rows = np.searchsorted(beats_before_row, beat_numbers, side="right") - 1
    beats_s = times_s[rows] + (beat_numbers - beats_before_row[rows]) / rates_hz[rows]
    return np.unique(np.round(beats_s, 6))
