"""This module balances the two classes of a training set with imbalanced-learn.

The methods are SMOTE (Chawla et al., 2002), alone or followed by the removal of Tomek links or by edited nearest
neighbours (Batista et al., 2004).
"""

import numpy as np

from sabinn.network import IntArray
from sabinn.papers.recordings.recording import FloatArray
from sabinn.util.errors import InputError

# SMOTE interpolates between a sample and its five nearest neighbours of the same class.
_MIN_SAMPLES_PER_CLASS = 6


def resample(
    method: str, features: FloatArray, labels: IntArray, rng: np.random.Generator
) -> tuple[FloatArray, IntArray]:
    """Return balanced features and labels. `method` is `smote`, `smote_tomek` or `smote_enn`.

    The data comes back unchanged if one class has too few samples, as can happen in a fold.
    """
    try:
        from imblearn.combine import SMOTEENN, SMOTETomek
        from imblearn.over_sampling import SMOTE
    except ImportError:
        raise InputError("balance: needs imbalanced-learn; install sabinn with its `train` extra") from None
    if np.bincount(labels, minlength=2).min() < _MIN_SAMPLES_PER_CLASS:
        return features, labels
    sampler_class = {"smote": SMOTE, "smote_tomek": SMOTETomek, "smote_enn": SMOTEENN}[method]
    sampler = sampler_class(random_state=int(rng.integers(2**31)))
    # Neighbours are found by distance, so every feature is scaled to unit variance.
    deviation = np.maximum(features.std(axis=0), 1e-9)
    new_features, new_labels = sampler.fit_resample(features / deviation, labels)
    if not len(new_labels):
        return features, labels
    return np.round(new_features * deviation, 9), new_labels
