"""When each beat came, from the intervals between beats or from a pulse rate."""

import math

import numpy as np

from sabinn.papers.recordings.clock import usual_step
from sabinn.papers.recordings.recording import SLOWEST_S, FloatArray

# How far beats placed by their intervals may stray from their stated times, which may be whole seconds.
_MOST_DRIFT_S = 1.5


def beats_from_intervals(times_s: FloatArray, intervals_ms: FloatArray) -> FloatArray:
    """Each beat follows the one before by its interval, unless that would put it far from its stated time."""
    beats, latest = [], -math.inf
    for stated, interval in zip(times_s.tolist(), (intervals_ms / 1000).tolist(), strict=True):
        beat = latest + interval if interval > 0 and abs(latest + interval - stated) <= _MOST_DRIFT_S else stated
        if beat > latest:
            beats.append(latest := beat)
    return np.round(np.array(beats), 6)


def beats_from_pulse(times_s: FloatArray, pulse: FloatArray) -> FloatArray:
    """Evenly spaced beats at each row's rate, until the next row. There are none where the rate is missing."""
    step = min(usual_step(times_s), SLOWEST_S)
    lasts = np.diff(times_s, append=times_s[-1] + step)
    rates = np.nan_to_num(pulse) / 60
    counts = np.concatenate([[0], np.cumsum(rates * np.where(lasts > SLOWEST_S, step, lasts))])
    beats = np.arange(math.ceil(counts[-1] - 1e-6))
    rows = np.searchsorted(counts, beats, side="right") - 1
    return np.unique(np.round(times_s[rows] + (beats - counts[rows]) / rates[rows], 6))
