"""Many ±1 networks side by side, as Keras layers. Tensors are indexed [network, neuron, point]."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from sabinn.network import Layer

Tensor = Any


def _straight_through(value: Tensor, quantised: Tensor) -> Tensor:
    """`quantised`, with the gradient of `value`."""
    return tf.stop_gradient(quantised) + (value - tf.stop_gradient(value))


class BinaryDense(keras.layers.Layer):  # type: ignore[misc]
    """A dense layer whose forward pass has ±1 weights and whole biases, as the chip has.

    A flipped sign moves a neuron's sum by far more than a plain bias could follow. So what is learnt is `position`:
    where the bias puts the mean of the sum, in standard deviations.
    """

    def __init__(self, networks: int, sources: int, neurons: int) -> None:
        super().__init__()
        self.latent = self.add_weight(shape=(networks, neurons, sources), initializer="zeros")
        self.position = self.add_weight(shape=(networks, neurons, 1), initializer="zeros")

    def restart(self, rng: np.random.Generator) -> None:
        self.latent.assign(rng.uniform(-1, 1, self.latent.shape))
        self.position.assign(rng.normal(0, 0.5, self.position.shape))

    def call(self, values: Tensor, shares: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The sums with their bias, their spread, the signs and the biases. `shares` weighs the points."""
        latent = tf.convert_to_tensor(self.latent)
        signs = _straight_through(latent, tf.where(latent >= 0, 1.0, -1.0))
        sums = tf.matmul(signs, values)
        mean = tf.reduce_sum(sums * shares, axis=2, keepdims=True)
        spread = tf.sqrt(tf.reduce_sum(tf.square(sums - mean) * shares, axis=2, keepdims=True) + 1)
        exact_bias = self.position * spread - mean
        bias = _straight_through(exact_bias, tf.round(exact_bias))
        return sums + bias, spread, signs, bias


class BinaryNetworks(keras.layers.Layer):  # type: ignore[misc]
    def __init__(self, networks: int, sizes: Sequence[int]) -> None:
        super().__init__()
        self.dense = [BinaryDense(networks, sources, neurons) for sources, neurons in pairwise(sizes)]
        # A positive factor on the last sum changes no class, but lets the loss read that sum as a logit.
        self.log_gain = self.add_weight(shape=(networks, 1, 1), initializer="zeros")

    def restart(self, rng: np.random.Generator) -> None:
        for layer in self.dense:
            layer.restart(rng)
        self.log_gain.assign(np.ones(self.log_gain.shape))

    @property
    def latents(self) -> list[Tensor]:
        return [layer.latent for layer in self.dense]

    def loss(self, points: Tensor, normal: Tensor, apnea: Tensor) -> Tensor:
        """The cross-entropy of each network."""
        logits, _ = self(points, normal + apnea)
        return tf.reduce_sum((normal + apnea) * tf.nn.softplus(logits) - apnea * logits, axis=1)

    def export(self, points: Tensor, normal: Tensor, apnea: Tensor) -> list[tuple[Layer, ...]]:
        _, parameters = self(points, normal + apnea)
        whole = [(signs.numpy().astype(int), bias.numpy().astype(int)) for signs, bias in parameters]
        return [
            tuple(Layer(tuple(map(tuple, signs[n].T.tolist())), tuple(bias[n, :, 0].tolist())) for signs, bias in whole)
            for n in range(self.log_gain.shape[0])
        ]

    def call(self, points: Tensor, shares: Tensor) -> tuple[Tensor, list[tuple[Tensor, Tensor]]]:
        """The logits, indexed [network, point], and each layer's signs and biases."""
        values, parameters = points, []
        for layer in self.dense:
            sums, spread, signs, bias = layer(values, shares)
            values = tf.nn.relu(sums)
            parameters.append((signs, bias))
        # The class changes between the sums -1 and 0.
        return ((sums + 0.5) / spread * tf.exp(self.log_gain))[:, 0], parameters
