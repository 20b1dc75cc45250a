"""The table of features that a network's inputs can measure."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sabinn.signals.cleaning import clean_intervals
from sabinn.signals.recording import FloatArray, Recording

WINDOW_S = 30

# How much of a window must be left after cleaning. The ectopic-beat rule also removes the swings of heart rate that
# apnea brings, and beats next to missed ones, so asking more of R-R would discard the very windows that matter.
MIN_RR_S = 5
MIN_SPO2_S = 15


@dataclass(frozen=True)
class Feature:
    unit: str
    compute: Callable[[Recording, int], FloatArray]
    """The value in each of a recording's first so many windows; NaN where too little signal is left."""


def _rr_mean(recording: Recording, windows: int) -> FloatArray:
    counts, sums_ms = _window_totals(*clean_intervals(recording.beats_s), windows)
    return np.where(sums_ms >= MIN_RR_S * 1000, sums_ms / np.maximum(counts, 1), np.nan)


def _spo2_mean(recording: Recording, windows: int) -> FloatArray:
    seconds = np.flatnonzero(~np.isnan(recording.spo2))
    counts, sums = _window_totals(seconds.astype(np.float64), recording.spo2[seconds], windows)
    return np.where(counts >= MIN_SPO2_S, sums / np.maximum(counts, 1), np.nan)


def _window_totals(times_s: FloatArray, values: FloatArray, windows: int) -> tuple[FloatArray, FloatArray]:
    """The number and the sum of the values in each window."""
    inside = (times_s >= 0) & (times_s < windows * WINDOW_S)
    window = (times_s[inside] // WINDOW_S).astype(np.int64)
    counts, sums = np.bincount(window, minlength=windows), np.bincount(window, values[inside], windows)
    return counts.astype(np.float64), sums.astype(np.float64)


FEATURES = {
    "rr_mean": Feature("ms", _rr_mean),
    "spo2_mean": Feature("%", _spo2_mean),
}
