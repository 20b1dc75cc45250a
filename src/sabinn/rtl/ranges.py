"""Range analysis by interval arithmetic, with the input space subdivided into many small boxes.

The ranges always hold every value that can occur. Subdivision tightens them, because it shows which terms of a sum
cancel. Where each box is a single point, they are exact.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sabinn.network import IntArray, Model
from sabinn.network.ops import Bounds, LoweredOp
from sabinn.rtl.graph import Net

# Wider values would overflow the arrays.
_MAX_BITS = 62
_MAX_BOXES = 1 << 16
_MAX_PRODUCTS_OVER_ALL_BOXES = 30_000_000
# The limits of an exhaustive sweep of the inputs.
_MAX_SWEPT_POINTS = 1 << 22
_MAX_SWEPT_PRODUCTS = 400_000_000


class OpBounds(NamedTuple):
    """The bounds of an op's sums and of its outputs, both flattened."""

    sums: Bounds
    outputs: Bounds


def subdivides_inputs(model: Model) -> bool:
    """Return whether the analysis subdivides this model's input space.

    The equivalence proof can confirm the tighter ranges only if it can sweep every input, or for a dense ReLU chain
    with at most two inputs.
    """
    if model.is_dense_relu_chain and len(model.inputs) <= 2:
        return True
    return model.point_count <= min(_MAX_SWEPT_POINTS, _MAX_SWEPT_PRODUCTS // model.product_count)


def _divisions(sizes: Sequence[int], max_boxes: int) -> list[int]:
    """Return the number of parts for each axis, found by halving the longest side of the boxes again and again."""
    parts = [1] * len(sizes)
    while True:
        longest = max(range(len(sizes)), key=lambda axis: sizes[axis] / parts[axis])
        finer = min(sizes[longest], 2 * parts[longest])
        if finer == parts[longest] or np.prod(parts) // parts[longest] * finer > max_boxes:
            return parts
        parts[longest] = finer


def _input_boxes(model: Model) -> Bounds:
    """Return the least and the greatest corner of each box, as [box, input]. Larger models get fewer boxes."""
    origin, far_corner = model.input_bounds
    if not subdivides_inputs(model):
        return origin[None], far_corner[None]
    sizes = [item.max - item.min + 1 for item in model.inputs]
    parts = _divisions(sizes, min(_MAX_BOXES, _MAX_PRODUCTS_OVER_ALL_BOXES // model.product_count))
    strides = np.cumprod([1, *parts[:-1]])
    indices: IntArray = np.arange(np.prod(parts))[:, None] // strides % parts
    low = origin + indices * np.array(sizes) // np.array(parts)
    high = origin + (indices + 1) * np.array(sizes) // np.array(parts) - 1
    return low, high


def _over_all_boxes(low: IntArray, high: IntArray) -> Bounds:
    return low.min(axis=0).ravel(), high.max(axis=0).ravel()


def op_bounds(model: Model, ops: Sequence[LoweredOp]) -> list[OpBounds]:
    """Return the bounds of each op over all clamped inputs."""
    input_low, input_high = _input_boxes(model)
    lows = [input_low]
    highs = [input_high]
    bounds = []
    for op in ops:
        source_low = np.concatenate([lows[source] for source in op.sources], axis=1)
        source_high = np.concatenate([highs[source] for source in op.sources], axis=1)
        sums = op.accumulator_interval(source_low, source_high)
        low, high = op.output_interval(*sums)
        lows.append(low.reshape(len(low), -1))
        highs.append(high.reshape(len(high), -1))
        bounds.append(OpBounds(_over_all_boxes(*sums), _over_all_boxes(low, high)))
    return bounds


def interval_of_sum(weights: Mapping[Net, int]) -> tuple[int, int]:
    """Return the range of a weighted sum of nets, taking the nets to be independent."""
    ends = [sorted((weight * net.low, weight * net.high)) for net, weight in weights.items()]
    return sum(low for low, _ in ends), sum(high for _, high in ends)


class NetRanges:
    """The bounds of nets within each box, worked out on demand while a graph is built."""

    def __init__(self, model: Model, inputs: Sequence[Net]) -> None:
        low, high = _input_boxes(model)
        self._bounds = {net: (low[:, axis], high[:, axis]) for axis, net in enumerate(inputs)}
        self._sums: dict[Net, tuple[Mapping[Net, int], int]] = {}
        self._has_many_boxes = len(low) > 1

    def record_sum(self, net: Net, weights: Mapping[Net, int], bias: int) -> None:
        """Record that a net equals this weighted sum, which its rows of adders no longer show."""
        if net not in weights:
            self._sums[net] = (weights, bias)

    def range_of_sum(self, weights: Mapping[Net, int]) -> tuple[int, int]:
        """Return the range of a weighted sum of nets over all boxes."""
        bounds = self._bounds_of_sum(weights, 0) if self._has_many_boxes else None
        if bounds is None:
            return interval_of_sum(weights)
        low, high = bounds
        return int(low.min()), int(high.max())

    def _bounds_of_sum(self, weights: Mapping[Net, int], bias: int) -> Bounds | None:
        """Return the bounds of a sum in each box, or None if they might overflow the arrays."""
        greatest_magnitude = sum(abs(weight) << net.width for net, weight in weights.items()) + abs(bias)
        if greatest_magnitude.bit_length() > _MAX_BITS:
            return None
        low = high = np.array([bias])
        for net, weight in weights.items():
            net_low, net_high = self._bounds_of(net)
            low = low + weight * (net_low if weight > 0 else net_high)
            high = high + weight * (net_high if weight > 0 else net_low)
        return low, high

    def _bounds_from_sources(self, net: Net) -> Bounds | None:
        """Return bounds that follow from a net's sources, before its own range is applied, if there are any."""
        if net in self._sums:
            return self._bounds_of_sum(*self._sums[net])
        if net.operation in ("shift_right", "clip") and net.sources[0].width < _MAX_BITS:
            low, high = self._bounds_of(net.sources[0])
            shift = net.parameters[0] if net.operation == "shift_right" else 0
            return low >> shift, high >> shift
        return None

    def _bounds_of(self, net: Net) -> Bounds:
        if net not in self._bounds:
            low, high = self._bounds_from_sources(net) or (np.array([net.low]), np.array([net.high]))
            self._bounds[net] = (np.clip(low, net.low, net.high), np.clip(high, net.low, net.high))
        return self._bounds[net]
