"""The paper's way: float networks with a sigmoid output and mean squared error, rounded or binarised afterwards."""

from collections.abc import Sequence
from itertools import pairwise

import keras
import numpy as np
import tensorflow as tf

from sabinn.network import Input, Layer
from sabinn.papers.apnea_mlp.binary_network import Tensor
from sabinn.papers.apnea_mlp.recipe import Recipe
from sabinn.papers.apnea_mlp.rounding import Affine, to_integer


class FloatNetworks(keras.layers.Layer):  # type: ignore[misc]
    """Many networks side by side. Each sees its inputs scaled, all by one factor, into 0..1."""

    def __init__(self, recipe: Recipe, inputs: Sequence[Input]) -> None:
        super().__init__()
        networks, shapes = recipe.search.restarts, list(pairwise([len(inputs), *recipe.hidden, 1]))
        self.kernels = [self.add_weight(shape=(networks, to, of), initializer="zeros") for of, to in shapes]
        self.biases = [self.add_weight(shape=(networks, to, 1), initializer="zeros") for _, to in shapes]
        self.latents: list[Tensor] = []
        self._method, self._bits, self._ports = recipe.method, recipe.bits, tuple(inputs)
        self._least = np.array([item.min for item in inputs], dtype=np.float32)
        self._span = float(max(item.max - item.min for item in inputs))

    def restart(self, rng: np.random.Generator) -> None:
        """As Keras starts a Dense layer."""
        for kernel, bias in zip(self.kernels, self.biases, strict=True):
            kernel.assign(rng.uniform(-1, 1, kernel.shape) * np.sqrt(6 / sum(kernel.shape[1:])))
            bias.assign(np.zeros(bias.shape))

    def loss(self, points: Tensor, normal: Tensor, apnea: Tensor) -> Tensor:
        values = (points - self._least[:, None]) / self._span
        for kernel, bias in zip(self.kernels, self.biases, strict=True):
            sums = tf.matmul(kernel, values) + bias
            values = tf.nn.relu(sums)
        belief = tf.sigmoid(sums[:, 0])
        return tf.reduce_sum(normal * tf.square(belief) + apnea * tf.square(1 - belief), axis=1)

    def export(self, points: Tensor, normal: Tensor, apnea: Tensor) -> list[tuple[Layer, ...]]:
        """Only the best float network: choosing after binarisation would be another method than the paper's."""
        best = int(np.argmin(self.loss(points, normal, apnea)))
        layers = [
            Affine(kernel.numpy()[best].T.astype(np.float64), bias.numpy()[best, :, 0].astype(np.float64))
            for kernel, bias in zip(self.kernels, self.biases, strict=True)
        ]
        if self._method == "sign":
            layers = [Affine(np.where(layer.weights >= 0, 1.0, -1.0), layer.bias) for layer in layers]
        scaled = Affine.scaling(np.full(len(self._least), 1 / self._span), -self._least.astype(np.float64) / self._span)
        layers[0] = scaled.then(layers[0])
        return [
            to_integer(layers, self._ports, self._bits, largest_weight=1 if self._method == "sign" else None).layers
        ]
