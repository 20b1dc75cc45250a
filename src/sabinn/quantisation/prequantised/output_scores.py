"""Convert a last layer that no quantiser follows. Its scores get one scale and offset, so that they can be compared."""

import math
from dataclasses import replace

import numpy as np

from sabinn.frontends.graph import denoise
from sabinn.network import IntArray, Scale
from sabinn.quantisation.prequantised.accumulators import (
    Accumulators,
    IntegerTensor,
    LayerList,
    centring_offset,
    int_tuple,
)

# The precision of the 32-bit floats in which the original gives its scores.
_FLOAT_PRECISION_BITS = 24
_MAX_SCORE_BITS = 30
# Outputs that are read as numbers, not only compared, keep at least so many fraction bits of their biases.
_FRACTION_BITS_OF_NUMBERS = 8


def append_scores(model: LayerList, sums: Accumulators, clip: tuple[float, float], output_kind: str) -> IntegerTensor:
    """Append the last layer, clipped to `clip` in real units. A single score keeps its sign exactly.

    `output_kind` says how the scores will be read: as a "sign", a "class" or "numbers".
    """
    # Any scale suits a channel whose sum is always 0, so give it that of another channel.
    is_active = (sums.low | sums.high).any(axis=0)
    sums = replace(sums, scale=np.where(is_active, sums.scale, sums.scale[is_active.argmax()]))
    is_clipped = any(map(math.isfinite, clip))
    has_one_scale = np.ptp(sums.scale) <= 1e-12 * sums.scale[0]
    if has_one_scale and not is_clipped:
        if sums.low.size > 1 and np.ptp(denoise(sums.offset / sums.scale)) == 0:
            return model.append_accumulators(sums).with_scale(sums.scale[0], sums.offset[0])
        tensor = _append_with_fraction_bits(model, sums, _FRACTION_BITS_OF_NUMBERS if output_kind == "numbers" else 0)
        if tensor:
            return tensor
    return _append_rescaled(model, sums, clip)


def _append_with_fraction_bits(model: LayerList, sums: Accumulators, min_bits: int) -> IntegerTensor | None:
    """Append scores of one scale, with the fewest fraction bits that keep their biases' fractions apart.

    That keeps their order exact. Return None if the scores would become too wide.
    """
    scale = float(sums.scale[0])
    biases = denoise(sums.offset / scale)
    fractions = biases - np.floor(biases)
    distinct_count = len(np.unique(fractions))
    spare_bits = _MAX_SCORE_BITS - int(sums.max_magnitude + np.abs(biases).max()).bit_length()
    for bits in range(spare_bits + 1):
        kept = np.floor(fractions * 2**bits)
        lost = fractions * 2**bits - kept
        if len(np.unique(kept)) == distinct_count and (bits >= min_bits or np.ptp(lost) == 0):
            break
    else:
        return None

    offsets = np.floor(biases * 2**bits).astype(np.int64)
    low = (sums.low << bits) + offsets
    high = (sums.high << bits) + offsets
    centre = centring_offset(int(low.min()), int(high.max())) if low.size > 1 else 0
    offsets = offsets - centre
    if bits or sums.layer.kind == "max_pool":
        layer = replace(sums.layer, scale=Scale((1 << bits,) * len(offsets), int_tuple(offsets)))
    else:
        layer = replace(sums.layer, bias=int_tuple(offsets))
    score_scale = scale / 2**bits
    tensor = model.append(layer, sums.shape, low - centre, high - centre)
    return tensor.with_scale(score_scale, (centre + lost.mean()) * score_scale)


def _append_rescaled(model: LayerList, sums: Accumulators, clip: tuple[float, float]) -> IntegerTensor:
    """Append scores that a multiplier per channel brings to one scale, as precise as the original's floats."""
    real_bounds = np.clip([sums.dequantise(sums.low), sums.dequantise(sums.high)], *clip)
    largest = float(np.abs(real_bounds).max()) or 1
    scale = largest / (2 ** (_FLOAT_PRECISION_BITS - 1) - 1)
    # With this shift, the rounding of a multiplier changes a score by less than one.
    shift = sums.max_magnitude.bit_length()
    multipliers = [round(value / scale * 2**shift) for value in sums.scale.tolist()]
    offsets = [round(value / scale * 2**shift) for value in sums.offset.tolist()]
    limits = np.floor(np.array(clip) / scale)

    def scores(accumulators: IntArray) -> IntArray:
        # The products may exceed 64 bits, so use Python's integers.
        exact = (accumulators.astype(object) * multipliers + offsets) >> shift
        clipped: IntArray = np.clip(exact, *limits).astype(np.int64)
        return clipped

    layer = replace(sums.layer, scale=Scale(tuple(multipliers), tuple(offsets)), shift=shift)
    return model.append(layer, sums.shape, scores(sums.low), scores(sums.high)).with_scale(scale, 0)
