"""Fit code = clip((sum × multiplier + offset) >> shift) exactly to points, with the smallest shift and multiplier.

For a given shift, each point confines the offset to an interval that depends on the multiplier. The search raises the
multiplier until all intervals overlap, and finds the smallest workable shift by bisection. All channels are searched
at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sabinn.network import IntArray, Layer, Scale
from sabinn.network.layer import MAX_BIAS
from sabinn.quantisation.prequantised.accumulators import int_tuple

Mask = NDArray[np.bool_]
_UNBOUNDED = 2**62 - 1


@dataclass(frozen=True, eq=False)
class FitPoints:
    """Accumulator values and their codes, as [point, channel].

    They include both sides of every threshold, so a monotonic function that matches them matches every sum between.
    """

    sums: IntArray
    codes: IntArray

    @property
    def code_range(self) -> tuple[int, int]:
        return int(self.codes.min()), int(self.codes.max())


def fit_one_segment(layer: Layer, points: FitPoints) -> Layer | None:
    """Return `layer` with one multiplier and offset per channel that match the points, or None if there are none."""
    fits = _MultiplierSearch(points, [np.ones(points.sums.shape, bool)]).run()
    if fits is None:
        return None
    layer = replace(layer, clip=points.code_range)
    shifts = tuple(fit.shift for fit in fits)
    offsets = tuple(fit.offset(0) for fit in fits)
    bias_can_hold_offsets = layer.kind != "max_pool" or not any(offsets)
    if bias_can_hold_offsets and all(fit.multiplier == 1 for fit in fits):
        return replace(layer, bias=offsets, shift=shifts if len(set(shifts)) > 1 else shifts[0])
    shift = max(shifts)
    scale = _layer_scale(fits, 0, shift)
    if max(scale.multiplier) > MAX_BIAS:
        return None
    return replace(layer, scale=scale, shift=shift)


def fit_two_segments(layer: Layer, points: FitPoints, breakpoints: IntArray) -> Layer | None:
    """Return `layer` with one segment from each channel's breakpoint up and another below it, or None if none match.

    Both segments get the same multiplier if that is possible.
    """
    points = FitPoints(points.sums - breakpoints, points.codes)
    is_upper = points.sums >= 0
    is_lower = points.sums < 0
    upper_fits = lower_fits = _MultiplierSearch(points, [is_upper, is_lower]).run()
    if upper_fits is None:
        upper_fits = _MultiplierSearch(points, [is_upper]).run()
        lower_fits = _MultiplierSearch(points, [is_lower]).run()
    if upper_fits is None or lower_fits is None:
        return None
    shift = max(fit.shift for fit in upper_fits + lower_fits)
    upper = _layer_scale(upper_fits, 0, shift)
    lower = _layer_scale(lower_fits, -1, shift)
    if max(upper.multiplier + lower.multiplier) > MAX_BIAS:
        return None
    bias = int_tuple(-breakpoints)
    return replace(layer, bias=bias, scale=upper, negative_scale=lower, shift=shift, clip=points.code_range)


def cheapest_constant(low: int, high: int) -> int:
    """Return a number from `low` to `high` that is cheap to add: small, and with many trailing zero bits."""
    if low <= 0 <= high:
        return 0
    if high < 0:
        return -cheapest_constant(-high, -low)
    high = min(high, 2 * low - 1)
    trailing_zeros = ((low - 1) ^ high).bit_length() - 1
    return (high >> trailing_zeros) << trailing_zeros


@dataclass(frozen=True)
class _ChannelFit:
    """One channel's multiplier and shift, with the lowest and highest workable offset for each segment."""

    multiplier: int
    shift: int
    offset_ranges: tuple[tuple[int, int], ...]

    def offset(self, segment: int) -> int:
        """Return a cheap offset for the segment, and the same one for all segments if possible."""
        low = max(low for low, _ in self.offset_ranges)
        high = min(high for _, high in self.offset_ranges)
        if low <= high:
            return cheapest_constant(low, high)
        return cheapest_constant(*self.offset_ranges[segment])


def _layer_scale(fits: Sequence[_ChannelFit], segment: int, shift: int) -> Scale:
    """Return the channels' multipliers and offsets for one segment, aligned to a common shift."""
    multipliers = tuple(fit.multiplier << (shift - fit.shift) for fit in fits)
    offsets = tuple(fit.offset(segment) << (shift - fit.shift) for fit in fits)
    return Scale(multipliers, offsets)


class _ShiftResult(NamedTuple):
    """What one shift per channel allows. `offset_ranges` is indexed [segment, lowest or highest, channel]."""

    is_feasible: Mask
    multipliers: IntArray
    offset_ranges: IntArray


class _MultiplierSearch:
    """Finds, for each channel, one multiplier that serves all segments of the points, each with its own offset."""

    def __init__(self, points: FitPoints, segments: Sequence[Mask]) -> None:
        codes = points.codes
        min_code, max_code = points.code_range
        self._codes = codes
        # The clip corrects any overshoot, so a point at the lowest code sets no lower bound on the offset, and one at
        # the highest code sets no upper bound.
        self._bounding_points = [(segment & (codes > min_code), segment & (codes < max_code)) for segment in segments]
        # For the same reason, only the innermost sum at either code matters. Sums are counted from the first of these.
        first = np.where(codes == min_code, points.sums, points.sums.min(axis=0)).max(axis=0)
        last = np.where(codes == max_code, points.sums, points.sums.max(axis=0)).min(axis=0)
        self._origins = first
        self._sums = np.clip(points.sums - first, 0, np.maximum(last - first, 0))

        # The products must fit in 64 bits, and the multiplier in its field of the layer.
        spans = np.maximum(self._sums.max(axis=0), 1)
        self._max_multipliers = np.minimum(2**61 // spans, MAX_BIAS)
        _, slope_bits = np.frexp((np.ptp(codes, axis=0) + 1) / spans)
        code_bits = max(-min_code, max_code, max_code - min_code).bit_length()
        self._max_shifts = np.minimum(MAX_BIAS.bit_length() - 1 - slope_bits, 60 - code_bits)

    def run(self) -> list[_ChannelFit] | None:
        """Return each channel's fit with the smallest shift, or None if some channel has no fit."""
        low = np.zeros_like(self._origins)
        high = self._max_shifts.astype(np.int64)
        if not self._try_shifts(high).is_feasible.all():
            return None
        while (low < high).any():
            middle = (low + high) // 2
            is_feasible = self._try_shifts(middle).is_feasible
            low = np.where(is_feasible, low, middle + 1)
            high = np.where(is_feasible, middle, high)
        _, multipliers, offset_ranges = self._try_shifts(high)
        # A channel with a single sum suits any multiplier, and 1 may save the layer its multipliers altogether.
        multipliers[~self._sums.any(axis=0)] = 1

        fits = []
        for channel, multiplier in enumerate(int_tuple(multipliers)):
            at_origin = int(self._origins[channel]) * multiplier
            ranges = offset_ranges[:, :, channel].tolist()
            absolute_ranges = tuple((lowest - at_origin, highest - at_origin) for lowest, highest in ranges)
            fits.append(_ChannelFit(multiplier, int(high[channel]), absolute_ranges))
        return fits

    def _try_shifts(self, shifts: IntArray) -> _ShiftResult:
        """Find each channel's smallest multiplier for its shift.

        Starting from 0, take the two points whose bounds on the offset conflict most. They show either how far the
        multiplier must rise, or that it would have to fall, in which case no multiplier fits.
        """
        channels = np.arange(len(shifts))
        floors = self._codes << shifts
        ceilings = floors + (1 << shifts) - 1
        multipliers = np.zeros_like(shifts)
        is_feasible = np.ones(len(shifts), bool)
        while True:
            products = self._sums * multipliers
            increase = np.zeros_like(shifts)
            offset_ranges = []
            for sets_lower_bound, sets_upper_bound in self._bounding_points:
                lower_bounds = np.where(sets_lower_bound, floors - products, -_UNBOUNDED)
                upper_bounds = np.where(sets_upper_bound, ceilings - products, _UNBOUNDED)
                tightest_lower = (lower_bounds.argmax(axis=0), channels)
                tightest_upper = (upper_bounds.argmin(axis=0), channels)
                conflict = lower_bounds[tightest_lower] - upper_bounds[tightest_upper]
                distance = self._sums[tightest_lower] - self._sums[tightest_upper]
                is_feasible &= (conflict <= 0) | (distance > 0)
                needed = -(-conflict // np.maximum(distance, 1))
                increase = np.maximum(increase, needed)
                offset_ranges.append((lower_bounds[tightest_lower], upper_bounds[tightest_upper]))
            is_feasible &= multipliers + increase <= self._max_multipliers
            if not increase[is_feasible].any():
                return _ShiftResult(is_feasible, multipliers, np.array(offset_ranges))
            multipliers = multipliers + np.where(is_feasible, increase, 0)
