"""Where to cut a score into two classes."""

from dataclasses import replace

import numpy as np

from sabinn.network import IntArray, Model
from sabinn.papers.recordings.recording import FloatArray


def best_cut(scores: FloatArray | IntArray, weights: FloatArray, least_sensitivity: float) -> float:
    """The lowest score that counts as apnea. `weights` is indexed [cohort, label, point].

    The cut makes the fewest weighted errors, of those that find `least_sensitivity` of the apnea in every cohort.
    """
    cuts, place = np.unique(scores, return_inverse=True)
    at_cut = np.array([[np.bincount(place, row, len(cuts)) for row in cohort] for cohort in weights])
    below, total = np.cumsum(at_cut, axis=2) - at_cut, at_cut.sum(axis=2, keepdims=True)
    errors = (below[:, 1] + total[:, 0] - below[:, 0]).sum(axis=0)
    sensitive = (below[:, 1] <= (1 - least_sensitivity) * total[:, 1] + 1e-9).all(axis=0)
    return float(cuts[np.where(sensitive, errors, np.inf).argmin()])


def cut_at(model: Model, cut: int) -> Model:
    last = model.layers[-1]
    return replace(
        model, layers=(*model.layers[:-1], replace(last, bias=(last.bias[0] - (cut << model.steps[-1].shift),)))
    )
