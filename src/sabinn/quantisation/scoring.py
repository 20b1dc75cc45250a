"""Run float graphs and integer models on samples, and score their answers against labels and against each other.

Samples are [sample, element] and outputs are [sample, output], both in the original model's units.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sabinn import network
from sabinn.frontends.graph import FloatArray, Graph
from sabinn.network import IntArray, Model
from sabinn.samples import Samples
from sabinn.util.errors import InputError

_VALUES_PER_BATCH = 200_000
_MAX_CLASSES_FOR_CONFUSION = 64
_JUST_BELOW_ZERO = -1e-300


def _batches(samples: FloatArray) -> list[FloatArray]:
    return np.array_split(samples, min(len(samples), 1 + samples.size // _VALUES_PER_BATCH))


def float_outputs(graph: Graph, samples: FloatArray) -> FloatArray:
    """Return the float graph's outputs for each sample."""
    return np.concatenate([graph.tensors(batch)[-1] for batch in _batches(samples)])


def predictions(model: Model, samples: FloatArray) -> NDArray[Any]:
    """Return the integer model's class for each sample, or its numbers in the original's units."""
    answers = [network.answers(model, network.encode(model, batch)) for batch in _batches(samples)]
    return network.decode(model, np.concatenate(answers))


def _class_scores(outputs: FloatArray) -> FloatArray:
    """Return a score for each class. A single output is that of class 1, which wins from 0 up."""
    if outputs.shape[1] > 1:
        return outputs
    return np.hstack([np.full_like(outputs, _JUST_BELOW_ZERO), outputs])


def ranked_classes(outputs: FloatArray) -> IntArray:
    """Return the classes of each sample, from the highest score down."""
    return np.argsort(-_class_scores(outputs), axis=1, kind="stable")


def classes_of(outputs: FloatArray) -> IntArray:
    """Return the class that a classifier's outputs give for each sample."""
    return ranked_classes(outputs)[:, 0]


def margins(outputs: FloatArray, classes: IntArray) -> FloatArray:
    """Return by how much the score of each sample's given class exceeds the best of the others."""
    scores = _class_scores(outputs).copy()
    samples = np.arange(len(outputs))
    class_scores = scores[samples, classes]
    scores[samples, classes] = -np.inf
    margin: FloatArray = class_scores - scores.max(axis=1)
    return margin


def output_deviations(outputs: FloatArray) -> FloatArray:
    """Return each output's standard deviation, against which its error is measured.

    A constant output takes the largest of the others. If all are constant, they take the largest magnitude, or 1.
    """
    deviations = outputs.std(axis=0)
    varies = deviations > 1e-9 * np.abs(outputs).max(axis=0)
    fallback = deviations.max() if varies.any() else (np.abs(outputs).max() or 1.0)
    return np.where(varies, deviations, fallback)


def _error_scores(predicted: FloatArray, labels: FloatArray, prefix: str = "") -> dict[str, float]:
    errors = predicted - labels
    return {f"{prefix}mae": float(np.abs(errors).mean()), f"{prefix}rmse": float(np.sqrt(np.square(errors).mean()))}


def _regression_scores(predicted: FloatArray, labels: FloatArray | None, original: FloatArray | None) -> dict[str, Any]:
    scores: dict[str, Any] = {}
    if labels is not None:
        scores |= _error_scores(predicted, labels)
    if labels is not None and original is not None:
        scores |= _error_scores(original, labels, "original_")
    if original is not None:
        relative_errors = (predicted - original) / output_deviations(original)
        scores["deviation"] = scores["loss"] = float(np.sqrt(np.square(relative_errors).mean()))
    return scores


def _classification_scores(
    predicted: IntArray, labels: IntArray | None, original: IntArray | None, class_count: int
) -> dict[str, Any]:
    scores: dict[str, Any] = {}
    if original is not None:
        scores["agreement"] = float(np.mean(predicted == original))
        scores["loss"] = float(np.mean(predicted != original))
    if labels is not None:
        scores["accuracy"] = float(np.mean(predicted == labels))
    if labels is not None and original is not None:
        scores["original_accuracy"] = float(np.mean(original == labels))
        scores["loss"] = int(np.sum(original == labels) - np.sum(predicted == labels)) / len(predicted)
    reference = original if labels is None else labels
    if reference is not None and class_count <= _MAX_CLASSES_FOR_CONFUSION:
        counts = np.bincount(reference * class_count + predicted, minlength=class_count**2)
        scores["confusion"] = counts.reshape(class_count, class_count).tolist()
    return scores


def score(model: Model, samples: Samples, original: FloatArray | None = None) -> dict[str, Any]:
    """Score a model against the samples' labels, and against the `original` float outputs, as far as they are given.

    Rates are fractions of 1. `confusion` has a row for each label, or for each of the original's classes if there are
    no labels. Raises InputError if the labels do not suit the model.
    """
    predicted = predictions(model, samples.x)
    if model.output.kind == "numbers":
        scores = _regression_scores(predicted, samples.regression_targets(model.output_count), original)
    else:
        original_classes = None if original is None else classes_of(original)
        labels = samples.class_labels(model.class_count)
        scores = _classification_scores(predicted, labels, original_classes, model.class_count)
    return {"rows": len(predicted)} | scores


def evaluate(model: Model, samples: Samples) -> dict[str, Any]:
    """Score a model against the labels, or an autoencoder against its inputs. Raises InputError if neither applies."""
    if samples.y is not None:
        return score(model, samples) | {"against": "labels"}
    is_autoencoder = model.output.kind == "numbers" and model.output_count == samples.x.shape[1] > 1
    if not is_autoencoder:
        raise InputError(f"{samples.source}: has no labels; add y, or a column of labels")
    return score(model, replace(samples, y=samples.x)) | {"against": "inputs"}
