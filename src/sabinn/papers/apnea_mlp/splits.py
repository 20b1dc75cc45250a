"""This module divides labelled windows into training, validation and test sets, and into cross-validation folds."""

import numpy as np
from numpy.typing import NDArray

from sabinn.network import IntArray
from sabinn.papers.recordings import LabelledWindows

Mask = NDArray[np.bool_]


def random_stream(seed: int, purpose: int, index: int = 0) -> np.random.Generator:
    """Return an independent generator for one purpose, so that a change to one use of randomness affects no other."""
    return np.random.default_rng([seed, purpose, index])


def hold_out(windows: LabelledWindows, among: Mask, share: float, rng: np.random.Generator) -> Mask:
    """Select a random `share` of the minutes in `among`.

    The two windows of a minute have one label and much the same signal, so they stay together.
    """
    minutes = np.unique(windows.minutes[among])
    count = max(1, round(share * len(minutes)))
    return among & np.isin(windows.minutes, rng.permutation(minutes)[:count])


def subject_groups(
    subjects: NDArray[np.str_], cohorts: IntArray, fold_count: int, rng: np.random.Generator
) -> list[NDArray[np.str_]]:
    """Divide the subjects into at most `fold_count` groups, stratified by cohort. Both arrays have a row per sample."""
    shuffled = [rng.permutation(np.unique(subjects[cohorts == cohort])) for cohort in np.unique(cohorts)]
    order = np.concatenate(shuffled)
    return [order[first::fold_count] for first in range(min(fold_count, len(order)))]


def subject_folds(windows: LabelledWindows, fold_count: int, rng: np.random.Generator) -> list[Mask]:
    """Return the windows of each of at most `fold_count` folds of whole subjects."""
    groups = subject_groups(windows.subjects, windows.cohorts, fold_count, rng)
    return [np.isin(windows.subjects, group) for group in groups]


def minute_folds(windows: LabelledWindows, fold_count: int, rng: np.random.Generator) -> list[Mask]:
    """Return the windows of each of at most `fold_count` random folds of whole minutes."""
    fold_of_minute = rng.permutation(int(windows.minutes[-1]) + 1) % fold_count
    return [fold_of_minute[windows.minutes] == fold for fold in np.unique(fold_of_minute)]


def cohort_masks(windows: LabelledWindows) -> dict[str, Mask]:
    """Return the windows of each cohort, which is one data set, by its name."""
    return {windows.cohort_names[cohort]: windows.cohorts == cohort for cohort in np.unique(windows.cohorts)}
