"""How well two classes are told apart. Class 1 is the positive one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sabinn.network import IntArray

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
    """The five scores and the confusion counts. An undefined score is left out."""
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
