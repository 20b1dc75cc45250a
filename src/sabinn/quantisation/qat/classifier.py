"""This module trains a low-precision classifier, prunes its channels, and exports it as an integer model."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from sabinn.network import Input, IntArray, Model, Output
from sabinn.quantisation.qat.architecture import NetworkSpec, TrainingSchedule
from sabinn.quantisation.qat.layer import QatLayer
from sabinn.quantisation.qat.loop import Batch, LoopSettings, Tensor, TrainingLoop

# These are fractions of the training steps.
_PRUNING_START = 0.15
_PRUNING_END = 0.45
_FREEZE_AT = 0.9

_IMPORTANCE_DECAY = 0.95
# XLA compilation takes longer than this many uncompiled steps.
_XLA_BREAK_EVEN_STEPS = 100
# Class scores must not saturate. Nets are only as wide as their ranges, so the spare bits cost nothing.
_WORD_BITS = 32


class _ChannelPruner:
    """A channel pruner gradually masks the least important channels of each layer that has a `keep`.

    A channel's importance is a first-order Taylor estimate of the change in loss without it (Molchanov et al., 2019),
    squared and averaged over recent steps.
    """

    def __init__(self, layers: Sequence[QatLayer]) -> None:
        self._layers = layers
        self._importance: dict[int, NDArray[np.float64]] = {}
        self.reset()

    def reset(self) -> None:
        self._importance = {
            index: np.zeros(layer.spec.out_channels) for index, layer in enumerate(self._layers) if layer.spec.keep
        }

    def taylor_estimates(self, latent_gradients: Sequence[Tensor]) -> list[Tensor]:
        """Return, for each layer that is pruned, gradient × weight over the weights that read each of its channels."""
        estimates = []
        for index in self._importance:
            # A depthwise layer passes its channels on unmixed, so the weights that count are in the layer after it.
            reader = index + 1
            while self._layers[reader].spec.kind == "depthwise":
                reader += 1
            per_tap = latent_gradients[reader] * self._layers[reader].latent_weights
            estimates.append(tf.norm(tf.reduce_sum(per_tap, 0), axis=1))
        return estimates

    def update(self, progress: float, estimates: Sequence[Tensor]) -> None:
        """Take in one step's estimates, and mask the channels that are due at this `progress`, from 0 to 1."""
        for index, estimate in zip(self._importance, estimates, strict=True):
            importance = _IMPORTANCE_DECAY * self._importance[index] + np.square(estimate.numpy())
            self._importance[index] = importance
            self._prune(self._layers[index], importance, progress)

    def _prune(self, layer: QatLayer, importance: NDArray[np.float64], progress: float) -> None:
        initial_count = layer.spec.out_channels
        final_count = layer.spec.keep or initial_count
        count = round(float(np.interp(progress, (_PRUNING_START, _PRUNING_END), (initial_count, final_count))))
        mask = layer.channel_mask.numpy()
        if count >= mask.sum():
            return
        least_important_first = np.argsort(np.where(mask, importance, -1), kind="stable")
        mask[least_important_first[:-count]] = 0
        layer.channel_mask.assign(mask)
        for previous, following in pairwise(self._layers):
            if following.spec.kind == "depthwise":
                following.channel_mask.assign(previous.channel_mask)


class QatClassifier:
    """A QAT classifier reads `inputs` as rows of `channels`. It is compiled once, and can be fitted many times.

    >>> network = NetworkSpec(hidden=[16], weight_bits=2)
    >>> classifier = QatClassifier(network, TrainingSchedule(), inputs, class_count=10)  # doctest: +SKIP
    >>> model = classifier.fit(codes, labels, np.random.default_rng(0))  # doctest: +SKIP
    """

    def __init__(
        self,
        network: NetworkSpec,
        schedule: TrainingSchedule,
        inputs: Sequence[Input],
        class_count: int = 2,
        channels: int = 1,
    ) -> None:
        self._network = network
        self._schedule = schedule
        self._inputs = tuple(inputs)
        self._length = len(inputs) // channels
        self._channels = channels
        self._layers = [QatLayer(spec, network) for spec in network.layer_specs(self._length, channels, class_count)]
        self._pruner = _ChannelPruner(self._layers)

        variables = []
        for layer in self._layers:
            variables += [layer.latent_weights, layer.log_gamma, layer.beta]
        settings = LoopSettings(
            schedule.learning_rate,
            decay_steps=schedule.steps,
            freeze_at=_FREEZE_AT,
            sparsity=schedule.sparsity,
            use_xla=schedule.steps > _XLA_BREAK_EVEN_STEPS,
        )
        latent_weights = [layer.latent_weights for layer in self._layers]
        self._loop = TrainingLoop(self._loss, variables, settings, latent_weights, self._pruner.taylor_estimates)

    def fit(
        self,
        codes: NDArray[np.integer],
        labels: IntArray,
        rng: np.random.Generator,
        sample_weights: NDArray[np.float64] | None = None,
    ) -> Model:
        """Train from new random weights, and return the integer model.

        `codes` has a row of clamped integer inputs for each sample. Batches are drawn with replacement, in proportion
        to `sample_weights`.
        """
        for layer in self._layers:
            layer.initialise(rng)
        self._pruner.reset()
        self._loop.reset()
        if sample_weights is None:
            sample_weights = np.ones(len(codes))
        self._loop.run(self._batches(codes, labels, sample_weights, rng), after_step=self._pruner.update)
        return self._export()

    def logits(self, codes: NDArray[np.integer]) -> NDArray[np.float32]:
        """Return the logits of the last fitted network. Its integer model's class scores are these times a constant."""
        logits: NDArray[np.float32] = self._forward(tf.constant(codes.astype(np.float32)), dropout_mask=None).numpy()
        return logits

    def _batches(
        self,
        codes: NDArray[np.integer],
        labels: IntArray,
        sample_weights: NDArray[np.float64],
        rng: np.random.Generator,
    ) -> Iterator[Batch]:
        batch_size = self._schedule.batch
        dropout = self._network.dropout
        last = self._layers[-1].spec
        cumulative = np.cumsum(sample_weights)
        for _ in range(self._schedule.steps):
            rows = np.searchsorted(cumulative, cumulative[-1] * rng.random(batch_size))
            is_kept = rng.random((last.in_channels, batch_size, last.length), np.float32) >= dropout
            dropout_mask = is_kept / (1 - dropout)
            yield (
                tf.constant(codes[rows].astype(np.float32)),
                tf.constant(labels[rows].astype(np.int32)),
                tf.constant(dropout_mask.astype(np.float32)),
            )

    def _loss(self, codes: Tensor, labels: Tensor, dropout_mask: Tensor) -> Tensor:
        logits = self._forward(codes, dropout_mask)
        return tf.reduce_mean(tf.nn.sparse_softmax_cross_entropy_with_logits(labels, logits))

    def _forward(self, codes: Tensor, dropout_mask: Tensor | None) -> Tensor:
        """Return the logits, indexed [sample, class]. Without a `dropout_mask`, the layers run in inference mode."""
        training = dropout_mask is not None
        values = tf.transpose(tf.reshape(codes, (-1, self._length, self._channels)), (2, 0, 1))
        for layer in self._layers[:-1]:
            values = layer(values, training=training)
        if training:
            values = values * dropout_mask
        logits = self._layers[-1](values, training=training)
        return tf.transpose(logits[:, :, 0])

    def _export(self) -> Model:
        layers = []
        input_channels = np.arange(self._channels)
        for layer in self._layers:
            layers += layer.export(input_channels)
            input_channels = layer.kept_channels
        # In two's complement, a negative number needs as many bits as its complement.
        magnitude = max(max(item.max, ~item.min, 0) for item in self._inputs)
        return Model(
            input_bits=1 + magnitude.bit_length(),
            word_bits=_WORD_BITS,
            inputs=self._inputs,
            layers=tuple(layers),
            input_shape=(self._length, 1, self._channels) if self._network.convolutions else None,
            output=Output("class"),
        )
