"""This module holds the baseline classifiers that the network is compared with."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sabinn.network import IntArray
from sabinn.papers.infant.readings import Readings
from sabinn.training.metrics import binary_metrics
from sabinn.util.errors import InputError
from sabinn.util.tables import FloatArray


def best_threshold(values: NDArray[Any], labels: IntArray) -> float:
    """Return the most accurate threshold at and above which to predict class 1. It is midway between two values."""
    distinct, rank = np.unique(values, return_inverse=True)
    # Raising the threshold past a sample gains a correct prediction if its label is 0, and loses one if it is 1.
    gain = np.cumsum([0, *np.bincount(rank, 1 - 2 * labels)])
    midpoints = (distinct[:-1] + distinct[1:]) / 2
    thresholds = [distinct[0], *midpoints, distinct[-1] + 1]
    return float(thresholds[int(gain.argmax())])


def loss_threshold_db(readings: Readings) -> float:
    """Return the value of the first feature, a path loss, up to which it is best to predict breathing."""
    return round(-best_threshold(-readings.features[:, 0], readings.labels), 4)


def trivial_metrics(readings: Readings, threshold_db: float | None) -> dict[str, Any]:
    """Return the metrics of always predicting breathing and, if one is given, of a threshold on the first feature."""
    predictions = {"always_breathing": np.ones_like(readings.labels)}
    if threshold_db is not None:
        predictions["one_threshold"] = (readings.features[:, 0] <= threshold_db).astype(np.int64)
    return {name: binary_metrics(readings.labels, predicted) for name, predicted in predictions.items()}


def classical_decision_values(training: Readings, test: Readings, seed: int) -> dict[str, FloatArray]:
    """Fit the paper's three baselines, and return their decision values on `test`. 0 or more means breathing.

    The paper gives no settings, so they have scikit-learn's defaults.
    """
    try:
        from sklearn.ensemble import RandomForestClassifier
        from sklearn.linear_model import LogisticRegression
        from sklearn.svm import LinearSVC
    except ImportError:
        raise InputError("the baselines need scikit-learn; install it with: pip install 'sabinn[train]'") from None
    mean = training.features.mean(axis=0)
    deviation = training.features.std(axis=0)
    training_features = (training.features - mean) / deviation
    test_features = (test.features - mean) / deviation
    svm = LinearSVC(random_state=seed).fit(training_features, training.labels)
    logistic = LogisticRegression(random_state=seed).fit(training_features, training.labels)
    forest = RandomForestClassifier(random_state=seed).fit(training_features, training.labels)
    return {
        "svm": svm.decision_function(test_features),
        "logistic_regression": logistic.decision_function(test_features),
        "random_forest": forest.predict_proba(test_features)[:, 1] - 0.5,
    }
