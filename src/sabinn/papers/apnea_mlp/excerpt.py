"""The real windows and signals that a model carries, so that a build needs no recordings."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from sabinn.network import IntArray, Model, ModelError
from sabinn.papers.monitor import stimuli
from sabinn.papers.monitor.model import replay, scales
from sabinn.papers.night import Night
from sabinn.papers.recordings import WINDOW_S, LabelledWindows, Recording

EXCERPT_WINDOWS = 256
RUN_WINDOWS = 16
_NIGHT_S, _MOST_STRETCHES = 12 * WINDOW_S, 500


def excerpt_rows(windows: LabelledWindows, rng: np.random.Generator) -> IntArray:
    """Rows in runs of consecutive windows, since power depends on how far each input is from the one before.

    Subjects take turns. Each gives the run that keeps the share of apnea so far nearest to that of their whole nights.
    """
    subjects = np.unique(windows.subjects)
    unused = {subject: _runs(windows, np.flatnonzero(windows.subjects == subject), rng) for subject in subjects}
    chosen: list[IntArray] = []
    apnea_due = 0.0
    while len(chosen) < EXCERPT_WINDOWS // RUN_WINDOWS and any(unused.values()):
        for subject, runs in unused.items():
            if runs and len(chosen) < EXCERPT_WINDOWS // RUN_WINDOWS:
                apnea_due += RUN_WINDOWS * float(windows.labels[windows.subjects == subject].mean())
                apnea = np.array([windows.labels[run].sum() for run in runs])
                chosen.append(runs.pop(int(np.argmin(np.abs(apnea - apnea_due)))))
                apnea_due -= int(windows.labels[chosen[-1]].sum())
    return np.sort(np.concatenate(chosen)) if chosen else np.arange(min(len(windows), EXCERPT_WINDOWS))


def _runs(windows: LabelledWindows, rows: IntArray, rng: np.random.Generator) -> list[IntArray]:
    """The whole runs among one subject's rows, shuffled."""
    stretches = np.split(rows, np.flatnonzero(np.diff(windows.start_s[rows]) != WINDOW_S) + 1)
    runs = [run for part in stretches for run in part[: len(part) - len(part) % RUN_WINDOWS].reshape(-1, RUN_WINDOWS)]
    return [runs[index] for index in rng.permutation(len(runs))]


def _stretches(recordings: Sequence[Recording]) -> Iterator[Night]:
    for recording in recordings:
        beats_ms, readings = np.rint(1000 * recording.beats_s).astype(np.int64), recording.spo2.readings
        spo2 = np.where(np.isfinite(readings), np.clip(np.rint(readings), 0, 127), -1).astype(np.int64)
        for start in range(0, len(spo2) - _NIGHT_S + 1, _NIGHT_S):
            beats = beats_ms[(beats_ms >= 1000 * start) & (beats_ms < 1000 * (start + _NIGHT_S))] - 1000 * start
            source = f"{recording.subject:.50} of {recording.data_set.name:.100} from minute {start // 60}"
            yield Night(source, tuple(beats.tolist()), tuple(spo2[start : start + _NIGHT_S].tolist()))


def excerpt_night(model: Model, recordings: Sequence[Recording]) -> Night | None:
    """The stretch on which the monitor does the most different things; None if the front end cannot feed `model`."""

    def variety(night: Night) -> tuple[bool, int]:
        outputs = replay(model, stimuli.of_night(night))
        # Power is measured on the first window, which must therefore be a working one.
        return not outputs[0].signal_lost, len(set(outputs))

    try:
        scales(model)
    except ModelError:
        return None
    return max(islice(_stretches(recordings), _MOST_STRETCHES), key=variety, default=None)
