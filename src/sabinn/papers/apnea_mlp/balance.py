"""Evening out the classes with imbalanced-learn. Only rows that are trained on come here."""

import numpy as np

from sabinn.network import IntArray
from sabinn.papers.recordings.recording import FloatArray
from sabinn.util.errors import InputError

# SMOTE draws towards each window's five nearest of its class.
_LEAST_OF_A_CLASS = 6


def balance(
    method: str, features: FloatArray, labels: IntArray, rng: np.random.Generator
) -> tuple[FloatArray, IntArray]:
    try:
        from imblearn.combine import SMOTEENN, SMOTETomek
        from imblearn.over_sampling import SMOTE
    except ImportError:
        raise InputError("balance: needs imbalanced-learn; install sabinn with its `train` extra") from None
    if np.bincount(labels, minlength=2).min() < _LEAST_OF_A_CLASS:
        # A fold may hold hardly any of one class; there is then nothing to draw from.
        return features, labels
    sampler = {"smote": SMOTE, "smote_tomek": SMOTETomek, "smote_enn": SMOTEENN}[method]
    # Neighbours are found by distance, so every feature gets the same spread.
    spread = np.maximum(features.std(axis=0), 1e-9)
    drawn, drawn_labels = sampler(random_state=int(rng.integers(2**31))).fit_resample(features / spread, labels)
    return (np.round(drawn * spread, 9), drawn_labels) if len(drawn_labels) else (features, labels)
