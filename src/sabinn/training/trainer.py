"""Gradient descent on many restarts at once."""

import math
from collections.abc import Sequence

import keras
import numpy as np
import tensorflow as tf

from sabinn.network import IntArray, Layer
from sabinn.training.binary_network import BinaryNetworks, Tensor
from sabinn.training.recipe import Search

# In the last steps the signs stand still, so that the biases can settle on them.
_SHARE_OF_STEPS_WITH_FREE_SIGNS = 0.7


class Trainer:
    """Trains on the distinct integer inputs, each weighted by how often it occurs.

    They are few, so every step sees all the data. Folds differ only in the counts, and so share one compiled graph;
    a point with a count of zero has no effect.
    """

    def __init__(self, points: IntArray, hidden: Sequence[int], search: Search) -> None:
        self._search = search
        self._points = tf.constant(points.T[np.newaxis], tf.float32)
        self._networks = BinaryNetworks(search.restarts, [points.shape[1], *hidden, 1])
        self._optimizer = keras.optimizers.Adam(search.learning_rate, beta_2=0.99)
        self._optimizer.build(self._networks.trainable_variables)
        self._fresh_optimizer = [variable.numpy() for variable in self._optimizer.variables]
        self._compiled_step = tf.function(self._step, jit_compile=True, autograph=False)

    def fit(self, normal: IntArray, apnea: IntArray, rng: np.random.Generator) -> list[tuple[Layer, ...]]:
        """One network per restart, given how many windows of each class lie on each point."""
        self._networks.restart(rng)
        self._optimizer.set_weights(self._fresh_optimizer)
        total = normal.sum() + apnea.sum()
        shares = tf.constant(normal / total, tf.float32), tf.constant(apnea / total, tf.float32)
        for step in range(self._search.steps):
            done = step / self._search.steps
            rate = self._search.learning_rate * (1 + math.cos(math.pi * done)) / 2
            self._compiled_step(*shares, tf.constant(rate), tf.constant(done < _SHARE_OF_STEPS_WITH_FREE_SIGNS))
        _, parameters = self._networks(self._points, shares[0] + shares[1])
        whole = [(signs.numpy().astype(int), bias.numpy().astype(int)) for signs, bias in parameters]
        return [
            tuple(_layer(signs[restart], bias[restart]) for signs, bias in whole)
            for restart in range(self._search.restarts)
        ]

    def _step(self, normal: Tensor, apnea: Tensor, rate: Tensor, signs_are_free: Tensor) -> None:
        with tf.GradientTape() as tape:
            logits, _ = self._networks(self._points, normal + apnea)
            cross_entropy = tf.reduce_sum((normal + apnea) * tf.nn.softplus(logits) - apnea * logits)
        variables = self._networks.trainable_variables
        gradients = tape.gradient(cross_entropy, variables)
        before = [tf.convert_to_tensor(layer.latent) for layer in self._networks.dense]
        self._optimizer.learning_rate.assign(rate)
        self._optimizer.apply(gradients, variables)
        for layer, held in zip(self._networks.dense, before, strict=True):
            # Unclipped, a latent weight would drift too far from zero ever to flip again.
            layer.latent.assign(tf.where(signs_are_free, tf.clip_by_value(layer.latent, -1, 1), held))


def _layer(signs: IntArray, bias: IntArray) -> Layer:
    return Layer(tuple(map(tuple, signs.T.tolist())), tuple(bias[:, 0].tolist()))
