"""One operation in training: whole weights, batch normalisation as a multiplier and a shift, and whole values.

The forward pass is the chip's arithmetic, and the gradient passes straight through each rounding. Tensors are
[channel, sample, row], in which nearly all the work is products of matrices.
"""

from typing import Any

import numpy as np
import tensorflow as tf

from sabinn.network import IntArray, Layer, Scale, Window
from sabinn.quantisation.qat.plan import Network, Operation

Tensor = Any
_MOMENTUM, _LEAST_VARIANCE, _MOST_SHIFT = 0.9, 0.25, 14
# At the start, the greatest value lies so many standard deviations above the mean.
_REACH = 3.0


def _straight(rounded: Tensor, exact: Tensor) -> Tensor:
    return tf.stop_gradient(rounded) + (exact - tf.stop_gradient(exact))


def _round(values: Tensor) -> Tensor:
    return _straight(tf.round(values), values)


class Stage:
    def __init__(self, operation: Operation, network: Network) -> None:
        self.operation = operation
        self._top_weight = (1 << network.weight_bits - 1) - 1
        self._top_multiplier = (1 << network.multiplier_bits) - 1
        self.latent = tf.Variable(tf.zeros(operation.weight_shape))
        self.log_gain, self.centre, self._mean, self._variance, self.alive = (
            tf.Variable(tf.zeros(operation.channels)) for _ in range(5)
        )

    def restart(self, rng: np.random.Generator) -> None:
        self.latent.assign(rng.uniform(-1, 1, self.latent.shape).astype(np.float32))
        for variable, value in zip(
            (self.log_gain, self.centre, self._mean, self._variance, self.alive), (0, 0, 0, 1, 1), strict=True
        ):
            variable.assign(tf.fill(variable.shape, float(value)))

    def _weights(self) -> Tensor:
        return _round(self.latent * self._top_weight)

    def _sums(self, values: Tensor) -> Tensor:
        own, weights = self.operation, self._weights()
        if own.kind == "pointwise":
            return tf.tensordot(weights[0], values, [[0], [0]])
        if own.kind == "dense":
            return tf.einsum("rsc,sbr->cb", weights, values)[:, :, None]
        values, length = tf.pad(values, [(0, 0), (0, 0), own.padding]), own.length + sum(own.padding)
        if own.kind == "plain":
            return tf.transpose(tf.nn.conv1d(tf.transpose(values, (1, 2, 0)), weights, own.stride, "VALID"), (2, 0, 1))
        # Repeated with a period one stride longer than a row, a kernel moves on by a stride in each row of a matrix.
        period = tf.pad(tf.transpose(weights[:, 0]), [(0, 0), (0, length + own.stride - own.size)])
        bands = tf.tile(period, (1, own.positions))[:, : own.positions * length]
        return tf.matmul(values, tf.reshape(bands, (own.channels, own.positions, length)), transpose_b=True)

    def _scale(self, mean: Tensor, variance: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """An output is (sum × multiplier + offset) / divisor."""
        if not (values := self.operation.values):
            # Scores are compared with each other, so they share one scale, which the chip can leave out.
            divisor = tf.sqrt(tf.reduce_mean(variance) + _LEAST_VARIANCE) / tf.exp(self.log_gain[0])
            return tf.ones_like(mean), _round(self.centre * divisor - mean), divisor
        unit = values[1] / _REACH
        gain = unit * tf.exp(self.log_gain) * tf.math.rsqrt(variance + _LEAST_VARIANCE)
        counts = self.alive * tf.cast(variance > 0.01, tf.float32)
        powers = tf.constant(2.0 ** np.arange(_MOST_SHIFT + 1), tf.float32)
        fits = powers * tf.reduce_max(gain * counts) < self._top_multiplier + 0.5
        divisor = tf.reduce_max(tf.where(fits, powers, 1.0))
        multiplier = _straight(tf.clip_by_value(tf.round(gain * divisor), 1, self._top_multiplier), gain * divisor)
        return multiplier, _round((self.centre * unit + 0.5) * divisor - mean * multiplier), divisor

    def __call__(self, values: Tensor, *, training: bool) -> Tensor:
        own, sums, mean, variance = self.operation, self._sums(values), self._mean, self._variance
        if training:
            mean, variance = tf.nn.moments(sums, (1, 2))
            self._mean.assign(_MOMENTUM * self._mean + (1 - _MOMENTUM) * mean)
            self._variance.assign(_MOMENTUM * self._variance + (1 - _MOMENTUM) * variance)
        multiplier, offset, divisor = self._scale(mean, variance)
        if own.pool > 1:
            # What follows never falls as a sum rises, so pooling may come first, and leaves less to do.
            rows = own.positions // own.pool
            sums = tf.reduce_max(tf.reshape(sums[:, :, : rows * own.pool], (own.channels, -1, rows, own.pool)), 3)
        scaled = (sums * multiplier[:, None, None] + offset[:, None, None]) / divisor
        if not own.values:
            return scaled
        clipped = tf.clip_by_value(scaled, own.values[0], own.values[1] + 0.5)
        return _straight(tf.floor(clipped), clipped) * self.alive[:, None, None]

    def export(self, sources: IntArray) -> list[Layer]:
        """Its layers, with the channels that are alive, on the channels `sources` of the stage before."""
        own, kept = self.operation, np.flatnonzero(self.alive.numpy())
        weights = self._weights().numpy().astype(np.int64)[:, [0] if own.kind == "depthwise" else sources][:, :, kept]
        rows = tuple(map(tuple, weights.reshape(-1, len(kept)).tolist()))
        *per_channel, divisor = self._scale(self._mean, self._variance)
        multiplier, offset = (tuple(part.numpy().astype(np.int64)[kept].tolist()) for part in per_channel)
        if not own.values:
            return [Layer(rows, offset, name="scores")]
        only_shifts = set(multiplier) == {1}
        layer = Layer(
            rows,
            offset if only_shifts else (0,) * len(kept),
            int(divisor).bit_length() - 1,
            "dense" if own.kind == "dense" else "conv",
            own.kind,
            window=None
            if own.kind == "dense"
            else Window((own.size, 1), (own.stride, 1), padding=(*own.padding, 0, 0)),
            groups=len(kept) if own.kind == "depthwise" else 1,
            scale=None if only_shifts else Scale(multiplier, offset),
            clip=own.values,
        )
        pool = Layer(kind="max_pool", name="pool", window=Window((own.pool, 1), (own.pool, 1)), clip=own.values)
        return [layer, pool] if own.pool > 1 else [layer]
