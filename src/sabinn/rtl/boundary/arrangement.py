"""The arrangement of some half-planes: the cells into which their lines cut the integer inputs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sabinn.network import Input, IntArray, Model
from sabinn.rtl.boundary.pieces import HalfPlane

# The corners of each cell's convex hull, as [corner, input], by the bit mask of the half-planes that contain the cell.
Arrangement = dict[int, IntArray]

# In arrays, a mask is split into words of this many bits.
_WORD_BITS = 62


class _Segments(NamedTuple):
    """Runs of inputs along the scan lines, each within one cell. `masks` is [word, segment]."""

    line: IntArray
    start: IntArray
    end: IntArray
    masks: IntArray


def _lower_hull(points: IntArray) -> IntArray:
    """Return the lower convex hull of points that are sorted by their distinct first coordinates."""
    while len(points) > 2:
        before = points[1:-1] - points[:-2]
        after = points[2:] - points[1:-1]
        turns_left = before[:, 0] * after[:, 1] > before[:, 1] * after[:, 0]
        if turns_left.all():
            break
        points = points[np.concatenate([[True], turns_left, [True]])]
    return points


def _mask_words(initially_inside: NDArray[np.bool_], crossing_order: IntArray) -> list[IntArray]:
    """Return each word of the masks as [line, segment]. Along a line, each crossing flips one bit."""
    plane_count = crossing_order.shape[1]
    words = []
    for first in range(0, max(plane_count, 1), _WORD_BITS):
        places = np.arange(plane_count) - first
        bits = np.where((places >= 0) & (places < _WORD_BITS), 1 << (places % _WORD_BITS), 0)
        initial = (initially_inside * bits).sum(axis=1, keepdims=True)
        words.append(np.bitwise_xor.accumulate(np.concatenate([initial, bits[crossing_order]], axis=1), axis=1))
    return words


def _scan(across: Input, along: Input, a: IntArray, b: IntArray, c: IntArray) -> _Segments:
    """Cut the line of each value of `across` where it crosses the half-planes a × across + b × along >= c."""
    lines = np.arange(across.min, across.max + 1)[:, None]
    needed = c - a * lines
    # A crossing is the first value along the line at which the outcome differs from that of the value before.
    entries = -(-needed // np.maximum(b, 1))
    exits = needed // np.minimum(b, -1) + 1
    crossings = np.where(b > 0, entries, exits)
    # A parallel half-plane is "crossed" before the first value, so it starts with the opposite outcome.
    crossings = np.clip(np.where(b == 0, along.min, crossings), along.min, along.max + 1)
    initially_inside = np.where(b == 0, needed > 0, b < 0)

    order = np.argsort(crossings, axis=1)
    edges = np.take_along_axis(crossings, order, axis=1)
    starts = np.concatenate([np.full_like(lines, along.min), edges], axis=1)
    ends = np.concatenate([edges, np.full_like(lines, along.max + 1)], axis=1) - 1
    not_empty = starts <= ends
    masks = np.array([word[not_empty] for word in _mask_words(initially_inside, order)])
    return _Segments(np.broadcast_to(lines, not_empty.shape)[not_empty], starts[not_empty], ends[not_empty], masks)


def find_cells(model: Model, half_planes: Sequence[HalfPlane]) -> Arrangement:
    """Return every cell that holds an integer input. There is a scan line for each value of the narrower input."""
    x1, x2 = model.inputs
    a, b, c = np.array(half_planes, dtype=np.int64).reshape(-1, 3).T
    is_transposed = x1.max - x1.min > x2.max - x2.min
    segments = _scan(x2, x1, b, a, c) if is_transposed else _scan(x1, x2, a, b, c)

    order = np.lexsort(list(segments.masks))
    cell_starts = np.flatnonzero(np.diff(segments.masks[:, order]).any(axis=0)) + 1
    cells: Arrangement = {}
    for members in np.split(order, cell_starts):
        words = segments.masks[:, members[0]].tolist()
        mask = sum(word << (_WORD_BITS * index) for index, word in enumerate(words))
        lines = segments.line[members]
        lower = _lower_hull(np.stack([lines, segments.start[members]], axis=1))
        upper = _lower_hull(np.stack([lines, -segments.end[members]], axis=1)) * [1, -1]
        corners = np.concatenate([lower, upper]).astype(np.int64)
        cells[mask] = corners[:, ::-1] if is_transposed else corners
    return cells
