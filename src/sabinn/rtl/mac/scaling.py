"""The scaler. It takes a wide multiplier a digit a cycle, lowest first, and keeps no digit that the shift drops."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from sabinn.network import Model, Scale
from sabinn.network.steps import Step
from sabinn.rtl.mac.tables import Table

# Narrower digits save little more area, and each cycle costs energy.
_DIGIT_BITS = 5


def _multiplier_bits(step: Step) -> int:
    return max([1, *(multiplier.bit_length() for scale in step.scales for multiplier in scale.multiplier)])


@dataclass(frozen=True)
class Scaler:
    model: Model
    digit_bits: int

    @classmethod
    def of(cls, model: Model, *, at_once: bool) -> "Scaler":
        bits = max(map(_multiplier_bits, model.steps))
        return cls(model, bits if at_once else math.ceil(bits / math.ceil(bits / _DIGIT_BITS)))

    def digits(self, step: Step) -> int:
        """The last is as wide as it must be."""
        return min(math.ceil(_multiplier_bits(step) / self.digit_bits), step.shift // self.digit_bits + 1)

    @property
    def counter_bits(self) -> int:
        return (max(map(self.digits, self.model.steps)) - 1).bit_length()

    def dropped(self, step: Step) -> int:
        """By how many places a scaled sum has been shifted when it leaves the scaler."""
        return self.digit_bits * (self.digits(step) - 1)

    def ends(self, step: Step) -> list[int]:
        return [end >> self.dropped(step) for end in step.scaled_range]

    def rest(self, step: Step) -> Step:
        """With the shift that is still to do."""
        return replace(step, shift=step.shift - self.dropped(step))

    def _split(self, step: Step, numbers: Sequence[int]) -> Iterator[int | None]:
        for number in numbers:
            places = range(0, self.dropped(step), self.digit_bits)
            yield from ((number >> place) % (1 << self.digit_bits) for place in places)
            yield number >> self.dropped(step)
            yield from [None] * ((1 << self.counter_bits) - self.digits(step))

    def table(self, total_bits: int) -> Table:
        """By channel and digit. The offsets take back the half of its range by which a total is lifted."""
        steps, half, slots = self.model.steps, 1 << total_bits - 1, range(1 << self.counter_bits)
        lasts = [self.digits(step) - 1 for step in steps for _ in range(step.shape[2])]
        columns = {"digits_end": [int(n == last) if n <= last else None for last in lasts for n in slots]}
        for side, suffix in enumerate(("", "_below")[: max(1, *(len(step.scales) for step in steps))]):
            multipliers, offsets = (columns.setdefault(f"{name}{suffix}", []) for name in ("multiplier", "offset"))
            for step in steps:
                scale = (step.scales or [Scale((1,) * step.shape[2], (0,) * step.shape[2])])[-side]
                pairs = zip(scale.multiplier, scale.offset, strict=True)
                multipliers += self._split(step, scale.multiplier)
                offsets += self._split(step, [offset - multiplier * half for multiplier, offset in pairs])
        return Table("scales", columns)
