"""Making one model from a part of the windows: train many restarts, and keep the best."""

import numpy as np

from sabinn.errors import InputError
from sabinn.network import IntArray, Model, classify
from sabinn.signals import LabelledWindows
from sabinn.training.headroom import can_saturate
from sabinn.training.recipe import Recipe
from sabinn.training.splits import Mask, hold_out


class Selector:
    def __init__(self, recipe: Recipe, source: str, windows: LabelledWindows, inputs: IntArray) -> None:
        from sabinn.training.trainer import Trainer  # loads TensorFlow

        self._recipe, self._source, self._windows = recipe, source, windows
        self._points, point_of_row = np.unique(inputs, axis=0, return_inverse=True)
        self._point_of_row = point_of_row.ravel()
        self._trainer = Trainer(self._points, recipe)

    def best_model(self, allowed: Mask, rng: np.random.Generator) -> Model:
        """The restart with the fewest errors on the rows `allowed`, part of which are kept from gradient descent.

        Validation errors alone would choose by luck: restarts differ by less than that small part's noise.
        """
        recipe = self._recipe
        validation = hold_out(self._windows, allowed, recipe.validation_share, rng)
        inputs = tuple(item.as_input() for item in recipe.inputs)
        restarts = self._trainer.fit(*self._counts(allowed & ~validation), rng)
        models = [Model(recipe.bits, recipe.bits, inputs, layers) for layers in restarts]
        models = [model for model in models if not can_saturate(model)]
        if not models:
            raise InputError(
                f"{self._source}: bits: every trained network could saturate {recipe.bits} bits; "
                "raise bits, or narrow the inputs' min..max with a larger step"
            )
        normal, apnea = self._counts(allowed)
        return min(models, key=lambda model: int(np.where(classify(model, self._points), normal, apnea).sum()))

    def _counts(self, rows: Mask) -> tuple[IntArray, IntArray]:
        """How many normal and how many apnea windows among `rows` lie on each point."""
        normal, apnea = (
            np.bincount(self._point_of_row[rows & (self._windows.labels == label)], minlength=len(self._points))
            for label in (0, 1)
        )
        return normal, apnea
