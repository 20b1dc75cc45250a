"""This module measures accuracy on subjects who had no part in training or selection.

Each result stands beside two baselines that need no network: always normal, and a threshold on the SpO2 range.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sabinn.network import IntArray, Model
from sabinn.papers.apnea_mlp.evaluation import pooled_metrics, subject_metrics
from sabinn.papers.apnea_mlp.inputs import classify_windows, feature_quantisers
from sabinn.papers.apnea_mlp.splits import Mask, cohort_masks
from sabinn.papers.apnea_mlp.threshold import best_threshold, point_weights
from sabinn.papers.recordings import LabelledWindows
from sabinn.training.metrics import binary_metrics
from sabinn.util import progress

BASELINE_FEATURE = "spo2_range"
_KEPT_FOR_EACH_SUBJECT = ("accuracy", "minutes_per_hour", "experts_minutes_per_hour")

# Such a function trains and selects a model on the given rows, for the fold of the given index.
FitFold = Callable[[Mask, int], Model]


def can_cross_validate(windows: LabelledWindows, folds: Sequence[Mask]) -> bool:
    """Return whether leaving out any one fold leaves a minute to validate on and another to train on."""
    return all(len(np.unique(windows.minutes[~fold])) > 1 for fold in folds)


def by_subject(
    windows: LabelledWindows, folds: Sequence[Mask], fit_fold: FitFold, min_sensitivity: float
) -> dict[str, Any]:
    """Cross-validate over `folds` of whole subjects, and return the metrics of the pooled held-out predictions."""
    predictions = np.zeros_like(windows.labels)
    baseline = np.zeros_like(windows.labels)
    chosen_inputs = []
    with progress.task("Cross-validating by subject") as report_progress:
        for index, held_out in enumerate(folds):
            report_progress(f"{index + 1} of {len(folds)}")
            model = fit_fold(~held_out, index)
            predictions[held_out] = classify_windows(model, windows)[held_out]
            baseline[held_out] = _range_baseline(windows, ~held_out, min_sensitivity)[held_out]
            quantisers = feature_quantisers(model.inputs)
            chosen_inputs.append(", ".join(f"{item.feature} / {item.step:g}" for item in quantisers))

    subjects = {}
    for subject, metrics in subject_metrics(windows, predictions).items():
        subjects[subject] = {key: metrics[key] for key in _KEPT_FOR_EACH_SUBJECT}
    cohorts = {
        name: _with_baselines(windows, predictions, baseline, rows) for name, rows in cohort_masks(windows).items()
    }
    all_rows = np.ones(len(windows), dtype=np.bool_)
    return _with_baselines(windows, predictions, baseline, all_rows) | {
        "method": f"{len(subjects)} subjects in {len(folds)} folds, each on a model trained and selected without it",
        "inputs_of_each_fold": chosen_inputs,
        "cohorts": cohorts,
        "nights": subjects,
    }


def across_cohorts(windows: LabelledWindows, fit_fold: FitFold, min_sensitivity: float) -> dict[str, Any]:
    """Return, for each cohort, the metrics of a model that was made from the other cohorts alone."""
    metrics = {}
    with progress.task("Cross-validating by cohort"):
        for index, (name, held_out) in enumerate(cohort_masks(windows).items()):
            predictions = classify_windows(fit_fold(~held_out, index), windows)
            baseline = _range_baseline(windows, ~held_out, min_sensitivity)
            metrics[name] = _with_baselines(windows, predictions, baseline, held_out)
    return metrics


def _range_baseline(windows: LabelledWindows, training: Mask, min_sensitivity: float) -> IntArray:
    """Classify every window by a threshold on its SpO2 range, chosen on `training` by the same rule as a model's."""
    ranges = np.nan_to_num(windows.features[BASELINE_FEATURE]).round(1)
    values, point_of_row = np.unique(ranges, return_inverse=True)
    threshold = best_threshold(values, point_weights(windows, training, point_of_row, len(values)), min_sensitivity)
    return (ranges >= threshold).astype(np.int64)


def _with_baselines(windows: LabelledWindows, predictions: IntArray, baseline: IntArray, rows: Mask) -> dict[str, Any]:
    labels = windows.labels[rows]
    baselines = {
        "always_normal": binary_metrics(labels, np.zeros_like(labels)),
        "spo2_range_threshold": binary_metrics(labels, baseline[rows]),
    }
    return pooled_metrics(windows, predictions, rows) | {"baselines": baselines}
