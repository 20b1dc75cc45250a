"""This module computes the metrics of a binary classifier. Class 1 is the positive class."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sabinn.network import IntArray

# These are in the order of 2 × label + prediction.
_CONFUSION_CELLS = ("true_negative", "false_positive", "false_negative", "true_positive")
_BOOTSTRAP_DRAWS = 2000
_ROC_POINTS = 101


def _fractions(confusion: Any) -> dict[str, tuple[Any, Any]]:
    """Return each metric's numerator and denominator. The four cells of `confusion` are numbers or arrays."""
    true_negative, false_positive, false_negative, true_positive = confusion
    return {
        "accuracy": (true_positive + true_negative, sum(confusion)),
        "sensitivity": (true_positive, true_positive + false_negative),
        "specificity": (true_negative, true_negative + false_positive),
        "precision": (true_positive, true_positive + false_positive),
        "f1": (2 * true_positive, 2 * true_positive + false_positive + false_negative),
    }


def binary_metrics(labels: IntArray, predictions: IntArray) -> dict[str, Any]:
    """Return accuracy, sensitivity, specificity, precision and F1, from 0 to 1, and the confusion matrix's counts.

    A metric whose denominator is 0 is left out.
    """
    confusion = np.bincount(2 * labels + predictions, minlength=4).tolist()
    metrics = {}
    for name, (numerator, denominator) in _fractions(confusion).items():
        if denominator:
            metrics[name] = round(numerator / denominator, 6)
    return metrics | dict(zip(_CONFUSION_CELLS, confusion, strict=True))


def bootstrap_intervals(labels: IntArray, predictions: IntArray, subjects: NDArray[np.str_]) -> dict[str, list[float]]:
    """Return each metric's 95 % confidence interval, or nothing if there is only one subject.

    This is a cluster bootstrap: it resamples whole subjects, because one subject's samples are not independent.
    """
    names, subject_index = np.unique(subjects, return_inverse=True)
    count = len(names)
    if count < 2:
        return {}
    confusion = np.bincount(4 * subject_index + 2 * labels + predictions, minlength=4 * count).reshape(count, 4)
    times_drawn = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _BOOTSTRAP_DRAWS)
    intervals = {}
    for name, (numerator, denominator) in _fractions((times_drawn @ confusion).T).items():
        defined = denominator > 0
        if defined.any():
            intervals[name] = np.percentile(numerator[defined] / denominator[defined], [2.5, 97.5]).round(4).tolist()
    return intervals


def roc_metrics(labels: IntArray, decision_values: IntArray) -> dict[str, Any]:
    """Return `auc`, the area under the ROC curve, and `roc`, the sensitivity at evenly spaced false positive rates.

    The result is empty if `labels` has only one class.
    """
    if len(np.unique(labels)) < 2:
        return {}
    _, rank = np.unique(-decision_values, return_inverse=True)

    def rate_at_each_threshold(in_class: NDArray[np.bool_]) -> Any:
        return np.cumsum([0, *np.bincount(rank, in_class)]) / np.sum(in_class)

    false_positive_rate = rate_at_each_threshold(labels == 0)
    true_positive_rate = rate_at_each_threshold(labels == 1)
    trapezoids = np.diff(false_positive_rate) * (true_positive_rate[1:] + true_positive_rate[:-1]) / 2
    curve = np.interp(np.linspace(0, 1, _ROC_POINTS), false_positive_rate, true_positive_rate)
    return {"auc": round(float(np.sum(trapezoids)), 4), "roc": curve.round(4).tolist()}
