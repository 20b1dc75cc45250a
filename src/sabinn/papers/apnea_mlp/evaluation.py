"""How well an integer model agrees with the experts' labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sabinn.network import IntArray, Model
from sabinn.papers.apnea_mlp.inputs import classify_windows, windows_for
from sabinn.papers.apnea_mlp.splits import Mask
from sabinn.papers.recordings import LabelledWindows, Recording
from sabinn.training.scores import intervals, scores


def nights(windows: LabelledWindows, classes: IntArray) -> dict[str, dict[str, Any]]:
    """For each subject: the scores, and apnea minutes per hour of signal by the model and by the experts."""
    found = {}
    for subject in dict.fromkeys(windows.subjects.tolist()):
        own = windows.subjects == subject
        found[subject] = scores(windows.labels[own], classes[own]) | {
            "minutes_per_hour": round(60 * float(classes[own].mean()), 2),
            "experts_minutes_per_hour": round(60 * float(windows.labels[own].mean()), 2),
        }
    return found


def summary(windows: LabelledWindows, classes: IntArray, rows: Mask | slice = slice(None)) -> dict[str, Any]:
    """The scores on `rows` with their intervals, and the mean error of a night's apnea minutes per hour."""
    labels, classes, subjects = windows.labels[rows], classes[rows], windows.subjects[rows]
    names, subject = np.unique(subjects, return_inverse=True)
    error = 60 * np.abs(np.bincount(subject, classes - labels) / np.bincount(subject)).mean()
    return scores(labels, classes) | {
        "ci95": intervals(labels, classes, subjects),
        "subject_count": len(names),
        "minutes_per_hour_error": round(float(error), 2),
    }


def cohort_rows(windows: LabelledWindows) -> dict[str, Mask]:
    return {windows.cohort_names[cohort]: windows.cohorts == cohort for cohort in np.unique(windows.cohorts)}


def evaluate(model: Model, recordings: Sequence[Recording]) -> dict[str, Any]:
    """The scores over all windows, each cohort and each subject. Raises ModelError for an unmeasurable input."""
    windows = windows_for(model.inputs, recordings)
    classes, known = classify_windows(model, windows), trained_on(model)
    return {
        **summary(windows, classes),
        "windows": len(windows),
        "windows_without_signal": windows.without_signal,
        "cohorts": {name: summary(windows, classes, rows) for name, rows in cohort_rows(windows).items()},
        "subjects": {recording.subject: {} for recording in recordings} | nights(windows, classes),
        "seen_in_training": [item.subject for item in recordings if (item.data_set.name, item.subject) in known],
    }


def trained_on(model: Model) -> list[tuple[str, str]]:
    try:
        return [(entry["name"], subject) for entry in model.provenance["data_sets"] for subject in entry["subjects"]]
    except (KeyError, TypeError):
        # Provenance is free in form; a model from elsewhere does not say.
        return []
