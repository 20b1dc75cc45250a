"""Range analysis: interval arithmetic over many small boxes that tile the clamped inputs.

The ranges always hold every value that can occur. Where each box is a single point, they are exact.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from sabinn.compiler.rtl.graph import Net, in_order
from sabinn.network import IntArray, Model, signed_range

Bounds = tuple[IntArray, IntArray]
_MOST_BOXES = 1 << 16
_WORK = 30_000_000


def tile(model: Model) -> Bounds:
    """The least and greatest corner of each box, a row per box. Larger models get fewer boxes."""
    spans = [item.max - item.min + 1 for item in model.inputs]
    budget, parts = min(_MOST_BOXES, _WORK // model.weight_count), [1] * len(spans)
    while True:
        widest = max(range(len(spans)), key=lambda axis: spans[axis] / parts[axis])
        finer = min(spans[widest], 2 * parts[widest])
        if finer == parts[widest] or np.prod(parts) // parts[widest] * finer > budget:
            break
        parts[widest] = finer
    index = np.arange(np.prod(parts))[:, None] // np.cumprod([1, *parts[:-1]]) % parts
    origin = np.array([item.min for item in model.inputs])
    return origin + index * spans // parts, origin + (index + 1) * spans // parts - 1


def sum_ranges(model: Model) -> list[list[tuple[int, int]]]:
    """The range of each neuron's sum with its bias, before the shift, by layer."""
    (low, high), ranges = tile(model), []
    for layer in model.layers:
        weights = np.array(layer.weights)
        gains, losses = np.maximum(weights, 0), np.minimum(weights, 0)
        low, high = low @ gains + high @ losses + layer.bias, high @ gains + low @ losses + layer.bias
        ranges.append(list(zip(low.min(axis=0).tolist(), high.max(axis=0).tolist(), strict=True)))
        low, high = (np.clip(bound >> layer.shift, 0, signed_range(model.word_bits)[1]) for bound in (low, high))
    return ranges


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


def narrow(model: Model, inputs: Sequence[Net], output: Net) -> None:
    """Shrink the range of every net that `output` depends on. One that proves fixed becomes a constant."""
    low, high = tile(model)
    bounds = {net: (low[:, axis], high[:, axis]) for axis, net in enumerate(inputs)}
    nets = in_order([output])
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
