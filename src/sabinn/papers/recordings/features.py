"""Compute named features for each 30 s window of a recording, and collect the labelled windows of many recordings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sabinn.papers.recordings import sensor_front_end
from sabinn.papers.recordings.cleaning import clean_intervals
from sabinn.papers.recordings.recording import MINUTE_S, UNLABELLED, WINDOW_S, FloatArray, Recording
from sabinn.util import progress

# How much of a window must survive artefact rejection. The ectopic-beat rule also removes the heart-rate swings of
# apnea, and the beats next to missed ones, so requiring more R-R signal would discard the windows that matter most.
MIN_RR_S = 5
MIN_SPO2_S = 15


def _rr_mean(recording: Recording, windows: int) -> FloatArray:
    ends_s, lengths_ms = clean_intervals(recording.beats_s)
    counts, sums_ms = _count_and_sum(ends_s, lengths_ms, windows)
    return np.where(sums_ms >= MIN_RR_S * 1000, sums_ms / np.maximum(counts, 1), np.nan)


def _spo2_mean(recording: Recording, windows: int) -> FloatArray:
    seconds = np.flatnonzero(~np.isnan(recording.spo2.cleaned))
    counts, sums = _count_and_sum(seconds.astype(np.float64), recording.spo2.cleaned[seconds], windows)
    return np.where(counts >= MIN_SPO2_S, sums / np.maximum(counts, 1), np.nan)


def _spo2_range(recording: Recording, windows: int) -> FloatArray:
    """Return the range of SpO2 over each window and the one before it."""
    cleaned = recording.spo2.cleaned[: windows * WINDOW_S]
    padded = np.full((windows + 1) * WINDOW_S, np.nan)
    padded[WINDOW_S : WINDOW_S + len(cleaned)] = cleaned
    by_window = padded.reshape(-1, WINDOW_S)
    pairs = np.hstack([by_window[:-1], by_window[1:]])
    ranges = np.fmax.reduce(pairs, axis=1) - np.fmin.reduce(pairs, axis=1)
    return np.where(np.isfinite(by_window[1:]).sum(axis=1) >= MIN_SPO2_S, ranges, np.nan)


def _count_and_sum(times_s: FloatArray, values: FloatArray, windows: int) -> tuple[FloatArray, FloatArray]:
    """Return the number and the sum of the values in each window."""
    inside = (times_s >= 0) & (times_s < windows * WINDOW_S)
    window = (times_s[inside] // WINDOW_S).astype(np.int64)
    counts = np.bincount(window, minlength=windows)
    sums = np.bincount(window, weights=values[inside], minlength=windows)
    return counts.astype(np.float64), sums.astype(np.float64)


class _PaperFeature(NamedTuple):
    unit: str
    compute: Callable[[Recording, int], FloatArray]


_PAPER_FEATURES = {
    "rr_mean": _PaperFeature("ms", _rr_mean),
    "spo2_mean": _PaperFeature("%", _spo2_mean),
    "spo2_range": _PaperFeature("%", _spo2_range),
}
# The unit of every feature that a model's input may use, by name.
FEATURES = {name: feature.unit for name, feature in _PAPER_FEATURES.items()}
FEATURES |= {name: feature.unit for name, feature in sensor_front_end.FEATURES.items()}


def measure_features(names: Sequence[str], recording: Recording, windows: int) -> dict[str, FloatArray]:
    """Return each named feature for the first `windows` windows, with NaN where there is too little signal."""
    values = {name: _PAPER_FEATURES[name].compute(recording, windows) for name in names if name in _PAPER_FEATURES}
    on_chip = [name for name in names if name in sensor_front_end.FEATURES]
    if on_chip:
        stimulus = sensor_front_end.Stimulus.from_signals(recording.beats_s, recording.spo2.readings, windows)
        computed = sensor_front_end.compute_features(stimulus, on_chip)
        for name, codes in computed.features.items():
            values[name] = np.where(computed.has_signal, codes, np.nan)
    return {name: values[name] for name in names}


@dataclass(frozen=True, eq=False)
class LabelledWindows:
    """A table with a row for each window that has a label and every feature, ordered by subject and then by time."""

    cohorts: NDArray[np.int64]
    """The index of each row's data set in `cohort_names`."""
    cohort_names: list[str]
    subjects: NDArray[np.str_]
    start_s: NDArray[np.int64]
    features: Mapping[str, FloatArray]
    labels: NDArray[np.int64]
    without_signal: int
    """The number of labelled windows that have no row because signal was missing."""

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def minutes(self) -> NDArray[np.int64]:
        """A group number for each row, shared by the rows that take their label from the same minute."""
        minute = self.start_s // MINUTE_S
        starts_group = np.ones(len(self), dtype=np.int64)
        starts_group[1:] = (minute[1:] != minute[:-1]) | (self.subjects[1:] != self.subjects[:-1])
        return np.cumsum(starts_group) - 1


def labelled_windows(
    recordings: Sequence[Recording], features: Sequence[str], optional: Sequence[str] = ()
) -> LabelledWindows:
    """Return the features of each window, with the label of its minute.

    A window that lacks one of `features` is left out. The `optional` features may be NaN.
    """
    names = [*features, *optional]
    starts_s = []
    rows = []
    labels = []
    without_signal = 0
    for recording in progress.track(recordings, "Measuring windows"):
        window_labels = np.repeat(recording.labels, MINUTE_S // WINDOW_S)
        values = np.column_stack(list(measure_features(names, recording, len(window_labels)).values()))
        is_labelled = window_labels != UNLABELLED
        has_signal = ~np.isnan(values[:, : len(features)]).any(axis=1)
        kept = np.flatnonzero(is_labelled & has_signal)
        without_signal += int(np.sum(is_labelled & ~has_signal))
        starts_s.append(kept * WINDOW_S)
        rows.append(values[kept])
        labels.append(window_labels[kept])
    row_counts = list(map(len, starts_s))
    cohort_names = list(dict.fromkeys(recording.data_set.name for recording in recordings))
    return LabelledWindows(
        cohorts=np.repeat([cohort_names.index(recording.data_set.name) for recording in recordings], row_counts),
        cohort_names=cohort_names,
        subjects=np.repeat([recording.subject for recording in recordings], row_counts),
        start_s=np.concatenate(starts_s),
        features=dict(zip(names, np.concatenate(rows).T, strict=True)),
        labels=np.concatenate(labels),
        without_signal=without_signal,
    )
