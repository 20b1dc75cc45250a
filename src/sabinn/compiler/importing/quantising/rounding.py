"""Whole weights whose sums come closest to the float network's, on the values that the integer network has.

A ridge regression first moves the weights to make up for what earlier layers rounded or pruned. They are then rounded
tap by tap, and each tap's error is passed on to those that remain, as in GPTQ (Frantar et al., 2022).
"""

from functools import cache

import numpy as np

from sabinn.compiler.importing.graph import Floats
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


def _round_block(weights: Floats, curvature: Floats, largest: int, price: Floats | None) -> Floats:
    """`weights` is [group, tap, channel]. `price` is the squared error that one digit is worth in each channel."""
    factor = np.linalg.cholesky(np.linalg.inv(curvature))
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


def round_weights(
    values: Floats, targets: Floats, weights: Floats, largest: int, *, evidence: int, thrift: float, gain: Floats
) -> IntArray:
    """`values` is [case, group, tap], `targets` [case, channel] and `weights` [tap, channel].

    `evidence` is how many of the cases are independent. With `thrift`, digits are saved where they matter least, by
    each channel's `gain`.
    """
    cases, groups, taps = values.shape
    centred = np.ascontiguousarray((values - values.mean(axis=0)).transpose(1, 0, 2), dtype=np.float64)
    found = weights.reshape(taps, groups, -1).transpose(1, 0, 2).copy()
    missing = (targets - targets.mean(axis=0)).reshape(cases, groups, -1).transpose(1, 0, 2) - centred @ found
    variances = np.square(centred).sum(axis=1)
    typical = variances.mean(axis=1, keepdims=True) + 1e-3
    damping = (variances + typical) / 2 * (_LEAST_DAMPING + 0.1 * taps / evidence)
    gain = gain.reshape(groups, -1) + 1e-3 * gain.mean() + 1e-300
    price = thrift * (typical * gain).mean() / gain if thrift else None
    # The taps that vary most go first, while many remain to make up for them.
    order = np.argsort(-variances.sum(axis=0), kind="stable")
    for block in np.array_split(order, -(-taps // _BLOCK)):
        part = centred[:, :, block]
        curvature = part.transpose(0, 2, 1) @ part + damping[:, block, None] * np.eye(len(block))
        best = found[:, block] + np.linalg.solve(curvature, part.transpose(0, 2, 1) @ missing)
        whole = _round_block(best, curvature, largest, price)
        missing -= part @ (whole - found[:, block])
        found[:, block] = whole
    return found.transpose(1, 0, 2).reshape(taps, -1).astype(np.int64)
