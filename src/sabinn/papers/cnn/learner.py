"""From segments to a model: SMOTE, flipping, a network for each signal, and their fusion."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sabinn.network import IntArray, Model
from sabinn.papers.apnea_mlp.balance import balance
from sabinn.papers.cnn import fusion
from sabinn.papers.cnn.recipe import CLASSES, Branch, Recipe
from sabinn.papers.cnn.scoring import cut_for, margins
from sabinn.papers.cnn.segments import Mask, Segments, length_of
from sabinn.papers.recordings.recording import FloatArray
from sabinn.training.backend import load_tensorflow
from sabinn.util.errors import InputError


def training_rows(
    recipe: Recipe, branches: Sequence[Branch], segments: Segments, rows: Mask, rng: np.random.Generator
) -> tuple[NDArray[np.int8], IntArray, FloatArray]:
    """The integer inputs of `branches`, their labels, and weights by which every cohort counts the same."""
    signals = [branch.signal for branch in branches]
    rows = rows & np.all([segments.places[signal] >= 0 for signal in signals], axis=0)
    for label, name in enumerate(CLASSES):
        if label not in segments.labels[rows]:
            raise InputError(f"--data: no {name} segment with {' and '.join(signals)} is left to train on; add nights")
    inputs, labels, weights = [], [], []
    for cohort in np.unique(segments.cohorts[rows]):
        own = rows & (segments.cohorts == cohort)
        samples, classes = segments.take(signals, own).astype(np.float64), segments.labels[own]
        if recipe.smote:
            samples, classes = balance("smote", samples, classes, rng)
        parts = [
            np.clip(np.floor((part - branch.offset) / branch.step), branch.min, branch.max).astype(np.int8)
            for branch, part in zip(branches, np.split(samples, [length_of(signals[0])], axis=1), strict=False)
        ]
        for direction in (1, -1)[: 1 + recipe.flip]:
            inputs.append(np.hstack([part[:, ::direction] for part in parts]))
            labels.append(classes)
            weights.append(np.full(len(classes), 1 / len(classes)))
    return np.concatenate(inputs), np.concatenate(labels), np.concatenate(weights)


class Learner:
    """Folds share its compiled trainers."""

    def __init__(self, recipe: Recipe, segments: Segments) -> None:
        self.versions = load_tensorflow()
        from sabinn.quantisation.qat.trainer import Trainer

        self._recipe, self._segments = recipe, segments
        self._trainers = [Trainer(item.network, item.schedule, item.inputs) for item in recipe.branches]

    def fit(self, rows: Mask, rng: np.random.Generator) -> Model:
        """SMOTE makes apnea seem as common as not, so the threshold is set afterwards, on the real `rows`."""
        model, rows = self._descend(rows, rng), rows & self._segments.complete
        cut = cut_for(self._segments, rows, margins(model, self._segments.take(self._recipe.signals, rows)))
        last = model.layers[-1]
        return replace(model, layers=(*model.layers[:-1], replace(last, bias=(last.bias[0] + cut - 1, last.bias[1]))))

    def _descend(self, rows: Mask, rng: np.random.Generator) -> Model:
        """Each branch learns from all of `rows` that have its signal, and the fusion from those that have both."""
        from sabinn.quantisation.qat.trainer import Trainer

        recipe, models = self._recipe, list[Model]()
        for branch, trainer in zip(recipe.branches, self._trainers, strict=True):
            inputs, labels, weights = training_rows(recipe, [branch], self._segments, rows, rng)
            models.append(trainer.fit(inputs, labels, rng, weights))
        if len(models) == 1:
            return models[0]
        inputs, labels, weights = training_rows(recipe, recipe.branches, self._segments, rows, rng)
        last_layer = recipe.branches[0].network.model_copy(update={"convolutions": [], "hidden": []})
        head = Trainer(last_layer, recipe.fusion, fusion.feature_inputs(models))
        return fusion.join(models, head.fit(fusion.features(models, inputs.astype(np.int64)), labels, rng, weights))
