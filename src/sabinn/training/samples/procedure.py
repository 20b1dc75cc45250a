"""Split the rows, train several times, keep the best on the validation rows, and score it once on the rest."""

from dataclasses import replace
from typing import Any

import numpy as np

from sabinn import network
from sabinn.network import IntArray, Model
from sabinn.quantisation import scoring
from sabinn.quantisation.windows import with_windows
from sabinn.samples import Samples
from sabinn.training.backend import load_tensorflow
from sabinn.training.samples.recipe import Recipe
from sabinn.util import progress
from sabinn.util.errors import InputError


def _labels(recipe: Recipe, samples: Samples) -> IntArray:
    return np.asarray(samples.classes(len(recipe.classes)))


def split(recipe: Recipe, samples: Samples) -> tuple[Samples, Samples, Samples]:
    """Rows to fit, to choose on, and to hold out. Equal rows stay together, or the held-out ones would be seen."""
    distinct, kinds = np.unique(samples.x, axis=0, return_inverse=True)
    places = np.random.default_rng(recipe.seed).permutation(len(distinct))[kinds.ravel()] / len(distinct)
    ends = recipe.test_share, recipe.test_share + (1 - recipe.test_share) * recipe.validation_share
    held, validation, fitted = (samples[np.flatnonzero(np.digitize(places, ends) == part)] for part in range(3))
    if not (len(fitted.x) and len(validation.x)):
        raise InputError(f"{samples.source}: has {len(distinct)} different rows, too few to split; give some hundreds")
    if len(absent := np.setdiff1d(range(len(recipe.classes)), _labels(recipe, fitted))):
        raise InputError(
            f"{samples.source}: y: no row of class {recipe.classes[absent[0]]!r:.40} is left to train on; "
            "add some, or change the recipe's classes"
        )
    return fitted, validation, held


def _baselines(recipe: Recipe, fitted: Samples, held: Samples) -> dict[str, Any]:
    labels = _labels(recipe, fitted)
    means = [fitted.x[labels == label].mean(axis=0) for label in range(len(recipe.classes))]
    answers = {
        "commonest_class": np.bincount(labels).argmax(),
        "nearest_class_mean": np.argmin([np.square(held.x - mean).sum(axis=1) for mean in means], axis=0),
    }
    return {name: {"accuracy": float(np.mean(given == _labels(recipe, held)))} for name, given in answers.items()}


def _levels(recipe: Recipe, samples: Samples) -> IntArray:
    own = recipe.inputs
    levels: IntArray = np.clip(np.floor((samples.x - own.offset) / own.step), own.min, own.max).astype(np.int64)
    if (levels == levels[0]).all():
        raise InputError(
            f"{samples.source}: x: runs from {samples.x.min():g} to {samples.x.max():g}, and the recipe's inputs make "
            "every row the same; change their offset and step"
        )
    return levels


def train(recipe: Recipe, samples: Samples) -> Model:
    fitted, validation, held = split(recipe, samples)
    rows, labels, versions = _levels(recipe, fitted), _labels(recipe, fitted), load_tensorflow()
    from sabinn.quantisation.qat.trainer import Trainer

    trainer = Trainer(recipe.network, recipe.schedule, recipe.model_inputs, len(recipe.classes), recipe.channels)
    with progress.task("Training"):
        try:
            models = [
                replace(trainer.fit(rows, labels, rng), sample_shape=tuple(recipe.shape))
                for rng in np.random.default_rng(recipe.seed).spawn(recipe.restarts)
            ]
        except network.ModelError as error:
            raise InputError(f"network: makes a model past the limits ({error}); shrink it") from None
    validated = [scoring.score(model, validation)["accuracy"] for model in models]
    model = models[int(np.argmax(validated))]
    scores = scoring.score(model, held)
    method = f"{scores['rows']:,} rows of {samples.source}, held out at random from training and from every choice"
    summary = {"accuracy": scores["accuracy"], "method": method, "baselines": _baselines(recipe, fitted, held)}
    provenance = {
        "paper": recipe.paper,
        "rows": {"fitted": len(fitted.x), "validation": len(validation.x), "held_out": len(held.x)},
        "validation_accuracies": [round(share, 4) for share in validated],
        "recipe": recipe.model_dump(exclude={"seed", "paper", "targets"}),
        "seed": recipe.seed,
        "versions": versions,
    }
    model = with_windows(model, replace(held, source=f"{samples.source} (held out)"))
    return replace(model, accuracy={"random_split": summary, "held_out": scores}, provenance=provenance)
