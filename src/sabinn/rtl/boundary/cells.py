"""The cells into which tests cut the integer inputs, each known by the corners of its convex hull."""

from collections.abc import Sequence

import numpy as np

from sabinn.network import IntArray, Model
from sabinn.rtl.boundary.pieces import Test

# By the bit mask of the tests that are true there.
Cells = dict[int, IntArray]
_WORD = 62


def _lower_chain(points: IntArray) -> IntArray:
    """The lower hull of points that are sorted by their distinct first coordinates."""
    while len(points) > 2:
        before, after = points[1:-1] - points[:-2], points[2:] - points[1:-1]
        turns = before[:, 0] * after[:, 1] > before[:, 1] * after[:, 0]
        if turns.all():
            break
        points = points[np.concatenate([[True], turns, [True]])]
    return points


def find_cells(model: Model, tests: Sequence[Test]) -> Cells:
    """Walk the narrower input's values: along the other input, each test changes at most once."""
    swap = model.inputs[0].max - model.inputs[0].min > model.inputs[1].max - model.inputs[1].min
    across, along = model.inputs[::-1] if swap else model.inputs
    rows = np.arange(across.min, across.max + 1)[:, None]
    a, b, c = np.array(tests, dtype=np.int64).reshape(-1, 3).T[[1, 0, 2] if swap else [0, 1, 2]]
    needed = c - a * rows
    # The first value along the row at which the test differs from the value before.
    changes = np.where(b > 0, -(-needed // np.maximum(b, 1)), needed // np.minimum(b, -1) + 1)
    changes = np.clip(np.where(b == 0, along.min, changes), along.min, along.max + 1)
    turn = np.argsort(changes, axis=1)
    edges = np.take_along_axis(changes, turn, axis=1)
    starts = np.concatenate([np.full_like(rows, along.min), edges], axis=1)
    ends = np.concatenate([edges, np.full_like(rows, along.max + 1)], axis=1) - 1
    true_at_first, real = np.where(b == 0, needed > 0, b < 0), starts <= ends
    words = []
    for first in range(0, len(tests) or 1, _WORD):
        place = np.arange(len(tests)) - first
        bits = np.where((place >= 0) & (place < _WORD), 1 << place % _WORD, 0)
        before_any = (true_at_first * bits).sum(axis=1, keepdims=True)
        words.append(np.bitwise_xor.accumulate(np.concatenate([before_any, bits[turn]], axis=1), axis=1)[real])
    masks, order = np.array(words), np.lexsort(words)
    row, start, end = np.broadcast_to(rows, real.shape)[real], starts[real], ends[real]
    cells: Cells = {}
    for runs in np.split(order, np.flatnonzero(np.diff(masks[:, order]).any(axis=0)) + 1):
        mask = sum(word << _WORD * n for n, word in enumerate(masks[:, runs[0]].tolist()))
        lower = _lower_chain(np.stack([row[runs], start[runs]], axis=1))
        upper = _lower_chain(np.stack([row[runs], -end[runs]], axis=1)) * [1, -1]
        cells[mask] = np.concatenate([lower, upper]).astype(np.int64)[:, :: -1 if swap else 1]
    return cells
