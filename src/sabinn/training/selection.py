"""Making one model from a part of the windows: train many networks, and keep the smallest of the best."""

from collections.abc import Sequence

import numpy as np

from sabinn import rtl
from sabinn.errors import InputError
from sabinn.network import IntArray, Model, classify
from sabinn.signals import LabelledWindows
from sabinn.training.headroom import can_saturate
from sabinn.training.inputs import quantise
from sabinn.training.recipe import InputScale, Recipe
from sabinn.training.splits import Mask, hold_out


class _Choice:
    """One set of inputs, and the distinct points that the windows have under it."""

    def __init__(self, scales: Sequence[InputScale], recipe: Recipe, windows: LabelledWindows) -> None:
        from sabinn.training.trainer import Trainer  # loads TensorFlow

        self._scales, self._recipe, self._windows = scales, recipe, windows
        self._inputs = tuple(item.as_input() for item in scales)
        self._points, point_of_row = np.unique(quantise(self._inputs, windows.features), axis=0, return_inverse=True)
        self._point_of_row = point_of_row.ravel()
        self._trainer = Trainer(self._points, self._inputs, recipe)

    def candidates(self, fitted: Mask, judged: Mask, rng: np.random.Generator) -> list[tuple[float, Model]]:
        """Each restart that cannot saturate, after its share of errors on the rows `judged`."""
        bits, (normal, apnea) = self._recipe.bits, self._counts(judged)
        jitter = [item.jitter * self._baseline_spread(item.feature, fitted) / item.step for item in self._scales]
        restarts = self._trainer.fit(*self._counts(fitted), jitter, rng)
        return [
            (float(np.where(classify(model, self._points), normal, apnea).sum() / judged.sum()), model)
            for model in (Model(bits, bits, self._inputs, layers) for layers in restarts)
            if not can_saturate(model)
        ]

    def _baseline_spread(self, feature: str, rows: Mask) -> float:
        _, subject = np.unique(self._windows.subjects[rows], return_inverse=True)
        return float(np.std(np.bincount(subject, self._windows.features[feature][rows]) / np.bincount(subject)))

    def _counts(self, rows: Mask) -> tuple[IntArray, IntArray]:
        """How many normal and how many apnea windows among `rows` lie on each point."""
        normal, apnea = (
            np.bincount(self._point_of_row[rows & (self._windows.labels == label)], minlength=len(self._points))
            for label in (0, 1)
        )
        return normal, apnea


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
                "raise bits, or narrow the inputs' min..max with a larger step"
            )
        candidates.sort(key=lambda pair: pair[0])
        best = [model for errors, model in candidates if errors <= candidates[0][0] + recipe.tolerance]
        return min(best, key=rtl.estimated_area) if len(best) > 1 else best[0]
