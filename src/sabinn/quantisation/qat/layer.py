"""This module implements one trainable layer whose forward pass is the chip's integer arithmetic.

The layer has integer weights. Its batch normalisation is folded into an integer multiplier, an offset and a right
shift in every step, and its outputs are integer codes. Gradients pass straight through each rounding.

Tensors are indexed [channel, sample, row], which makes nearly all of the work matrix products.
"""

from typing import NamedTuple

import numpy as np
import tensorflow as tf

from sabinn.network import IntArray, Layer, Scale, Window, signed_range
from sabinn.quantisation.qat.architecture import LayerSpec, NetworkSpec
from sabinn.quantisation.qat.loop import Tensor, round_straight_through, straight_through

_BATCH_NORM_MOMENTUM = 0.9
_BATCH_NORM_EPSILON = 0.25
_MAX_SHIFT = 14
# A channel with less variance than this is constant, and its large gain must not decide the layer's shift.
_CONSTANT_VARIANCE = 0.01
# At initialisation, the greatest output code is this many standard deviations above the mean.
_INITIAL_RANGE_SIGMAS = 3.0


class _Requantisation(NamedTuple):
    """An output is (accumulator × multiplier + offset) / divisor. All channels share the divisor."""

    multiplier: Tensor
    offset: Tensor
    divisor: Tensor


class QatLayer:
    """A QAT layer is a convolution or a dense layer, with batch normalisation, clipping and max pooling.

    `latent_weights`, `log_gamma` and `beta` are trained. `channel_mask` is 0 for each pruned output channel, else 1.
    """

    def __init__(self, spec: LayerSpec, network: NetworkSpec) -> None:
        self.spec = spec
        self._max_weight = signed_range(network.weight_bits)[1]
        self._max_multiplier = 2**network.multiplier_bits - 1
        self.latent_weights = tf.Variable(tf.zeros(spec.weight_shape))
        self.log_gamma = tf.Variable(tf.zeros(spec.out_channels))
        self.beta = tf.Variable(tf.zeros(spec.out_channels))
        self.channel_mask = tf.Variable(tf.zeros(spec.out_channels))
        self._moving_mean = tf.Variable(tf.zeros(spec.out_channels))
        self._moving_variance = tf.Variable(tf.zeros(spec.out_channels))

    @property
    def kept_channels(self) -> IntArray:
        """The indices of the output channels that are not pruned."""
        return np.flatnonzero(self.channel_mask.numpy())

    def initialise(self, rng: np.random.Generator) -> None:
        """Draw new weights, reset the batch normalisation, and restore every pruned channel."""
        self.latent_weights.assign(rng.uniform(-1, 1, self.latent_weights.shape).astype(np.float32))
        for variable in (self.log_gamma, self.beta, self._moving_mean):
            variable.assign(tf.zeros_like(variable))
        for variable in (self._moving_variance, self.channel_mask):
            variable.assign(tf.ones_like(variable))

    def __call__(self, inputs: Tensor, *, training: bool) -> Tensor:
        """Return the output codes, or in the last layer the logits. Training updates the moving statistics."""
        spec = self.spec
        accumulators = self._accumulate(inputs)
        if training:
            mean, variance = tf.nn.moments(accumulators, (1, 2))
            for moving, of_batch in ((self._moving_mean, mean), (self._moving_variance, variance)):
                moving.assign(_BATCH_NORM_MOMENTUM * moving + (1 - _BATCH_NORM_MOMENTUM) * of_batch)
        else:
            mean = self._moving_mean
            variance = self._moving_variance
        multiplier, offset, divisor = self._fold_batch_norm(mean, variance)
        if spec.pool > 1:
            # Requantisation is monotonic, so pooling can come first and leave fewer values to requantise.
            accumulators = self._max_pool(accumulators)
        scaled = (accumulators * multiplier[:, None, None] + offset[:, None, None]) / divisor
        if spec.output_range is None:
            return scaled
        low, high = spec.output_range
        clipped = tf.clip_by_value(scaled, low, high + 0.5)
        return straight_through(tf.floor(clipped), clipped) * self.channel_mask[:, None, None]

    def export(self, input_channels: IntArray) -> list[Layer]:
        """Return the integer layer, and its pooling layer if it has one, without the pruned channels.

        `input_channels` are the channels that the previous layer kept.
        """
        spec = self.spec
        kept = self.kept_channels
        kernel = self._integer_weights().numpy().astype(np.int64)
        if spec.kind != "depthwise":
            kernel = kernel[:, input_channels]
        weights = tuple(map(tuple, kernel[:, :, kept].reshape(-1, len(kept)).tolist()))
        folded = self._fold_batch_norm(self._moving_mean, self._moving_variance)
        multiplier = tuple(folded.multiplier.numpy().astype(np.int64)[kept].tolist())
        offset = tuple(folded.offset.numpy().astype(np.int64)[kept].tolist())
        if spec.output_range is None:
            return [Layer(weights, offset, name="scores")]

        is_dense = spec.kind == "dense"
        only_shifts = set(multiplier) == {1}
        window = Window((spec.kernel_size, 1), (spec.stride, 1), padding=(*spec.padding, 0, 0))
        layer = Layer(
            weights,
            bias=offset if only_shifts else (0,) * len(kept),
            shift=int(folded.divisor).bit_length() - 1,
            kind="dense" if is_dense else "conv",
            name=spec.kind,
            window=None if is_dense else window,
            groups=len(kept) if spec.kind == "depthwise" else 1,
            scale=None if only_shifts else Scale(multiplier, offset),
            clip=spec.output_range,
        )
        if spec.pool == 1:
            return [layer]
        pool_window = Window((spec.pool, 1), (spec.pool, 1))
        return [layer, Layer(kind="max_pool", name="pool", window=pool_window, clip=spec.output_range)]

    def _integer_weights(self) -> Tensor:
        return round_straight_through(self.latent_weights * self._max_weight)

    def _accumulate(self, inputs: Tensor) -> Tensor:
        spec = self.spec
        weights = self._integer_weights()
        if spec.kind == "pointwise":
            return tf.tensordot(weights[0], inputs, [[0], [0]])
        if spec.kind == "dense":
            return tf.einsum("rsc,sbr->cb", weights, inputs)[:, :, None]
        padded = tf.pad(inputs, [(0, 0), (0, 0), spec.padding])
        if spec.kind == "plain":
            channels_last = tf.transpose(padded, (1, 2, 0))
            return tf.transpose(tf.nn.conv1d(channels_last, weights, spec.stride, "VALID"), (2, 0, 1))
        return tf.matmul(padded, self._toeplitz(weights), transpose_b=True)

    def _toeplitz(self, weights: Tensor) -> Tensor:
        """Return a depthwise kernel as banded matrices, indexed [channel, output row, padded input row]."""
        spec = self.spec
        length = spec.length + sum(spec.padding)
        # If the kernel repeats with a period of length + stride, it moves right by one stride in each matrix row.
        period = tf.pad(tf.transpose(weights[:, 0]), [(0, 0), (0, length + spec.stride - spec.kernel_size)])
        repeated = tf.tile(period, (1, spec.positions))[:, : spec.positions * length]
        return tf.reshape(repeated, (spec.out_channels, spec.positions, length))

    def _max_pool(self, values: Tensor) -> Tensor:
        spec = self.spec
        rows = spec.positions // spec.pool
        grouped = tf.reshape(values[:, :, : rows * spec.pool], (spec.out_channels, -1, rows, spec.pool))
        return tf.reduce_max(grouped, 3)

    def _fold_batch_norm(self, mean: Tensor, variance: Tensor) -> _Requantisation:
        """Return the requantisation that normalises accumulators with these statistics."""
        if self.spec.output_range is None:
            # Class scores are only compared with each other, so they share one scale, which the chip leaves out.
            divisor = tf.sqrt(tf.reduce_mean(variance) + _BATCH_NORM_EPSILON) / tf.exp(self.log_gamma[0])
            return _Requantisation(tf.ones_like(mean), round_straight_through(self.beta * divisor - mean), divisor)

        codes_per_sigma = self.spec.output_range[1] / _INITIAL_RANGE_SIGMAS
        gain = codes_per_sigma * tf.exp(self.log_gamma) * tf.math.rsqrt(variance + _BATCH_NORM_EPSILON)

        # The divisor is the greatest power of two for which the multiplier of every active channel fits.
        is_active = self.channel_mask * tf.cast(variance > _CONSTANT_VARIANCE, tf.float32)
        powers = tf.constant(2.0 ** np.arange(_MAX_SHIFT + 1), tf.float32)
        fits = powers * tf.reduce_max(gain * is_active) < self._max_multiplier + 0.5
        divisor = tf.reduce_max(tf.where(fits, powers, 1.0))

        rounded = tf.clip_by_value(tf.round(gain * divisor), 1, self._max_multiplier)
        multiplier = straight_through(rounded, gain * divisor)
        # The 0.5 makes the shift, which rounds down, round to the nearest code.
        offset = round_straight_through((self.beta * codes_per_sigma + 0.5) * divisor - mean * multiplier)
        return _Requantisation(multiplier, offset, divisor)
