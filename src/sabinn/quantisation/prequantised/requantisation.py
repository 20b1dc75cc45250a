"""Requantise exactly: reproduce a monotonic function from accumulators to codes with the cheapest integer layers.

That function is called the threshold function here, since it is fixed by the sums at which the code steps up. It
includes the node's bias, activation and rounding. These forms are tried in order:

1. a multiplier, an offset and a shift;
2. the same in two segments, as for a leaky ReLU, or for rounding ties away from zero;
3. a small lookup table;
4. the sum of two such fits, which take the thresholds in turn, as for rounding ties to even;
5. a large lookup table;
6. the sum of up to 32 fits.

An addition of two tensors is tried first as a single weighted sum, checked on every pair of input codes.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sabinn.frontends.graph import FloatArray, IntegerKernel, Node, denoise
from sabinn.network import IntArray, Layer
from sabinn.network.gather import GatherIndices
from sabinn.network.layer import MAX_TABLE, MAX_VALUE
from sabinn.quantisation.prequantised.accumulators import (
    Accumulators,
    InexactError,
    IntegerTensor,
    LayerList,
    accumulate,
    int_tuple,
    sum_bounds,
)
from sabinn.quantisation.prequantised.multiplier_fit import (
    FitPoints,
    cheapest_constant,
    fit_one_segment,
    fit_two_segments,
)

# Maps integer accumulators, with the channel on the last axis, to codes.
ThresholdFunction = Callable[[IntArray], IntArray]

NOT_MONOTONIC = "its activation falls where its sum rises"
_MAX_FIT_POINTS = 20_000_000
# A table with more entries costs more than two fits and their sum.
_SMALL_TABLE = 512
_MAX_INTERLEAVED_PARTS = 32
_MAX_CODE_PAIRS = 2**18
_MAX_ADDITION_SHIFT = 30


def append_requantised(model: LayerList, sums: Accumulators, kernel: IntegerKernel) -> IntegerTensor:
    """Append layers that give the kernel's code for every sum that can occur, and return the codes, unscaled."""
    scale = sums.scale
    bias = denoise(sums.offset / scale)
    breakpoints = np.ceil(np.clip(denoise(kernel.breakpoint / scale - bias), -(2.0**46), 2.0**46)).astype(np.int64)
    sums, function = _prune_constant_channels(sums, lambda values: kernel.codes((values + bias) * scale))
    points = _find_thresholds(function, sums.low.min(axis=0), sums.high.max(axis=0), breakpoints)

    layer = fit_one_segment(sums.layer, points)
    if layer is None and sums.layer.kind == "max_pool":
        # The other forms need a bias to place the breakpoint. Max pooling has none, so requantise in a second layer.
        pooling = replace(sums.layer, name=f"{sums.layer.name}, maxima")
        maxima = model.append_accumulators(replace(sums, layer=pooling))
        return append_requantised(model, Accumulators.copy_of(maxima, sums.layer.name), kernel)
    layer = (
        layer
        or fit_two_segments(sums.layer, points, breakpoints)
        or _fit_table(sums.layer, function, points, breakpoints, _SMALL_TABLE)
        or _fit_interleaved(model, sums, points, breakpoints, 2)
        or _fit_table(sums.layer, function, points, breakpoints, MAX_TABLE)
    )
    part_count = 4
    while layer is None and part_count <= _MAX_INTERLEAVED_PARTS:
        layer = _fit_interleaved(model, sums, points, breakpoints, part_count)
        part_count *= 2
    if layer is None:
        raise InexactError("its thresholds are spaced too unevenly for a multiplier or a table")

    low = function(sums.low)
    high = function(sums.high)
    if sums.is_copy and (points.codes == points.sums).all():
        # The layer would change nothing.
        return IntegerTensor.unscaled(layer.sources[0], sums.shape, low, high)
    return model.append(layer, sums.shape, low, high)


def _prune_constant_channels(sums: Accumulators, function: ThresholdFunction) -> tuple[Accumulators, ThresholdFunction]:
    """Zero the weights of each channel whose code never changes, and adapt the threshold function to that."""
    low = sums.low.min(axis=0)
    is_constant = function(low) == function(sums.high.max(axis=0))
    if not sums.layer.weights or not is_constant.any():
        return sums, function
    weights = np.where(is_constant, 0, np.array(sums.layer.weights))
    pruned = replace(
        sums,
        layer=replace(sums.layer, weights=tuple(map(int_tuple, weights))),
        low=np.where(is_constant, 0, sums.low),
        high=np.where(is_constant, 0, sums.high),
    )
    return pruned, lambda values: function(np.where(is_constant, low, values))


def _find_thresholds(function: ThresholdFunction, low: IntArray, high: IntArray, breakpoints: IntArray) -> FitPoints:
    """Return the sums on both sides of every threshold and of the breakpoint, and the two extremes, per channel."""
    first_codes = function(low)
    last_codes = function(high)
    threshold_count = int((last_codes - first_codes).max())
    span = int((high - low).max())
    if (last_codes < first_codes).any():
        raise InexactError(NOT_MONOTONIC)
    if min(span, 2 * threshold_count) * len(low) > _MAX_FIT_POINTS:
        raise InexactError(f"it has {threshold_count + 1:,} codes for each of {len(low):,} channels, which is too many")
    if span <= 2 * threshold_count:
        # Taking every sum gives no more points than searching would.
        sums = low + np.arange(span + 1)[:, None]
    else:
        # Binary search for the last sum below each code.
        codes = np.minimum(first_codes + 1 + np.arange(threshold_count)[:, None], last_codes)
        below = np.broadcast_to(low, codes.shape)
        for bit in reversed(range(span.bit_length())):
            candidates = np.minimum(below + (1 << bit), high)
            below = np.where(function(candidates) < codes, candidates, below)
        sums = np.vstack([below, below + 1, breakpoints - 1, breakpoints, low, high])
    sums = np.clip(sums, low, high)
    return FitPoints(sums, function(sums))


def _active_range(points: FitPoints, breakpoints: IntArray) -> tuple[int, int]:
    """Return the range of sums, counted from the breakpoint, outside which no channel's code changes."""
    sums = points.sums - breakpoints
    is_above_lowest = points.codes > points.codes.min(axis=0)
    is_below_highest = points.codes < points.codes.max(axis=0)
    return int(sums[is_above_lowest].min()) - 1, int(sums[is_below_highest].max()) + 1


def _fit_table(
    layer: Layer, function: ThresholdFunction, points: FitPoints, breakpoints: IntArray, max_entries: int
) -> Layer | None:
    """Return `layer` with one lookup table for all channels, or None if it would be too long or they need several."""
    if (breakpoints == breakpoints[0]).all():
        breakpoints = np.zeros_like(breakpoints)  # the table can absorb a common bias
    low, high = _active_range(points, breakpoints)
    if high - low >= max_entries:
        return None
    tables = function(np.arange(low, high + 1)[:, None] + breakpoints)
    looked_up = tables[np.clip(points.sums - breakpoints, low, high) - low, 0]
    if (tables != tables[:, :1]).any() or (looked_up != points.codes).any():
        return None
    return replace(layer, bias=int_tuple(-breakpoints), clip=(low, high), table=int_tuple(tables[:, 0]))


def _fit_interleaved(
    model: LayerList, sums: Accumulators, points: FitPoints, breakpoints: IntArray, part_count: int
) -> Layer | None:
    """Split the threshold function into `part_count` functions that take the thresholds in turn, and fit each.

    If all fit, append the accumulators and the parts to `model`, and return the layer that adds the parts up.
    """
    name = sums.layer.name
    clip = _active_range(points, breakpoints)
    min_code, _ = points.code_range
    clipped_sums = np.clip(points.sums - breakpoints, *clip)
    accumulators_number = len(model.layers) + 1
    parts = []
    for turn in range(part_count):
        layer = Layer(kind="concat", name=f"{name}, part {turn + 1}", sources=(accumulators_number,))
        part_points = FitPoints(clipped_sums, (points.codes - min_code + turn) // part_count)
        part = fit_one_segment(layer, part_points) or fit_two_segments(layer, part_points, np.zeros_like(breakpoints))
        if part is None:
            return None
        parts.append((part, part_points.code_range))

    accumulators = replace(sums.layer, name=f"{name}, sums", bias=int_tuple(-breakpoints), clip=clip)
    low = np.clip(sums.low - breakpoints, *clip)
    high = np.clip(sums.high - breakpoints, *clip)
    model.append(accumulators, sums.shape, low, high)
    sources = []
    for part, (part_low, part_high) in parts:
        sources.append(model.append(part, sums.shape, np.array(part_low), np.array(part_high)).number)
    bias = (min_code,) * len(breakpoints)
    return Layer(kind="add", name=name, sources=tuple(sources), bias=bias, clip=points.code_range)


def append_addition(
    model: LayerList,
    node: Node,
    gather: GatherIndices,
    sources: Sequence[IntegerTensor],
    kernel: IntegerKernel,
    output_scale: float,
) -> IntegerTensor:
    """Append layers that give the kernel's codes for an `add` node, and return the codes, unscaled."""
    weights = np.ones((len(sources), 1)) if node.weights is None else node.weights
    bias = np.zeros(1) if node.bias is None else node.bias
    if not _can_enumerate_pairs(sources, weights, bias):
        if kernel.operand_codes:
            raise InexactError("its operands are not two tensors of 8 bits")
        return append_requantised(model, accumulate(model, node, gather, sources), kernel)

    # The two operands' codes, as a column and a row, so that arithmetic on them covers every pair.
    first, second = sources
    codes = [_all_codes(first)[:, None], _all_codes(second)[None, :]]
    gains = weights[:, 0]
    operands = []
    slopes = []
    for source, gain in zip(sources, gains, strict=True):
        operands.append(source.with_scale(source.scale[0] * abs(gain), source.offset[0] * abs(gain)))
        slopes.append(float(gain * source.scale[0] / output_scale))
    table = _addition_table(kernel, operands, codes, np.sign(gains), bias[0])

    channels = gather.shape[2]
    plain = Layer(kind="add", name=node.name, sources=(first.number, second.number))
    layer = _fit_weighted_sum(plain, table, codes, slopes, channels)
    if layer:
        low, high = sum_bounds(gather, np.array(layer.weights or np.ones((2, channels), int)), sources)
        low = np.clip((low + layer.bias) >> layer.shift, table.min(), table.max())
        high = np.clip((high + layer.bias) >> layer.shift, table.min(), table.max())
        return model.append(layer, gather.shape, low, high)

    sums = accumulate(model, node, gather, sources)
    if kernel.operand_codes and not _matches_table(sums, kernel, codes, table):
        sums = _accumulate_rounded_operands(model, node, gather, operands, kernel)
    return append_requantised(model, sums, kernel)


def _all_codes(tensor: IntegerTensor) -> IntArray:
    return np.arange(tensor.low.min(), tensor.high.max() + 1)


def _can_enumerate_pairs(sources: Sequence[IntegerTensor], weights: FloatArray, bias: FloatArray) -> bool:
    """Return whether one small table, indexed by two operands' codes, describes an addition for all its elements."""
    if len(sources) != 2:
        return False
    first, second = sources
    parameters = [bias, *weights, first.scale, second.scale, first.offset, second.offset]
    if not all(np.ptp(values) == 0 for values in parameters):
        return False
    pair_count = 1
    for source in sources:
        pair_count *= int(source.high.max() - source.low.min()) + 1
    return pair_count <= _MAX_CODE_PAIRS


def _addition_table(
    kernel: IntegerKernel, operands: Sequence[IntegerTensor], codes: Sequence[IntArray], signs: FloatArray, bias: float
) -> IntArray:
    """Return the kernel's output code for every pair of the operands' codes."""
    terms = []
    for index, operand in enumerate(operands):
        values = operand.offset[0] + operand.scale[0] * codes[index]
        if kernel.operand_codes:
            values = kernel.operand_codes[index](values) * kernel.operand_scale
        terms.append(signs[index] * values)
    sums = terms[0] + terms[1] + bias
    return kernel.codes(sums[..., None])[..., 0]


def _fit_weighted_sum(
    layer: Layer, table: IntArray, codes: Sequence[IntArray], slopes: Sequence[float], channels: int
) -> Layer | None:
    """Return `layer` with the narrowest weights near `slopes` for which a bias and a shift give the table, or None."""
    min_code = int(table.min())
    max_code = int(table.max())
    if min_code == max_code:
        return None
    # The clip corrects any overshoot at the lowest and the highest code.
    sets_lower_bound = table > min_code
    sets_upper_bound = table < max_code
    nudges = (0, -1, 1)
    for shift, first_nudge, second_nudge in itertools.product(range(_MAX_ADDITION_SHIFT + 1), nudges, nudges):
        first = round(slopes[0] * 2**shift) + first_nudge
        second = round(slopes[1] * 2**shift) + second_nudge
        if max(abs(first), abs(second)) > MAX_VALUE:
            break
        needed_bias = (table << shift) - first * codes[0] - second * codes[1]
        low = int(needed_bias[sets_lower_bound].max())
        high = int(needed_bias[sets_upper_bound].min()) + (1 << shift) - 1
        if low <= high:
            weights = () if first == second == 1 else ((first,) * channels, (second,) * channels)
            bias = (cheapest_constant(low, high),) * channels
            return replace(layer, weights=weights, bias=bias, shift=shift, clip=(min_code, max_code))
    return None


def _matches_table(sums: Accumulators, kernel: IntegerKernel, codes: Sequence[IntArray], table: IntArray) -> bool:
    """Return whether narrow accumulators give the kernel's codes, although they skip its rounding of the operands."""
    first, second = (row[0] for row in sums.layer.weights or ((1,), (1,)))
    real_sums = sums.offset[0] + sums.scale[0] * (first * codes[0] + second * codes[1])
    matches = bool((kernel.codes(real_sums) == table).all())
    return matches and max(abs(first), abs(second)) <= _MAX_CODE_PAIRS


def _accumulate_rounded_operands(
    model: LayerList, node: Node, gather: GatherIndices, operands: Sequence[IntegerTensor], kernel: IntegerKernel
) -> Accumulators:
    """Add as the kernel does, rounding each operand in a layer of its own first."""
    rounded = []
    for number, (operand, operand_codes) in enumerate(zip(operands, kernel.operand_codes, strict=True), 1):
        copy = Accumulators.copy_of(operand, f"{node.name}, operand {number}")
        tensor = append_requantised(model, copy, IntegerKernel(operand_codes))
        rounded.append(tensor.with_scale(kernel.operand_scale, 0))
    signs = None if node.weights is None else np.sign(node.weights)
    return accumulate(model, replace(node, weights=signs), gather, rounded)
