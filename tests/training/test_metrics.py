"""These tests cover the metrics of a binary classifier."""

import numpy as np

from sabinn.training.metrics import binary_metrics, bootstrap_intervals, roc_metrics


def test_scores_follow_from_the_confusion_counts():
    assert binary_metrics(np.array([1, 1, 1, 1, 0, 0, 0, 0, 0, 0]), np.array([1, 1, 1, 0, 1, 1, 0, 0, 0, 0])) == {
        "accuracy": 0.7,
        "sensitivity": 0.75,
        "specificity": 0.666667,
        "precision": 0.6,
        "f1": 0.666667,
        "true_positive": 3,
        "false_positive": 2,
        "true_negative": 4,
        "false_negative": 1,
    }


def test_undefined_scores_are_left_out():
    assert not {"sensitivity", "precision", "f1"} & set(binary_metrics(np.array([0, 0]), np.array([0, 0])))


def test_the_area_under_the_roc_curve_counts_ties_as_half():
    assert roc_metrics(np.array([0, 0, 1, 1]), np.array([1, 5, 5, 9]))["auc"] == 0.875
    assert roc_metrics(np.array([1, 1]), np.array([1, 2])) == {}


def test_intervals_resample_subjects_not_samples():
    labels = np.ones(2000, dtype=int)
    subjects = np.repeat(["right", "wrong"], 1000)
    assert bootstrap_intervals(labels, (subjects == "right").astype(int), subjects)["accuracy"] == [0, 1]
