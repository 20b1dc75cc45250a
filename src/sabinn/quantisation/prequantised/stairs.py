"""From sums to levels: any rising staircase as the fewest and cheapest layers."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sabinn.network import IntArray, Layer
from sabinn.network.layer import MAX_TABLE
from sabinn.quantisation.prequantised.lines import Points, bent, straight
from sabinn.quantisation.prequantised.rounding import Kernel, snapped
from sabinn.quantisation.prequantised.stack import InexactError, Stack, Sums, Tensor, copy_of, whole

Staircase = Callable[[IntArray], IntArray]
_MAX_POINTS = 20_000_000
# Beyond this, a table costs more than two lines and their sum.
_SMALL_TABLE = 512
_MOST_PARTS = 32


def _corners(staircase: Staircase, low: IntArray, high: IntArray, pivot: IntArray) -> Points:
    """The sums on both sides of each step and of the pivot, and at the ends."""
    first, last = staircase(low), staircase(high)
    steps, span = int((last - first).max()), int((high - low).max())
    if (last < first).any():
        raise InexactError("its activation falls where its sum rises")
    if min(span, 2 * steps) * len(low) > _MAX_POINTS:
        raise InexactError(f"it has {steps + 1:,} levels for each of {len(low):,} channels, which is too many")
    if span <= 2 * steps:
        sums = low + np.arange(span + 1)[:, None]
    else:
        wanted = np.minimum(first + 1 + np.arange(steps)[:, None], last)
        before = np.broadcast_to(low, wanted.shape)
        for bit in reversed(range(span.bit_length())):
            further = np.minimum(before + (1 << bit), high)
            before = np.where(staircase(further) < wanted, further, before)
        sums = np.vstack([before, before + 1, pivot - 1, pivot, low, high])
    sums = np.clip(sums, low, high)
    return Points(sums, staircase(sums))


def _stepping_range(points: Points, pivot: IntArray) -> tuple[int, int]:
    """Counted from the pivot, the sums outside which no channel's level changes."""
    sums, first, last = points.sums - pivot, points.levels.min(axis=0), points.levels.max(axis=0)
    return int(sums[points.levels > first].min()) - 1, int(sums[points.levels < last].max()) + 1


def _tabled(layer: Layer, staircase: Staircase, points: Points, pivot: IntArray, limit: int) -> Layer | None:
    if (pivot == pivot[0]).all():
        pivot = np.zeros_like(pivot)
    least, most = _stepping_range(points, pivot)
    if most - least >= limit:
        return None
    tables = staircase(np.arange(least, most + 1)[:, None] + pivot)
    reached = tables[np.clip(points.sums - pivot, least, most) - least, 0]
    if (tables != tables[:, :1]).any() or (reached != points.levels).any():
        return None
    return replace(layer, bias=whole(-pivot), clip=(least, most), table=whole(tables[:, 0]))


def _interleaved(stack: Stack, sums: Sums, points: Points, pivot: IntArray, count: int) -> Layer | None:
    """The sum of `count` staircases that take the steps in turn. Rounding ties to even makes two straight ones."""
    clip, base, name = _stepping_range(points, pivot), points.clip[0], sums.layer.name
    inner = np.clip(points.sums - pivot, *clip)
    parts = []
    for turn in range(count):
        layer = Layer(kind="concat", name=f"{name}, part {turn + 1}", sources=(len(stack.layers) + 1,))
        share = Points(inner, (points.levels - base + turn) // count)
        if not (part := straight(layer, share) or bent(layer, share, np.zeros_like(pivot))):
            return None
        parts.append((part, share.clip))
    wide = replace(sums.layer, name=f"{name}, sums", bias=whole(-pivot), clip=clip)
    stack.push(wide, sums.shape, np.clip(sums.low - pivot, *clip), np.clip(sums.high - pivot, *clip))
    sources = tuple(stack.push(part, sums.shape, *map(np.array, ends)).number for part, ends in parts)
    return Layer(kind="add", name=name, sources=sources, bias=(base,) * len(pivot), clip=points.clip)


def _without_idle_channels(sums: Sums, staircase: Staircase) -> tuple[Sums, Staircase]:
    """A channel whose level never changes needs no weights."""
    low = sums.low.min(axis=0)
    idle = staircase(low) == staircase(sums.high.max(axis=0))
    if not sums.layer.weights or not idle.any():
        return sums, staircase
    layer = replace(sums.layer, weights=tuple(map(whole, np.array(sums.layer.weights) * ~idle)))
    pruned = replace(sums, layer=layer, low=sums.low * ~idle, high=sums.high * ~idle)
    return pruned, lambda values: staircase(np.where(idle, low, values))


def push_levels(stack: Stack, sums: Sums, kernel: Kernel) -> Tensor:
    """Layers that give the kernel's level for every sum that can occur."""
    start, unit = snapped(sums.offset / sums.unit), sums.unit
    pivot = np.ceil(np.clip(snapped(kernel.pivot / unit - start), -(2.0**46), 2.0**46)).astype(np.int64)
    sums, staircase = _without_idle_channels(sums, lambda values: kernel.levels((values + start) * unit))
    points = _corners(staircase, sums.low.min(axis=0), sums.high.max(axis=0), pivot)
    layer = straight(sums.layer, points)
    if layer is None and sums.layer.kind == "max_pool":
        # It has no bias with which to place the pivot.
        maxima = stack.push_sums(replace(sums, layer=replace(sums.layer, name=f"{sums.layer.name}, maxima")))
        return push_levels(stack, copy_of(maxima, sums.layer.name), kernel)
    layer = (
        layer
        or bent(sums.layer, points, pivot)
        or _tabled(sums.layer, staircase, points, pivot, _SMALL_TABLE)
        or _interleaved(stack, sums, points, pivot, 2)
        or _tabled(sums.layer, staircase, points, pivot, MAX_TABLE)
    )
    count = 4
    while layer is None and count <= _MOST_PARTS:
        layer, count = _interleaved(stack, sums, points, pivot, count), 2 * count
    if layer is None:
        raise InexactError("its levels lie too unevenly for a scale or a table")
    low, high = staircase(sums.low), staircase(sums.high)
    if sums.is_copy and (points.levels == points.sums).all():
        return Tensor(layer.sources[0], sums.shape, low.ravel(), high.ravel(), np.ones(low.size), np.zeros(low.size))
    return stack.push(layer, sums.shape, low, high)
