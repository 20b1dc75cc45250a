"""The integer arithmetic of LiteRT's reference kernels, as functions of a node's real sums.

Where a kernel works out its multiplier in 32-bit floats, so does this: the last bit can move a level.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from sabinn.frontends.graph import Floats, Grid
from sabinn.network import IntArray
from sabinn.quantisation.prequantised import Kernel, KernelGrid
from sabinn.quantisation.prequantised.rounding import Rounding, snapped

_ADDITION_BITS = 20
_single = np.float32


def _away(values: ArrayLike) -> IntArray:
    """Rounded, with ties away from 0."""
    exact = np.clip(np.asarray(values, np.float64), -(2.0**62), 2.0**62)
    rounded: IntArray = np.copysign(np.floor(np.abs(exact) + 0.5), exact).astype(np.int64)
    return rounded


def _fixed_point(factor: ArrayLike) -> tuple[IntArray, IntArray]:
    """A multiplier of 31 bits, and the power of 2 that goes with it."""
    fraction, power = np.frexp(np.asarray(factor, np.float64))
    multiplier = _away(fraction * 2**31)
    carried = multiplier == 2**31
    multiplier, power = multiplier >> carried, power.astype(np.int64) + carried
    return np.where(power < -31, 0, multiplier), np.where(power < -31, 0, np.minimum(power, 30))


def _twice_rounded(counts: IntArray, multiplier: IntArray, power: IntArray) -> IntArray:
    """The product's upper half is rounded with ties up, and then shifted with ties away from 0."""
    # The kernel's 32 bits would overflow only far beyond the last level.
    left, right = np.maximum(power, 0), np.maximum(-power, 0)
    upper = (np.clip(counts, -(2**31) >> left, 2**31 - 1 >> left) << left) * multiplier + 2**30 >> 31
    shifted: IntArray = np.sign(upper) * (np.abs(upper) + (1 << right >> 1) >> right)
    return shifted


def _scaling(unit: ArrayLike, factor: ArrayLike) -> Rounding:
    multiplier, power = _fixed_point(factor)
    return lambda sums: _twice_rounded(_away(sums / np.asarray(unit)), multiplier, power)


def _on(grid: Grid, clip: tuple[float, float], counts: Rounding, pivot: float = 0) -> KernelGrid:
    """`counts` are from the zero point, and `clip` is the activation's, in real units."""
    low, high = np.clip(grid.zero + _away(np.array(clip, _single) / _single(grid.step)), grid.low, grid.high)
    kernel = Kernel(lambda sums: np.clip(counts(sums) + grid.zero, low, high), pivot)
    return KernelGrid(grid.step, grid.zero, grid.low, grid.high, "tflite", kernel=kernel)


UNCLIPPED = (-math.inf, math.inf)


def convolution(source: Grid, steps: Floats, result: Grid, clip: tuple[float, float]) -> KernelGrid:
    """`steps` are those of the weights."""
    unit = source.step * steps
    product = unit.astype(_single).astype(np.float64) if result.low == 0 else unit
    return _on(result, clip, _scaling(unit, product / result.step))


def fully_connected(source: Grid, steps: Floats, result: Grid, clip: tuple[float, float]) -> KernelGrid:
    """Unlike a convolution, it scales in 64-bit floats and rounds once."""
    unit = source.step * steps
    return _on(result, clip, lambda sums: _away(_away(sums / unit) * (unit / result.step)))


def requantising(source: Grid, result: Grid) -> KernelGrid:
    return _on(result, UNCLIPPED, _scaling(source.step, source.step / result.step))


def rectifying(source: Grid, result: Grid, clip: tuple[float, float], slope: float = 1) -> KernelGrid:
    """`slope` is that below 0."""
    step, size = _single(source.step), _single(result.step)
    above, below = _scaling(source.step, step / size), _scaling(source.step, step * _single(slope) / size)
    return _on(result, clip, lambda sums: np.where(sums < 0, below(sums), above(sums)))


def looking_up(source: Grid, result: Grid, function: Callable[[Floats], Floats]) -> KernelGrid:
    def counts(sums: Floats) -> IntArray:
        values = (_away(sums / source.step).astype(_single) * _single(source.step)).astype(np.float64)
        return _away(function(values).astype(_single) * (1 / _single(result.step)))

    return _on(result, UNCLIPPED, counts)


def multiplying(first: Grid, second: Grid, result: Grid, clip: tuple[float, float]) -> KernelGrid:
    factor = _single(first.step) * _single(second.step) / _single(result.step)
    return _on(result, clip, _scaling(first.step * second.step, factor))


def adding(first: Grid, second: Grid, result: Grid, clip: tuple[float, float]) -> KernelGrid:
    """Each operand is brought to a far finer step first."""
    double = 2 * max(first.step, second.step)
    unit = double / 2**_ADDITION_BITS
    operands = tuple(_scaling(grid.step / 2**_ADDITION_BITS, grid.step / double) for grid in (first, second))
    grid = _on(result, clip, _scaling(unit, unit / result.step))
    return replace(grid, kernel=replace(grid.kernel, operands=operands, unit=unit))


def pooling(grid: Grid, clip: tuple[float, float]) -> KernelGrid:
    """A pool averages the levels themselves, so its ties go away from level 0, not from the zero point."""
    return _on(
        grid, clip, lambda means: _away(snapped(means / grid.step) + grid.zero) - grid.zero, -grid.zero * grid.step
    )


def reducing(source: Grid, result: Grid, count: int, is_mean: bool) -> KernelGrid:
    """The mean or the sum of `count` values. For a mean, the multiplier is divided by it, and rounded down."""
    multiplier, power = _fixed_point(source.step / result.step)
    if is_mean:
        bits = min(count.bit_length() - 1, 32, 31 + int(power))
        multiplier, power = (multiplier << bits) // count, power - bits
    unit = source.step / count if is_mean else source.step
    return _on(result, UNCLIPPED, lambda sums: _twice_rounded(_away(sums / unit), multiplier, power))


def joining(source: Grid, result: Grid) -> KernelGrid:
    """An operand of a concatenation that has another step or zero point."""
    factor = _single(source.step) * (1 / _single(result.step))
    bias = _single(-source.zero) * factor
    return _on(
        result, UNCLIPPED, lambda sums: _away((_away(sums / source.step) + source.zero).astype(_single) * factor + bias)
    )
