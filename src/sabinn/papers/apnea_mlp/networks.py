"""This module trains many restarts of a small multilayer perceptron at once, in one TensorFlow graph.

Training works on *points*: the distinct vectors of input codes, each weighted by how often it occurs in each class.
There are few points, so every step sees all the data. Tensors are indexed [restart, neuron, point].

Import this module only after a call of `load_tensorflow`.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import tensorflow as tf

from sabinn.network import Input, IntArray, Layer
from sabinn.papers.apnea_mlp.recipe import ApneaRecipe
from sabinn.papers.apnea_mlp.rounding import round_network
from sabinn.papers.recordings.recording import FloatArray
from sabinn.quantisation.qat.loop import (
    LoopSettings,
    Tensor,
    TrainingLoop,
    round_straight_through,
    straight_through,
)
from sabinn.training.float_layers import FloatLayer, integer_layer

# The signs freeze after this fraction of the steps, so that the biases can adapt to them.
_FREEZE_AT = 0.7
_EXPORT_JITTER_DRAWS = 8


class _BinaryOutput(NamedTuple):
    """A binary layer's forward pass gives these. `deviation` is the standard deviation of each accumulator."""

    accumulators: Tensor
    """The weighted sums, with the bias added."""
    deviation: Tensor
    weights: Tensor
    bias: Tensor


class _BinaryDense:
    """A binary dense layer has ±1 weights and integer biases in its forward pass, as the chip has.

    A flipped sign moves an accumulator much further than a plain bias could follow. So the trained variable is `beta`,
    as in batch normalisation: the accumulator's mean after the bias, in standard deviations.
    """

    def __init__(self, restarts: int, input_count: int, neuron_count: int) -> None:
        self.latent_weights = tf.Variable(tf.zeros((restarts, neuron_count, input_count)))
        self.beta = tf.Variable(tf.zeros((restarts, neuron_count, 1)))

    def initialise(self, rng: np.random.Generator) -> None:
        self.latent_weights.assign(rng.uniform(-1, 1, self.latent_weights.shape).astype(np.float32))
        self.beta.assign(rng.normal(0, 0.5, self.beta.shape).astype(np.float32))

    def __call__(self, inputs: Tensor, point_weights: Tensor) -> _BinaryOutput:
        latent = tf.convert_to_tensor(self.latent_weights)
        weights = straight_through(tf.where(latent >= 0, 1.0, -1.0), latent)
        sums = tf.matmul(weights, inputs)
        mean = tf.reduce_sum(sums * point_weights, axis=2, keepdims=True)
        deviation = tf.sqrt(tf.reduce_sum(tf.square(sums - mean) * point_weights, axis=2, keepdims=True) + 1)
        bias = round_straight_through(self.beta * deviation - mean)
        return _BinaryOutput(sums + bias, deviation, weights, bias)


class _BinaryRestarts:
    """These restarts have ±1 weights throughout training (QAT), and minimise cross-entropy."""

    def __init__(self, recipe: ApneaRecipe, inputs: Sequence[Input]) -> None:
        self._restarts = recipe.search.restarts
        sizes = [len(inputs), *recipe.hidden, 1]
        self._layers = [_BinaryDense(self._restarts, fan_in, fan_out) for fan_in, fan_out in pairwise(sizes)]
        # A positive factor on the last accumulator changes no class, but lets the loss read it as a logit.
        self._log_gain = tf.Variable(tf.zeros((self._restarts, 1, 1)))
        self.latent_weights = [layer.latent_weights for layer in self._layers]
        self.variables = [self._log_gain]
        for layer in self._layers:
            self.variables += [layer.latent_weights, layer.beta]

    def initialise(self, rng: np.random.Generator) -> None:
        for layer in self._layers:
            layer.initialise(rng)
        self._log_gain.assign(tf.ones_like(self._log_gain))

    def losses(self, points: Tensor, normal: Tensor, apnea: Tensor) -> Tensor:
        """Return each restart's loss. `normal` and `apnea` are the weights of each point in the two classes."""
        last = self._forward(points, normal + apnea)[-1]
        # The class changes between the accumulator values -1 and 0.
        logits = ((last.accumulators + 0.5) / last.deviation * tf.exp(self._log_gain))[:, 0]
        return tf.reduce_sum((normal + apnea) * tf.nn.softplus(logits) - apnea * logits, axis=1)

    def export(self, points: Tensor, normal: Tensor, apnea: Tensor) -> list[tuple[Layer, ...]]:
        """Return the integer layers of every restart."""
        networks: list[list[Layer]] = [[] for _ in range(self._restarts)]
        for output in self._forward(points, normal + apnea):
            weights = output.weights.numpy().astype(int)
            bias = output.bias.numpy().astype(int)
            for restart, layers in enumerate(networks):
                layers.append(integer_layer(weights[restart].T, bias[restart, :, 0]))
        return [tuple(layers) for layers in networks]

    def _forward(self, points: Tensor, point_weights: Tensor) -> list[_BinaryOutput]:
        outputs = []
        values = points
        for layer in self._layers:
            outputs.append(layer(values, point_weights))
            values = tf.nn.relu(outputs[-1].accumulators)
        return outputs


class _FloatRestarts:
    """These restarts follow the paper: float weights, a sigmoid output and mean squared error.

    All inputs are scaled by one factor into 0..1. The weights are rounded or binarised after training.
    """

    def __init__(self, recipe: ApneaRecipe, inputs: Sequence[Input]) -> None:
        self._recipe = recipe
        self._inputs = tuple(inputs)
        self._input_min = np.array([item.min for item in inputs], dtype=np.float32)
        self._input_span = float(max(item.max - item.min for item in inputs))
        restarts = recipe.search.restarts
        shapes = list(pairwise([len(inputs), *recipe.hidden, 1]))
        self._kernels = [tf.Variable(tf.zeros((restarts, fan_out, fan_in))) for fan_in, fan_out in shapes]
        self._biases = [tf.Variable(tf.zeros((restarts, fan_out, 1))) for _, fan_out in shapes]
        self.latent_weights: list[Tensor] = []
        self.variables = self._kernels + self._biases

    def initialise(self, rng: np.random.Generator) -> None:
        """Draw Glorot-uniform weights and clear the biases, as Keras does for a Dense layer."""
        for kernel, bias in zip(self._kernels, self._biases, strict=True):
            _, fan_out, fan_in = kernel.shape
            limit = np.sqrt(6 / (fan_in + fan_out))
            kernel.assign((rng.uniform(-1, 1, kernel.shape) * limit).astype(np.float32))
            bias.assign(tf.zeros_like(bias))

    def losses(self, points: Tensor, normal: Tensor, apnea: Tensor) -> Tensor:
        """Return each restart's loss. `normal` and `apnea` are the weights of each point in the two classes."""
        values = (points - self._input_min[:, None]) / self._input_span
        for kernel, bias in zip(self._kernels, self._biases, strict=True):
            sums = tf.matmul(kernel, values) + bias
            values = tf.nn.relu(sums)
        probability = tf.sigmoid(sums[:, 0])
        return tf.reduce_sum(normal * tf.square(probability) + apnea * tf.square(1 - probability), axis=1)

    def export(self, points: Tensor, normal: Tensor, apnea: Tensor) -> list[tuple[Layer, ...]]:
        """Return the integer layers of the best restart alone, since the paper does not select after binarisation."""
        best = int(np.argmin(self.losses(points, normal, apnea)))
        binarise = self._recipe.method == "sign"
        layers = []
        for kernel, bias in zip(self._kernels, self._biases, strict=True):
            weights = kernel.numpy()[best].T.astype(np.float64)
            if binarise:
                weights = np.where(weights >= 0, 1.0, -1.0)
            layers.append(FloatLayer(weights, bias.numpy()[best, :, 0].astype(np.float64)))
        layers[0] = self._fold_input_scaling(layers[0])
        model = round_network(layers, self._inputs, self._recipe.bits, max_weight=1 if binarise else None)
        return [model.layers]

    def _fold_input_scaling(self, first: FloatLayer) -> FloatLayer:
        """Return the equivalent of the first layer that reads input codes."""
        factor = 1 / self._input_span
        offsets = -self._input_min.astype(np.float64) / self._input_span
        return FloatLayer(factor * first.weights, offsets @ first.weights + first.bias)


class RestartTrainer:
    """A restart trainer fits all of a recipe's restarts on fixed `points`, indexed [point, input].

    Folds differ only in the weights of the points, so they share one compiled graph. A weight of 0 removes a point.
    """

    def __init__(self, points: IntArray, inputs: Sequence[Input], recipe: ApneaRecipe) -> None:
        self._points = points
        self._inputs = inputs
        self._steps = recipe.search.steps
        restarts_class = _BinaryRestarts if recipe.method == "binary" else _FloatRestarts
        self._restarts = restarts_class(recipe, inputs)
        settings = LoopSettings(recipe.search.learning_rate, decay_steps=self._steps, freeze_at=_FREEZE_AT)
        self._loop = TrainingLoop(self._loss, self._restarts.variables, settings, self._restarts.latent_weights)

    def fit(
        self, normal: FloatArray, apnea: FloatArray, jitter: Sequence[float], rng: np.random.Generator
    ) -> list[tuple[Layer, ...]]:
        """Train from new random weights, and return the integer layers of each candidate network.

        `normal` and `apnea` weight each point in the two classes. `jitter` is the standard deviation, in codes, of the
        noise that is added to each input.
        """
        self._restarts.initialise(rng)
        self._loop.reset()
        total = normal.sum() + apnea.sum()
        normal_share = tf.constant(normal / total, tf.float32)
        apnea_share = tf.constant(apnea / total, tf.float32)
        self._loop.run((self._jittered(jitter, rng), normal_share, apnea_share) for _ in range(self._steps))

        # The biases depend on the accumulators' statistics, which one draw of the jitter would estimate too roughly.
        draws = _EXPORT_JITTER_DRAWS
        points = tf.concat([self._jittered(jitter, rng) for _ in range(draws)], axis=2)
        return self._restarts.export(
            points, tf.tile(normal_share, [draws]) / draws, tf.tile(apnea_share, [draws]) / draws
        )

    def _loss(self, points: Tensor, normal: Tensor, apnea: Tensor) -> Tensor:
        # Restarts share no variable, so minimising the sum trains each one independently.
        return tf.reduce_sum(self._restarts.losses(points, normal, apnea))

    def _jittered(self, jitter: Sequence[float], rng: np.random.Generator) -> Tensor:
        noise = rng.normal(size=self._points.shape) * np.array(jitter)
        low = [item.min for item in self._inputs]
        high = [item.max for item in self._inputs]
        points = np.clip(self._points + np.rint(noise), low, high)
        return tf.constant(points.T[np.newaxis], tf.float32)
