"""The sum of two quantised tensors, checked on every pair of their levels."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sabinn.frontends.graph import Node
from sabinn.network import IntArray, Layer
from sabinn.network.layer import MAX_VALUE
from sabinn.network.wiring import Wiring
from sabinn.quantisation.prequantised.lines import roundest
from sabinn.quantisation.prequantised.rounding import Kernel
from sabinn.quantisation.prequantised.stack import InexactError, Stack, Sums, Tensor, copy_of
from sabinn.quantisation.prequantised.stairs import push_levels
from sabinn.quantisation.prequantised.sums import integer_sums, reach

_MAX_PAIRS = 2**18
_MAX_SHIFT = 30


def _weighed(
    layer: Layer, table: IntArray, values: Sequence[IntArray], slopes: Sequence[float], channels: int
) -> Layer | None:
    """With the narrowest weights, near `slopes`, for which a bias and a shift give the whole table."""
    least, greatest = int(table.min()), int(table.max())
    if least == greatest:
        return None
    above, below = table > least, table < greatest
    for shift, first, second in itertools.product(range(_MAX_SHIFT + 1), (0, -1, 1), (0, -1, 1)):
        weights = round(slopes[0] * 2**shift) + first, round(slopes[1] * 2**shift) + second
        if max(map(abs, weights)) > MAX_VALUE:
            break
        lack = (table << shift) - weights[0] * values[0] - weights[1] * values[1]
        low, high = int(lack[above].max()), int(lack[below].min()) + (1 << shift) - 1
        if low <= high:
            rows = tuple((weight,) * channels for weight in weights) if weights != (1, 1) else ()
            bias = (roundest(low, high),) * channels
            return replace(layer, weights=rows, bias=bias, shift=shift, clip=(least, greatest))
    return None


def _rescaled(stack: Stack, node: Node, wiring: Wiring, terms: Sequence[Tensor], kernel: Kernel) -> Sums:
    """As the kernel does it: each operand is rounded in a layer of its own."""
    parts = [
        push_levels(stack, copy_of(term, f"{node.name}, operand {place}"), Kernel(operand))
        for place, (term, operand) in enumerate(zip(terms, kernel.operands, strict=True), 1)
    ]
    parts = [part.meaning(kernel.unit, 0) for part in parts]
    signs = None if node.weights is None else np.sign(node.weights)
    return integer_sums(stack, replace(node, weights=signs), wiring, parts, may_round=False)


def push_addition(
    stack: Stack, node: Node, wiring: Wiring, sources: Sequence[Tensor], kernel: Kernel, step: float
) -> Tensor:
    """`step` is that of the result."""
    weights = np.ones((len(sources), 1)) if node.weights is None else node.weights
    bias = np.zeros(1) if node.bias is None else node.bias
    values = [np.arange(source.low.min(), source.high.max() + 1) for source in sources if len(sources) == 2]
    alike = all(
        np.ptp(part) == 0 for part in [bias, *weights, *(s.step for s in sources), *(s.offset for s in sources)]
    )
    if not values or not alike or values[0].size * values[1].size > _MAX_PAIRS:
        if kernel.operands:
            raise InexactError("its operands are not two tensors of 8 bits")
        return push_levels(stack, integer_sums(stack, node, wiring, sources, may_round=False), kernel)

    values, gains = [values[0][:, None], values[1][None, :]], weights[:, 0]
    terms = [s.meaning(s.step[0] * abs(g), s.offset[0] * abs(g)) for s, g in zip(sources, gains, strict=True)]
    sizes = [term.offset[0] + term.step[0] * value for term, value in zip(terms, values, strict=True)]
    if kernel.operands:
        sizes = [operand(size) * kernel.unit for operand, size in zip(kernel.operands, sizes, strict=True)]
    table = kernel.levels((np.sign(gains[0]) * sizes[0] + np.sign(gains[1]) * sizes[1] + bias[0])[..., None])[..., 0]

    slopes = [float(gain * source.step[0] / step) for gain, source in zip(gains, sources, strict=True)]
    plain = Layer(kind="add", name=node.name, sources=tuple(source.number for source in sources))
    if layer := _weighed(plain, table, values, slopes, wiring.shape[2]):
        ends = reach(wiring, np.array(layer.weights or np.ones((2, wiring.shape[2]), int)), sources)
        low, high = (np.clip(end + layer.bias >> layer.shift, table.min(), table.max()) for end in ends)
        return stack.push(layer, wiring.shape, low, high)
    sums = integer_sums(stack, node, wiring, sources, may_round=False)
    if kernel.operands:
        first, second = (row[0] for row in sums.layer.weights or ((1,), (1,)))
        unrounded = kernel.levels(sums.offset[0] + sums.unit[0] * (first * values[0] + second * values[1]))
        if max(abs(first), abs(second)) > _MAX_PAIRS or (unrounded != table).any():
            sums = _rescaled(stack, node, wiring, terms, kernel)
    return push_levels(stack, sums, kernel)
