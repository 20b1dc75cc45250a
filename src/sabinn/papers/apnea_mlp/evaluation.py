"""This module scores an integer model against the expert labels of recordings."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sabinn.network import IntArray, Model
from sabinn.papers.apnea_mlp.inputs import classify_windows, windows_for
from sabinn.papers.apnea_mlp.splits import Mask, cohort_masks
from sabinn.papers.recordings import LabelledWindows, Recording
from sabinn.training.metrics import binary_metrics, bootstrap_intervals

_MINUTES_PER_HOUR = 60


def evaluate(model: Model, recordings: Sequence[Recording]) -> dict[str, Any]:
    """Return the metrics over all windows, for each cohort and for each subject.

    Raises ModelError for an input that cannot be measured.
    """
    windows = windows_for(model.inputs, recordings)
    predictions = classify_windows(model, windows)
    seen = training_subjects(model)
    cohorts = {name: pooled_metrics(windows, predictions, rows) for name, rows in cohort_masks(windows).items()}
    # A subject with no usable window still gets an entry.
    subjects: dict[str, dict[str, Any]] = {recording.subject: {} for recording in recordings}
    return {
        **pooled_metrics(windows, predictions),
        "windows": len(windows),
        "windows_without_signal": windows.without_signal,
        "cohorts": cohorts,
        "subjects": subjects | subject_metrics(windows, predictions),
        "seen_in_training": [item.subject for item in recordings if (item.data_set.name, item.subject) in seen],
    }


def subject_metrics(windows: LabelledWindows, predictions: IntArray) -> dict[str, dict[str, Any]]:
    """Return each subject's metrics, and apnea minutes per hour of signal by the model and by the experts."""
    metrics = {}
    for subject in dict.fromkeys(windows.subjects.tolist()):
        rows = windows.subjects == subject
        metrics[subject] = binary_metrics(windows.labels[rows], predictions[rows]) | {
            "minutes_per_hour": round(_MINUTES_PER_HOUR * float(predictions[rows].mean()), 2),
            "experts_minutes_per_hour": round(_MINUTES_PER_HOUR * float(windows.labels[rows].mean()), 2),
        }
    return metrics


def pooled_metrics(windows: LabelledWindows, predictions: IntArray, rows: Mask | slice = slice(None)) -> dict[str, Any]:
    """Return the metrics on `rows`, their intervals, and the mean absolute error of a subject's minutes per hour."""
    labels = windows.labels[rows]
    subjects = windows.subjects[rows]
    predicted = predictions[rows]
    names, subject_index = np.unique(subjects, return_inverse=True)
    rate_errors = np.bincount(subject_index, predicted - labels) / np.bincount(subject_index)
    return binary_metrics(labels, predicted) | {
        "ci95": bootstrap_intervals(labels, predicted, subjects),
        "subject_count": len(names),
        "minutes_per_hour_error": round(float(_MINUTES_PER_HOUR * np.abs(rate_errors).mean()), 2),
    }


def training_subjects(model: Model) -> list[tuple[str, str]]:
    """Return the data set and the name of each subject that the model's provenance says it was trained on."""
    subjects = []
    try:
        for data_set in model.provenance["data_sets"]:
            subjects += [(data_set["name"], subject) for subject in data_set["subjects"]]
    except (KeyError, TypeError):
        # Provenance has no fixed schema, so a model from elsewhere may not say.
        return []
    return subjects
