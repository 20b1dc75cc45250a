"""Which values each output of a layer reads. Integer and floating-point networks are wired alike.

A tensor has rows, columns and channels, and is flattened in that order. A vector is one row and one column; a signal
has a row for each moment.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sabinn.network.fields import ModelError

IntArray = NDArray[np.int64]
Shape = tuple[int, int, int]
Kind = Literal["dense", "conv", "max_pool", "sum_pool", "add", "concat", "reshape"]
PADDING = -1
MAX_TAPS = 50_000_000
MAX_OUTPUTS = 4_000_000
_VALUES_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class Window:
    """Pairs are down, then across. `padding` is above, below, left and right."""

    size: tuple[int, int]
    stride: tuple[int, int] = (1, 1)
    dilation: tuple[int, int] = (1, 1)
    padding: tuple[int, int, int, int] = (0, 0, 0, 0)

    def places(self, axis: int, length: int) -> IntArray:
        """The row or column that each tap reads, for each row or column of the output. It may lie outside."""
        starts = self.starts(axis, length)
        return (
            np.arange(starts.start, starts.stop, starts.step)[:, None]
            + np.arange(self.size[axis]) * self.dilation[axis]
        )

    def starts(self, axis: int, length: int) -> range:
        before, after = self.padding[2 * axis : 2 * axis + 2]
        return range(-before, length + after - (self.size[axis] - 1) * self.dilation[axis], self.stride[axis])


@dataclass(frozen=True, eq=False)
class Wiring:
    """`taps[position, group, tap]` indexes the flattened sources, laid end to end, or is PADDING.

    The output's channels fall into equal groups, in order, and each group reads its own taps.
    """

    shape: Shape
    taps: IntArray

    def gather(self, values: NDArray[Any], fill: float = 0) -> NDArray[Any]:
        """From a row of source values for each sample, the value at each tap: [sample, position, group, tap]."""
        return np.concatenate([values, np.full((len(values), 1), fill, values.dtype)], axis=1)[:, self.taps]

    def _in_batches(self, values: NDArray[Any]) -> list[NDArray[Any]]:
        return np.array_split(values, 1 + len(values) * self.taps.size // _VALUES_AT_ONCE)

    def sums(self, values: NDArray[Any], weights: NDArray[Any], fill: float = 0) -> NDArray[Any]:
        """With `weights[tap, channel]`, the sums as [sample, position, channel]."""
        positions, groups, count = self.taps.shape
        by_group = weights.reshape(count, groups, -1).transpose(1, 0, 2)
        parts = [
            (self.gather(batch, fill).reshape(-1, groups, count).transpose(1, 0, 2) @ by_group).transpose(1, 0, 2)
            for batch in self._in_batches(values)
        ]
        return np.concatenate(parts).reshape(len(values), positions, self.shape[2])

    def maxima(self, values: NDArray[Any]) -> NDArray[Any]:
        """As [sample, position, channel]. Padding never wins."""
        least = values.min(initial=0)
        return np.concatenate([self.gather(batch, least).max(axis=3) for batch in self._in_batches(values)])


def _windowed(window: Window, source: Shape, groups: int, channels: int) -> Wiring:
    height, width, depth = source
    if depth % groups or channels % groups:
        raise ModelError("groups", f"is {groups}; give a number that divides {depth} and {channels} channels")
    positions = len(window.starts(0, height)) * len(window.starts(1, width))
    if not (reads := positions * math.prod(window.size) * depth):
        raise ModelError("window", f"does not fit its source of {height} × {width}; shrink it, or pad it")
    if reads > MAX_TAPS:
        raise ModelError("window", f"reads over {MAX_TAPS:,} values for one prediction; shrink the layer")
    rows, columns = window.places(0, height), window.places(1, width)
    row, column = rows[:, None, None, :, None, None], columns[None, :, None, None, :, None]
    channel = np.arange(depth).reshape(groups, 1, 1, -1)
    inside = (row >= 0) & (row < height) & (column >= 0) & (column < width)
    taps = np.where(inside, (row * width + column) * depth + channel, PADDING)
    taps = taps.reshape(len(rows) * len(columns), groups, -1)
    if (taps == PADDING).all(axis=2).any():
        raise ModelError("window.padding", "leaves some outputs with nothing else to read; narrow it")
    return Wiring((len(rows), len(columns), channels), taps)


def wire(
    kind: Kind, sources: Sequence[Shape], channels: int = 0, window: Window | None = None, groups: int = 1
) -> Wiring:
    """`channels` is for `dense` and `conv`, whose taps go by row, then column, then channel. Raises ModelError."""
    first, sizes = sources[0], [math.prod(shape) for shape in sources]
    if len(sources) > 1 and kind not in ("add", "concat"):
        raise ModelError("sources", f"names {len(sources)} tensors; a {kind} layer takes one")
    if (window is None) == (kind in ("conv", "max_pool", "sum_pool")):
        raise ModelError("window", "is missing; add it" if window is None else f"has no meaning for {kind}; remove it")
    if window:
        return _windowed(window, first, *((groups, channels) if kind == "conv" else (first[2], first[2])))
    if kind == "dense":
        return Wiring((1, 1, channels), np.arange(sizes[0]).reshape(1, 1, -1))
    agreed = 3 if kind == "add" else 2
    if any(shape[:agreed] != first[:agreed] for shape in sources):
        raise ModelError("sources", f"have the shapes {list(map(list, sources))}, which {kind} cannot join")
    if sum(sizes) > MAX_TAPS:
        raise ModelError("sources", f"hold over {MAX_TAPS:,} values; shrink them")
    parts = [start + np.arange(size) for start, size in zip(np.cumsum([0, *sizes]), sizes, strict=False)]
    by_position = [part.reshape(first[0] * first[1], -1) for part in parts]
    if kind == "add":
        return Wiring(first, np.stack(by_position, axis=2))
    joined = np.concatenate(by_position, axis=1)
    return Wiring((first[0], first[1], joined.shape[1]), joined[:, :, None])


class Tally:
    """What the layers of one network read and give in all, which bounds the memory that it takes."""

    def __init__(self, most_outputs: int = MAX_OUTPUTS) -> None:
        self._most_outputs = most_outputs
        self._reads = self._outputs = 0

    def counted(self, wiring: Wiring, sources: Sequence[Shape]) -> Wiring:
        """Raises ModelError."""
        self._reads += max(wiring.taps.size, sum(map(math.prod, sources)))
        self._outputs += math.prod(wiring.shape)
        for verb, count, most in (("read", self._reads, MAX_TAPS), ("give", self._outputs, self._most_outputs)):
            if count > most:
                raise ModelError("size", f"the layers up to here {verb} over {most:,} values; shrink the network")
        return wiring
