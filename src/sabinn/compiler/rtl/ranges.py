"""Range analysis: interval arithmetic over many small boxes that tile the clamped inputs.

The ranges always hold every value that can occur. Where each box is a single point, they are exact.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from sabinn.compiler.rtl.graph import Net, in_order
from sabinn.network import IntArray, Model

Bounds = tuple[IntArray, IntArray]
# Wider nets would overflow the arrays.
_WIDEST = 62
_MOST_BOXES = 1 << 16
_WORK = 30_000_000
_MOST_POINTS, _MOST_SWEPT_PRODUCTS = 1 << 22, 400_000_000


def is_tiled(model: Model) -> bool:
    """The proof can follow ranges finer than one box's only where it can sweep every input, or they are just two."""
    if model.is_plain and len(model.inputs) <= 2:
        return True
    return model.point_count <= min(_MOST_POINTS, _MOST_SWEPT_PRODUCTS // model.product_count)


def tile(model: Model) -> Bounds:
    """The least and greatest corner of each box, a row per box. Larger models get fewer boxes."""
    spans = [item.max - item.min + 1 for item in model.inputs]
    if not is_tiled(model):
        return model.input_bounds[0][None], model.input_bounds[1][None]
    budget, parts = min(_MOST_BOXES, _WORK // model.product_count), [1] * len(spans)
    while True:
        widest = max(range(len(spans)), key=lambda axis: spans[axis] / parts[axis])
        finer = min(spans[widest], 2 * parts[widest])
        if finer == parts[widest] or np.prod(parts) // parts[widest] * finer > budget:
            break
        parts[widest] = finer
    index = np.arange(np.prod(parts))[:, None] // np.cumprod([1, *parts[:-1]]) % parts
    origin = np.array([item.min for item in model.inputs])
    return origin + index * spans // parts, origin + (index + 1) * spans // parts - 1


def step_bounds(model: Model) -> list[tuple[Bounds, Bounds]]:
    """For each step, the bounds of its sums and of its outputs, flattened."""
    tensors, found = [tile(model)], []
    for step in model.steps:
        sums = step.sums_within(*(np.concatenate([tensors[n][end] for n in step.sources], axis=1) for end in (0, 1)))
        low, high = (ends.reshape(len(ends), -1) for ends in step.outputs_within(*sums))
        tensors.append((low, high))
        found.append(((sums[0].min(axis=0).ravel(), sums[1].max(axis=0).ravel()), (low.min(axis=0), high.max(axis=0))))
    return found


def _bounds(net: Net, sources: Sequence[Bounds]) -> Bounds:
    (low, high), (other_low, other_high) = sources[0], sources[-1]
    match net.operation:
        case "add":
            return low + other_low, high + other_high
        case "subtract":
            return low - other_high, high - other_low
        case "shift_left":
            return low << net.numbers[0], high << net.numbers[0]
        case "shift_right":
            return low >> net.numbers[0], high >> net.numbers[0]
        case "clip":
            least, greatest = net.numbers
            return np.clip(low, least, greatest), np.clip(high, least, greatest)
    return np.array([net.low]), np.array([net.high])


def narrow(model: Model, inputs: Sequence[Net], *outputs: Net) -> None:
    """Shrink the range of every net that `outputs` depend on. One that proves fixed becomes a constant."""
    low, high = tile(model)
    bounds = {net: (low[:, axis], high[:, axis]) for axis, net in enumerate(inputs)}
    nets = in_order(outputs)
    if any(net.width > _WIDEST for net in nets):
        return
    readers = Counter(source for net in nets for source in net.sources)
    for net in nets:
        sources = net.sources
        if net.operation == "constant":
            bounds[net] = np.array([net.low]), np.array([net.low])
        elif sources:
            least, greatest = _bounds(net, [bounds[source] for source in sources])
            bounds[net] = np.maximum(least, net.low), np.minimum(greatest, net.high)
            net.restrict(int(bounds[net][0].min()), int(bounds[net][1].max()))
        for source in sources:
            readers[source] -= 1
            if not readers[source]:
                del bounds[source]
