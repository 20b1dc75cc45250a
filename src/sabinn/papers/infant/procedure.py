"""From readings to a model. Every choice is made on validation rows, and the test rows only score it."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from sabinn import network
from sabinn.network import Model
from sabinn.papers.infant import baselines, float_network, measures
from sabinn.papers.infant.conversion import Converter
from sabinn.papers.infant.folders import PAPERS_TABLE
from sabinn.papers.infant.readings import FEATURES, Readings
from sabinn.papers.infant.recipe import Recipe
from sabinn.training.backend import load_tensorflow
from sabinn.training.scores import roc
from sabinn.util import progress
from sabinn.util.errors import InputError

_TEST_SHARE, _VALIDATION_SHARE, _FEWEST_OF_A_CLASS = 0.25, 0.1, 20
_CREDIT = {"credit": "Drexel Wireless Systems Lab, drexelwireless/bellyband-datasets", "licence": "no licence stated"}


@dataclass(frozen=True)
class Split:
    """At random and 3:1, as in the paper. `training` is `fitted` and `validation` together."""

    training: Readings
    fitted: Readings
    validation: Readings
    test: Readings

    @classmethod
    def of(cls, rows: Readings, seed: int) -> "Split":
        order = np.random.default_rng(seed).permutation(len(rows))
        test, training = np.split(order, [round(_TEST_SHARE * len(order))])
        validation, fitted = np.split(training, [round(_VALIDATION_SHARE * len(training))])
        return cls(rows[training], rows[fitted], rows[validation], rows[test])


@dataclass(frozen=True)
class Trial:
    choices: dict[str, Any]
    model: Model
    validation: dict[str, Any]

    def size(self, goal: str) -> tuple[float, ...]:
        """What makes one smaller than another of its widths; the more accurate wins a tie."""
        time_steps = self.choices.get("time_steps", 0) if goal == "area" else 0
        widths = self.choices["weight_bits"], self.choices["input_bits"], time_steps
        return *widths, self.validation.get("spikes", 0), -self.validation["accuracy"]


def digest(rows: Readings) -> str:
    """By which the training data is known again, however many digits its features were saved with."""
    return hashlib.sha256(rows.labels.astype(np.uint8).tobytes()).hexdigest()


def checked_split(rows: Readings, seed: int) -> Split:
    if (fewest := np.bincount(rows.labels, minlength=2).min()) < _FEWEST_OF_A_CLASS:
        raise InputError(f"{rows.source}: has {fewest} rows of one class; give at least {_FEWEST_OF_A_CLASS} of each")
    split = Split.of(rows, seed)
    for name, column in zip(FEATURES, split.fitted.features.T, strict=True):
        if column.min() == column.max():
            raise InputError(f"{rows.source}: {name}: never changes; check the column")
    return split


def converters(recipe: Recipe, widths: Sequence[int], split: Split) -> Iterator[Converter]:
    load_tensorflow()
    for restart in range(recipe.restarts):
        progress.detail(f"widths {list(widths)}, start {restart + 1} of {recipe.restarts}", seldom=True)
        yield Converter(float_network.fit(recipe, widths, split.fitted, split.validation, restart), split.fitted)


def trials(recipe: Recipe, converter: Converter, split: Split) -> Iterator[Trial]:
    axes: dict[str, Sequence[Any]] = {"weight_bits": recipe.weight_bits, "input_bits": recipe.input_bits}
    if recipe.spiking:
        axes |= {"time_steps": recipe.spiking.time_steps, "threshold": recipe.spiking.thresholds}
    for values in product(*axes.values()):
        try:
            model = converter.spiking(*values) if recipe.spiking else converter.integer(*values)
        except network.ModelError as error:
            raise InputError(f"weight_bits: {values[0]} make a model past the limits ({error}); give fewer") from None
        yield Trial(dict(zip(axes, values, strict=True)), model, measures.measure(model, split.validation))


def choose(recipe: Recipe, tried: Sequence[Trial]) -> Trial:
    """The smallest that is accurate enough, or else the most accurate."""
    enough = [trial for trial in tried if trial.validation["accuracy"] >= recipe.least_accuracy]
    if not enough:
        return max(tried, key=lambda trial: trial.validation["accuracy"])
    return min(enough, key=lambda trial: trial.size(recipe.spiking.goal if recipe.spiking else "area"))


def finished(recipe: Recipe, trial: Trial, rows: Readings, split: Split) -> Model:
    """With its scores and its origin, but with no row of the data."""
    model, test, most_db = trial.model, split.test, baselines.threshold(split.training)
    inputs, place = measures.distinct_inputs(model, test.features)
    found = measures.measure(model, test) | roc(test.labels, network.score(model, inputs)[place])
    provenance = {
        "paper": recipe.paper,
        **({"data_sets": [{"name": "Bellypatch", **_CREDIT}]} if PAPERS_TABLE in rows.source.lower() else {}),
        "rows": {"training": len(split.training), "test": len(test), "labels_sha256": digest(rows)},
        "features": {
            "mean": split.training.features.mean(axis=0).round(4).tolist(),
            "deviation": split.training.features.std(axis=0).round(4).tolist(),
            "one_threshold_db": most_db,
        },
        "chosen": trial.choices | {"validation_accuracy": trial.validation["accuracy"]},
        "recipe": recipe.model_dump(exclude={"seed", "paper"}),
        "seed": recipe.seed,
        "versions": load_tensorflow(),
    }
    accuracy = {"random_split": found | {"baselines": baselines.simple(test, most_db)}}
    return replace(model, accuracy=accuracy, provenance=provenance)


def train(recipe: Recipe, rows: Readings) -> Model:
    split, tried = checked_split(rows, recipe.seed), list[Trial]()
    with progress.task("Training"):
        for widths in sorted(recipe.widths, key=sum):
            tried += [trial for each in converters(recipe, widths, split) for trial in trials(recipe, each, split)]
            if (best := choose(recipe, tried)).validation["accuracy"] >= recipe.least_accuracy:
                break
        else:
            progress.warn(
                f"least_accuracy is missed: the best has {best.validation['accuracy']:.2%} on validation rows"
            )
    return finished(recipe, best, rows, split)
