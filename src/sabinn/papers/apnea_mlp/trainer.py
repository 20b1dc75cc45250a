"""Gradient descent on many restarts at once."""

import math
from collections.abc import Sequence

import keras
import numpy as np
import tensorflow as tf

from sabinn.network import Input, IntArray, Layer
from sabinn.papers.apnea_mlp.binary_network import BinaryNetworks, Tensor
from sabinn.papers.apnea_mlp.float_network import FloatNetworks
from sabinn.papers.apnea_mlp.recipe import Recipe
from sabinn.papers.recordings.recording import FloatArray

# In the last steps the signs stand still, so that the biases can settle on them.
_SHARE_OF_STEPS_WITH_FREE_SIGNS = 0.7
_FINAL_DRAWS = 8


class Trainer:
    """Trains on the distinct integer inputs, each weighted by how often it occurs.

    They are few, so every step sees all the data. Folds differ only in the counts, and so share one compiled graph;
    a point with a count of zero has no effect.
    """

    def __init__(self, points: IntArray, inputs: Sequence[Input], recipe: Recipe) -> None:
        self._points, self._inputs, self._search = points, inputs, recipe.search
        self._networks = (
            BinaryNetworks(recipe.search.restarts, [len(inputs), *recipe.hidden, 1])
            if recipe.method == "binary"
            else FloatNetworks(recipe, inputs)
        )
        self._optimizer = keras.optimizers.Adam(recipe.search.learning_rate, beta_2=0.99)
        self._optimizer.build(self._networks.trainable_variables)
        self._fresh_optimizer = [variable.numpy() for variable in self._optimizer.variables]
        self._compiled_step = tf.function(self._step, jit_compile=True, autograph=False)

    def fit(
        self, normal: FloatArray, apnea: FloatArray, jitter: Sequence[float], rng: np.random.Generator
    ) -> list[tuple[Layer, ...]]:
        """The trained networks, given the weight of each class on each point, and each input's noise."""
        self._networks.restart(rng)
        self._optimizer.set_weights(self._fresh_optimizer)
        total = normal.sum() + apnea.sum()
        shares = tf.constant(normal / total, tf.float32), tf.constant(apnea / total, tf.float32)
        for step in range(self._search.steps):
            done = step / self._search.steps
            rate = self._search.learning_rate * (1 + math.cos(math.pi * done)) / 2
            signs_are_free = tf.constant(done < _SHARE_OF_STEPS_WITH_FREE_SIGNS)
            self._compiled_step(self._jittered(jitter, rng), *shares, tf.constant(rate), signs_are_free)
        # Biases follow from the mean and spread of the sums, which one draw of the jitter would give too roughly.
        points = tf.concat([self._jittered(jitter, rng) for _ in range(_FINAL_DRAWS)], axis=2)
        return self._networks.export(points, *(tf.tile(share, [_FINAL_DRAWS]) / _FINAL_DRAWS for share in shares))

    def _jittered(self, jitter: Sequence[float], rng: np.random.Generator) -> Tensor:
        noise = rng.normal(size=self._points.shape) * np.array(jitter)
        low, high = [item.min for item in self._inputs], [item.max for item in self._inputs]
        return tf.constant(np.clip(self._points + np.rint(noise), low, high).T[np.newaxis], tf.float32)

    def _step(self, points: Tensor, normal: Tensor, apnea: Tensor, rate: Tensor, signs_are_free: Tensor) -> None:
        with tf.GradientTape() as tape:
            loss = tf.reduce_sum(self._networks.loss(points, normal, apnea))
        variables = self._networks.trainable_variables
        gradients = tape.gradient(loss, variables)
        before = [tf.convert_to_tensor(latent) for latent in self._networks.latents]
        self._optimizer.learning_rate.assign(rate)
        self._optimizer.apply(gradients, variables)
        for latent, held in zip(self._networks.latents, before, strict=True):
            # Unclipped, a latent weight would drift too far from zero ever to flip again.
            latent.assign(tf.where(signs_are_free, tf.clip_by_value(latent, -1, 1), held))
