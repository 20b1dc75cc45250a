"""The paper's network in floating point: kernels of one tap over two standardised features, then dense layers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sabinn.papers.infant.readings import FEATURES, Readings
from sabinn.papers.infant.recipe import Recipe
from sabinn.util.table import FloatArray

_DROPOUT, _PATIENCE, _STEPS_IN_A_CALL = 0.01, 5, 32


@dataclass(frozen=True, eq=False)
class FloatNetwork:
    mean: FloatArray
    deviation: FloatArray
    weights: Sequence[FloatArray]
    biases: Sequence[FloatArray]

    @property
    def parameters(self) -> int:
        return sum(part.size for part in (*self.weights, *self.biases))

    def standardised(self, features: FloatArray) -> FloatArray:
        return (features - self.mean) / self.deviation

    def values(self, features: FloatArray, kind: Any = np.float64) -> list[FloatArray]:
        """Each layer's outputs; the last is 0 or more for breathing."""
        values, found = self.standardised(features).astype(kind)[:, :, None], []
        for weights, bias in zip(self.weights, self.biases, strict=True):
            sums = (values @ weights.astype(kind) + bias.astype(kind)).reshape(len(features), -1)
            found.append(values := np.maximum(sums, 0))
        return [*found[:-1], sums]


def fit(recipe: Recipe, widths: Sequence[int], fitted: Readings, validation: Readings, restart: int) -> FloatNetwork:
    """Call `load_tensorflow` first."""
    import keras

    keras.utils.set_random_seed(recipe.seed + restart)
    layers = keras.layers
    network = keras.Sequential(
        [
            keras.Input((len(FEATURES), 1)),
            layers.Conv1D(widths[0], 1, activation="relu"),
            layers.Flatten(),
            layers.Dropout(_DROPOUT),
            *(layers.Dense(width, activation="relu") for width in widths[1:]),
            layers.Dense(1),
        ]
    )
    network.compile(
        keras.optimizers.Adam(recipe.learning_rate),
        keras.losses.BinaryCrossentropy(from_logits=True),
        steps_per_execution=_STEPS_IN_A_CALL,
    )
    mean, deviation = fitted.features.mean(axis=0), fitted.features.std(axis=0)
    taught, held = (
        (((rows.features - mean) / deviation).astype(np.float32)[:, :, None], rows.labels.astype(np.float32)[:, None])
        for rows in (fitted, validation)
    )
    stopping = keras.callbacks.EarlyStopping(patience=_PATIENCE, restore_best_weights=True)
    network.fit(*taught, recipe.batch, recipe.epochs, verbose=0, callbacks=[stopping], validation_data=held)
    parts = [part.astype(np.float64) for part in network.get_weights()]
    return FloatNetwork(mean, deviation, [part.reshape(-1, part.shape[-1]) for part in parts[::2]], parts[1::2])
