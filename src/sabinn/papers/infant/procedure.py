"""This module makes a model from readings. Every choice is made on the validation set; the test set only scores it."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from sabinn import network
from sabinn.network import Model, ModelError
from sabinn.papers.infant import baselines, float_network, metrics
from sabinn.papers.infant.conversion import NetworkConverter
from sabinn.papers.infant.folders import PAPER_TABLE_STEM
from sabinn.papers.infant.readings import FEATURES, Readings
from sabinn.papers.infant.recipe import InfantRecipe
from sabinn.quantisation.qat import load_tensorflow
from sabinn.training.metrics import roc_metrics
from sabinn.util import progress
from sabinn.util.errors import InputError

_TEST_SHARE = 0.25
_VALIDATION_SHARE = 0.1
_MIN_ROWS_PER_CLASS = 20
_PAPER_DATA_SET = {
    "name": "Bellypatch",
    "credit": "Drexel Wireless Systems Lab, drexelwireless/bellyband-datasets",
    "licence": "no licence stated",
}


@dataclass(frozen=True)
class ReadingSplit:
    """Readings are split 3:1 at random, as in the paper. `development` is `training` and `validation` together."""

    development: Readings
    training: Readings
    validation: Readings
    test: Readings

    @classmethod
    def of(cls, readings: Readings, seed: int) -> "ReadingSplit":
        order = np.random.default_rng(seed).permutation(len(readings))
        test, development = np.split(order, [round(_TEST_SHARE * len(order))])
        validation, training = np.split(development, [round(_VALIDATION_SHARE * len(development))])
        return cls(readings[development], readings[training], readings[validation], readings[test])


@dataclass(frozen=True)
class SweepPoint:
    """A sweep point is the integer model for one choice of conversion `settings`, with its `validation` metrics."""

    settings: dict[str, Any]
    model: Model
    validation: dict[str, Any]

    @property
    def accuracy(self) -> float:
        return float(self.validation["accuracy"])

    def cost(self, goal: str) -> tuple[float, ...]:
        """Return a sort key that puts the cheaper point first, and the more accurate one in a tie."""
        return (
            self.settings["weight_bits"],
            self.settings["input_bits"],
            self.settings.get("time_steps", 0) if goal == "area" else 0,
            self.validation.get("spikes", 0),
            -self.accuracy,
        )


def train(recipe: InfantRecipe, readings: Readings) -> Model:
    """Try the recipe's widths from the smallest up, and return the first model that reaches `least_accuracy`.

    If none does, warn and return the most accurate.
    """
    split = checked_split(readings, recipe.seed)
    points: list[SweepPoint] = []
    with progress.task("Training"):
        for widths in sorted(recipe.widths, key=sum):
            for converter in train_restarts(recipe, widths, split):
                points += sweep(recipe, converter, split)
            best = select(recipe, points)
            if best.accuracy >= recipe.least_accuracy:
                break
        else:
            progress.warn(f"least_accuracy is missed: the best has {best.accuracy:.2%} on validation rows")
    return with_results(recipe, best, readings, split)


def labels_digest(readings: Readings) -> str:
    """Return a hash that identifies the training data, however many digits its features were saved with."""
    return hashlib.sha256(readings.labels.astype(np.uint8).tobytes()).hexdigest()


def checked_split(readings: Readings, seed: int) -> ReadingSplit:
    """Split the readings. Raises InputError if a class is too rare, or a feature is constant."""
    fewest = np.bincount(readings.labels, minlength=2).min()
    if fewest < _MIN_ROWS_PER_CLASS:
        raise InputError(
            f"{readings.source}: has {fewest} rows of one class; give at least {_MIN_ROWS_PER_CLASS} of each"
        )
    split = ReadingSplit.of(readings, seed)
    for name, column in zip(FEATURES, split.training.features.T, strict=True):
        if column.min() == column.max():
            raise InputError(f"{readings.source}: {name}: never changes; check the column")
    return split


def train_restarts(recipe: InfantRecipe, widths: Sequence[int], split: ReadingSplit) -> Iterator[NetworkConverter]:
    """Train a float network for each restart, on demand, and yield its converter."""
    load_tensorflow()
    for restart in range(recipe.restarts):
        progress.detail(f"widths {list(widths)}, restart {restart + 1} of {recipe.restarts}", throttled=True)
        trained = float_network.fit(recipe, widths, split.training, split.validation, restart)
        yield NetworkConverter(trained, split.training)


def sweep(recipe: InfantRecipe, converter: NetworkConverter, split: ReadingSplit) -> list[SweepPoint]:
    """Convert one float network with every combination of the recipe's settings."""
    axes: dict[str, Sequence[Any]] = {"weight_bits": recipe.weight_bits, "input_bits": recipe.input_bits}
    if recipe.spiking:
        axes |= {"time_steps": recipe.spiking.time_steps, "threshold": recipe.spiking.thresholds}
    points = []
    for values in product(*axes.values()):
        settings = dict(zip(axes, values, strict=True))
        bits = settings["weight_bits"]
        input_bits = settings["input_bits"]
        try:
            if recipe.spiking:
                model = converter.to_spiking(bits, input_bits, settings["time_steps"], settings["threshold"])
            else:
                model = converter.to_relu(bits, input_bits)
        except ModelError as error:
            raise InputError(f"weight_bits: {bits} make a model past the limits ({error}); give fewer") from None
        points.append(SweepPoint(settings, model, metrics.model_metrics(model, split.validation)))
    return points


def select(recipe: InfantRecipe, points: Sequence[SweepPoint]) -> SweepPoint:
    """Return the cheapest point that reaches `least_accuracy`, or else the most accurate."""
    accurate = [point for point in points if point.accuracy >= recipe.least_accuracy]
    if not accurate:
        return max(points, key=lambda point: point.accuracy)
    goal = recipe.spiking.goal if recipe.spiking else "area"
    return min(accurate, key=lambda point: point.cost(goal))


def with_results(recipe: InfantRecipe, point: SweepPoint, readings: Readings, split: ReadingSplit) -> Model:
    """Return the point's model with its accuracy and provenance. It stores no samples, as the data has no licence."""
    model = point.model
    test = split.test
    threshold_db = baselines.loss_threshold_db(split.development)
    codes, distinct_index = metrics.distinct_inputs(model, test.features)
    random_split = {
        **metrics.model_metrics(model, test),
        **roc_metrics(test.labels, network.score(model, codes)[distinct_index]),
        "baselines": baselines.trivial_metrics(test, threshold_db),
    }
    provenance: dict[str, Any] = {"paper": recipe.paper}
    if PAPER_TABLE_STEM in readings.source.lower():
        provenance["data_sets"] = [dict(_PAPER_DATA_SET)]
    provenance |= {
        "rows": {"training": len(split.development), "test": len(test), "labels_sha256": labels_digest(readings)},
        "features": {
            "mean": split.development.features.mean(axis=0).round(4).tolist(),
            "deviation": split.development.features.std(axis=0).round(4).tolist(),
            "one_threshold_db": threshold_db,
        },
        "chosen": point.settings | {"validation_accuracy": point.accuracy},
        "recipe": recipe.model_dump(exclude={"seed", "paper"}),
        "seed": recipe.seed,
        "versions": load_tensorflow(),
    }
    return replace(model, accuracy={"random_split": random_split}, provenance=provenance)
