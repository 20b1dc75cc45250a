"""Simplify a classifier's last layer by subtracting one common sum from every score.

The argmax does not change, and the weights that remain have fewer digits. One score may vanish altogether.
"""

from dataclasses import replace

import numpy as np

from sabinn.network import IntArray, Model
from sabinn.network.ops import LoweredOp
from sabinn.rtl.adders.csd import digit_count

# The cost of a score's final adder and comparator, in terms of a sum.
_TERMS_PER_SCORE = 3
_NO_CLIP = (-(1 << 62), 1 << 62)
# Differences of larger scores might not fit within `_NO_CLIP`.
_MAX_SCORE = 1 << 48
# With more classes, hardly anything is saved.
_MAX_CLASSES = 16


def _term_count(weights: IntArray) -> int:
    return sum(map(digit_count, weights.ravel().tolist()))


def _scores_are_plain_sums(model: Model) -> bool:
    """Return whether the class is the argmax of a few weighted sums that all read the same values."""
    op = model.ops[-1]
    reads_same_values = op.indices.taps.shape[:2] == (1, 1)
    if model.output.kind != "class" or not reads_same_values or op.shape[2] > _MAX_CLASSES:
        return False
    if op.is_max_pool or op.scales or op.shift or op.layer.table:
        return False
    low, high = op.accumulator_bounds
    return max(op.clip[0], -_MAX_SCORE) <= int(low.min()) and int(high.max()) <= min(op.clip[1], _MAX_SCORE)


def common_sum(model: Model) -> tuple[IntArray, int] | None:
    """Return the sum to subtract from every score, as a weight for each tap and a bias, or None if there is none.

    The candidates are each score itself, and the sum that takes the best weight for each tap on its own.
    """
    if not _scores_are_plain_sums(model):
        return None
    op = model.ops[-1]

    def best_for_tap(row: IntArray) -> int:
        return int(min([0, *row], key=lambda weight: _term_count(row - weight)))

    def remaining_cost(candidate: tuple[IntArray, int]) -> int:
        remaining = op.weights - candidate[0][:, None]
        score_count = int(remaining.any(axis=0).sum())
        return _term_count(remaining) + _TERMS_PER_SCORE * score_count

    candidates = [(np.array([best_for_tap(row) for row in op.weights]), int(op.bias[0]))]
    candidates += zip(op.weights.T, op.bias.tolist(), strict=True)
    return min(candidates, key=remaining_cost)


def ops_to_unroll(model: Model) -> tuple[LoweredOp, ...]:
    """Return the model's lowered ops, with the common sum subtracted in the last one where that is possible."""
    common = common_sum(model)
    if common is None:
        return model.ops
    weights, bias = common
    *hidden, last = model.ops
    return *hidden, replace(last, weights=last.weights - weights[:, None], bias=last.bias - bias, clip=_NO_CLIP)
