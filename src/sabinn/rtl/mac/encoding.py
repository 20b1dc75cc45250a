"""Choose the offset encoding of each tensor: a constant that is added so that no stored activation is negative.

The multipliers are then unsigned. The floor of a ReLU is stored as 0 whatever its zero point, so zero skipping applies.
"""

from dataclasses import dataclass

from sabinn.network import Model
from sabinn.network.gather import PADDING
from sabinn.network.ops import LoweredOp
from sabinn.rtl.graph import width_of


@dataclass(frozen=True)
class OffsetEncoding:
    """A tensor's values are stored with `offset` added, and then range from `low` to `high`."""

    offset: int
    low: int
    high: int

    @property
    def width(self) -> int:
        return width_of(self.low, self.high)


def accumulator_bits(op: LoweredOp) -> int:
    """Return the width of a two's complement number that holds every sum of `op`."""
    low, high = op.accumulator_bounds
    return width_of(min(-1, int(low.min())), int(high.max()))


def offset_encodings(model: Model) -> list[OffsetEncoding]:
    """Return the encoding of each tensor. The last one reaches no multiplier, so its offset is 0."""
    bounds = [model.input_bounds, *(op.bounds for op in model.ops)]
    extremes = [[int(low.min()), int(high.max())] for low, high in bounds]
    for op in model.ops:
        # Padding passes through the datapath in the encoding of the tensor that it pads.
        if not op.is_max_pool and (op.indices.taps == PADDING).any():
            extremes[op.sources[0]].append(op.layer.fill)
    encodings = []
    for tensor, values in enumerate(extremes):
        is_output = tensor == len(model.ops)
        offset = 0 if is_output else max(0, -min(values))
        encodings.append(OffsetEncoding(offset, min(values) + offset, max(values) + offset))
    return encodings
