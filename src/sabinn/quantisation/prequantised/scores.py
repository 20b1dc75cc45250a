"""A last layer that no quantiser follows: its values get one step and one offset, so that they can be compared."""

import math
from dataclasses import replace

import numpy as np

from sabinn.frontends.graph import Activation
from sabinn.network import Scale
from sabinn.quantisation.prequantised.rounding import snapped
from sabinn.quantisation.prequantised.stack import InexactError, Stack, Sums, Tensor, narrowing, whole

# Those of a 32-bit float, in which the original gives its scores.
_SCORE_BITS = 24
_FRACTION_BITS_OF_NUMBERS = 8


def _with_one_unit(stack: Stack, sums: Sums, least_bits: int) -> Tensor | None:
    """Exact in order, and one score in sign: the sums gain the fewest bits that keep their biases' fractions apart."""
    unit = float(sums.unit[0])
    counts = snapped(sums.offset / unit)
    fractions = counts - np.floor(counts)
    kinds = len(np.unique(fractions))
    room = 30 - int(max(-sums.low.min(), sums.high.max()) + np.abs(counts).max()).bit_length()
    for bits in range(room + 1):
        kept = np.floor(fractions * 2**bits)
        lost = fractions * 2**bits - kept
        if len(np.unique(kept)) == kinds and (bits >= least_bits or np.ptp(lost) == 0):
            offset = np.floor(counts * 2**bits).astype(np.int64)
            low, high = ((end << bits) + offset for end in (sums.low, sums.high))
            moved = narrowing(int(low.min()), int(high.max())) if low.size > 1 else 0
            offset, step = offset - moved, unit / 2**bits
            if bits or sums.layer.kind == "max_pool":
                layer = replace(sums.layer, scale=Scale((1 << bits,) * len(offset), whole(offset)))
            else:
                layer = replace(sums.layer, bias=whole(offset))
            return stack.push(layer, sums.shape, low - moved, high - moved).meaning(step, (moved + lost.mean()) * step)
    return None


def limits(activation: Activation) -> tuple[float, float]:
    """The clip that an activation amounts to."""
    if activation.kind not in ("linear", "relu") or activation.slope:
        raise InexactError(f"no quantiser follows its {'leaky ' * bool(activation.slope)}{activation.kind}")
    least, greatest = activation.clip
    return max(least, 0) if activation.kind == "relu" else least, greatest


def push_scores(stack: Stack, sums: Sums, activation: Activation, output: str) -> Tensor:
    """`output` says how they will be read. A single score is 0 or more just where its value is."""
    clip, live = limits(activation), (sums.low | sums.high).any(axis=0)
    # Any unit suits a channel whose sum is always 0.
    sums = replace(sums, unit=np.where(live, sums.unit, sums.unit[live.argmax()]))
    if not any(map(math.isfinite, clip)) and np.ptp(sums.unit) <= 1e-12 * sums.unit[0]:
        if sums.low.size > 1 and np.ptp(snapped(sums.offset / sums.unit)) == 0:
            return stack.push_sums(sums).meaning(sums.unit[0], sums.offset[0])
        if tensor := _with_one_unit(stack, sums, _FRACTION_BITS_OF_NUMBERS if output == "numbers" else 0):
            return tensor
    largest = float(np.abs(np.clip([sums.real(sums.low), sums.real(sums.high)], *clip)).max()) or 1
    step = largest / (2 ** (_SCORE_BITS - 1) - 1)
    # So many bits of each multiplier that its error stays below one step.
    shift = int(max(-sums.low.min(), sums.high.max())).bit_length()
    factors, offsets = ([round(n / step * 2**shift) for n in part.tolist()] for part in (sums.unit, sums.offset))
    ends = np.floor(np.array(clip) / step)
    low, high = (
        np.clip(end.astype(object) * factors + offsets >> shift, *ends).astype(np.int64)
        for end in (sums.low, sums.high)
    )
    layer = replace(sums.layer, scale=Scale(tuple(factors), tuple(offsets)), shift=shift)
    return stack.push(layer, sums.shape, low, high).meaning(step, 0)
