"""A model as steps: the one form from which the arithmetic, every style and the proofs work.

A step is a layer with its defaults filled in, its wiring worked out, one shift for all its channels, and the range of
each of its values. A reshape moves nothing, so it is no step.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sabinn.network.fields import ModelError
from sabinn.network.layer import Layer, Scale
from sabinn.network.wiring import IntArray, Shape, Tally, Wiring, wire

# The least and the greatest of each value.
Bounds = tuple[IntArray, IntArray]
MAX_PRODUCTS = 100_000_000
_EXACT_IN_FLOATS, _EXACT_IN_WORDS = 2**52, 2**62


@dataclass(frozen=True, eq=False)
class Step:
    """`number` is the layer's, from 1. `sources` are tensors, 0 for the input and n for the nth step, seen as `views`.

    `scales` holds the scale for sums of 0 or more and then, if it is another, that for sums below 0. With none, the sum
    is shifted as it is. `source_bounds` are those of the sources laid end to end.
    """

    number: int
    layer: Layer
    sources: tuple[int, ...]
    views: tuple[Shape, ...]
    wiring: Wiring
    weights: IntArray
    bias: IntArray
    scales: tuple[Scale, ...]
    shift: int
    clip: tuple[int, int]
    source_bounds: Bounds

    @property
    def shape(self) -> Shape:
        return self.wiring.shape

    @property
    def takes_maximum(self) -> bool:
        return self.layer.kind == "max_pool"

    @property
    def products(self) -> int:
        return math.prod(self.shape) * len(self.weights)

    @cached_property
    def _reach(self) -> int:
        """No sum, whole or partial, is larger than this."""
        largest = max(abs(self.layer.fill), *(int(np.abs(ends).max()) for ends in self.source_bounds))
        return largest * int(np.abs(self.weights).sum(axis=0).max()) + int(np.abs(self.bias).max())

    def _weighted(self, values: IntArray, weights: IntArray) -> IntArray:
        # Floats multiply many times faster.
        kind = np.float64 if self._reach < _EXACT_IN_FLOATS else np.int64
        return self.wiring.sums(values.astype(kind), weights.astype(kind), self.layer.fill).astype(np.int64)

    def sums(self, values: IntArray) -> IntArray:
        """From rows of source values, the sums with their bias, or the maxima: [row, position, channel]."""
        return self.wiring.maxima(values) if self.takes_maximum else self._weighted(values, self.weights) + self.bias

    def sums_within(self, low: IntArray, high: IntArray) -> Bounds:
        """The bounds of `sums`, for rows of bounds of the source values."""
        if self.takes_maximum:
            return self.sums(low), self.sums(high)
        gains, losses = np.maximum(self.weights, 0), np.minimum(self.weights, 0)
        return (
            self._weighted(low, gains) + self._weighted(high, losses) + self.bias,
            self._weighted(high, gains) + self._weighted(low, losses) + self.bias,
        )

    def scaled(self, sums: IntArray) -> NDArray[Any]:
        """Before the shift; in Python's integers where 64 bits may not do. The last axis is the channel."""
        if not self.scales:
            return sums
        largest = max(self._reach * max(scale.multiplier) + max(map(abs, scale.offset)) for scale in self.scales)
        kind = np.int64 if largest < _EXACT_IN_WORDS and self.shift < 63 else object
        above, *below = (
            sums.astype(kind) * np.array(scale.multiplier, kind) + np.array(scale.offset, kind) for scale in self.scales
        )
        scaled: NDArray[Any] = np.where(sums < 0, below[0], above) if below else above
        return scaled

    def scaled_within(self, low: IntArray, high: IntArray) -> tuple[NDArray[Any], NDArray[Any]]:
        """Each scale rises, so the extremes lie at the ends or beside 0."""
        ends = np.array([self.scaled(end) for end in (low, high, np.clip(-1, low, high), np.clip(0, low, high))])
        return ends.min(axis=0), ends.max(axis=0)

    @cached_property
    def scaled_range(self) -> tuple[int, int]:
        """Of every output's scaled sum."""
        low, high = self.scaled_within(*self.sum_bounds)
        return int(low.min()), int(high.max())

    def _clipped(self, scaled: NDArray[Any]) -> IntArray:
        clipped: IntArray = np.clip(scaled >> self.shift, *self.clip).astype(np.int64)
        return clipped

    def outputs(self, sums: IntArray) -> IntArray:
        clipped = self._clipped(self.scaled(sums))
        return np.array(self.layer.table)[clipped - self.clip[0]] if self.layer.table else clipped

    def outputs_within(self, low: IntArray, high: IntArray) -> Bounds:
        low, high = map(self._clipped, self.scaled_within(low, high))
        if not self.layer.table:
            return low, high
        spans, span = np.unique(
            np.stack([low, high], axis=-1).reshape(-1, 2) - self.clip[0], axis=0, return_inverse=True
        )
        entries = [self.layer.table[first : last + 1] for first, last in spans.tolist()]
        least, greatest = (np.array([*map(end, entries)])[span].reshape(low.shape) for end in (min, max))
        return least, greatest

    @cached_property
    def sum_bounds(self) -> Bounds:
        """As [position, channel]."""
        low, high = self.sums_within(*(ends[None] for ends in self.source_bounds))
        return low[0], high[0]

    @cached_property
    def bounds(self) -> Bounds:
        """Of the outputs, flattened."""
        low, high = self.outputs_within(*self.sum_bounds)
        return low.ravel(), high.ravel()


def _scaling(layer: Layer, channels: int) -> tuple[tuple[Scale, ...], int]:
    shifts = layer.shift if isinstance(layer.shift, tuple) else (layer.shift,) * channels
    common, unit = max(shifts), Scale((1,) * channels, (0,) * channels)

    def widened(numbers: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(number << common - shift for number, shift in zip(numbers, shifts, strict=True))

    given = (layer.scale or unit, layer.negative_scale or layer.scale or unit)
    scales = tuple(dict.fromkeys(Scale(widened(scale.multiplier), widened(scale.offset)) for scale in given))
    return () if scales == (unit,) else scales, common


def _step(
    number: int,
    layer: Layer,
    sources: Sequence[tuple[int, Shape]],
    bounds: Sequence[Bounds],
    clip: tuple[int, int],
    tally: Tally,
) -> Step:
    tensors, views = zip(*sources, strict=True)
    wiring = tally.counted(wire(layer.kind, views, len(layer.bias), layer.window, layer.groups), views)
    taps, channels = wiring.taps.shape[2], wiring.shape[2]
    source = (layer.sources or (number - 1,))[0]
    origin = {"conv": "tap of the window", "add": "source"}.get(layer.kind)
    layer.check_numbers(taps, channels, origin or (f"neuron of layers[{source - 1}]" if source else "input"))
    weights = np.array(layer.weights or np.ones((taps, channels)), dtype=np.int64)
    bias = np.array(layer.bias or np.zeros(channels), dtype=np.int64)
    low, high = (np.concatenate([bounds[tensor][end] for tensor in tensors]) for end in (0, 1))
    step = Step(number, layer, tensors, views, wiring, weights, bias, *_scaling(layer, channels), clip, (low, high))
    if step.products > MAX_PRODUCTS:
        raise ModelError("weights", f"make over {MAX_PRODUCTS:,} products for one prediction; shrink the layer")
    if step._reach >= _EXACT_IN_WORDS:
        raise ModelError("weights", "make sums of over 62 bits; narrow them, or the values that they take")
    return step


def lower(
    layers: Sequence[Layer], shape: Shape, inputs: Bounds, word: tuple[int, int]
) -> tuple[tuple[Step, ...], tuple[int, ...]]:
    """The steps, and the tensor that holds each layer's output. `word` is the range of `word_bits`."""
    steps: list[Step] = []
    tally = Tally()
    views, bounds, unread = [(0, shape)], [inputs], set(range(len(layers)))
    for number, layer in enumerate(layers, 1):
        try:
            layer.check_wiring(number)
            sources = [views[source] for source in layer.sources or (number - 1,)]
            unread -= set(layer.sources or (number - 1,))
            if layer.shape is None:
                clip = layer.clip or (word if number == len(layers) else (0, word[1]))
                steps.append(_step(number, layer, sources, bounds, clip, tally))
                views.append((len(steps), steps[-1].shape))
                bounds.append(steps[-1].bounds)
            elif len(sources) == 1 and math.prod(layer.shape) == math.prod(sources[0][1]):
                views.append((sources[0][0], layer.shape))
            else:
                raise ModelError("shape", f"is {list(layer.shape)}; give one as large as its one source")
        except ModelError as error:
            raise ModelError(f"layers[{number - 1}].{error.field}", error.problem) from None
    if unread:
        raise ModelError(f"layers[{min(unread) - 1}]", "is read by no later layer; remove it")
    if not steps:
        raise ModelError("layers", "compute nothing; add one that is no reshape")
    return tuple(steps), tuple(tensor for tensor, _ in views[1:])
