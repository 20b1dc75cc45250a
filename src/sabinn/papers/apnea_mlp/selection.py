"""Making one model from a part of the windows: train many networks, and keep the smallest of the best."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from sabinn import rtl
from sabinn.network import Input, IntArray, Model, classify, score
from sabinn.papers.apnea_mlp.balance import balance
from sabinn.papers.apnea_mlp.headroom import can_saturate
from sabinn.papers.apnea_mlp.inputs import quantise
from sabinn.papers.apnea_mlp.recipe import InputScale, Recipe
from sabinn.papers.apnea_mlp.splits import Mask, hold_out
from sabinn.papers.apnea_mlp.threshold import best_cut, cut_at
from sabinn.papers.recordings import LabelledWindows
from sabinn.papers.recordings.recording import FloatArray
from sabinn.util.errors import InputError


class _Choice:
    """One set of inputs, and the distinct points that the windows have under it."""

    def __init__(self, scales: Sequence[InputScale], recipe: Recipe, windows: LabelledWindows) -> None:
        from sabinn.papers.apnea_mlp.trainer import Trainer

        self._scales, self._recipe, self._windows = scales, recipe, windows
        self._inputs = tuple(item.as_input() for item in scales)
        self._points, self._point_of_row = _distinct_points(self._inputs, windows, every=recipe.balance != "none")
        self._trainer = Trainer(self._points, self._inputs, recipe)

    def candidates(self, fitted: Mask, judged: Mask, rng: np.random.Generator) -> list[tuple[float, Model]]:
        """Each network that the recipe allows, after its weighted share of errors on the rows `judged`."""
        recipe, weights = self._recipe, self._weights(judged)
        jitter = [item.jitter * self._baseline_spread(item.feature, fitted) / item.step for item in self._scales]
        normal, apnea = self._weights(fitted).sum(axis=0) if recipe.balance == "none" else self._balanced(fitted, rng)
        found = []
        for layers in self._trainer.fit(normal, apnea, jitter, rng):
            model = Model(recipe.bits, recipe.bits, self._inputs, layers)
            if recipe.least_sensitivity is not None:
                model = cut_at(model, int(best_cut(score(model, self._points), weights, recipe.least_sensitivity)))
            if recipe.saturate or not can_saturate(model):
                errors = np.where(classify(model, self._points), weights[:, 0], weights[:, 1]).sum()
                found.append((float(errors / weights.sum()), model))
        return found

    def _baseline_spread(self, feature: str, rows: Mask) -> float:
        _, subject = np.unique(self._windows.subjects[rows], return_inverse=True)
        return float(np.std(np.bincount(subject, self._windows.features[feature][rows]) / np.bincount(subject)))

    def _weights(self, rows: Mask) -> FloatArray:
        return class_weights(self._windows, rows, self._point_of_row, len(self._points))

    def _balanced(self, rows: Mask, rng: np.random.Generator) -> FloatArray:
        names = [item.feature for item in self._scales]
        features = np.column_stack([self._windows.features[name][rows] for name in names])
        drawn, labels = balance(self._recipe.balance, features, self._windows.labels[rows], rng)
        places = _grid_places(self._inputs, quantise(self._inputs, dict(zip(names, drawn.T, strict=True))))
        return np.array([np.bincount(places[labels == label], minlength=len(self._points)) for label in (0, 1)], float)


def class_weights(windows: LabelledWindows, rows: Mask, point_of_row: IntArray, points: int) -> FloatArray:
    """The share of each cohort's `rows` by [cohort, label, point], so that a large cohort does not outvote a small."""
    _, cohort = np.unique(windows.cohorts[rows], return_inverse=True)
    places = (2 * cohort + windows.labels[rows]) * points + point_of_row[rows]
    counts = np.bincount(places, minlength=2 * points * (cohort.max() + 1)).reshape(-1, 2, points)
    shares: FloatArray = counts / counts.sum(axis=(1, 2), keepdims=True)
    return shares


def _grid_places(inputs: Sequence[Input], rows: IntArray) -> IntArray:
    spans = [item.max - item.min + 1 for item in inputs]
    return np.asarray(np.ravel_multi_index(tuple((rows - [item.min for item in inputs]).T), spans))


def _distinct_points(inputs: Sequence[Input], windows: LabelledWindows, every: bool) -> tuple[IntArray, IntArray]:
    """The points, and which of them each row is. Balancing invents rows, and so needs `every` possible point."""
    rows = quantise(inputs, windows.features)
    if every:
        grid = np.array(list(product(*(range(item.min, item.max + 1) for item in inputs))))
        return grid, _grid_places(inputs, rows)
    points, point_of_row = np.unique(rows, axis=0, return_inverse=True)
    return points, point_of_row.ravel()


class Selector:
    def __init__(self, recipe: Recipe, source: str, windows: LabelledWindows) -> None:
        self._recipe, self._source, self._windows = recipe, source, windows
        self._choices = [_Choice(scales, recipe, windows) for scales in recipe.input_choices]

    def best_model(self, allowed: Mask, rng: np.random.Generator) -> Model:
        """The network that compiles smallest, of those within the recipe's tolerance of the fewest errors.

        Errors count on all the rows `allowed`, part of which are kept from gradient descent. Validation errors alone
        would choose by luck: restarts differ by less than that small part's noise.
        """
        recipe = self._recipe
        fitted = allowed & ~hold_out(self._windows, allowed, recipe.validation_share, rng)
        candidates = [pair for choice in self._choices for pair in choice.candidates(fitted, allowed, rng)]
        if not candidates:
            raise InputError(
                f"{self._source}: bits: every trained network could saturate {recipe.bits} bits; "
                "raise bits, narrow the inputs' min..max with a larger step, or set saturate: true"
            )
        candidates.sort(key=lambda pair: pair[0])
        best = [model for errors, model in candidates if errors <= candidates[0][0] + recipe.tolerance]
        return min(best, key=rtl.estimated_area) if len(best) > 1 else best[0]
