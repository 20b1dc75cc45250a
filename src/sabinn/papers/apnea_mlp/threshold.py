"""This module chooses the decision threshold between normal and apnea."""

from dataclasses import replace

import numpy as np

from sabinn.network import IntArray, Model
from sabinn.papers.apnea_mlp.splits import Mask
from sabinn.papers.recordings import LabelledWindows
from sabinn.papers.recordings.recording import FloatArray

NORMAL = 0
APNEA = 1


def point_weights(windows: LabelledWindows, rows: Mask, point_of_row: IntArray, point_count: int) -> FloatArray:
    """Return the histogram of `rows`, indexed [cohort, label, point].

    Each cohort's weights sum to 1, so that a large cohort does not outweigh a small one.
    """
    _, cohort = np.unique(windows.cohorts[rows], return_inverse=True)
    bins = (2 * cohort + windows.labels[rows]) * point_count + point_of_row[rows]
    counts = np.bincount(bins, minlength=2 * point_count * (cohort.max() + 1)).reshape(-1, 2, point_count)
    weights: FloatArray = counts / counts.sum(axis=(1, 2), keepdims=True)
    return weights


def best_threshold(values: FloatArray | IntArray, weights: FloatArray, min_sensitivity: float) -> float:
    """Return the lowest of the points' decision `values` that should count as apnea.

    `weights` is indexed [cohort, label, point]. The threshold has the least weighted error among those that reach
    `min_sensitivity` in every cohort.
    """
    thresholds, rank = np.unique(values, return_inverse=True)
    histogram = np.zeros((len(weights), 2, len(thresholds)))
    for cohort, label in np.ndindex(len(weights), 2):
        histogram[cohort, label] = np.bincount(rank, weights[cohort, label], len(thresholds))
    below = np.cumsum(histogram, axis=2) - histogram
    total = histogram.sum(axis=2, keepdims=True)
    false_negatives = below[:, APNEA]
    errors = (false_negatives + total[:, NORMAL] - below[:, NORMAL]).sum(axis=0)
    is_sensitive = (false_negatives <= (1 - min_sensitivity) * total[:, APNEA] + 1e-9).all(axis=0)
    return float(thresholds[np.where(is_sensitive, errors, np.inf).argmin()])


def with_threshold(model: Model, threshold: int) -> Model:
    """Return the model with its last bias moved, so that it predicts apnea where its output was `threshold` or more."""
    last = model.layers[-1]
    bias = last.bias[0] - (threshold << model.ops[-1].shift)
    return replace(model, layers=(*model.layers[:-1], replace(last, bias=(bias,))))
