"""Dividing windows into the parts that are trained on, selected on and tested on."""

import numpy as np
from numpy.typing import NDArray

from sabinn.papers.recordings import LabelledWindows

Mask = NDArray[np.bool_]


def hold_out(windows: LabelledWindows, among: Mask, share: float, rng: np.random.Generator) -> Mask:
    """A random `share` of the minutes in `among`.

    The two halves of a minute have one label and much the same signal, so they stay together.
    """
    minutes = np.unique(windows.minutes[among])
    chosen = rng.permutation(minutes)[: max(1, round(share * len(minutes)))]
    return among & np.isin(windows.minutes, chosen)


def subject_folds(windows: LabelledWindows, folds: int, rng: np.random.Generator) -> list[Mask]:
    """At most `folds` groups of whole subjects. Each cohort is dealt out in turn, so that every group has a share."""
    cohorts = (np.unique(windows.subjects[windows.cohorts == cohort]) for cohort in np.unique(windows.cohorts))
    order = np.concatenate([rng.permutation(subjects) for subjects in cohorts])
    return [np.isin(windows.subjects, order[first::folds]) for first in range(min(folds, len(order)))]


def minute_folds(windows: LabelledWindows, folds: int, rng: np.random.Generator) -> list[Mask]:
    fold_of_minute = rng.permutation(int(windows.minutes[-1]) + 1) % folds
    return [fold_of_minute[windows.minutes] == fold for fold in np.unique(fold_of_minute)]
