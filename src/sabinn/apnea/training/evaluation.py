"""How well an integer model agrees with the experts' labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sabinn.apnea.signals import LabelledWindows, Recording
from sabinn.apnea.training.inputs import classify_windows, windows_for
from sabinn.apnea.training.splits import Mask
from sabinn.network import IntArray, Model

_COUNTS = ("true_negative", "false_positive", "false_negative", "true_positive")
_DRAWS, _ROC_POINTS = 2000, 101


def _ratios(confusion: Any) -> dict[str, tuple[Any, Any]]:
    true_negative, false_positive, false_negative, true_positive = confusion
    return {
        "accuracy": (true_positive + true_negative, sum(confusion)),
        "sensitivity": (true_positive, true_positive + false_negative),
        "specificity": (true_negative, true_negative + false_positive),
        "precision": (true_positive, true_positive + false_positive),
        "f1": (2 * true_positive, 2 * true_positive + false_positive + false_negative),
    }


def scores(labels: IntArray, classes: IntArray) -> dict[str, Any]:
    """The five scores and the confusion counts, with apnea as positive. An undefined score is left out."""
    confusion = np.bincount(2 * labels + classes, minlength=4).tolist()
    ratios = {name: round(part / whole, 6) for name, (part, whole) in _ratios(confusion).items() if whole}
    return ratios | dict(zip(_COUNTS, confusion, strict=True))


def intervals(labels: IntArray, classes: IntArray, subjects: NDArray[np.str_]) -> dict[str, list[float]]:
    """95 % confidence intervals. Whole subjects are drawn again, since one person's windows are not independent."""
    names, subject = np.unique(subjects, return_inverse=True)
    confusion = np.bincount(4 * subject + 2 * labels + classes, minlength=4 * len(names)).reshape(-1, 4)
    draws = np.random.default_rng(0).multinomial(len(names), np.full(len(names), 1 / len(names)), _DRAWS)
    return {
        name: np.percentile(part[whole > 0] / whole[whole > 0], [2.5, 97.5]).round(4).tolist()
        for name, (part, whole) in _ratios((draws @ confusion).T).items()
        if whole.any() and len(names) > 1
    }


def roc(labels: IntArray, values: IntArray) -> dict[str, Any]:
    """The area under the ROC curve, and the sensitivity at even steps of the false alarm rate. Empty for one class."""
    if len(np.unique(labels)) < 2:
        return {}
    _, place = np.unique(-values, return_inverse=True)
    false_alarms, found = (
        np.cumsum([0, *np.bincount(place, labels == label)]) / np.sum(labels == label) for label in (0, 1)
    )
    area = float(np.sum(np.diff(false_alarms) * (found[1:] + found[:-1]) / 2))
    return {
        "auc": round(area, 4),
        "roc": np.interp(np.linspace(0, 1, _ROC_POINTS), false_alarms, found).round(4).tolist(),
    }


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
    classes, trained_on = classify_windows(model, windows), _trained_on(model)
    return {
        **summary(windows, classes),
        "windows": len(windows),
        "windows_without_signal": windows.without_signal,
        "cohorts": {name: summary(windows, classes, rows) for name, rows in cohort_rows(windows).items()},
        "subjects": {recording.subject: {} for recording in recordings} | nights(windows, classes),
        "seen_in_training": [item.subject for item in recordings if (item.data_set.name, item.subject) in trained_on],
    }


def _trained_on(model: Model) -> list[tuple[str, str]]:
    try:
        return [(entry["name"], subject) for entry in model.provenance["data_sets"] for subject in entry["subjects"]]
    except (KeyError, TypeError):
        # Provenance is free in form; a model from elsewhere does not say.
        return []
