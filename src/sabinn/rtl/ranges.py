"""Range analysis: interval arithmetic over many small boxes that tile the clamped inputs.

The ranges always hold every value that can occur. Where each box is a single point, they are exact.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from sabinn.network import IntArray, Model
from sabinn.network.steps import Step
from sabinn.rtl.graph import Net

Bounds = tuple[IntArray, IntArray]
# Wider nets would overflow the arrays.
_WIDEST = 62
_MOST_BOXES = 1 << 16
_WORK = 30_000_000
_MOST_POINTS, _MOST_SWEPT_PRODUCTS = 1 << 22, 400_000_000


def is_tiled(model: Model) -> bool:
    """The proof can follow ranges finer than one box's only where it can sweep every input, or they are just two."""
    if model.is_dense_relu_chain and len(model.inputs) <= 2:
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


def step_bounds(model: Model, steps: Sequence[Step]) -> list[tuple[Bounds, Bounds]]:
    """For each step, the bounds of its sums and of its outputs, flattened."""
    tensors, found = [tile(model)], []
    for step in steps:
        sums = step.sums_within(*(np.concatenate([tensors[n][end] for n in step.sources], axis=1) for end in (0, 1)))
        low, high = (ends.reshape(len(ends), -1) for ends in step.outputs_within(*sums))
        tensors.append((low, high))
        found.append(((sums[0].min(axis=0).ravel(), sums[1].max(axis=0).ravel()), (low.min(axis=0), high.max(axis=0))))
    return found


class Boxes:
    """The bounds of nets in each box. They show which terms of a sum cancel."""

    def __init__(self, model: Model, inputs: Sequence[Net]) -> None:
        low, high = tile(model)
        self._bounds = {net: (low[:, axis], high[:, axis]) for axis, net in enumerate(inputs)}
        self._sums: dict[Net, tuple[Mapping[Net, int], int]] = {}
        self._many = len(low) > 1

    def note_sum(self, net: Net, weights: Mapping[Net, int], bias: int) -> None:
        if net not in weights:
            self._sums[net] = weights, bias

    def _summed(self, weights: Mapping[Net, int], bias: int) -> Bounds | None:
        """None where it would overflow the arrays."""
        if sum(abs(weight) << net.width for net, weight in weights.items()) + abs(bias) >> _WIDEST:
            return None
        low = high = np.array([bias])
        for net, weight in weights.items():
            least, greatest = self._of(net)[:: 1 if weight > 0 else -1]
            low, high = low + weight * least, high + weight * greatest
        return low, high

    def _of(self, net: Net) -> Bounds:
        if net not in self._bounds:
            low, high = np.array([net.low]), np.array([net.high])
            if net in self._sums:
                low, high = self._summed(*self._sums[net]) or (low, high)
            elif net.operation in ("shift_right", "clip") and net.sources[0].width < _WIDEST:
                low, high = (ends >> net.numbers[0] * (net.operation != "clip") for ends in self._of(net.sources[0]))
            self._bounds[net] = np.clip(low, net.low, net.high), np.clip(high, net.low, net.high)
        return self._bounds[net]

    def range_of(self, weights: Mapping[Net, int]) -> tuple[int, int]:
        if self._many and (bounds := self._summed(weights, 0)):
            return int(bounds[0].min()), int(bounds[1].max())
        return range_of(weights)


def range_of(weights: Mapping[Net, int]) -> tuple[int, int]:
    """Of a weighted sum of nets that are taken to be unrelated."""
    ends = [sorted((weight * net.low, weight * net.high)) for net, weight in weights.items()]
    return sum(low for low, _ in ends), sum(high for _, high in ends)
