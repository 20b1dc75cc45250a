"""What a network has to beat."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sabinn.network import IntArray
from sabinn.papers.infant.readings import Readings
from sabinn.training.scores import scores
from sabinn.util.errors import InputError
from sabinn.util.table import FloatArray


def best_cut(values: NDArray[Any], labels: IntArray) -> float:
    """The cut, midway between two values, from which on class 1 is the most accurate answer."""
    levels, place = np.unique(values, return_inverse=True)
    gained = np.cumsum([0, *np.bincount(place, 1 - 2 * labels)])
    edges = [levels[0], *((levels[:-1] + levels[1:]) / 2), levels[-1] + 1]
    return float(edges[int(gained.argmax())])


def threshold(rows: Readings) -> float:
    """The first feature, which is a loss, means breathing up to this."""
    return round(-best_cut(-rows.features[:, 0], rows.labels), 4)


def simple(rows: Readings, most_db: float | None) -> dict[str, Any]:
    answers = {"always_breathing": np.ones_like(rows.labels)}
    if most_db is not None:
        answers["one_threshold"] = (rows.features[:, 0] <= most_db).astype(np.int64)
    return {name: scores(rows.labels, classes) for name, classes in answers.items()}


def of_the_paper(training: Readings, test: Readings, seed: int) -> Iterator[tuple[str, FloatArray]]:
    """Each one's values for the test rows, which are 0 or more for breathing. The paper gives no settings."""
    try:
        from sklearn.ensemble import RandomForestClassifier
        from sklearn.linear_model import LogisticRegression
        from sklearn.svm import LinearSVC
    except ImportError:
        raise InputError("the baselines need scikit-learn; install it with: pip install 'sabinn[train]'") from None
    mean, deviation = training.features.mean(axis=0), training.features.std(axis=0)
    taught, asked = ((rows.features - mean) / deviation for rows in (training, test))
    for name, kind in (("svm", LinearSVC), ("logistic_regression", LogisticRegression)):
        yield name, kind(random_state=seed).fit(taught, training.labels).decision_function(asked)
    forest = RandomForestClassifier(random_state=seed).fit(taught, training.labels)
    yield "random_forest", forest.predict_proba(asked)[:, 1] - 0.5
