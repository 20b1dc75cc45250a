"""Gather indices: which source values each output of a layer reads.

Every kind of layer reduces to the same form, as in im2col: a table of indices into its flattened sources. Integer and
floating-point networks share this code, so they cannot disagree about padding, strides or groups.

A tensor has rows, columns and channels, and is flattened in that order. A vector has one row and one column. A time
series has a row for each time step.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sabinn.compat import with_released_names
from sabinn.network.validation import ModelError

IntArray = NDArray[np.int64]
Shape = tuple[int, int, int]
LayerKind = Literal["dense", "conv", "max_pool", "sum_pool", "add", "concat", "reshape"]
# The index of a tap that falls outside its source. NumPy reads it as the last element, where `gather` puts the fill.
PADDING = -1
MAX_TAPS = 50_000_000
MAX_OUTPUTS = 4_000_000
_GATHERED_VALUES_PER_BATCH = 4_000_000


@with_released_names
@dataclass(frozen=True)
class Window:
    """The sliding window of a convolution or a pooling layer.

    Each pair is (vertical, horizontal). `padding` is (top, bottom, left, right).
    """

    size: tuple[int, int]
    stride: tuple[int, int] = (1, 1)
    dilation: tuple[int, int] = (1, 1)
    padding: tuple[int, int, int, int] = (0, 0, 0, 0)

    def starts(self, axis: int, length: int) -> range:
        """Return the source coordinate of the first tap of each output, along an axis of `length`."""
        pad_before, pad_after = self.padding[2 * axis : 2 * axis + 2]
        last_tap_offset = (self.size[axis] - 1) * self.dilation[axis]
        return range(-pad_before, length + pad_after - last_tap_offset, self.stride[axis])

    def tap_coordinates(self, axis: int, length: int) -> IntArray:
        """Return the source coordinates along one axis, as [output, tap]. Those in the padding are out of range."""
        starts = self.starts(axis, length)
        first_taps = np.arange(starts.start, starts.stop, starts.step)
        tap_offsets = np.arange(self.size[axis]) * self.dilation[axis]
        return first_taps[:, None] + tap_offsets


@dataclass(frozen=True, eq=False)
class GatherIndices:
    """The gather indices of one layer, whose output has `shape`.

    `taps[position, group, tap]` is an index into the flattened, concatenated sources, or PADDING. A position is one row
    and column of the output. The output channels form equal groups, in order, and each group has its own taps.
    """

    shape: Shape
    taps: IntArray

    def gather(self, values: NDArray[Any], fill: float = 0) -> NDArray[Any]:
        """Return the value at each tap, as [sample, position, group, tap], from `values[sample, index]`."""
        fill_column = np.full((len(values), 1), fill, values.dtype)
        return np.concatenate([values, fill_column], axis=1)[:, self.taps]

    def sums(self, values: NDArray[Any], weights: NDArray[Any], fill: float = 0) -> NDArray[Any]:
        """Return the taps' sums under `weights[tap, channel]`, as [sample, position, channel]."""
        positions, groups, tap_count = self.taps.shape
        weights_by_group = weights.reshape(tap_count, groups, -1).transpose(1, 0, 2)
        batch_sums = []
        for batch in self._batches(values):
            taps_by_group = self.gather(batch, fill).reshape(-1, groups, tap_count).transpose(1, 0, 2)
            sums_by_group = taps_by_group @ weights_by_group
            batch_sums.append(sums_by_group.transpose(1, 0, 2))
        return np.concatenate(batch_sums).reshape(len(values), positions, self.shape[2])

    def maxima(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return the taps' maxima, as [sample, position, channel]. Padding is ignored."""
        fill = values.min(initial=0)
        return np.concatenate([self.gather(batch, fill).max(axis=3) for batch in self._batches(values)])

    def _batches(self, values: NDArray[Any]) -> list[NDArray[Any]]:
        """Split the samples, to bound the memory that gathering takes."""
        gathered_count = len(values) * self.taps.size
        return np.array_split(values, 1 + gathered_count // _GATHERED_VALUES_PER_BATCH)


def gather_indices(
    kind: LayerKind, sources: Sequence[Shape], channels: int = 0, window: Window | None = None, groups: int = 1
) -> GatherIndices:
    """Return the gather indices of a layer. Raises ModelError if the shapes do not fit.

    `channels` is the output channel count of `dense` and `conv`, whose taps are ordered by row, column and channel.
    """
    if len(sources) > 1 and kind not in ("add", "concat"):
        raise ModelError("sources", f"names {len(sources)} tensors; a {kind} layer takes one")
    needs_window = kind in ("conv", "max_pool", "sum_pool")
    if needs_window and window is None:
        raise ModelError("window", "is missing; add it")
    if not needs_window and window is not None:
        raise ModelError("window", f"has no meaning for {kind}; remove it")

    source = sources[0]
    if window and kind == "conv":
        return _sliding_window(window, source, groups, channels)
    if window:
        # Pooling is depthwise: each channel is a group of its own.
        return _sliding_window(window, source, groups=source[2], channels=source[2])
    if kind == "dense":
        return GatherIndices((1, 1, channels), np.arange(math.prod(source)).reshape(1, 1, -1))
    return _add_or_concat(kind, sources)


def _sliding_window(window: Window, source: Shape, groups: int, channels: int) -> GatherIndices:
    height, width, depth = source
    if depth % groups or channels % groups:
        raise ModelError("groups", f"is {groups}; give a number that divides {depth} and {channels} channels")
    positions = len(window.starts(0, height)) * len(window.starts(1, width))
    read_count = positions * math.prod(window.size) * depth
    if not read_count:
        raise ModelError("window", f"does not fit its source of {height} × {width}; shrink it, or pad it")
    if read_count > MAX_TAPS:
        raise ModelError("window", f"reads over {MAX_TAPS:,} values for one prediction; shrink the layer")

    rows = window.tap_coordinates(0, height)
    columns = window.tap_coordinates(1, width)
    # These broadcast to [output row, output column, group, tap row, tap column, channel in the group].
    row = rows[:, None, None, :, None, None]
    column = columns[None, :, None, None, :, None]
    channel = np.arange(depth).reshape(groups, 1, 1, -1)
    is_inside = (row >= 0) & (row < height) & (column >= 0) & (column < width)
    taps = np.where(is_inside, (row * width + column) * depth + channel, PADDING)
    taps = taps.reshape(positions, groups, -1)
    if (taps == PADDING).all(axis=2).any():
        raise ModelError("window.padding", "leaves some outputs with nothing else to read; narrow it")
    return GatherIndices((len(rows), len(columns), channels), taps)


def _add_or_concat(kind: LayerKind, sources: Sequence[Shape]) -> GatherIndices:
    height, width, _ = sources[0]
    # Concatenation is along the channels, so only its rows and columns must match.
    matching_axes = 3 if kind == "add" else 2
    if any(shape[:matching_axes] != sources[0][:matching_axes] for shape in sources):
        raise ModelError("sources", f"have the shapes {list(map(list, sources))}, which {kind} cannot join")
    if sum(map(math.prod, sources)) > MAX_TAPS:
        raise ModelError("sources", f"hold over {MAX_TAPS:,} values; shrink them")

    source_indices = []
    start = 0
    for shape in sources:
        end = start + math.prod(shape)
        source_indices.append(np.arange(start, end).reshape(height * width, -1))
        start = end
    if kind == "add":
        return GatherIndices(sources[0], np.stack(source_indices, axis=2))
    concatenated = np.concatenate(source_indices, axis=1)
    return GatherIndices((height, width, concatenated.shape[1]), concatenated[:, :, None])


class SizeLimits:
    """Counts the values that a network's layers read and write, to refuse one that would exhaust memory."""

    def __init__(self, max_outputs: int = MAX_OUTPUTS) -> None:
        self._max_outputs = max_outputs
        self._read_count = 0
        self._output_count = 0

    def add_layer(self, indices: GatherIndices, sources: Sequence[Shape]) -> GatherIndices:
        """Add one layer to the counts, and return its gather indices. Raises ModelError past a limit."""
        self._read_count += max(indices.taps.size, sum(map(math.prod, sources)))
        self._output_count += math.prod(indices.shape)
        if self._read_count > MAX_TAPS:
            raise ModelError("size", f"the layers up to here read over {MAX_TAPS:,} values; shrink the network")
        if self._output_count > self._max_outputs:
            problem = f"the layers up to here give over {self._max_outputs:,} values; shrink the network"
            raise ModelError("size", problem)
        return indices
