"""The cheapest (sum × multiplier + offset) >> shift that passes through given levels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sabinn.network import IntArray, Layer, Scale
from sabinn.network.layer import MAX_BIAS
from sabinn.quantisation.prequantised.stack import whole

Mask = NDArray[np.bool_]
_UNBOUNDED = 2**62 - 1


@dataclass(frozen=True, eq=False)
class Points:
    """Sums and their levels, as [point, channel]. A line that passes through these is right for every sum between."""

    sums: IntArray
    levels: IntArray

    @property
    def clip(self) -> tuple[int, int]:
        return int(self.levels.min()), int(self.levels.max())


@dataclass(frozen=True)
class _Line:
    """Of one channel. `offsets` holds the least and the greatest that will do, for each piece."""

    multiplier: int
    shift: int
    offsets: tuple[tuple[int, int], ...]


def roundest(low: int, high: int) -> int:
    """Of the shortest numbers from `low` to `high`, the one that ends in the most zero bits."""
    if low <= 0 <= high:
        return 0
    if high < 0:
        return -roundest(-high, -low)
    high = min(high, 2 * low - 1)
    zeros = ((low - 1) ^ high).bit_length() - 1
    return high >> zeros << zeros


class _Search:
    """For one multiplier that serves all `pieces` of the points, each with an offset of its own."""

    def __init__(self, points: Points, pieces: Sequence[Mask]) -> None:
        least, greatest = points.clip
        # The clip makes good whatever overshoots an end.
        self.limits = [(piece & (points.levels > least), piece & (points.levels < greatest)) for piece in pieces]
        # So of the sums at an end, only the innermost counts.
        first = np.where(points.levels == least, points.sums, points.sums.min(axis=0)).max(axis=0)
        last = np.where(points.levels == greatest, points.sums, points.sums.max(axis=0)).min(axis=0)
        self.levels, self.origin = points.levels, first
        self.sums = np.clip(points.sums - first, 0, np.maximum(last - first, 0))
        self.largest = np.minimum(2**61 // np.maximum(self.sums.max(axis=0), 1), MAX_BIAS)
        # The products must fit 64 bits, and the multiplier its field.
        slope_bits = np.frexp((np.ptp(self.levels, axis=0) + 1) / np.maximum(self.sums.max(axis=0), 1))[1]
        level_bits = max(-least, greatest, greatest - least).bit_length()
        self.top_shift = np.minimum(MAX_BIAS.bit_length() - 1 - slope_bits, 60 - level_bits)

    def at(self, shift: IntArray) -> tuple[Mask, IntArray, IntArray]:
        """For each channel: whether a line exists, its least multiplier, and its offsets as [piece, end, channel].

        The two points that a multiplier suits worst say how far it must rise, or that it would have to fall.
        """
        floors, channel = self.levels << shift, np.arange(len(shift))
        ceilings = floors + (1 << shift) - 1
        multiplier, possible = np.zeros_like(shift), np.ones(len(shift), bool)
        while True:
            products, rise, offsets = self.sums * multiplier, np.zeros_like(shift), []
            for above, below in self.limits:
                least = np.where(above, floors - products, -_UNBOUNDED)
                most = np.where(below, ceilings - products, _UNBOUNDED)
                first, second = (least.argmax(axis=0), channel), (most.argmin(axis=0), channel)
                gap, run = least[first] - most[second], self.sums[first] - self.sums[second]
                possible &= (gap <= 0) | (run > 0)
                rise = np.maximum(rise, -(-gap // np.maximum(run, 1)))
                offsets.append((least[first], most[second]))
            possible &= multiplier + rise <= self.largest
            if not rise[possible].any():
                return possible, multiplier, np.array(offsets)
            multiplier = multiplier + rise * possible

    def lines(self) -> list[_Line] | None:
        """With the least shift of each channel."""
        low, high = np.zeros_like(self.origin), self.top_shift.astype(np.int64)
        if not self.at(high)[0].all():
            return None
        while (low < high).any():
            middle = (low + high) // 2
            possible = self.at(middle)[0]
            low, high = np.where(possible, low, middle + 1), np.where(possible, middle, high)
        _, multipliers, offsets = self.at(high)
        # A channel with one sum suits any multiplier, and 1 may spare the layer its scale.
        multipliers[~self.sums.any(axis=0)] = 1
        columns = whole(multipliers), whole(high), whole(self.origin), offsets.transpose(2, 0, 1).tolist()
        return [
            _Line(factor, shift, tuple((least - origin * factor, most - origin * factor) for least, most in ends))
            for factor, shift, origin, ends in zip(*columns, strict=True)
        ]


def _offset(line: _Line, piece: int) -> int:
    """One for all pieces, if there is one."""
    least, most = max(ends[0] for ends in line.offsets), min(ends[1] for ends in line.offsets)
    return roundest(least, most) if least <= most else roundest(*line.offsets[piece])


def _scale(lines: Sequence[_Line], piece: int, shift: int) -> Scale:
    return Scale(
        tuple(line.multiplier << shift - line.shift for line in lines),
        tuple(_offset(line, piece) << shift - line.shift for line in lines),
    )


def _fitting(layer: Layer) -> Layer | None:
    scales = [scale for scale in (layer.scale, layer.negative_scale) if scale]
    return layer if all(max(scale.multiplier) <= MAX_BIAS for scale in scales) else None


def straight(layer: Layer, points: Points) -> Layer | None:
    """`layer` with one line for each channel, if that can be."""
    lines = _Search(points, [np.ones(points.sums.shape, bool)]).lines()
    if lines is None:
        return None
    layer, shifts = replace(layer, clip=points.clip), tuple(line.shift for line in lines)
    offsets = tuple(_offset(line, 0) for line in lines)
    if all(line.multiplier == 1 for line in lines) and not (layer.kind == "max_pool" and any(offsets)):
        return replace(layer, bias=offsets, shift=shifts if len(set(shifts)) > 1 else shifts[0])
    return _fitting(replace(layer, scale=_scale(lines, 0, max(shifts)), shift=max(shifts)))


def bent(layer: Layer, points: Points, pivot: IntArray) -> Layer | None:
    """`layer` with one line from each channel's `pivot` up and another below, parallel if that can be."""
    points = Points(points.sums - pivot, points.levels)
    pieces = [points.sums >= 0, points.sums < 0]
    above = below = _Search(points, pieces).lines()
    if above is None:
        above, below = (_Search(points, [piece]).lines() for piece in pieces)
    if above is None or below is None:
        return None
    shift = max(line.shift for line in above + below)
    scales = _scale(above, 0, shift), _scale(below, -1, shift)
    return _fitting(
        replace(layer, bias=whole(-pivot), scale=scales[0], negative_scale=scales[1], shift=shift, clip=points.clip)
    )
