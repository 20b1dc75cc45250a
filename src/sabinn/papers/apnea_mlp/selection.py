"""This module trains many networks on a subset of the windows, and selects the smallest accurate one."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from sabinn import rtl
from sabinn.network import Input, IntArray, Model, classify, score, signed_range
from sabinn.papers.apnea_mlp.inputs import input_codes
from sabinn.papers.apnea_mlp.recipe import ApneaRecipe, FeatureInput
from sabinn.papers.apnea_mlp.resampling import resample
from sabinn.papers.apnea_mlp.splits import Mask, hold_out
from sabinn.papers.apnea_mlp.threshold import APNEA, NORMAL, best_threshold, point_weights, with_threshold
from sabinn.papers.recordings import LabelledWindows
from sabinn.papers.recordings.recording import FloatArray
from sabinn.util.errors import InputError


class _Candidate(NamedTuple):
    model: Model
    error_rate: float


class ModelSelector:
    """A model selector trains on any subset of `windows`, and reuses its compiled trainers from one to the next.

    Call `load_tensorflow` first. Error messages name the recipe as `source`.
    """

    def __init__(self, recipe: ApneaRecipe, source: str, windows: LabelledWindows) -> None:
        self._recipe = recipe
        self._source = source
        self._windows = windows
        self._input_sets = [_InputSet(features, recipe, windows) for features in recipe.input_sets]

    def best_model(self, allowed: Mask, rng: np.random.Generator) -> Model:
        """Return the model of least estimated area, among those within the recipe's tolerance of the least error.

        The error is measured on all `allowed` rows, of which a validation set is kept out of gradient descent. The
        validation error alone would select by luck, because restarts differ by less than its sampling error.
        """
        recipe = self._recipe
        training = allowed & ~hold_out(self._windows, allowed, recipe.validation_share, rng)
        candidates = []
        for input_set in self._input_sets:
            candidates += input_set.train_candidates(training, allowed, rng)
        if not candidates:
            raise InputError(
                f"{self._source}: bits: every trained network could saturate {recipe.bits} bits; "
                "raise bits, narrow the inputs' min..max with a larger step, or set saturate: true"
            )
        candidates.sort(key=lambda candidate: candidate.error_rate)
        error_limit = candidates[0].error_rate + recipe.tolerance
        good = [candidate.model for candidate in candidates if candidate.error_rate <= error_limit]
        return min(good, key=rtl.estimated_area) if len(good) > 1 else good[0]


class _InputSet:
    """An input set is one of a recipe's lists of inputs, with the points (distinct input vectors) of the windows."""

    def __init__(self, features: Sequence[FeatureInput], recipe: ApneaRecipe, windows: LabelledWindows) -> None:
        from sabinn.papers.apnea_mlp.networks import RestartTrainer

        self._features = features
        self._recipe = recipe
        self._windows = windows
        self._inputs = tuple(item.as_input() for item in features)
        codes = input_codes(self._inputs, windows.features)
        if recipe.balance == "none":
            self._points, point_of_row = np.unique(codes, axis=0, return_inverse=True)
            self._point_of_row = point_of_row.ravel()
        else:
            # Resampling makes new rows, so every possible input vector needs a point.
            ranges = [range(item.min, item.max + 1) for item in self._inputs]
            self._points = np.array(list(product(*ranges)))
            self._point_of_row = _grid_indices(self._inputs, codes)
        self._trainer = RestartTrainer(self._points, self._inputs, recipe)

    def train_candidates(self, training: Mask, scored: Mask, rng: np.random.Generator) -> list[_Candidate]:
        """Train on the `training` rows, and return each admissible model with its error on the `scored` rows."""
        recipe = self._recipe
        jitter = [item.jitter * self._subject_deviation(item.feature, training) / item.step for item in self._features]
        if recipe.balance == "none":
            class_weights = self._weights(training).sum(axis=0)
        else:
            class_weights = self._resampled_counts(training, rng)

        weights = self._weights(scored)
        candidates = []
        for layers in self._trainer.fit(class_weights[NORMAL], class_weights[APNEA], jitter, rng):
            model = Model(recipe.bits, recipe.bits, self._inputs, layers)
            if recipe.least_sensitivity is not None:
                threshold = best_threshold(score(model, self._points), weights, recipe.least_sensitivity)
                model = with_threshold(model, int(threshold))
            if recipe.saturate or not can_saturate(model):
                error = np.where(classify(model, self._points), weights[:, NORMAL], weights[:, APNEA]).sum()
                candidates.append(_Candidate(model, float(error / weights.sum())))
        return candidates

    def _subject_deviation(self, feature: str, rows: Mask) -> float:
        """Return the standard deviation of the subjects' means of a feature."""
        _, subject = np.unique(self._windows.subjects[rows], return_inverse=True)
        means = np.bincount(subject, self._windows.features[feature][rows]) / np.bincount(subject)
        return float(np.std(means))

    def _weights(self, rows: Mask) -> FloatArray:
        return point_weights(self._windows, rows, self._point_of_row, len(self._points))

    def _resampled_counts(self, rows: Mask, rng: np.random.Generator) -> FloatArray:
        """Return the histogram of `rows` after resampling, indexed [label, point]."""
        names = [item.feature for item in self._features]
        features = np.column_stack([self._windows.features[name][rows] for name in names])
        features, labels = resample(self._recipe.balance, features, self._windows.labels[rows], rng)
        codes = input_codes(self._inputs, dict(zip(names, features.T, strict=True)))
        points = _grid_indices(self._inputs, codes)
        counts = [np.bincount(points[labels == label], minlength=len(self._points)) for label in (NORMAL, APNEA)]
        return np.array(counts, float)


def _grid_indices(inputs: Sequence[Input], codes: IntArray) -> IntArray:
    """Return each row's index in the row-major list of all possible input vectors."""
    sizes = [item.max - item.min + 1 for item in inputs]
    from_zero = codes - [item.min for item in inputs]
    return np.asarray(np.ravel_multi_index(tuple(from_zero.T), sizes))


def can_saturate(model: Model) -> bool:
    """Return False only if interval arithmetic proves that no neuron of a dense model can exceed `word_bits`."""
    word_min, word_max = signed_range(model.word_bits)
    low = np.array([item.min for item in model.inputs])
    high = np.array([item.max for item in model.inputs])
    for layer in model.layers:
        positive = np.maximum(layer.weights, 0)
        negative = np.minimum(layer.weights, 0)
        output_low = (low @ positive + high @ negative + layer.bias) >> layer.shift
        output_high = (high @ positive + low @ negative + layer.bias) >> layer.shift
        if output_low.min() < word_min or output_high.max() > word_max:
            return True
        low = np.maximum(output_low, 0)
        high = np.maximum(output_high, 0)
    return False
