"""Gradient descent on a network of few bits, and its export as an integer model. Call `load_tensorflow` first."""

import math
from collections.abc import Sequence
from itertools import pairwise

import keras
import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from sabinn.network import Input, IntArray, Model, Output
from sabinn.quantisation.qat.plan import Network, Schedule
from sabinn.quantisation.qat.stage import Stage, Tensor

# Shares of the steps. In the last the weights stand still, so that the normalisation can settle on them.
_PRUNING, _FREE_WEIGHTS = (0.15, 0.45), 0.9
_MOMENTUM = 0.95
# Compiling takes longer than so many steps.
_FEW_STEPS = 100


class Trainer:
    """A classifier of `inputs`, which are rows of `channels`. It is compiled once, and may be fitted many times.

    >>> trainer = Trainer(Network(hidden=[16], weight_bits=2), Schedule(), inputs, classes=10)  # doctest: +SKIP
    >>> model = trainer.fit(rows, labels, np.random.default_rng(0))  # doctest: +SKIP
    """

    def __init__(
        self, network: Network, schedule: Schedule, inputs: Sequence[Input], classes: int = 2, channels: int = 1
    ) -> None:
        self._network, self._schedule, self._inputs = network, schedule, tuple(inputs)
        self._length, self._channels = len(inputs) // channels, channels
        self._stages = [Stage(item, network) for item in network.operations(self._length, channels, classes)]
        self._variables = [item for stage in self._stages for item in (stage.latent, stage.log_gain, stage.centre)]
        self._optimizer = keras.optimizers.Adam(schedule.learning_rate, beta_2=0.99)
        self._optimizer.build(self._variables)
        self._fresh_optimizer = [variable.numpy() for variable in self._optimizer.variables]
        self._compiled_step = tf.function(self._step, jit_compile=schedule.steps > _FEW_STEPS, autograph=False)

    def fit(
        self,
        rows: NDArray[np.integer],
        labels: IntArray,
        rng: np.random.Generator,
        weights: NDArray[np.float64] | None = None,
    ) -> Model:
        """Train afresh on clamped integer inputs, which are drawn into batches in proportion to `weights`."""
        schedule, last, dropout = self._schedule, self._stages[-1].operation, self._network.dropout
        for stage in self._stages:
            stage.restart(rng)
        self._optimizer.set_weights(self._fresh_optimizer)
        shares = np.cumsum(np.ones(len(rows)) if weights is None else weights)
        worth = {stage: np.zeros(stage.operation.channels) for stage in self._pruned}
        for step in range(schedule.steps):
            done, batch = step / schedule.steps, np.searchsorted(shares, shares[-1] * rng.random(schedule.batch))
            passed = (rng.random((last.sources, schedule.batch, last.length), np.float32) >= dropout) / (1 - dropout)
            slopes = self._compiled_step(
                tf.constant(rows[batch].astype(np.float32)),
                tf.constant(labels[batch].astype(np.int32)),
                tf.constant(passed.astype(np.float32)),
                tf.constant(schedule.learning_rate * (1 + math.cos(math.pi * done)) / 2),
                tf.constant(done < _FREE_WEIGHTS),
            )
            for stage, slope in zip(worth, slopes, strict=True):
                worth[stage] = _MOMENTUM * worth[stage] + np.square(slope.numpy())
            self._prune(worth, done)
        return self._export()

    def forward(self, rows: NDArray[np.integer]) -> NDArray[np.float32]:
        """The scores of the network that was last fitted. Its integer model's are these, times one number."""
        scores: NDArray[np.float32] = self._forward(tf.constant(rows.astype(np.float32)), None).numpy()
        return scores

    @property
    def _pruned(self) -> list[Stage]:
        return [stage for stage in self._stages if stage.operation.keep]

    def _forward(self, rows: Tensor, passed: Tensor | None) -> Tensor:
        """`passed` is the mask of dropout, which only training has."""
        values = tf.transpose(tf.reshape(rows, (-1, self._length, self._channels)), (2, 0, 1))
        for stage in self._stages[:-1]:
            values = stage(values, training=passed is not None)
        scores = self._stages[-1](values if passed is None else values * passed, training=passed is not None)
        return tf.transpose(scores[:, :, 0])

    def _step(self, rows: Tensor, labels: Tensor, passed: Tensor, rate: Tensor, weights_are_free: Tensor) -> Tensor:
        """Returns how the loss changes with each channel that may be switched off."""
        with tf.GradientTape() as tape:
            loss = tf.reduce_mean(tf.nn.sparse_softmax_cross_entropy_with_logits(labels, self._forward(rows, passed)))
        gradients, slopes = tape.gradient(loss, [self._variables, [stage.latent for stage in self._readers]])
        before = [tf.convert_to_tensor(stage.latent) for stage in self._stages]
        slopes = [
            tf.norm(tf.reduce_sum(slope * stage.latent, 0), axis=1)
            for stage, slope in zip(self._readers, slopes, strict=True)
        ]
        self._optimizer.learning_rate.assign(rate)
        self._optimizer.apply(gradients, self._variables)
        for stage, held in zip(self._stages, before, strict=True):
            drawn = stage.latent - rate * self._schedule.sparsity * tf.sign(stage.latent)
            stage.latent.assign(tf.where(weights_are_free, tf.clip_by_value(drawn, -1, 1), held))
        return slopes

    @property
    def _readers(self) -> list[Stage]:
        """For each stage that is pruned, the next that mixes its channels."""
        return [
            next(
                later for later in self._stages[self._stages.index(stage) + 1 :] if later.operation.kind != "depthwise"
            )
            for stage in self._pruned
        ]

    def _prune(self, worth: dict[Stage, NDArray[np.float64]], done: float) -> None:
        """Switch off, a few at a time, the channels whose loss would matter least."""
        for stage, own in worth.items():
            count = round(float(np.interp(done, _PRUNING, (len(own), stage.operation.keep or len(own)))))
            if count < (alive := stage.alive.numpy()).sum():
                alive[np.argsort(np.where(alive, own, -1), kind="stable")[:-count]] = 0
                stage.alive.assign(alive)
                for source, reader in pairwise(self._stages):
                    if reader.operation.kind == "depthwise":
                        reader.alive.assign(source.alive)

    def _export(self) -> Model:
        sources = [np.arange(self._channels), *(np.flatnonzero(stage.alive.numpy()) for stage in self._stages[:-1])]
        layers = [layer for stage, read in zip(self._stages, sources, strict=True) for layer in stage.export(read)]
        input_bits = 1 + max(max(item.max, ~item.min, 0) for item in self._inputs).bit_length()
        shape = (self._length, 1, self._channels) if self._network.convolutions else None
        # The scores must not saturate. Nets are only as wide as their ranges, so the spare bits cost nothing.
        return Model(input_bits, 32, self._inputs, tuple(layers), input_shape=shape, output=Output("class"))
