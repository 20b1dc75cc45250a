"""Adds cells to a module of Yosys. Library cells stay as they are given; generic gates are left for ABC to map."""

from collections.abc import Sequence
from functools import reduce
from itertools import count
from typing import Any

from pyosys import libyosys

from sabinn.asic.pdk.cells import PREFIX

# Yosys's SigBit.
Bit = Any
ONE = libyosys.SigBit(libyosys.State.S1)
ZERO = libyosys.SigBit(libyosys.State.S0)
# The limit on fan-out.
MOST_LOADS = 10


class Circuit:
    def __init__(self, module: Any) -> None:
        self.module, self._numbers = module, count()
        self._made: dict[tuple[object, ...], Bit] = {}

    def cell(self, kind: str, output: str, name: str = "", **inputs: Bit) -> Bit:
        """The output of a new library cell, or of a generic gate if `kind` is a type of Yosys's own."""
        number = next(self._numbers)
        cell = self.module.addCell(name or f"$latches${number}", kind if kind[0] == "$" else f"\\{PREFIX}{kind}")
        result = libyosys.SigBit(self.module.addWire(f"$latches${number}_out"), 0)
        for pin, bit in {**inputs, output: result}.items():
            cell.setPort(f"\\{pin}", libyosys.SigSpec(bit, 1))
        return result

    def shared(self, kind: str, output: str, **inputs: Bit) -> Bit:
        """As `cell`, but one cell serves all who ask for the same."""
        key = (kind, *inputs.items())
        if key not in self._made:
            self._made[key] = self.cell(kind, output, **inputs)
        return self._made[key]

    def inverse(self, bit: Bit) -> Bit:
        return self.shared("$_NOT_", "Y", A=bit)

    def all_of(self, bits: Sequence[Bit]) -> Bit:
        return reduce(lambda a, b: self.shared("$_AND_", "Y", A=a, B=b), bits or [ONE])

    def any_of(self, bits: Sequence[Bit]) -> Bit:
        return reduce(lambda a, b: self.shared("$_OR_", "Y", A=a, B=b), bits or [ZERO])

    def equals(self, bits: Sequence[Bit], value: int) -> list[Bit]:
        """What must all be true for `bits`, lowest first, to hold `value`. The bits that change least come first."""
        return [bit if value >> place & 1 else self.inverse(bit) for place, bit in enumerate(bits)][::-1]

    def connect(self, target: Bit, source: Bit) -> None:
        self.module.connect(libyosys.SigSpec(target, 1), libyosys.SigSpec(source, 1))


def share_of(place: int, width: int) -> int:
    """Which of a word's drivers serves this bit, when as few as the fan-out allows take equal shares."""
    return place * -(-width // MOST_LOADS) // width
