"""A user's network in floating point: the one graph into which every importer leads.

Tensors, kinds and the order of weights are those of the integer model (`network.wiring`, `network.layer`).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from sabinn.network.wiring import IntArray, Kind, Shape, Window, Wiring, wire

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Activation:
    """`relu` multiplies what is below 0 by `slope`. `sign` gives 1 from 0 up, else -1. Then `clip` applies."""

    kind: Literal["linear", "relu", "sign", "sigmoid", "tanh"] = "linear"
    slope: float = 0
    clip: tuple[float, float] = (-math.inf, math.inf)

    def __call__(self, sums: Floats) -> Floats:
        match self.kind:
            case "relu":
                sums = np.where(sums < 0, self.slope * sums, sums)
            case "sign":
                sums = np.where(sums < 0, -1.0, 1.0)
            case "sigmoid":
                sums = (1 + np.tanh(sums / 2)) / 2
            case "tanh":
                sums = np.tanh(sums)
        return np.clip(sums, *self.clip)


@dataclass(frozen=True)
class Grid:
    """The file's own quantiser: a value is step × (level - zero), for a whole level from `low` to `high`.

    `rounding` says how a value finds its level; `tflite` is the reference kernels' fixed-point arithmetic.
    """

    step: float
    zero: int
    low: int
    high: int
    rounding: Literal["half_even", "half_away", "floor", "tflite"] = "half_even"

    def levels(self, values: Floats) -> Floats:
        ratio = values / self.step
        away = np.copysign(np.floor(np.abs(ratio) + 0.5), ratio)
        whole = {"half_even": np.rint(ratio), "floor": np.floor(ratio)}.get(self.rounding, away)
        levels: Floats = np.clip(whole + self.zero, self.low, self.high)
        return levels

    def __call__(self, values: Floats) -> Floats:
        return (self.levels(values) - self.zero) * self.step


@dataclass(frozen=True, eq=False)
class Node:
    """grid(activation(sum of weights[tap, channel] × value + bias[channel])), or the same of a maximum.

    `sources` count from 0 for the input and from 1 for the nodes. Without `weights` every tap counts once, so an
    average is a `sum_pool` whose weights are all 1 / taps; a `sum_pool` or `concat` has one weight for each channel,
    repeated down its taps. Padding reads as 0. Where the file's weights are quantised, each channel's are whole
    multiples of its `weight_step`, with any batch normalisation folded into both.
    """

    kind: Kind
    name: str
    sources: tuple[int, ...]
    weights: Floats | None = None
    bias: Floats | None = None
    activation: Activation = Activation()
    window: Window | None = None
    groups: int = 1
    shape: Shape | None = None
    weight_step: Floats | None = None
    grid: Grid | None = None

    def sums(self, wiring: Wiring, values: Floats) -> Floats:
        """From rows of source values, [row, position, channel] before the activation."""
        if self.kind == "max_pool":
            return wiring.maxima(values)
        weights = np.ones((wiring.taps.shape[2], wiring.shape[2])) if self.weights is None else self.weights
        sums: Floats = wiring.sums(values, weights) + (0 if self.bias is None else self.bias)
        return sums


@dataclass(frozen=True, eq=False)
class Graph:
    """`order` gives, for each value of `input_shape`, its element of the flattened sample.

    The last node is the output. A `sign` or `class` is read from it as in `network.Output`, so a last sigmoid or
    softmax is left out; `closing` names it. Where the file ends in plain values, which may be scores of classes or
    numbers, `output` is None, and the samples or the user decide. Its values are in the file's order.
    """

    sample_shape: tuple[int, ...]
    input_shape: Shape
    order: IntArray
    nodes: tuple[Node, ...]
    output: Literal["sign", "class", "numbers"] | None = None
    closing: Literal["sigmoid", "softmax"] | None = None
    input_grid: Grid | None = None

    @cached_property
    def wirings(self) -> list[Wiring]:
        """Of each node. Raises ModelError."""
        shapes, wirings = [self.input_shape], []
        for node in self.nodes:
            channels = 0 if node.weights is None else node.weights.shape[1]
            if node.shape:
                wirings.append(wire("concat", [node.shape]))
            else:
                wirings.append(wire(node.kind, [shapes[n] for n in node.sources], channels, node.window, node.groups))
            shapes.append(wirings[-1].shape)
        return wirings

    def tensors(self, samples: Floats) -> list[Floats]:
        """The input and each node's output, flattened, with a row for each sample."""
        first = samples.reshape(len(samples), -1)[:, self.order].astype(np.float64)
        tensors = [self.input_grid(first) if self.input_grid else first]
        for node, wiring in zip(self.nodes, self.wirings, strict=True):
            values = node.activation(node.sums(wiring, np.concatenate([tensors[n] for n in node.sources], axis=1)))
            tensors.append((node.grid(values) if node.grid else values).reshape(len(samples), -1))
        return tensors
