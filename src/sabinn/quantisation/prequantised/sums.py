"""A node's real sums as whole multiples of a unit."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from sabinn.frontends.graph import Floats, Node
from sabinn.network import IntArray, Layer, Scale
from sabinn.network.layer import MAX_VALUE, MAX_WEIGHT
from sabinn.network.wiring import PADDING, Window, Wiring
from sabinn.quantisation.prequantised.stack import InexactError, Stack, Sums, Tensor, copy_of, whole

_FINEST_DIVISION = 4096
# Files keep weights as 32-bit floats, so they are whole multiples of their step only so nearly.
_WEIGHT_NOISE = 1e-6


def common_unit(numbers: Floats) -> float | None:
    """The largest number of which all these are whole multiples, if it is not far below the least of them."""
    sizes = np.unique(np.abs(numbers[numbers != 0]))
    if not sizes.size:
        return 1
    unit = float(sizes[0])
    for size in sizes[1:].tolist():
        ratio = Fraction(size / unit).limit_denominator(_FINEST_DIVISION)
        unit /= ratio.denominator
        if abs(size / unit - ratio.numerator) > 1e-9 + 1e-14 * ratio.numerator or sizes[0] / unit > MAX_WEIGHT:
            return None
    return unit


def push_multiples(stack: Stack, sums: Sums, clip: tuple[float, float] = (-math.inf, math.inf)) -> Tensor:
    """The real sums, clipped, as whole multiples of a step: 0 then stands for 0."""
    ends = [end for end in clip if math.isfinite(end)]
    groups = [np.r_[sums.unit, sums.offset, ends]] if any(ends) else list(np.c_[sums.unit, sums.offset])
    units = [common_unit(group) for group in groups]
    if None in units:
        raise InexactError("no quantiser follows it, and its bias is no whole number of steps")
    step = np.broadcast_to(np.array(units), sums.unit.shape)
    factor, offset = (np.rint(part / step).astype(np.int64) for part in (sums.unit, sums.offset))
    limits = np.rint(np.clip(np.array(clip) / step[0], -(2.0**62), 2.0**62)).astype(np.int64)
    low, high = (np.clip(end * factor + offset, *limits) for end in (sums.low, sums.high))
    if (factor == 1).all() and sums.layer.kind != "max_pool":
        layer = replace(sums.layer, bias=whole(offset))
    else:
        layer = replace(sums.layer, scale=Scale(whole(factor), whole(offset)))
    return stack.push(layer, sums.shape, low, high).meaning(step, 0)


def _at_taps(wiring: Wiring, values: Floats) -> Floats:
    """What each channel finds at each tap, as [tap, channel], which must not change with the position."""
    found = wiring.gather(values[None], np.nan)[0]
    least, most = np.fmin.reduce(found, axis=0), np.fmax.reduce(found, axis=0)
    if (least < most).any():
        raise InexactError("the steps of its source change with the position")
    return np.repeat(np.nan_to_num(most).T, wiring.shape[2] // len(most), axis=1)


def _zero(tensor: Tensor) -> int | None:
    """The value that stands for 0 all over the tensor."""
    zeros = -tensor.offset / tensor.step
    zero = round(float(zeros[0]))
    return zero if np.abs(zeros - zero).max() < 1e-9 and abs(zero) <= MAX_VALUE else None


def _units(node: Node, weights: Floats, steps: Floats, may_round: bool) -> Floats:
    """For each channel, what one count of its sum stands for. `weights` apply to the sources' integers."""
    largest = np.abs(weights).max(axis=0)
    if node.kind not in ("dense", "conv"):
        found = [common_unit(column) for column in weights.T]
        # Thirty bits are finer than the 32-bit floats in which a runtime adds such tensors.
        return np.array([unit or size / 2**30 for unit, size in zip(found, largest.tolist(), strict=True)])
    if node.weight_step is not None:
        columns, column = np.unique(steps, axis=1, return_inverse=True)
        shared = np.array([common_unit(steps) or np.nan for steps in columns.T])[column.ravel()]
        units: Floats = np.where(node.weight_step == 0, 1, np.abs(node.weight_step)) * shared
        counts = weights / units
        if (np.abs(counts - np.rint(counts)) <= _WEIGHT_NOISE * (1 + np.abs(counts))).all():
            divisor = np.maximum(np.gcd.reduce(np.rint(counts).astype(np.int64), axis=0), 1)
            if (np.rint(np.abs(counts)) / divisor).max() <= MAX_WEIGHT:
                return np.asarray(units * divisor)
    if not may_round:
        raise InexactError("its weights are not quantised to 16 bits or fewer, or its inputs' steps share no unit")
    return np.where(largest > 0, largest / MAX_WEIGHT, 1)


def reach(wiring: Wiring, weights: IntArray, sources: Sequence[Tensor], fill: int = 0) -> tuple[IntArray, IntArray]:
    """The least and the greatest sums, as [position, channel]."""
    ends = np.concatenate([(source.low, source.high) for source in sources], axis=1)
    gains, losses = (wiring.sums(ends, part, fill) for part in (np.maximum(weights, 0), np.minimum(weights, 0)))
    return gains[0] + losses[1], gains[1] + losses[0]


def _maxima(node: Node, wiring: Wiring, source: Tensor) -> Sums:
    layer = Layer(kind="max_pool", name=node.name, sources=(source.number,), window=node.window)
    low, high = wiring.maxima(np.array([source.low, source.high]))
    steps, offsets = (part.reshape(-1, wiring.shape[2]) for part in (source.step, source.offset))
    if (steps != steps[0]).any() or (offsets != offsets[0]).any():
        raise InexactError("the steps of its source change with the position")
    return Sums(layer, wiring.shape, low, high, steps[0], offsets[0])


def integer_sums(stack: Stack, node: Node, wiring: Wiring, sources: Sequence[Tensor], may_round: bool) -> Sums:
    """`may_round` lets weights that are not quantised be rounded to the most bits that a layer holds."""
    if node.kind == "max_pool":
        return _maxima(node, wiring, sources[0])
    if node.window == Window((1, 1)) and node.groups == wiring.shape[2] == sources[0].shape[2]:
        # It scales each value alone, which needs no weights here.
        node = replace(node, kind="concat", window=None, groups=1)
    fill = _zero(sources[0]) if (wiring.taps == PADDING).any() else 0
    if fill is None:
        sources, fill = [push_multiples(stack, copy_of(sources[0], f"{node.name}, source"))], 0
    steps = _at_taps(wiring, np.concatenate([source.step for source in sources]))
    offsets = _at_taps(wiring, np.concatenate([source.offset for source in sources]))
    real = steps * (1 if node.weights is None else node.weights)
    unit = _units(node, real, steps, may_round)
    weights = np.rint(real / unit).astype(np.int64)
    offset = unit * (weights * offsets / np.where(steps > 0, steps, 1)).sum(axis=0)
    numbers = tuple(source.number for source in sources)
    layer = Layer(kind=node.kind, name=node.name, sources=numbers, window=node.window, groups=node.groups, fill=fill)
    low, high = reach(wiring, weights, sources, fill)
    if node.kind in ("dense", "conv") or (weights != 1).any():
        if node.kind == "concat" and len(sources) > 1:
            ends = reach(wiring, np.ones_like(weights), sources)
            joined = stack.push(replace(layer, name=f"{node.name}, joined"), wiring.shape, *ends)
            layer = replace(layer, sources=(joined.number,))
        # Of the kinds that read alike, these take weights.
        if node.kind == "concat":
            layer = replace(layer, kind="add")
        elif node.kind == "sum_pool":
            layer = replace(layer, kind="conv", groups=wiring.shape[2])
        layer = replace(layer, weights=tuple(map(tuple, weights.tolist())))
    return Sums(layer, wiring.shape, low, high, unit, offset + (0 if node.bias is None else node.bias))
