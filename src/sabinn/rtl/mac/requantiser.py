"""Plan the requantiser, which computes `sum × multiplier + offset` for one finished sum at a time.

It is a digit-serial multiplier. It takes one digit of the multiplier and of the offset in each cycle, lowest first, and
carries the upper part of the result into the next cycle. The low digits of the result are not kept, since the op's
right shift would drop them anyway.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from sabinn.network import Model, Scale
from sabinn.network.ops import LoweredOp
from sabinn.rtl.mac.rom import Rom

# Narrower digits save little more area, and each further cycle costs energy.
_MAX_DIGIT_BITS = 5


def _multiplier_bits(op: LoweredOp) -> int:
    widths = [multiplier.bit_length() for scale in op.scales for multiplier in scale.multiplier]
    return max([1, *widths])


def scales_by_sign(op: LoweredOp) -> tuple[Scale, Scale]:
    """Return the scale for sums of 0 or more, and the scale for negative sums. They differ for a leaky ReLU."""
    if op.scales:
        return op.scales[0], op.scales[-1]
    channels = op.shape[2]
    identity = Scale((1,) * channels, (0,) * channels)
    return identity, identity


@dataclass(frozen=True)
class Requantiser:
    """The requantiser of one model, which takes `digit_bits` bits of a multiplier in each cycle."""

    model: Model
    digit_bits: int

    @classmethod
    def of(cls, model: Model, *, at_once: bool) -> "Requantiser":
        """Choose the digit width. With `at_once`, the widest multiplier is a single digit."""
        bits = max(_multiplier_bits(op) for op in model.ops)
        digits = 1 if at_once else math.ceil(bits / _MAX_DIGIT_BITS)
        return cls(model, math.ceil(bits / digits))

    def digits(self, op: LoweredOp) -> int:
        """Return the cycles that one sum takes: one for each digit of the op's multiplier.

        Each digit but the last drops low bits, and no more may go than the op's shift drops. If that limits the count,
        the last digit is wider than `digit_bits`.
        """
        return min(math.ceil(_multiplier_bits(op) / self.digit_bits), op.shift // self.digit_bits + 1)

    @cached_property
    def counter_bits(self) -> int:
        """The width of the digit counter, which is 0 if every op takes one cycle."""
        return (max(self.digits(op) for op in self.model.ops) - 1).bit_length()

    @property
    def is_digit_serial(self) -> bool:
        return self.counter_bits > 0

    def dropped_bits(self, op: LoweredOp) -> int:
        """Return how much of the op's right shift the requantiser has done by its last cycle."""
        return self.digit_bits * (self.digits(op) - 1)

    def output_range(self, op: LoweredOp) -> tuple[int, int]:
        low, high = op.scaled_range
        return low >> self.dropped_bits(op), high >> self.dropped_bits(op)

    def with_remaining_shift(self, op: LoweredOp) -> LoweredOp:
        """Return `op` with only the part of its shift that is left for the activation function."""
        return replace(op, shift=op.shift - self.dropped_bits(op))

    def rom(self, accumulator_bits: int) -> Rom:
        """Return the scale ROM, whose address is {channel, digit}."""
        ops = self.model.ops
        top_digit: list[int | None] = []
        for op in ops:
            top_digit += self._padded([0] * (self.digits(op) - 1) + [1]) * op.shape[2]
        columns = {"top_digit": top_digit}
        # A sum arrives in offset binary, so each offset cancels the product of this constant and its multiplier.
        sum_offset = 1 << (accumulator_bits - 1)
        has_negative_scale = any(len(op.scales) > 1 for op in ops)
        for side, suffix in enumerate(["", "_negative"] if has_negative_scale else [""]):
            multipliers = columns[f"multiplier{suffix}"] = []
            offsets = columns[f"offset{suffix}"] = []
            for op in ops:
                scale = scales_by_sign(op)[side]
                for multiplier, offset in zip(scale.multiplier, scale.offset, strict=True):
                    multipliers += self._split(op, multiplier)
                    offsets += self._split(op, offset - multiplier * sum_offset)
        return Rom("scale_rom", columns)

    def _split(self, op: LoweredOp, number: int) -> list[int | None]:
        """Return the digits of `number`, lowest first. The last one holds all the remaining bits, and the sign."""
        dropped = self.dropped_bits(op)
        low_digits = [(number >> place) % (1 << self.digit_bits) for place in range(0, dropped, self.digit_bits)]
        return self._padded([*low_digits, number >> dropped])

    def _padded(self, digits: Sequence[int]) -> list[int | None]:
        """Fill a channel's unused ROM rows with don't-cares."""
        return [*digits, *[None] * ((1 << self.counter_bits) - len(digits))]
