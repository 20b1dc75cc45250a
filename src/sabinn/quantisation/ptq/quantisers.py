"""The three quantisers of PTQ: for the inputs, for each node's output, and for its weights.

A code q stands for offset + scale × q. Every channel has its own scale unless a constraint forbids it. That scale is
absorbed into the weights, so requantising a layer takes one shift and no multiplier.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from sabinn.frontends.graph import IDENTITY, Activation, FloatArray, Node
from sabinn.network import IntArray, signed_range
from sabinn.network.layer import MAX_TABLE, MAX_VALUE
from sabinn.quantisation.ptq.calibration import LATTICE_TOLERANCE, Calibration, ClippingRanges
from sabinn.quantisation.ptq.preparation import TensorConstraints, is_ternary, needs_table
from sabinn.rtl.adders.csd import digit_counts

_WHOLE_LINE = np.array([-np.inf, np.inf])


@dataclass(frozen=True)
class LayerPrecision:
    """The choices that the search makes for one tensor, and for the node that computes it.

    Attributes:
        bits: The width of the tensor's codes.
        max_weight: The greatest magnitude of an integer weight.
        csd_penalty: How much rounding error is accepted to save one CSD digit of a weight.
        channels: The number of channels to keep, if the tensor may be pruned.
        clipping_factor: Rounding errors count this many times larger when the range is chosen, so more is clipped.
    """

    bits: int
    max_weight: int = 0
    csd_penalty: float = 0
    channels: int = 0
    clipping_factor: int = 1


# The input quantiser

# With this many channels of similar range, the inputs are taken to be pixels.
_MIN_PIXEL_COUNT = 32


def _input_limits(calibration: Calibration, precision: LayerPrecision) -> tuple[FloatArray, FloatArray]:
    """Return the low and the high limit of each input channel."""
    graph = calibration.graph
    if calibration.ranges:
        ends = calibration.ranges.ends[graph.input_order].reshape(-1, calibration.shapes[0][2], 2)
        return ends[..., 0].min(axis=0), ends[..., 1].max(axis=0)
    ranges = calibration.clipping_ranges(0, precision.clipping_factor)
    low, high = ranges.best((2**precision.bits - 1) / precision.clipping_factor)
    overall_width = ranges.greatest.max() - ranges.least.min()
    if len(low) >= _MIN_PIXEL_COUNT and np.median(ranges.greatest - ranges.least) >= overall_width / 2:
        # A pixel that the samples leave dark can be as bright as any other.
        low = np.full_like(low, ranges.least.min())
        high = np.full_like(low, ranges.greatest.max())
    if graph.input_quant:
        low, high = np.clip([low, high], *graph.input_quant(_WHOLE_LINE))
    return low, high


def _scales_with_exact_zero(
    low: FloatArray, high: FloatArray, intervals: int, *, centred: bool
) -> tuple[FloatArray, FloatArray]:
    """Return scales and lowest values such that all channels have one zero point. `centred` puts it in the middle."""
    below = np.maximum(-low, 0)
    above = np.maximum(high, 0)
    share_below = float(np.mean(below / (below + above + 1e-30)))
    zero_point = (intervals + 1) // 2 if centred else round(intervals * share_below)
    if below.any():
        zero_point = max(zero_point, 1)
    zero_point = min(zero_point, intervals - 1 if above.any() else intervals)
    scale = np.maximum(below / max(zero_point, 1), above / max(intervals - zero_point, 1))
    scale = np.where(scale > 0, scale, scale.max() or 1.0)
    return scale, -zero_point * scale


def input_scales(calibration: Calibration, precision: LayerPrecision) -> tuple[FloatArray, FloatArray]:
    """Return each input channel's scale, and the value for which its lowest code stands."""
    intervals = 2**precision.bits - 1
    constraints = calibration.constraints[0]
    low, high = _input_limits(calibration, precision)
    if constraints.per_tensor_scale and calibration.shapes[0][:2] != (1, 1):
        low = np.full_like(low, low.min())
        high = np.full_like(high, high.max())
    if constraints.exact_zero:
        # The sources of a concatenation need the same zero point, and signed activations have theirs in the middle.
        has_concatenation = any(node.kind == "concat" for node in calibration.graph.nodes)
        return _scales_with_exact_zero(low, high, intervals, centred=has_concatenation)
    width = np.where(high > low, high - low, (high - low).max() or 1.0)
    if constraints.per_tensor_scale:
        return np.full_like(width, width.max() / intervals), low

    # Evenly spaced values get a code each if they fit, and then have no rounding error.
    lattice = calibration.lattice
    first = np.floor(lattice.positions(low) + LATTICE_TOLERANCE)
    last = np.ceil(lattice.positions(high) - LATTICE_TOLERANCE)
    spacings = np.maximum(last - first, 1)
    fits = (lattice.spacing > 0) & (spacings <= intervals)
    codes_per_spacing = np.maximum(intervals // spacings, 1)
    scale = np.where(fits, lattice.spacing / codes_per_spacing, width / intervals)
    lowest = np.where(fits, lattice.origin + first * lattice.spacing, low)
    return scale, lowest


# The output requantiser

_MAX_SLOPE_BITS = 14
_MAX_SHIFT = 30
# Multiples of a channel's finest scale that are tried. Below 1, its largest weight saturates.
_SCALE_MULTIPLES = np.geomspace(0.85, 1.3, 12)[:, None]
# Wider weights round well at any scale.
_MAX_WEIGHT_FOR_SCALE_SEARCH = 255
# How far each curve runs before it is within half a code of its limit, in units of ln(2 × the number of codes).
_SATURATION_POINTS = {"sigmoid": 1.0, "tanh": 0.5}


class NegativeSlope(NamedTuple):
    """The slope of a leaky ReLU below 0, as multiplier / 2**shift."""

    multiplier: int
    shift: int


class AccumulatorScales(NamedTuple):
    """A layer's shift, and what 1 in each channel's accumulator stands for, as [channel] or [candidate, channel]."""

    scales: FloatArray
    shift: int


@dataclass(frozen=True, eq=False)
class OutputRequantiser:
    """How a node's accumulators become codes. A shifted accumulator q stands for `offset` + `scale` × q.

    Attributes:
        scale: The finest scale that covers each channel's range. With 0, the accumulator is not shifted.
        clip: The least and the greatest shifted accumulator.
        is_per_tensor: Whether all channels must have one scale. Otherwise each may take a coarser one.
        sign_only: Whether only the accumulator's sign counts.
        table: The activation's lookup table, whose entries have the scale `table_scale`.
        is_scale_fixed: Whether the clip or the table is right only at exactly this scale.
    """

    scale: FloatArray
    offset: FloatArray
    clip: tuple[int, int]
    is_per_tensor: bool = False
    sign_only: bool = False
    negative_slope: NegativeSlope | None = None
    table: tuple[int, ...] = ()
    table_scale: float = 1.0
    is_scale_fixed: bool = False

    def candidate_scales(self, weights: FloatArray, max_weight: int, min_scale: FloatArray) -> list[AccumulatorScales]:
        """Return one or two shifts, each with candidate scales, of which some will round the weights better."""
        finest = np.maximum(np.abs(weights).max(axis=0) / max_weight, min_scale)
        multiples = _SCALE_MULTIPLES if max_weight <= _MAX_WEIGHT_FOR_SCALE_SEARCH else np.ones((1, 1))
        is_shifted = self.scale > 0
        if not is_shifted.any():
            if self.is_per_tensor:
                finest = np.full_like(finest, finest.max())
            return [AccumulatorScales(multiples * finest, 0)]

        ideal_shifts = np.log2(self.scale[is_shifted] / finest[is_shifted])
        if self.is_per_tensor:
            shift = int(np.clip(np.floor(ideal_shifts.min()), 0, _MAX_SHIFT))
            return [AccumulatorScales(self.scale[None] / 2**shift, shift)]
        median = np.median(ideal_shifts)
        shifts = np.unique(np.clip([np.floor(median), np.ceil(median)], 0, _MAX_SHIFT)).astype(int).tolist()
        candidates = []
        for shift in shifts:
            first = np.maximum(finest * multiples[0], self.scale / 2**shift)
            candidates.append(AccumulatorScales(multiples / multiples[0] * first, shift))
        return candidates

    def ternary_scales(self, weights: FloatArray) -> AccumulatorScales | None:
        """Return the scales at which the weights are exactly -1, 0 and 1, or None if there are none that suit."""
        magnitudes = np.abs(weights).max(axis=0)
        if self.is_scale_fixed or not is_ternary(weights) or not magnitudes.all():
            return None
        if self.is_per_tensor and not np.allclose(magnitudes, magnitudes[0], rtol=1e-6, atol=0):
            return None
        shift = np.ceil(np.log2((self.scale / magnitudes).max() + 1e-30))
        return AccumulatorScales(magnitudes, int(np.clip(shift, 0, _MAX_SHIFT)))


def _effective_activation(node: Node) -> Activation:
    """Return a node's activation, with the clipping of any quantiser that the model file puts after it."""
    if node.output_quant is None:
        return node.activation
    low, high = np.clip(node.activation.clip, *node.output_quant(_WHOLE_LINE))
    return replace(node.activation, clip=(float(low), float(high)))


def _sign_requantiser(activation: Activation, zeros: FloatArray) -> OutputRequantiser:
    values = activation(np.array([-1.0, 1.0]))
    table_scale = float(np.abs(values[values != 0]).min(initial=1))
    table = tuple(np.rint(values / table_scale).astype(int).tolist())
    return OutputRequantiser(zeros, zeros, (-1, 0), sign_only=True, table=table, table_scale=table_scale)


def _table_requantiser(
    activation: Activation, ranges: ClippingRanges, bits: int, zeros: FloatArray
) -> OutputRequantiser:
    """Sample the activation into a table whose index has one bit more than its entries."""
    greatest_sum = float(np.abs(ranges.best(2**bits, from_zero=True)).max())
    saturation = _SATURATION_POINTS.get(activation.kind, math.inf) * math.log(2 ** (bits + 1))
    low, high = signed_range(min(bits + 1, MAX_TABLE.bit_length() - 1))
    scale = (min(greatest_sum, saturation) or 1.0) / high
    values = activation(np.arange(low, high + 1, dtype=np.float64) * scale)
    magnitude_bits = bits - 1 if values.min() < 0 else bits
    table_scale = float(np.abs(values).max() or 1) / max(1, 2**magnitude_bits - 1)
    table = tuple(np.rint(values / table_scale).astype(int).tolist())
    return OutputRequantiser(
        zeros + scale, zeros, (low, high), is_per_tensor=True, table=table, table_scale=table_scale, is_scale_fixed=True
    )


def _dyadic_slope(slope: float, bits: int) -> NegativeSlope:
    """Return the shortest binary fraction that is right to half a code over the whole range."""
    tolerance = 2.0 ** -(bits + 1)
    shift = 0
    while shift < _MAX_SLOPE_BITS and abs(round(slope * 2**shift) / 2**shift - slope) > tolerance:
        shift += 1
    return NegativeSlope(round(slope * 2**shift), shift)


def _piecewise_linear_requantiser(
    activation: Activation,
    ranges: ClippingRanges,
    constraints: TensorConstraints,
    precision: LayerPrecision,
    channels: IntArray,
) -> OutputRequantiser:
    """Return the requantiser for a linear activation, a ReLU or a leaky ReLU, any of which may be clipped."""
    floor, ceiling = activation.clip
    slope = _dyadic_slope(activation.slope, precision.bits) if activation.kind == "relu" else None
    if slope and slope.multiplier == 0:
        floor = max(floor, 0)
        slope = None
    is_signed = floor < 0
    clip = signed_range(max(precision.bits, 2)) if is_signed else (0, 2**precision.bits - 1)
    max_code = clip[1]

    if activation == IDENTITY and not constraints.exact_zero and not constraints.per_tensor_scale:
        low, high = (limits[channels] for limits in ranges.best(2 * max_code / precision.clipping_factor))
        return OutputRequantiser((high - low) / (2 * max_code), (high + low) / 2, clip)

    intervals = max_code / precision.clipping_factor
    low, high = (np.clip(limits[channels], floor, ceiling) for limits in ranges.best(intervals, from_zero=True))
    magnitude = np.maximum(-low, high)
    zeros = np.zeros(len(channels))
    reaches_ceiling = (ranges.greatest[channels] >= ceiling).any()
    reaches_floor = floor != 0 and (ranges.least[channels] <= floor).any()
    if reaches_ceiling or reaches_floor or floor > 0 or constraints.per_tensor_scale:
        # A layer has one clip, so the activation's limits need one scale for all channels.
        scale = float(magnitude.max() or 1) / max_code
        least, greatest = np.clip(np.rint(np.array([floor, ceiling]) / scale), *clip)
        return OutputRequantiser(
            zeros + scale,
            zeros,
            (int(least), int(greatest)),
            is_per_tensor=True,
            negative_slope=slope,
            is_scale_fixed=math.isfinite(ceiling) or floor not in (0, -math.inf),
        )

    offset = zeros
    if not is_signed and not constraints.exact_zero:
        # The codes of a channel that is never 0 need not start there.
        lowest, _ = ranges.best(intervals)
        offset = np.where(ranges.least[channels] > 0, np.clip(lowest[channels], 0, high), 0.0)
    return OutputRequantiser((magnitude - offset) / max_code, offset, clip, negative_slope=slope)


def output_requantiser(
    calibration: Calibration, number: int, precision: LayerPrecision, channels: IntArray
) -> OutputRequantiser:
    """Return the requantiser for these channels of node `number`."""
    graph = calibration.graph
    activation = _effective_activation(graph.nodes[number - 1])
    ranges = calibration.clipping_ranges(number, precision.clipping_factor)
    constraints = calibration.constraints[number]
    zeros = np.zeros(len(channels))
    gives_scores = number == len(graph.nodes) and graph.output != "numbers"
    if gives_scores and activation == IDENTITY:
        # Scores are only compared, so they keep all their bits.
        clip = (-MAX_VALUE, MAX_VALUE)
        return OutputRequantiser(zeros, zeros, clip, constraints.per_tensor_scale, sign_only=graph.output == "sign")
    if activation.kind == "sign":
        return _sign_requantiser(activation, zeros)
    if needs_table(activation):
        return _table_requantiser(activation, ranges, precision.bits, zeros)
    return _piecewise_linear_requantiser(activation, ranges, constraints, precision, channels)


# The weight quantiser

# The Hessian is taken to be block diagonal, with blocks of at most this many taps.
HESSIAN_BLOCK_SIZE = 256
_MIN_DAMPING = 0.002
_MAX_DIGITS_OF_ALTERNATIVES = 3


@cache
def _cheap_alternatives(max_weight: int) -> tuple[FloatArray, FloatArray]:
    """Return the alternatives to each weight from -max_weight up, and their CSD digits, both as [weight, alternative].

    They are the weight itself, and its nearest neighbours on either side with at most 0, 1, 2 and 3 digits.
    """
    weights = np.arange(-max_weight, max_weight + 1)
    digits = digit_counts(weights)
    columns = [weights]
    for max_digits in range(_MAX_DIGITS_OF_ALTERNATIVES + 1):
        cheap = weights[digits <= max_digits]
        above = np.searchsorted(cheap, weights)
        columns += [cheap[np.clip(index, 0, len(cheap) - 1)] for index in (above - 1, above)]
    alternatives = np.stack(columns, axis=1)
    return alternatives.astype(np.float64), digits[alternatives + max_weight].astype(np.float64)


def _round_block(
    weights: FloatArray, inverse_hessian: FloatArray, max_weight: int, digit_cost: FloatArray | None
) -> FloatArray:
    """Round weights [group, tap, channel] tap by tap, and spread each error over the taps that remain.

    `digit_cost` is the squared error that one CSD digit is worth, as [group, channel].
    """
    cholesky = np.linalg.cholesky((inverse_hessian + inverse_hessian.transpose(0, 2, 1)) / 2)
    rounded = np.empty_like(weights)
    errors = np.empty_like(weights)
    for tap in range(weights.shape[1]):
        ideal = weights[:, tap] - (cholesky[:, tap, None, :tap] @ errors[:, :tap])[:, 0]
        chosen = np.minimum(np.maximum(np.rint(ideal), -max_weight), max_weight)
        diagonal = cholesky[:, tap, tap, None]
        if digit_cost is not None:
            rows = chosen.astype(np.int64) + max_weight
            values, digits = (table[rows] for table in _cheap_alternatives(max_weight))
            cost = np.square((values - ideal[..., None]) / diagonal[..., None]) + digit_cost[..., None] * digits
            chosen = np.take_along_axis(values, cost.argmin(axis=2)[..., None], axis=2)[..., 0]
        rounded[:, tap] = chosen
        errors[:, tap] = (ideal - chosen) / diagonal
    return rounded


class _HessianBlock(NamedTuple):
    """Some taps, their centred inputs as [group, observation, tap], and each group's damped Hessian."""

    taps: IntArray
    inputs: FloatArray
    hessian: FloatArray
    inverse_hessian: FloatArray


class WeightQuantiser:
    """Finds the integer weights whose sums come closest to the float network's, on the integer network's own inputs.

    A ridge regression first adjusts the weights for what earlier layers have rounded or pruned. They are then rounded
    with error feedback, as in GPTQ (Frantar et al., 2022). Weights are [tap, channel].
    """

    def __init__(self, inputs: FloatArray, independent_count: int) -> None:
        """Take the inputs as [observation, group, tap]. Fewer independent observations give stronger damping."""
        self._observation_count, self._group_count, self._tap_count = inputs.shape
        centred = np.ascontiguousarray((inputs - inputs.mean(axis=0)).transpose(1, 0, 2), dtype=np.float64)
        variances = np.square(centred).sum(axis=1)
        self._mean_variance = variances.mean(axis=1, keepdims=True) + 1e-3
        damping = (variances + self._mean_variance) / 2 * (_MIN_DAMPING + 0.1 * self._tap_count / independent_count)
        # The taps that vary most go first, while many remain to make up for their errors.
        order = np.argsort(-variances.sum(axis=0), kind="stable")
        self._blocks = []
        for taps in np.array_split(order, math.ceil(self._tap_count / HESSIAN_BLOCK_SIZE)):
            block_inputs = centred[:, :, taps]
            hessian = block_inputs.transpose(0, 2, 1) @ block_inputs + damping[:, taps, None] * np.eye(len(taps))
            self._blocks.append(_HessianBlock(taps, block_inputs, hessian, np.linalg.inv(hessian)))

    def refitted(self, weights: FloatArray, targets: FloatArray) -> FloatArray:
        """Return float weights whose sums are nearer to `targets`, [observation, channel], up to a constant."""
        grouped = self._by_group(weights)
        sums = sum(block.inputs @ grouped[:, block.taps] for block in self._blocks)
        residual = self._by_group(targets - targets.mean(axis=0)) - sums
        return self._update_blocks(grouped, residual, lambda ideal, _: ideal)

    def rounded(self, weights: FloatArray, max_weight: int, csd_penalty: float, sensitivity: FloatArray) -> IntArray:
        """Return integer weights. With a `csd_penalty`, digits are saved most in channels of low `sensitivity`."""
        sensitivity = sensitivity.reshape(self._group_count, -1) + 1e-3 * sensitivity.mean() + 1e-300
        digit_cost = csd_penalty * (self._mean_variance * sensitivity).mean() / sensitivity if csd_penalty else None

        def round_block(ideal: FloatArray, inverse_hessian: FloatArray) -> FloatArray:
            return _round_block(ideal, inverse_hessian, max_weight, digit_cost)

        return self._update_blocks(self._by_group(weights), None, round_block).astype(np.int64)

    def sum_variance(self, weights: FloatArray) -> FloatArray:
        """Return the variance of each channel's sum with these weights, taking the blocks to be independent."""
        grouped = self._by_group(weights)
        squares = []
        for block in self._blocks:
            block_weights = grouped[:, block.taps]
            squares.append((block_weights * (block.hessian @ block_weights)).sum(axis=1))
        variances: FloatArray = np.sum(squares, axis=0).ravel() / self._observation_count
        return variances

    def _by_group(self, values: FloatArray) -> FloatArray:
        """Return a copy of [row, channel] as [group, row, channel in the group]."""
        return values.reshape(len(values), self._group_count, -1).transpose(1, 0, 2).copy()

    def _update_blocks(
        self, grouped: FloatArray, residual: FloatArray | None, finish: Callable[[FloatArray, FloatArray], FloatArray]
    ) -> FloatArray:
        """Let each block in turn absorb the residual of the sums, and then give it its final weights by `finish`."""
        for block in self._blocks:
            old = grouped[:, block.taps]
            correction = 0 if residual is None else block.inverse_hessian @ (block.inputs.transpose(0, 2, 1) @ residual)
            new = finish(old + correction, block.inverse_hessian)
            if block is not self._blocks[-1]:
                change = block.inputs @ (new - old)
                residual = -change if residual is None else residual - change
            grouped[:, block.taps] = new
        return grouped.transpose(1, 0, 2).reshape(self._tap_count, -1)
