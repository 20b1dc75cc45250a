"""How well an integer model agrees with the experts' labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sabinn.network import IntArray, Model
from sabinn.signals import Recording
from sabinn.training.inputs import classify_windows, windows_for


def scores(labels: IntArray, classes: IntArray) -> dict[str, Any]:
    """The five scores and the confusion counts, with apnea as positive. An undefined score is left out."""
    true_negative, false_positive, false_negative, true_positive = np.bincount(
        2 * labels + classes, minlength=4
    ).tolist()
    ratios = {
        "accuracy": (true_positive + true_negative, len(labels)),
        "sensitivity": (true_positive, true_positive + false_negative),
        "specificity": (true_negative, true_negative + false_positive),
        "precision": (true_positive, true_positive + false_positive),
        "f1": (2 * true_positive, 2 * true_positive + false_positive + false_negative),
    }
    return {name: round(part / whole, 6) for name, (part, whole) in ratios.items() if whole} | {
        "true_positive": true_positive,
        "false_positive": false_positive,
        "true_negative": true_negative,
        "false_negative": false_negative,
    }


def evaluate(model: Model, recordings: Sequence[Recording]) -> dict[str, Any]:
    """The scores over all windows and for each subject. Raises ModelError for an input that cannot be measured."""
    windows = windows_for(model.inputs, recordings)
    classes, trained_on = classify_windows(model, windows), _trained_on(model)
    own_rows = {recording.subject: windows.subjects == recording.subject for recording in recordings}
    return {
        **scores(windows.labels, classes),
        "windows": len(windows),
        "windows_without_signal": windows.without_signal,
        "subjects": {subject: scores(windows.labels[rows], classes[rows]) for subject, rows in own_rows.items()},
        "seen_in_training": [item.subject for item in recordings if (item.data_set.name, item.subject) in trained_on],
    }


def _trained_on(model: Model) -> list[tuple[str, str]]:
    try:
        return [(entry["name"], subject) for entry in model.provenance["data_sets"] for subject in entry["subjects"]]
    except (KeyError, TypeError):
        # Provenance is free in form; a model from elsewhere does not say.
        return []
