"""This module picks the real windows and signals that a model stores, so that a build needs no recordings."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from sabinn.network import IntArray, Model, ModelError
from sabinn.papers.monitor import stimuli
from sabinn.papers.monitor.model import feature_scales, replay
from sabinn.papers.night import Night
from sabinn.papers.recordings import WINDOW_S, LabelledWindows, Recording

STORED_WINDOWS = 256
RUN_WINDOWS = 16
_STORED_RUNS = STORED_WINDOWS // RUN_WINDOWS
_EXCERPT_S = 12 * WINDOW_S
_MAX_EXCERPTS_TRIED = 500
_MAX_SPO2_CODE = 127
_MISSING_SPO2 = -1


def choose_rows(windows: LabelledWindows, rng: np.random.Generator) -> IntArray:
    """Return the rows to store, in runs of consecutive windows, since power depends on the change between inputs.

    Subjects take turns. Each gives the run that keeps the running count of apnea windows nearest to the count that
    the subjects' whole recordings would predict.
    """
    unused_runs = {
        subject: _shuffled_runs(windows, np.flatnonzero(windows.subjects == subject), rng)
        for subject in np.unique(windows.subjects)
    }
    chosen: list[IntArray] = []
    apnea_deficit = 0.0
    while len(chosen) < _STORED_RUNS and any(unused_runs.values()):
        for subject, runs in unused_runs.items():
            if not runs or len(chosen) == _STORED_RUNS:
                continue
            apnea_deficit += RUN_WINDOWS * float(windows.labels[windows.subjects == subject].mean())
            apnea_counts = np.array([windows.labels[run].sum() for run in runs])
            nearest = int(np.argmin(np.abs(apnea_counts - apnea_deficit)))
            chosen.append(runs.pop(nearest))
            apnea_deficit -= int(apnea_counts[nearest])
    if not chosen:
        return np.arange(min(len(windows), STORED_WINDOWS))
    return np.sort(np.concatenate(chosen))


def _shuffled_runs(windows: LabelledWindows, rows: IntArray, rng: np.random.Generator) -> list[IntArray]:
    """Cut one subject's rows into complete runs that have no gap in time, and shuffle the runs."""
    after_gaps = np.flatnonzero(np.diff(windows.start_s[rows]) != WINDOW_S) + 1
    runs: list[IntArray] = []
    for consecutive in np.split(rows, after_gaps):
        usable = len(consecutive) // RUN_WINDOWS * RUN_WINDOWS
        runs.extend(consecutive[:usable].reshape(-1, RUN_WINDOWS))
    return [runs[index] for index in rng.permutation(len(runs))]


def choose_excerpt(model: Model, recordings: Sequence[Recording]) -> Night | None:
    """Return the six minutes of signal on which the monitor gives the most distinct outputs.

    The result is None if the monitor's sensor front end cannot compute the model's inputs.
    """

    def coverage(excerpt: Night) -> tuple[bool, int]:
        outputs = replay(model, stimuli.from_night(excerpt))
        # Power is measured on the first window, so that window must have signal.
        return not outputs[0].signal_lost, len(set(outputs))

    try:
        feature_scales(model)
    except ModelError:
        return None
    return max(islice(_excerpts(recordings), _MAX_EXCERPTS_TRIED), key=coverage, default=None)


def _excerpts(recordings: Sequence[Recording]) -> Iterator[Night]:
    for recording in recordings:
        beats_ms = np.rint(1000 * recording.beats_s).astype(np.int64)
        readings = recording.spo2.readings
        codes = np.clip(np.rint(readings), 0, _MAX_SPO2_CODE)
        spo2 = np.where(np.isfinite(readings), codes, _MISSING_SPO2).astype(np.int64)
        for start_s in range(0, len(spo2) - _EXCERPT_S + 1, _EXCERPT_S):
            end_s = start_s + _EXCERPT_S
            beats = beats_ms[(beats_ms >= 1000 * start_s) & (beats_ms < 1000 * end_s)] - 1000 * start_s
            source = f"{recording.subject:.50} of {recording.data_set.name:.100} from minute {start_s // 60}"
            yield Night(source, tuple(beats.tolist()), tuple(spo2[start_s:end_s].tolist()))
