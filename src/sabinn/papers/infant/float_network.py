"""This module trains the paper's float network: a pointwise convolution over two features, then dense layers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from sabinn.papers.infant.readings import FEATURES, Readings
from sabinn.papers.infant.recipe import InfantRecipe
from sabinn.training.float_layers import FloatLayer, forward
from sabinn.util.tables import FloatArray

_DROPOUT = 0.01
_ADAM_BETA_2 = 0.999
# Training stops after this many epochs without a better validation loss.
_PATIENCE = 5


@dataclass(frozen=True, eq=False)
class InfantNetwork:
    """A trained network standardises the features by `mean` and `deviation`, and then applies its `layers`."""

    mean: FloatArray
    deviation: FloatArray
    layers: Sequence[FloatLayer]

    @property
    def parameter_count(self) -> int:
        return sum(layer.weights.size + layer.bias.size for layer in self.layers)

    def standardise(self, features: FloatArray) -> FloatArray:
        return (features - self.mean) / self.deviation

    def activations(self, features: FloatArray, dtype: DTypeLike = np.float64) -> list[FloatArray]:
        """Return each layer's outputs, indexed [reading, neuron]. The last is 0 or more for breathing."""
        return forward(self.layers, self.standardise(features)[:, :, None], dtype)


def fit(
    recipe: InfantRecipe, widths: Sequence[int], training: Readings, validation: Readings, restart: int
) -> InfantNetwork:
    """Train with early stopping, and return the network of the best epoch. Call `load_tensorflow` first.

    `widths` gives the number of kernels, and then the neurons of each hidden dense layer.
    """
    import keras
    import tensorflow as tf

    from sabinn.quantisation.qat.loop import LoopSettings, Tensor, TrainingLoop

    keras.utils.set_random_seed(recipe.seed + restart)
    network = _keras_network(widths)
    cross_entropy = keras.losses.BinaryCrossentropy(from_logits=True)
    mean = training.features.mean(axis=0)
    deviation = training.features.std(axis=0)

    def as_tensors(readings: Readings) -> tuple[Tensor, Tensor]:
        features = ((readings.features - mean) / deviation).astype(np.float32)
        return tf.constant(features[:, :, None]), tf.constant(readings.labels.astype(np.float32)[:, None])

    def loss(features: Tensor, labels: Tensor, is_training: bool = True) -> Tensor:
        return cross_entropy(labels, network(features, training=is_training))

    # The rows are shuffled once, and every epoch takes the same batches.
    order = tf.random.experimental.stateless_shuffle(tf.range(len(training), dtype=tf.int64), seed=(0, 0)).numpy()
    batches = [
        as_tensors(training[order[start : start + recipe.batch]]) for start in range(0, len(order), recipe.batch)
    ]
    validation_features, validation_labels = as_tensors(validation)

    settings = LoopSettings(recipe.learning_rate, beta_2=_ADAM_BETA_2, use_xla=False)
    loop = TrainingLoop(loss, network.trainable_variables, settings)
    best_loss = math.inf
    best_epoch = 0
    best_weights = network.get_weights()
    for epoch in range(recipe.epochs):
        loop.run(batches)
        validation_loss = float(loss(validation_features, validation_labels, is_training=False))
        if validation_loss < best_loss:
            best_loss = validation_loss
            best_epoch = epoch
            best_weights = network.get_weights()
        elif epoch - best_epoch >= _PATIENCE:
            break
    return InfantNetwork(mean, deviation, _float_layers(best_weights))


def _keras_network(widths: Sequence[int]) -> Any:
    import keras

    return keras.Sequential(
        [
            keras.Input((len(FEATURES), 1)),
            keras.layers.Conv1D(widths[0], 1, activation="relu"),
            keras.layers.Flatten(),
            keras.layers.Dropout(_DROPOUT),
            *(keras.layers.Dense(width, activation="relu") for width in widths[1:]),
            keras.layers.Dense(1),
        ]
    )


def _float_layers(keras_weights: Sequence[Any]) -> list[FloatLayer]:
    """Pair up Keras's list of kernels and biases."""
    layers = []
    for kernel, bias in zip(keras_weights[::2], keras_weights[1::2], strict=True):
        layers.append(FloatLayer(kernel.astype(np.float64).reshape(-1, len(bias)), bias.astype(np.float64)))
    return layers
