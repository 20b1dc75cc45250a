"""The real windows that a model carries, so that a build needs no recordings."""

import numpy as np

from sabinn.network import IntArray
from sabinn.signals import WINDOW_S, LabelledWindows

EXCERPT_WINDOWS = 256
RUN_WINDOWS = 16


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
