"""The greatest score stays the greatest when the same sum is taken from every score, and what is left costs less."""

from dataclasses import replace

import numpy as np

from sabinn.network import IntArray, Model
from sabinn.network.steps import Step
from sabinn.rtl.digits import digit_count

# In terms: what it costs to finish a score and to compare it.
_EACH_SCORE = 3
_NO_CLIP, _WIDEST = (-(1 << 62), 1 << 62), 1 << 48
# With more classes, hardly anything is saved.
_MOST_CLASSES = 16


def _terms(weights: IntArray) -> int:
    return sum(map(digit_count, weights.ravel().tolist()))


def common_part(model: Model) -> tuple[IntArray, int] | None:
    """A weight for each tap of the last step, and a bias; None unless the class is the greatest of that step's sums."""
    step = model.steps[-1]
    if model.output.kind != "class" or step.wiring.taps.shape[:2] != (1, 1) or step.shape[2] > _MOST_CLASSES:
        return None
    low, high = int(step.sum_bounds[0].min()), int(step.sum_bounds[1].max())
    unclipped = max(step.clip[0], -_WIDEST) <= low and high <= min(step.clip[1], _WIDEST)
    if step.takes_maximum or step.scales or step.shift or step.layer.table or not unclipped:
        return None

    def price(part: tuple[IntArray, int]) -> int:
        left = step.weights - part[0][:, None]
        return _terms(left) + _EACH_SCORE * int(left.any(axis=0).sum())

    by_tap = np.array([min([0, *row], key=lambda weight: _terms(row - weight)) for row in step.weights])
    return min([(by_tap, int(step.bias[0])), *zip(step.weights.T, step.bias.tolist(), strict=True)], key=price)


def steps_to_unroll(model: Model) -> tuple[Step, ...]:
    if (part := common_part(model)) is None:
        return model.steps
    *hidden, last = model.steps
    return *hidden, replace(last, weights=last.weights - part[0][:, None], bias=last.bias - part[1], clip=_NO_CLIP)
