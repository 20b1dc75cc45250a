"""Accuracy on people who had no part in training or selection, beside two rules that need no network."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sabinn.network import IntArray, Model
from sabinn.papers.apnea_mlp.evaluation import cohort_rows, nights, summary
from sabinn.papers.apnea_mlp.inputs import classify_windows, measures_of
from sabinn.papers.apnea_mlp.selection import class_weights
from sabinn.papers.apnea_mlp.splits import Mask
from sabinn.papers.apnea_mlp.threshold import best_cut
from sabinn.papers.recordings import LabelledWindows
from sabinn.training.scores import scores
from sabinn.util import progress

BASELINE_FEATURE = "spo2_range"
# The whole procedure, on the given rows, with a stream of chance of the given number.
Procedure = Callable[[Mask, int], Model]


def _by_range(windows: LabelledWindows, trained_on: Mask, least_sensitivity: float) -> IntArray:
    """The classes by a single threshold on the SpO2 range, chosen on the same rows and by the same rule."""
    ranges = np.nan_to_num(windows.features[BASELINE_FEATURE]).round(1)
    values, point_of_row = np.unique(ranges, return_inverse=True)
    cut = best_cut(values, class_weights(windows, trained_on, point_of_row, len(values)), least_sensitivity)
    return (ranges >= cut).astype(np.int64)


def _with_baselines(windows: LabelledWindows, classes: IntArray, by_range: IntArray, rows: Mask) -> dict[str, Any]:
    labels = windows.labels[rows]
    baselines = {"always_normal": scores(labels, 0 * labels), "spo2_range_threshold": scores(labels, by_range[rows])}
    return summary(windows, classes, rows) | {"baselines": baselines}


def can_spare(windows: LabelledWindows, groups: Sequence[Mask]) -> bool:
    """Without any one group, a minute must be left for validation and another to train on."""
    return all(len(np.unique(windows.minutes[~group])) > 1 for group in groups)


def by_subject(
    windows: LabelledWindows, folds: Sequence[Mask], procedure: Procedure, least_sensitivity: float
) -> dict[str, Any]:
    classes, by_range, chosen = np.zeros_like(windows.labels), np.zeros_like(windows.labels), []
    with progress.task("Training again without each group of subjects") as say:
        for index, own in enumerate(folds):
            say(f"{index + 1} of {len(folds)}")
            model = procedure(~own, index)
            classes[own] = classify_windows(model, windows)[own]
            by_range[own] = _by_range(windows, ~own, least_sensitivity)[own]
            chosen.append(", ".join(f"{item.feature} / {item.step:g}" for item in measures_of(model.inputs)))
    per_night = {
        subject: {key: night[key] for key in ("accuracy", "minutes_per_hour", "experts_minutes_per_hour")}
        for subject, night in nights(windows, classes).items()
    }
    cohorts = {name: _with_baselines(windows, classes, by_range, rows) for name, rows in cohort_rows(windows).items()}
    return _with_baselines(windows, classes, by_range, np.ones(len(windows), dtype=np.bool_)) | {
        "method": f"{len(per_night)} subjects in {len(folds)} folds, each on a model trained and selected without it",
        "inputs_of_each_fold": chosen,
        "cohorts": cohorts,
        "nights": per_night,
    }


def across_cohorts(windows: LabelledWindows, procedure: Procedure, least_sensitivity: float) -> dict[str, Any]:
    """For each cohort, the scores of a model made from the other cohorts alone."""
    with progress.task("Training again without each cohort"):
        return {
            name: _with_baselines(
                windows,
                classify_windows(procedure(~own, index), windows),
                _by_range(windows, ~own, least_sensitivity),
                own,
            )
            for index, (name, own) in enumerate(cohort_rows(windows).items())
        }
