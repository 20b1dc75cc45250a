"""The table of features that a network's inputs can measure."""

from collections.abc import Sequence

import numpy as np

from sabinn.papers.recordings import front_end
from sabinn.papers.recordings.cleaning import clean_intervals
from sabinn.papers.recordings.recording import WINDOW_S, FloatArray, Recording

# How much of a window must be left after cleaning. The ectopic-beat rule also removes the swings of heart rate that
# apnea brings, and beats next to missed ones, so asking more of R-R would discard the very windows that matter.
MIN_RR_S = 5
MIN_SPO2_S = 15


def _rr_mean(recording: Recording, windows: int) -> FloatArray:
    counts, sums_ms = _window_totals(*clean_intervals(recording.beats_s), windows)
    return np.where(sums_ms >= MIN_RR_S * 1000, sums_ms / np.maximum(counts, 1), np.nan)


def _spo2_mean(recording: Recording, windows: int) -> FloatArray:
    seconds = np.flatnonzero(~np.isnan(recording.spo2.cleaned))
    counts, sums = _window_totals(seconds.astype(np.float64), recording.spo2.cleaned[seconds], windows)
    return np.where(counts >= MIN_SPO2_S, sums / np.maximum(counts, 1), np.nan)


def _spo2_range(recording: Recording, windows: int) -> FloatArray:
    """Over this window and the one before."""
    seconds, cleaned = np.full((windows + 1) * WINDOW_S, np.nan), recording.spo2.cleaned[: windows * WINDOW_S]
    seconds[WINDOW_S : WINDOW_S + len(cleaned)] = cleaned
    rows = seconds.reshape(-1, WINDOW_S)
    minutes = np.hstack([rows[:-1], rows[1:]])
    ranges = np.fmax.reduce(minutes, axis=1) - np.fmin.reduce(minutes, axis=1)
    return np.where(np.isfinite(rows[1:]).sum(axis=1) >= MIN_SPO2_S, ranges, np.nan)


def _window_totals(times_s: FloatArray, values: FloatArray, windows: int) -> tuple[FloatArray, FloatArray]:
    """The number and the sum of the values in each window."""
    inside = (times_s >= 0) & (times_s < windows * WINDOW_S)
    window = (times_s[inside] // WINDOW_S).astype(np.int64)
    counts, sums = np.bincount(window, minlength=windows), np.bincount(window, values[inside], windows)
    return counts.astype(np.float64), sums.astype(np.float64)


_OF_THE_PAPER = {"rr_mean": ("ms", _rr_mean), "spo2_mean": ("%", _spo2_mean), "spo2_range": ("%", _spo2_range)}
# Each feature's unit.
FEATURES = {name: entry[0] for name, entry in (_OF_THE_PAPER | front_end.FEATURES).items()}


def measure_features(names: Sequence[str], recording: Recording, windows: int) -> dict[str, FloatArray]:
    """Each value in a recording's first so many windows; NaN where too little signal is left."""
    found = {name: _OF_THE_PAPER[name][1](recording, windows) for name in names if name in _OF_THE_PAPER}
    if on_chip := [name for name in names if name in front_end.FEATURES]:
        stimulus = front_end.Stimulus.of(recording.beats_s, recording.spo2.readings, windows)
        measured = front_end.measure(stimulus, on_chip)
        found |= {name: np.where(measured.has_signal, values, np.nan) for name, values in measured.features.items()}
    return {name: found[name] for name in names}
