"""Express a node's real sums as integer accumulators with a scale and an offset, and collect the integer layers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from sabinn.frontends.graph import NO_CLIP, FloatArray, Node
from sabinn.network import IntArray, Layer, Scale
from sabinn.network.gather import PADDING, GatherIndices, Shape, Window
from sabinn.network.layer import MAX_VALUE, MAX_WEIGHT

_MAX_DENOMINATOR = 4096
# Files store weights as 32-bit floats, so they are integer multiples of their scale only to this relative tolerance.
_WEIGHT_TOLERANCE = 1e-6
_VARYING_SCALES = "the scales of its source change with the position"


class InexactError(Exception):
    """Integer layers cannot reproduce a node's values. The message says why."""


def int_tuple(numbers: ArrayLike) -> tuple[int, ...]:
    return tuple(map(int, np.ravel(numbers)))


def signed_bits(low: int, high: int) -> int:
    """Return the width of the narrowest two's complement number that holds this range."""
    return max(-low - 1, high, 0).bit_length() + 1


def centring_offset(low: int, high: int) -> int:
    """Return what to subtract from a range, such as an unsigned one, so that it needs fewer signed bits; or 0."""
    bits = max((high - low).bit_length(), 1)
    if signed_bits(low, high) > bits:
        return low + (1 << (bits - 1))
    return 0


@dataclass(frozen=True, eq=False)
class IntegerTensor:
    """The output of the integer layer `number`. A value is from `low` to `high`, and stands for offset + scale × value.

    The arrays have an entry for each element of the flattened tensor. Every scale is positive.
    """

    number: int
    shape: Shape
    low: IntArray
    high: IntArray
    scale: FloatArray
    offset: FloatArray

    @classmethod
    def unscaled(cls, number: int, shape: Shape, low: IntArray, high: IntArray) -> "IntegerTensor":
        """Return a tensor whose values stand for themselves."""
        return cls(number, shape, low.ravel(), high.ravel(), np.ones(low.size), np.zeros(low.size))

    def with_scale(self, scale: ArrayLike, offset: ArrayLike) -> "IntegerTensor":
        """Return the same integers with another scale and offset: one for all channels, or one for each."""
        return replace(
            self,
            scale=np.broadcast_to(np.asarray(scale, float), self.shape).ravel(),
            offset=np.broadcast_to(np.asarray(offset, float), self.shape).ravel(),
        )


@dataclass(frozen=True, eq=False)
class Accumulators:
    """The integer sums of a `layer` that has no bias or requantisation yet, and is not yet in the model.

    `low` and `high` bound the sums, as [position, channel]. A sum stands for offset + scale × sum, per channel.
    """

    layer: Layer
    shape: Shape
    low: IntArray
    high: IntArray
    scale: FloatArray
    offset: FloatArray

    @classmethod
    def copy_of(cls, tensor: IntegerTensor, name: str) -> "Accumulators":
        """Start an element-wise layer on a tensor whose scale and offset are the same at every position."""
        channels = tensor.shape[2]
        return cls(
            Layer(kind="concat", name=name, sources=(tensor.number,)),
            tensor.shape,
            low=tensor.low.reshape(-1, channels),
            high=tensor.high.reshape(-1, channels),
            scale=tensor.scale[:channels],
            offset=tensor.offset[:channels],
        )

    @property
    def is_copy(self) -> bool:
        return self.layer.kind == "concat" and len(self.layer.sources) == 1

    @property
    def max_magnitude(self) -> int:
        return int(max(-self.low.min(), self.high.max()))

    def dequantise(self, sums: IntArray) -> FloatArray:
        return self.offset + self.scale * sums


@dataclass
class LayerList:
    """The layers of the integer model so far."""

    layers: list[Layer] = field(default_factory=list)

    def append(self, layer: Layer, shape: Shape, low: IntArray, high: IntArray) -> IntegerTensor:
        """Append a layer whose outputs are from `low` to `high`, and return them as an unscaled tensor."""
        if max(-low.min(), high.max()) > MAX_VALUE:
            raise InexactError("its values need over 32 bits")
        if layer.kind in ("dense", "conv"):
            layer = replace(layer, bias=layer.bias or (0,) * shape[2])
        elif not any(layer.bias):
            layer = replace(layer, bias=())
        if layer.kind != "reshape" and layer.clip is None:
            layer = replace(layer, clip=(int(low.min()), int(high.max())))
        self.layers.append(layer)
        return IntegerTensor.unscaled(len(self.layers), shape, low, high)

    def append_accumulators(self, sums: Accumulators) -> IntegerTensor:
        """Append a layer that outputs its accumulators unchanged. Its readers apply their scale and offset."""
        return self.append(sums.layer, sums.shape, sums.low, sums.high).with_scale(sums.scale, sums.offset)


def append_without_offset(model: LayerList, sums: Accumulators, clip: tuple[float, float] = NO_CLIP) -> IntegerTensor:
    """Append a layer that gives the real sums, clipped, as exact multiples of a scale, so that 0 stands for 0."""
    finite_limits = [limit for limit in clip if math.isfinite(limit)]
    if any(finite_limits):
        # A layer has one clip for all channels, so a limit other than 0 forces them to share a scale.
        scales = [_common_scale(np.r_[sums.scale, sums.offset, finite_limits])]
    else:
        scales = [_common_scale(channel) for channel in np.c_[sums.scale, sums.offset]]
    if None in scales:
        raise InexactError("no quantiser follows it, and its bias is not a multiple of its scale")
    scale = np.broadcast_to(np.array(scales), sums.scale.shape)
    multiplier = np.rint(sums.scale / scale).astype(np.int64)
    offset = np.rint(sums.offset / scale).astype(np.int64)
    limits = np.rint(np.clip(np.array(clip) / scale[0], -(2.0**62), 2.0**62)).astype(np.int64)
    low = np.clip(sums.low * multiplier + offset, *limits)
    high = np.clip(sums.high * multiplier + offset, *limits)
    if (multiplier == 1).all() and sums.layer.kind != "max_pool":
        layer = replace(sums.layer, bias=int_tuple(offset))
    else:
        layer = replace(sums.layer, scale=Scale(int_tuple(multiplier), int_tuple(offset)))
    return model.append(layer, sums.shape, low, high).with_scale(scale, 0)


def sum_bounds(
    gather: GatherIndices, weights: IntArray, sources: Sequence[IntegerTensor], fill: int = 0
) -> tuple[IntArray, IntArray]:
    """Return the lowest and highest possible sums, as [position, channel], by interval arithmetic."""
    source_bounds = np.concatenate([(source.low, source.high) for source in sources], axis=1)
    positive_at_low, positive_at_high = gather.sums(source_bounds, np.maximum(weights, 0), fill)
    negative_at_low, negative_at_high = gather.sums(source_bounds, np.minimum(weights, 0), fill)
    return positive_at_low + negative_at_high, positive_at_high + negative_at_low


def accumulate(
    model: LayerList, node: Node, gather: GatherIndices, sources: Sequence[IntegerTensor], may_round: bool = False
) -> Accumulators:
    """Return the node's pre-activation values as integer accumulators. This may append helper layers to `model`.

    With `may_round`, weights that are not quantised are rounded to the most bits that a layer holds. Without it, they
    raise InexactError.
    """
    if node.kind == "max_pool":
        return _maxima(node, gather, sources[0])
    if node.window == Window((1, 1)) and node.groups == gather.shape[2] == sources[0].shape[2]:
        # A 1 × 1 depthwise convolution only scales each value, which the accumulators' scale can express.
        node = replace(node, kind="concat", window=None, groups=1)
    fill = _zero_point(sources[0]) if (gather.taps == PADDING).any() else 0
    if fill is None:
        # Padding needs one integer that stands for 0.
        sources = [append_without_offset(model, Accumulators.copy_of(sources[0], f"{node.name}, source"))]
        fill = 0

    source_scales = _by_tap(gather, np.concatenate([source.scale for source in sources]))
    source_offsets = _by_tap(gather, np.concatenate([source.offset for source in sources]))
    real_weights = source_scales * (1 if node.weights is None else node.weights)
    scale = _accumulator_scales(node, real_weights, source_scales, may_round)
    weights = np.rint(real_weights / scale).astype(np.int64)
    offset = scale * (weights * source_offsets / np.where(source_scales > 0, source_scales, 1)).sum(axis=0)
    offset = offset + (0 if node.bias is None else node.bias)

    numbers = tuple(source.number for source in sources)
    layer = Layer(kind=node.kind, name=node.name, sources=numbers, window=node.window, groups=node.groups, fill=fill)
    low, high = sum_bounds(gather, weights, sources, fill)
    if node.kind in ("dense", "conv") or (weights != 1).any():
        layer = _with_weights(model, layer, weights, gather, sources)
    return Accumulators(layer, gather.shape, low, high, scale, offset)


def _with_weights(
    model: LayerList, layer: Layer, weights: IntArray, gather: GatherIndices, sources: Sequence[IntegerTensor]
) -> Layer:
    """Give a layer weights. A kind that cannot have any becomes one that reads the same values and can."""
    if layer.kind == "concat":
        if len(sources) > 1:
            low, high = sum_bounds(gather, np.ones_like(weights), sources)
            joined = model.append(replace(layer, name=f"{layer.name}, joined"), gather.shape, low, high)
            layer = replace(layer, sources=(joined.number,))
        layer = replace(layer, kind="add")
    elif layer.kind == "sum_pool":
        layer = replace(layer, kind="conv", groups=gather.shape[2])
    return replace(layer, weights=tuple(map(tuple, weights.tolist())))


def _maxima(node: Node, gather: GatherIndices, source: IntegerTensor) -> Accumulators:
    layer = Layer(kind="max_pool", name=node.name, sources=(source.number,), window=node.window)
    low, high = gather.maxima(np.array([source.low, source.high]))
    scales = source.scale.reshape(-1, gather.shape[2])
    offsets = source.offset.reshape(-1, gather.shape[2])
    if (scales != scales[0]).any() or (offsets != offsets[0]).any():
        raise InexactError(_VARYING_SCALES)
    return Accumulators(layer, gather.shape, low, high, scales[0], offsets[0])


def _by_tap(gather: GatherIndices, values: FloatArray) -> FloatArray:
    """Rearrange a value per source element as [tap, channel]. A tap must see the same value at every position."""
    gathered = gather.gather(values[None], np.nan)[0]
    lowest = np.fmin.reduce(gathered, axis=0)
    highest = np.fmax.reduce(gathered, axis=0)
    if (lowest < highest).any():
        raise InexactError(_VARYING_SCALES)
    channels_per_group = gather.shape[2] // len(highest)
    return np.repeat(np.nan_to_num(highest).T, channels_per_group, axis=1)


def _zero_point(tensor: IntegerTensor) -> int | None:
    """Return the integer that stands for 0 throughout the tensor, or None if there is none."""
    zero_points = -tensor.offset / tensor.scale
    zero_point = round(float(zero_points[0]))
    if np.abs(zero_points - zero_point).max() < 1e-9 and abs(zero_point) <= MAX_VALUE:
        return zero_point
    return None


def _accumulator_scales(node: Node, weights: FloatArray, source_scales: FloatArray, may_round: bool) -> FloatArray:
    """Return the scale of each channel's accumulator. `weights[tap, channel]` apply to the sources' integers."""
    largest = np.abs(weights).max(axis=0)
    if node.kind not in ("dense", "conv"):
        scales = []
        for column, magnitude in zip(weights.T, largest.tolist(), strict=True):
            # Thirty bits are finer than the 32-bit floats in which a runtime adds such tensors.
            scales.append(_common_scale(column) or magnitude / 2**30)
        return np.array(scales)
    if node.weight_scale is not None:
        exact = _exact_scales(weights, node.weight_scale, source_scales)
        if exact is not None:
            return exact
    if not may_round:
        raise InexactError("its weights are not quantised to 16 bits or fewer, or its inputs have no common scale")
    return np.where(largest > 0, largest / MAX_WEIGHT, 1)


def _exact_scales(weights: FloatArray, weight_scale: FloatArray, source_scales: FloatArray) -> FloatArray | None:
    """Return the largest scale per channel at which the weights are integers that a layer holds, or None."""
    distinct_columns, column_of_channel = np.unique(source_scales, axis=1, return_inverse=True)
    common = np.array([_common_scale(column) or np.nan for column in distinct_columns.T])
    scales = np.where(weight_scale == 0, 1, np.abs(weight_scale)) * common[column_of_channel.ravel()]
    multiples = weights / scales
    if not (np.abs(multiples - np.rint(multiples)) <= _WEIGHT_TOLERANCE * (1 + np.abs(multiples))).all():
        return None
    divisor = np.maximum(np.gcd.reduce(np.rint(multiples).astype(np.int64), axis=0), 1)
    if (np.rint(np.abs(multiples)) / divisor).max() <= MAX_WEIGHT:
        return np.asarray(scales * divisor)
    return None


def _common_scale(numbers: FloatArray) -> float | None:
    """Return the largest number of which all these are integer multiples, or None if it would be far below them."""
    magnitudes = np.unique(np.abs(numbers[numbers != 0]))
    if not magnitudes.size:
        return 1
    scale = float(magnitudes[0])
    for magnitude in magnitudes[1:].tolist():
        ratio = Fraction(magnitude / scale).limit_denominator(_MAX_DENOMINATOR)
        scale /= ratio.denominator
        is_inexact = abs(magnitude / scale - ratio.numerator) > 1e-9 + 1e-14 * ratio.numerator
        if is_inexact or magnitudes[0] / scale > MAX_WEIGHT:
            return None
    return scale
