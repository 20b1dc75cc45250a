"""A tensor of the integer network, with its values on the study's rows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sabinn.frontends.graph import Floats
from sabinn.network import IntArray, Layer
from sabinn.network.wiring import Shape


@dataclass(frozen=True)
class Widths:
    """Of one tensor: its bits, its largest weight, how keenly digits are saved, and how many channels it keeps.

    `tightness` counts its rounding errors as so many times larger when its range is chosen, which clips more values.
    """

    bits: int
    largest: int = 0
    thrift: float = 0
    channels: int = 0
    tightness: int = 1


@dataclass(frozen=True, eq=False)
class Tensor:
    """An element stands for its offset + its step × its level. `kept` are the float tensor's channels that remain.

    `layer` makes it, with `weights`, from sums of `sum_bits`; the input has none.
    """

    levels: NDArray[np.float32]
    shape: Shape
    kept: IntArray
    step: Floats
    offset: Floats
    span: tuple[int, int]
    layer: Layer | None = None
    weights: IntArray | None = None
    sum_bits: int = 0

    @property
    def bits(self) -> int:
        low, high = self.span
        return max(1, max(high, ~low, 0).bit_length() + (low < 0))

    @property
    def zero(self) -> int:
        """The level that stands for 0, if padding needs one."""
        return int(np.rint(-self.offset[0] / self.step[0]))


def for_elements(numbers: Floats, shape: Shape) -> Floats:
    """From a number for each channel."""
    return np.tile(numbers, shape[0] * shape[1])
