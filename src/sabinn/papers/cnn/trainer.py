"""This module trains a model on segments: it augments them, trains a branch for each signal, and fuses the branches."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sabinn.network import IntArray, Model
from sabinn.papers.apnea_mlp.resampling import resample
from sabinn.papers.cnn import fusion
from sabinn.papers.cnn.evaluation import balanced_threshold, margins
from sabinn.papers.cnn.recipe import CLASSES, Branch, CnnRecipe
from sabinn.papers.cnn.segments import Mask, Segments, segment_length
from sabinn.papers.recordings.recording import FloatArray
from sabinn.quantisation.qat import load_tensorflow
from sabinn.util.errors import InputError


class AugmentedSet(NamedTuple):
    """An augmented set has a row for each real or synthetic segment. Each cohort has the same total weight."""

    codes: NDArray[np.int8]
    labels: IntArray
    weights: FloatArray


def augment(
    recipe: CnnRecipe, branches: Sequence[Branch], segments: Segments, rows: Mask, rng: np.random.Generator
) -> AugmentedSet:
    """Return the input codes of those `rows` that have the signals of `branches`, after SMOTE and time reversal.

    Raises InputError if a class has no such row.
    """
    signals = [branch.signal for branch in branches]
    rows = rows & segments.having(signals)
    for label, name in enumerate(CLASSES):
        if label not in segments.labels[rows]:
            raise InputError(f"--data: no {name} segment with {' and '.join(signals)} is left to train on; add nights")
    directions = (1, -1) if recipe.flip else (1,)
    codes = []
    labels = []
    weights = []
    for cohort in np.unique(segments.cohorts[rows]):
        cohort_rows = rows & (segments.cohorts == cohort)
        samples = segments.take(signals, cohort_rows).astype(np.float64)
        cohort_labels = segments.labels[cohort_rows]
        if recipe.smote:
            samples, cohort_labels = resample("smote", samples, cohort_labels, rng)
        branch_codes = _quantise_branches(branches, samples)
        for direction in directions:
            codes.append(np.hstack([part[:, ::direction] for part in branch_codes]))
            labels.append(cohort_labels)
            weights.append(np.full(len(cohort_labels), 1 / len(cohort_labels)))
    return AugmentedSet(np.concatenate(codes), np.concatenate(labels), np.concatenate(weights))


def _quantise_branches(branches: Sequence[Branch], samples: FloatArray) -> list[NDArray[np.int8]]:
    """Split concatenated signals, and return each branch's input codes."""
    codes = []
    start = 0
    for branch in branches:
        end = start + segment_length(branch.signal)
        unclamped = np.floor((samples[:, start:end] - branch.offset) / branch.step)
        codes.append(np.clip(unclamped, branch.min, branch.max).astype(np.int8))
        start = end
    return codes


class CnnTrainer:
    """A CNN trainer fits a recipe on any subset of `segments`, and reuses its compiled branches between folds."""

    def __init__(self, recipe: CnnRecipe, segments: Segments) -> None:
        self.versions = load_tensorflow()
        from sabinn.quantisation.qat.classifier import QatClassifier

        self._recipe = recipe
        self._segments = segments
        self._classifiers = [QatClassifier(item.network, item.schedule, item.inputs) for item in recipe.branches]

    def fit(self, rows: Mask, rng: np.random.Generator) -> Model:
        """Return the model trained on `rows`. Each branch learns from all those that have its own signal."""
        branches = []
        for branch, classifier in zip(self._recipe.branches, self._classifiers, strict=True):
            data = augment(self._recipe, [branch], self._segments, rows, rng)
            branches.append(classifier.fit(data.codes, data.labels, rng, data.weights))
        model = branches[0] if len(branches) == 1 else self._fuse(branches, rows, rng)
        return self._refit_threshold(model, rows & self._segments.complete)

    def _fuse(self, branches: Sequence[Model], rows: Mask, rng: np.random.Generator) -> Model:
        """Train a new last layer on the frozen branches, from the `rows` that have both signals."""
        from sabinn.quantisation.qat.classifier import QatClassifier

        recipe = self._recipe
        data = augment(recipe, recipe.branches, self._segments, rows, rng)
        head_network = recipe.branches[0].network.model_copy(update={"convolutions": [], "hidden": []})
        classifier = QatClassifier(head_network, recipe.fusion, fusion.feature_inputs(branches))
        features = fusion.features(branches, data.codes.astype(np.int64))
        return fusion.join(branches, classifier.fit(features, data.labels, rng, data.weights))

    def _refit_threshold(self, model: Model, rows: Mask) -> Model:
        """Set the decision threshold on the real `rows`, since SMOTE makes both classes seem equally common."""
        samples = self._segments.take(self._recipe.signals, rows)
        threshold = balanced_threshold(self._segments, rows, margins(model, samples))
        last = model.layers[-1]
        normal_bias, apnea_bias = last.bias
        # A tie goes to normal, so a margin equal to the threshold must become 1.
        bias = (normal_bias + threshold - 1, apnea_bias)
        return replace(model, layers=(*model.layers[:-1], replace(last, bias=bias)))
