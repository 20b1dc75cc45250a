"""How an integer model's answers compare with the labels, and with the original's."""

from dataclasses import replace
from typing import Any

import numpy as np

from sabinn import network
from sabinn.frontends.graph import Floats, Graph
from sabinn.network import IntArray, Model
from sabinn.samples import Samples
from sabinn.util.errors import InputError

_VALUES_AT_ONCE = 200_000
_MOST_CLASSES_TABLED = 64


def _batches(rows: Floats) -> list[Floats]:
    return np.array_split(rows, min(len(rows), 1 + rows.size // _VALUES_AT_ONCE))


def float_outputs(graph: Graph, rows: Floats) -> Floats:
    return np.concatenate([graph.tensors(batch)[-1] for batch in _batches(rows)])


def predictions(model: Model, rows: Floats) -> np.typing.NDArray[Any]:
    """A class for each row, or its numbers in the original's units."""
    found = [network.answers(model, network.encode(model, batch)) for batch in _batches(rows)]
    return network.decode(model, np.concatenate(found))


def _as_scores(outputs: Floats) -> Floats:
    """One value read by its sign is the score of class 1, against just under 0 for class 0."""
    return outputs if outputs.shape[1] > 1 else np.hstack([np.full_like(outputs, -1e-300), outputs])


def ranked_classes(outputs: Floats) -> IntArray:
    """For each row, the classes from the likeliest down."""
    return np.argsort(-_as_scores(outputs), axis=1, kind="stable")


def classes_of(outputs: Floats) -> IntArray:
    return ranked_classes(outputs)[:, 0]


def margins(outputs: Floats, classes: IntArray) -> Floats:
    """By how much each row's class leads all others."""
    scores, rows = _as_scores(outputs).copy(), np.arange(len(outputs))
    own = scores[rows, classes]
    scores[rows, classes] = -np.inf
    lead: Floats = own - scores.max(axis=1)
    return lead


def spreads(outputs: Floats) -> Floats:
    """Each output's standard deviation. One that never changes borrows the largest, or else its own size."""
    spread = outputs.std(axis=0)
    varies = spread > 1e-9 * np.abs(outputs).max(axis=0)
    return np.where(varies, spread, spread.max() if varies.any() else np.abs(outputs).max() or 1.0)


def _errors(given: Floats, wanted: Floats, prefix: str = "") -> dict[str, float]:
    error = given - wanted
    return {f"{prefix}mae": float(np.abs(error).mean()), f"{prefix}rmse": float(np.sqrt(np.square(error).mean()))}


def _of_numbers(given: Floats, labels: Floats | None, original: Floats | None) -> dict[str, Any]:
    found = {} if labels is None else _errors(given, labels)
    if original is not None:
        found |= {} if labels is None else _errors(original, labels, "original_")
        found["deviation"] = found["loss"] = float(np.sqrt(np.square((given - original) / spreads(original)).mean()))
    return found


def _of_classes(given: IntArray, labels: IntArray | None, original: IntArray | None, count: int) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if original is not None:
        found |= {"agreement": float(np.mean(given == original)), "loss": float(np.mean(given != original))}
    if labels is not None:
        found["accuracy"] = float(np.mean(given == labels))
    if labels is not None and original is not None:
        found["original_accuracy"] = float(np.mean(original == labels))
        found["loss"] = int(np.sum(original == labels) - np.sum(given == labels)) / len(given)
    if (truth := original if labels is None else labels) is not None and count <= _MOST_CLASSES_TABLED:
        found["confusion"] = np.bincount(truth * count + given, minlength=count**2).reshape(count, count).tolist()
    return found


def score(model: Model, samples: Samples, original: Floats | None = None) -> dict[str, Any]:
    """`original` is the float graph's output for each row. Shares are of 1. Raises InputError for unfit labels.

    `confusion` has a row for each label, or for each of the original's classes if there are no labels.
    """
    given, count = predictions(model, samples.x), model.class_count
    if model.output.kind == "numbers":
        return {"rows": len(given)} | _of_numbers(given, samples.numbers(model.output_count), original)
    classes = None if original is None else classes_of(original)
    return {"rows": len(given)} | _of_classes(given, samples.classes(count), classes, count)


def evaluate(model: Model, samples: Samples) -> dict[str, Any]:
    """Against the labels. An autoencoder needs none: it should give its inputs back."""
    if samples.y is None and model.output.kind == "numbers" and model.output_count == samples.x.shape[1] > 1:
        return score(model, replace(samples, y=samples.x)) | {"against": "inputs"}
    if samples.y is None:
        raise InputError(f"{samples.source}: has no labels; add y, or a column of labels")
    return score(model, samples) | {"against": "labels"}
