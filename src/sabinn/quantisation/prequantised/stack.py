"""The integer layers so far, and what the values of their tensors stand for."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from sabinn.frontends.graph import Floats
from sabinn.network import IntArray, Layer
from sabinn.network.layer import MAX_VALUE
from sabinn.network.wiring import Shape


class InexactError(Exception):
    """Integer layers cannot give a node's values. The message says why."""


def whole(numbers: ArrayLike) -> tuple[int, ...]:
    return tuple(map(int, np.ravel(numbers)))


def signed_bits(low: int, high: int) -> int:
    return max(-low - 1, high, 0).bit_length() + 1


def narrowing(low: int, high: int) -> int:
    """What to take from these values so that they fit a narrower port, as unsigned ones do; or 0."""
    bits = max((high - low).bit_length(), 1)
    return low + (1 << bits - 1) if signed_bits(low, high) > bits else 0


@dataclass(frozen=True, eq=False)
class Tensor:
    """The output of layer `number`. Each value lies from `low` to `high`, and stands for offset + step × value.

    The arrays are flattened, and each step is above 0.
    """

    number: int
    shape: Shape
    low: IntArray
    high: IntArray
    step: Floats
    offset: Floats

    def meaning(self, step: ArrayLike, offset: ArrayLike) -> "Tensor":
        """With this step and offset, for all channels or for each."""
        steps, offsets = (np.broadcast_to(np.asarray(part, float), self.shape).ravel() for part in (step, offset))
        return replace(self, step=steps, offset=offsets)


@dataclass(frozen=True, eq=False)
class Sums:
    """What `layer` adds up, before any bias: `low` to `high` as [position, channel], meaning offset + unit × sum."""

    layer: Layer
    shape: Shape
    low: IntArray
    high: IntArray
    unit: Floats
    offset: Floats

    @property
    def is_copy(self) -> bool:
        return self.layer.kind == "concat" and len(self.layer.sources) == 1

    def real(self, sums: IntArray) -> Floats:
        return self.offset + self.unit * sums


def copy_of(tensor: Tensor, name: str) -> Sums:
    """For a layer that works on each value alone. The tensor's meaning must be the same at each position."""
    low, high = (end.reshape(-1, tensor.shape[2]) for end in (tensor.low, tensor.high))
    layer = Layer(kind="concat", name=name, sources=(tensor.number,))
    return Sums(layer, tensor.shape, low, high, tensor.step[: tensor.shape[2]], tensor.offset[: tensor.shape[2]])


@dataclass
class Stack:
    layers: list[Layer] = field(default_factory=list)

    def push(self, layer: Layer, shape: Shape, low: IntArray, high: IntArray) -> Tensor:
        """Its values stand for themselves, until they are given a `meaning`."""
        if max(-low.min(), high.max()) > MAX_VALUE:
            raise InexactError("its values need over 32 bits")
        if layer.kind in ("dense", "conv"):
            layer = replace(layer, bias=layer.bias or (0,) * shape[2])
        elif not any(layer.bias):
            layer = replace(layer, bias=())
        if layer.kind != "reshape" and layer.clip is None:
            layer = replace(layer, clip=(int(low.min()), int(high.max())))
        self.layers.append(layer)
        return Tensor(len(self.layers), shape, low.ravel(), high.ravel(), np.ones(low.size), np.zeros(low.size))

    def push_sums(self, sums: Sums) -> Tensor:
        """As they are."""
        return self.push(sums.layer, sums.shape, sums.low, sums.high).meaning(sums.unit, sums.offset)
