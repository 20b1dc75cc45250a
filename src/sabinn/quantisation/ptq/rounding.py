"""Whole weights whose sums come closest to the float network's, on the values that the integer network has.

A ridge regression first moves the weights to make up for what earlier layers rounded or pruned. They are then rounded
tap by tap, and each tap's error is passed on to those that remain, as in GPTQ (Frantar et al., 2022).
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from sabinn.frontends.graph import Floats
from sabinn.network import IntArray

_BLOCK = 256
_LEAST_DAMPING = 0.002


def signed_digits(weights: IntArray) -> IntArray:
    """How many powers of two must be added or subtracted to make each."""
    size = np.abs(weights)
    marks = (3 * size ^ size) >> 1
    digits: IntArray = np.sum([marks >> bit & 1 for bit in range(int(marks.max()).bit_length() + 1)], axis=0)
    return digits


@cache
def _choices(largest: int) -> tuple[Floats, Floats]:
    """For each weight from -largest up, itself and the nearest with at most 0 to 3 digits; and their digits."""
    weights = np.arange(-largest, largest + 1)
    digits, columns = signed_digits(weights), [weights]
    for most in range(4):
        cheap = weights[digits <= most]
        above = np.searchsorted(cheap, weights)
        columns += [cheap[np.clip(place, 0, len(cheap) - 1)] for place in (above - 1, above)]
    choices = np.stack(columns, axis=1)
    return choices.astype(np.float64), digits[choices + largest].astype(np.float64)


def _round_block(weights: Floats, inverse: Floats, largest: int, price: Floats | None) -> Floats:
    """`weights` is [group, tap, channel]. `price` is the squared error that one digit is worth in each channel."""
    factor = np.linalg.cholesky((inverse + inverse.transpose(0, 2, 1)) / 2)
    whole, errors = np.empty_like(weights), np.empty_like(weights)
    for tap in range(weights.shape[1]):
        wanted = weights[:, tap] - (factor[:, tap, None, :tap] @ errors[:, :tap])[:, 0]
        chosen, slack = np.minimum(np.maximum(np.rint(wanted), -largest), largest), factor[:, tap, tap, None]
        if price is not None:
            values, digits = (table[chosen.astype(np.int64) + largest] for table in _choices(largest))
            cost = np.square((values - wanted[..., None]) / slack[..., None]) + price[..., None] * digits
            chosen = np.take_along_axis(values, cost.argmin(axis=2)[..., None], axis=2)[..., 0]
        whole[:, tap], errors[:, tap] = chosen, (wanted - chosen) / slack
    return whole


class Fit:
    """`values` is [case, group, tap], of which `evidence` cases are independent. Weights are [tap, channel]."""

    def __init__(self, values: Floats, evidence: int) -> None:
        self._cases, self._groups, self._taps = values.shape
        centred = np.ascontiguousarray((values - values.mean(axis=0)).transpose(1, 0, 2), dtype=np.float64)
        variances = np.square(centred).sum(axis=1)
        self._typical = variances.mean(axis=1, keepdims=True) + 1e-3
        damping = (variances + self._typical) / 2 * (_LEAST_DAMPING + 0.1 * self._taps / evidence)
        # The taps that vary most go first, while many remain to make up for them.
        order = np.argsort(-variances.sum(axis=0), kind="stable")
        self._blocks, self._curvatures = [], []
        for taps in np.array_split(order, -(-self._taps // _BLOCK)):
            part = centred[:, :, taps]
            self._curvatures.append(part.transpose(0, 2, 1) @ part + damping[:, taps, None] * np.eye(len(taps)))
            self._blocks.append((taps, part, np.linalg.inv(self._curvatures[-1])))

    def _by_group(self, columns: Floats) -> Floats:
        return columns.reshape(len(columns), self._groups, -1).transpose(1, 0, 2).copy()

    def _sweep(self, found: Floats, missing: Floats | None, settle: Callable[[Floats, Floats], Floats]) -> Floats:
        """Each block of taps makes up for what the sums still miss, and is then settled."""
        for number, (taps, part, inverse) in enumerate(self._blocks, 1):
            mend = 0 if missing is None else inverse @ (part.transpose(0, 2, 1) @ missing)
            settled = settle(found[:, taps] + mend, inverse)
            if number < len(self._blocks):
                missing = (0 if missing is None else missing) - part @ (settled - found[:, taps])
            found[:, taps] = settled
        return found.transpose(1, 0, 2).reshape(self._taps, -1)

    def moved(self, weights: Floats, targets: Floats) -> Floats:
        """Towards the sums `targets[case, channel]`, but for a constant."""
        found = self._by_group(weights)
        sums = sum(part @ found[:, taps] for taps, part, _ in self._blocks)
        return self._sweep(found, self._by_group(targets - targets.mean(axis=0)) - sums, lambda best, _: best)

    def rounded(self, weights: Floats, largest: int, thrift: float, gain: Floats) -> IntArray:
        """With `thrift`, digits are saved where they matter least, by each channel's `gain`."""
        gain = gain.reshape(self._groups, -1) + 1e-3 * gain.mean() + 1e-300
        price = thrift * (self._typical * gain).mean() / gain if thrift else None
        whole = self._sweep(
            self._by_group(weights), None, lambda best, inverse: _round_block(best, inverse, largest, price)
        )
        return whole.astype(np.int64)

    def variance(self, weights: Floats) -> Floats:
        """Of each channel's sums, taking the blocks to be independent."""
        found = self._by_group(weights)
        blocks = zip(self._blocks, self._curvatures, strict=True)
        squares = [(found[:, taps] * (curvature @ found[:, taps])).sum(axis=1) for (taps, _, _), curvature in blocks]
        variances: Floats = np.sum(squares, axis=0).ravel() / self._cases
        return variances
