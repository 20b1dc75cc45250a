"""Run float graphs and integer models on samples, and score their answers against labels and against each other.

Samples are [sample, element] and outputs are [sample, output], both in the original model's units.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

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
_ROUNDING_ERROR = 1e-12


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


def varying_outputs(outputs: FloatArray) -> NDArray[np.bool_]:
    """Return whether each output varies by more than rounding errors."""
    return np.asarray(outputs.std(axis=0) > 1e-9 * np.abs(outputs).max(axis=0))


def output_deviations(outputs: FloatArray) -> FloatArray:
    """Return each output's standard deviation, against which its error is measured.

    A constant output takes the largest of the others. If all are constant, they take the largest magnitude, or 1.
    """
    deviations = outputs.std(axis=0)
    varies = varying_outputs(outputs)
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


def confusion_matrix(reference: IntArray, predicted: IntArray, class_count: int) -> IntArray:
    """Return the number of samples for each reference class (the rows) and predicted class (the columns)."""
    counts = np.bincount(reference * class_count + predicted, minlength=class_count**2)
    return counts.reshape(class_count, class_count)


class _HitRates(NamedTuple):
    """How often answers equal a reference: overall, in each class that has samples, and on average over those."""

    overall: float
    by_class: list[float | None]
    balanced: float


def _hit_rates(answers: IntArray, reference: IntArray, class_count: int, weights: FloatArray | None) -> _HitRates:
    is_hit = answers == reference
    sizes = np.bincount(reference, minlength=class_count)
    rates = np.bincount(reference, is_hit, class_count) / np.maximum(sizes, 1)
    by_class = [float(rate) if size else None for rate, size in zip(rates, sizes, strict=True)]
    return _HitRates(float(np.average(is_hit, weights=weights)), by_class, float(rates[sizes > 0].mean()))


def _classification_scores(
    predicted: IntArray,
    labels: IntArray | None,
    original: IntArray | None,
    class_count: int,
    weights: FloatArray | None,
) -> dict[str, Any]:
    scores: dict[str, Any] = {}
    if original is not None:
        same = _hit_rates(predicted, original, class_count, weights)
        scores["agreement"] = same.overall
    if original is not None and labels is None:
        scores |= {"balanced_agreement": same.balanced, "class_agreement": same.by_class}
        scores |= {"loss": 1 - same.overall, "balanced_loss": 1 - same.balanced}
    if labels is not None:
        right = _hit_rates(predicted, labels, class_count, weights)
        scores |= {"accuracy": right.overall, "balanced_accuracy": right.balanced, "recall": right.by_class}
    if labels is not None and original is not None:
        before = _hit_rates(original, labels, class_count, weights)
        scores["original_accuracy"] = before.overall
        scores["original_balanced_accuracy"] = before.balanced
        scores["original_recall"] = before.by_class
        scores |= {"loss": before.overall - right.overall, "balanced_loss": before.balanced - right.balanced}
    reference = original if labels is None else labels
    if reference is not None:
        scores["class_rows"] = np.bincount(reference, minlength=class_count).tolist()
    if reference is not None and class_count <= _MAX_CLASSES_FOR_CONFUSION:
        scores["confusion"] = confusion_matrix(reference, predicted, class_count).tolist()
    return scores


def score_answers(
    model: Model,
    samples: Samples,
    predicted: NDArray[Any],
    original: NDArray[Any] | None = None,
    weights: FloatArray | None = None,
) -> dict[str, Any]:
    """Score a model's predictions against the samples' labels and the `original`'s predictions, as far as given.

    Rates are fractions of 1. The figures for each class, and the rows of `confusion`, go by the label, or by the
    original's class if there are no labels. `weights` undo an oversampling of classes in the overall rates. Raises
    InputError if the labels do not suit the model.
    """
    if model.output.kind == "numbers":
        scores = _regression_scores(predicted, samples.regression_targets(model.output_count), original)
    else:
        labels = samples.class_labels(model.class_count)
        scores = _classification_scores(predicted, labels, original, model.class_count, weights)
    return {"rows": len(predicted)} | scores


def score(model: Model, samples: Samples, original: FloatArray | None = None) -> dict[str, Any]:
    """Run a model and score it as `score_answers` does, against the `original` float outputs if they are given."""
    answers: NDArray[Any] | None = original
    if original is not None and model.output.kind != "numbers":
        answers = classes_of(original)
    return score_answers(model, samples, predictions(model, samples.x), answers)


def meets_loss(scores: Mapping[str, Any], max_loss: float) -> bool:
    """Return whether neither the overall nor the balanced loss exceeds `max_loss`, and no class is lost."""
    loss = max(scores["loss"], scores.get("balanced_loss", 0))
    return bool(loss <= max_loss + _ROUNDING_ERROR) and not scores.get("lost_classes")


def evaluate(model: Model, samples: Samples) -> dict[str, Any]:
    """Score a model against the labels, or an autoencoder against its inputs. Raises InputError if neither applies."""
    if samples.y is not None:
        return score(model, samples) | {"against": "labels"}
    is_autoencoder = model.output.kind == "numbers" and model.output_count == samples.x.shape[1] > 1
    if not is_autoencoder:
        raise InputError(f"{samples.source}: has no labels; add y, or a column of labels")
    return score(model, replace(samples, y=samples.x)) | {"against": "inputs"}
