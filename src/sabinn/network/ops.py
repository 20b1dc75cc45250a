"""Lowered ops: the one intermediate representation that the interpreter, every RTL back end and the provers read.

Lowering turns each layer into an op. It fills in the layer's defaults, computes its gather indices, gives all its
channels one shift, and bounds each of its values by interval arithmetic. A reshape moves no data, so it yields no op.

Tensors are numbered: 0 is the model's input, and n is the output of the nth op.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sabinn.network.gather import GatherIndices, IntArray, Shape, SizeLimits, gather_indices
from sabinn.network.layer import Layer, Scale
from sabinn.network.validation import ModelError

# The lower and the upper bound of each value.
Bounds = tuple[IntArray, IntArray]
MAX_PRODUCTS = 100_000_000
_EXACT_IN_FLOAT64 = 2**52
_EXACT_IN_INT64 = 2**62


@dataclass(frozen=True, eq=False)
class LoweredOp:
    """One lowered layer: accumulate, scale, shift, clip, and look up.

    Attributes:
        number: The layer's position in the model, from 1.
        sources: The tensors that the op reads.
        source_shapes: The shape in which it reads each of them, after any reshape.
        indices: The source values that each output reads.
        weights: As [tap, channel]. They are all 1 for a layer without weights.
        scales: Empty if the accumulator is shifted as it is. Otherwise the first applies to accumulators of 0 or more,
            and the second, if there is one, to negative accumulators.
        source_bounds: The bounds of the flattened, concatenated sources.
    """

    number: int
    layer: Layer
    sources: tuple[int, ...]
    source_shapes: tuple[Shape, ...]
    indices: GatherIndices
    weights: IntArray
    bias: IntArray
    scales: tuple[Scale, ...]
    shift: int
    clip: tuple[int, int]
    source_bounds: Bounds

    @property
    def shape(self) -> Shape:
        """The shape of the output."""
        return self.indices.shape

    @property
    def is_max_pool(self) -> bool:
        """Whether the accumulators are maxima instead of sums."""
        return self.layer.kind == "max_pool"

    @property
    def product_count(self) -> int:
        """The number of multiply-accumulates, or comparisons, in one prediction."""
        return math.prod(self.shape) * len(self.weights)

    # The arithmetic

    def accumulators(self, values: IntArray) -> IntArray:
        """Return the accumulators, bias included, as [sample, position, channel], from `values[sample, index]`."""
        if self.is_max_pool:
            return self.indices.maxima(values)
        return self._weighted_sums(values, self.weights) + self.bias

    def scaled(self, sums: IntArray) -> NDArray[Any]:
        """Return accumulators after scaling and before the shift. The last axis is the channel.

        The result holds Python integers if 64 bits might overflow.
        """
        if not self.scales:
            return sums
        limit = max(self.accumulator_limit * max(s.multiplier) + max(map(abs, s.offset)) for s in self.scales)
        dtype = np.int64 if limit < _EXACT_IN_INT64 and self.shift < 63 else object

        def apply(scale: Scale) -> NDArray[Any]:
            result: NDArray[Any] = sums.astype(dtype) * np.array(scale.multiplier, dtype)
            result += np.array(scale.offset, dtype)
            return result

        if len(self.scales) == 1:
            return apply(self.scales[0])
        positive_scale, negative_scale = self.scales
        return np.where(sums < 0, apply(negative_scale), apply(positive_scale))

    def outputs(self, sums: IntArray) -> IntArray:
        """Return the op's output values for these accumulators."""
        clipped = self._shift_and_clip(self.scaled(sums))
        if not self.layer.table:
            return clipped
        return np.array(self.layer.table)[clipped - self.clip[0]]

    def _weighted_sums(self, values: IntArray, weights: IntArray) -> IntArray:
        # BLAS multiplies floats many times faster than NumPy multiplies integers.
        dtype = np.float64 if self.accumulator_limit < _EXACT_IN_FLOAT64 else np.int64
        sums = self.indices.sums(values.astype(dtype), weights.astype(dtype), self.layer.fill)
        return sums.astype(np.int64)

    def _shift_and_clip(self, scaled: NDArray[Any]) -> IntArray:
        clipped: IntArray = np.clip(scaled >> self.shift, *self.clip).astype(np.int64)
        return clipped

    # Interval arithmetic

    def accumulator_interval(self, low: IntArray, high: IntArray) -> Bounds:
        """Return bounds on `accumulators` for source values between `low` and `high`."""
        if self.is_max_pool:
            return self.accumulators(low), self.accumulators(high)
        positive = np.maximum(self.weights, 0)
        negative = np.minimum(self.weights, 0)
        lowest = self._weighted_sums(low, positive) + self._weighted_sums(high, negative)
        highest = self._weighted_sums(high, positive) + self._weighted_sums(low, negative)
        return lowest + self.bias, highest + self.bias

    def scaled_interval(self, low: IntArray, high: IntArray) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return bounds on `scaled` for accumulators between `low` and `high`."""
        # Scaling is monotonic on each side of 0, so its extremes are at the ends of the interval, at -1 or at 0.
        candidates = (low, high, np.clip(-1, low, high), np.clip(0, low, high))
        scaled = np.array([self.scaled(candidate) for candidate in candidates])
        return scaled.min(axis=0), scaled.max(axis=0)

    def output_interval(self, low: IntArray, high: IntArray) -> Bounds:
        """Return bounds on `outputs` for accumulators between `low` and `high`."""
        scaled_low, scaled_high = self.scaled_interval(low, high)
        clipped_low = self._shift_and_clip(scaled_low)
        clipped_high = self._shift_and_clip(scaled_high)
        if not self.layer.table:
            return clipped_low, clipped_high
        # A table need not be monotonic, so each distinct range of entries is searched.
        entry_ranges = np.stack([clipped_low, clipped_high], axis=-1).reshape(-1, 2) - self.clip[0]
        distinct_ranges, inverse = np.unique(entry_ranges, axis=0, return_inverse=True)
        entries = [self.layer.table[first : last + 1] for first, last in distinct_ranges.tolist()]
        minima = np.array([min(values) for values in entries])
        maxima = np.array([max(values) for values in entries])
        return minima[inverse].reshape(clipped_low.shape), maxima[inverse].reshape(clipped_low.shape)

    @cached_property
    def accumulator_limit(self) -> int:
        """An upper bound on the magnitude of every accumulator, partial sums included."""
        low, high = self.source_bounds
        largest_value = max(abs(self.layer.fill), int(np.abs(low).max()), int(np.abs(high).max()))
        largest_weight_sum = int(np.abs(self.weights).sum(axis=0).max())
        return largest_value * largest_weight_sum + int(np.abs(self.bias).max())

    @cached_property
    def accumulator_bounds(self) -> Bounds:
        """The bounds of the accumulators, as [position, channel]."""
        source_low, source_high = self.source_bounds
        low, high = self.accumulator_interval(source_low[None], source_high[None])
        return low[0], high[0]

    @cached_property
    def scaled_range(self) -> tuple[int, int]:
        """The lowest and the highest scaled accumulator of any output."""
        low, high = self.scaled_interval(*self.accumulator_bounds)
        return int(low.min()), int(high.max())

    @cached_property
    def bounds(self) -> Bounds:
        """The bounds of the flattened output."""
        low, high = self.output_interval(*self.accumulator_bounds)
        return low.ravel(), high.ravel()


class _TensorView(NamedTuple):
    """The output of a layer: a tensor, in the shape that any reshape has given it."""

    tensor: int
    shape: Shape
    bounds: Bounds


def lower(
    layers: Sequence[Layer], input_shape: Shape, input_bounds: Bounds, word_range: tuple[int, int]
) -> tuple[tuple[LoweredOp, ...], tuple[int, ...]]:
    """Validate and lower the layers. Return the ops, and for each layer the tensor that holds its output.

    `word_range` is the signed range of the model's `word_bits`. Raises ModelError.
    """
    ops: list[LoweredOp] = []
    size_limits = SizeLimits()
    views = [_TensorView(0, input_shape, input_bounds)]
    unread = set(range(len(layers)))
    for number, layer in enumerate(layers, 1):
        try:
            layer.check_connections(number)
            source_numbers = layer.sources or (number - 1,)
            unread -= set(source_numbers)
            sources = [views[source] for source in source_numbers]
            if layer.shape is not None:
                views.append(_reshape(sources, layer.shape))
                continue
            default_clip = word_range if number == len(layers) else (0, word_range[1])
            op = _lower_layer(number, layer, sources, layer.clip or default_clip, size_limits)
        except ModelError as error:
            raise ModelError(f"layers[{number - 1}].{error.field}", error.problem) from None
        ops.append(op)
        views.append(_TensorView(len(ops), op.shape, op.bounds))
    if unread:
        raise ModelError(f"layers[{min(unread) - 1}]", "is read by no later layer; remove it")
    if not ops:
        raise ModelError("layers", "compute nothing; add one that is no reshape")
    return tuple(ops), tuple(view.tensor for view in views[1:])


def _reshape(sources: Sequence[_TensorView], shape: Shape) -> _TensorView:
    if len(sources) != 1 or math.prod(shape) != math.prod(sources[0].shape):
        raise ModelError("shape", f"is {list(shape)}; give one as large as its one source")
    return sources[0]._replace(shape=shape)


def _lower_layer(
    number: int, layer: Layer, sources: Sequence[_TensorView], clip: tuple[int, int], size_limits: SizeLimits
) -> LoweredOp:
    source_shapes = tuple(source.shape for source in sources)
    indices = gather_indices(layer.kind, source_shapes, len(layer.bias), layer.window, layer.groups)
    size_limits.add_layer(indices, source_shapes)
    tap_count = indices.taps.shape[2]
    channels = indices.shape[2]
    layer.check_parameters(tap_count, channels, _weight_row_meaning(number, layer))

    scales, shift = _common_shift(layer, channels)
    source_low = np.concatenate([source.bounds[0] for source in sources])
    source_high = np.concatenate([source.bounds[1] for source in sources])
    op = LoweredOp(
        number=number,
        layer=layer,
        sources=tuple(source.tensor for source in sources),
        source_shapes=source_shapes,
        indices=indices,
        weights=np.array(layer.weights or np.ones((tap_count, channels)), dtype=np.int64),
        bias=np.array(layer.bias or np.zeros(channels), dtype=np.int64),
        scales=scales,
        shift=shift,
        clip=clip,
        source_bounds=(source_low, source_high),
    )
    if op.product_count > MAX_PRODUCTS:
        raise ModelError("weights", f"make over {MAX_PRODUCTS:,} products for one prediction; shrink the layer")
    if op.accumulator_limit >= _EXACT_IN_INT64:
        raise ModelError("weights", "make sums of over 62 bits; narrow them, or the values that they take")
    return op


def _weight_row_meaning(number: int, layer: Layer) -> str:
    """Return what one row of the layer's weights stands for, for an error message."""
    if layer.kind == "conv":
        return "tap of the window"
    if layer.kind == "add":
        return "source"
    source = layer.sources[0] if layer.sources else number - 1
    return f"neuron of layers[{source - 1}]" if source else "input"


def _common_shift(layer: Layer, channels: int) -> tuple[tuple[Scale, ...], int]:
    """Return the op's scales and its one shift. A channel with a smaller shift is scaled up to compensate."""
    shifts = layer.shift if isinstance(layer.shift, tuple) else (layer.shift,) * channels
    common_shift = max(shifts)

    def shifted_up(numbers: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(number << (common_shift - shift) for number, shift in zip(numbers, shifts, strict=True))

    def compensated(scale: Scale) -> Scale:
        return Scale(shifted_up(scale.multiplier), shifted_up(scale.offset))

    identity = Scale(multiplier=(1,) * channels, offset=(0,) * channels)
    positive_scale = compensated(layer.scale or identity)
    negative_scale = compensated(layer.negative_scale or layer.scale or identity)
    if negative_scale != positive_scale:
        return (positive_scale, negative_scale), common_shift
    if positive_scale != identity:
        return (positive_scale,), common_shift
    return (), common_shift
