"""Adds cells to a Yosys module. Library cells stay as they are given, and generic gates are left for ABC to map."""

import math
from collections.abc import Sequence
from itertools import count
from typing import Any

from pyosys import libyosys

from sabinn.asic.pdk.cells import PREFIX

# A SigBit of Yosys, which has no type stubs.
Bit = Any
Bits = tuple[Bit, ...]
ONE = libyosys.SigBit(libyosys.State.S1)
ZERO = libyosys.SigBit(libyosys.State.S0)
# The limit in flow/limits.sdc.j2.
MAX_FANOUT = 10


class CellBuilder:
    """Adds cells to `module`. Generated names follow the order of the calls, and the placement depends on the names."""

    def __init__(self, module: Any) -> None:
        self.module = module
        self._numbers = count()
        self._shared_outputs: dict[tuple[object, ...], Bit] = {}

    def add(self, cell_type: str, output_pin: str, name: str = "", **inputs: Bit) -> Bit:
        """Add a cell and return its output. `cell_type` is a library cell, or a generic gate such as "$_AND_"."""
        number = next(self._numbers)
        yosys_type = cell_type if cell_type.startswith("$") else f"\\{PREFIX}{cell_type}"
        cell = self.module.addCell(name or f"$latches${number}", yosys_type)
        output = libyosys.SigBit(self.module.addWire(f"$latches${number}_out"), 0)
        for pin, bit in {**inputs, output_pin: output}.items():
            cell.setPort(f"\\{pin}", libyosys.SigSpec(bit, 1))
        return output

    def shared(self, cell_type: str, output_pin: str, **inputs: Bit) -> Bit:
        """Return the output of such a cell, and add the cell only on the first request."""
        key = (cell_type, *inputs.items())
        if key not in self._shared_outputs:
            self._shared_outputs[key] = self.add(cell_type, output_pin, **inputs)
        return self._shared_outputs[key]

    def inverse(self, bit: Bit) -> Bit:
        return self.shared("$_NOT_", "Y", A=bit)

    def all_of(self, bits: Sequence[Bit]) -> Bit:
        return self._chain("$_AND_", bits) if bits else ONE

    def any_of(self, bits: Sequence[Bit]) -> Bit:
        return self._chain("$_OR_", bits) if bits else ZERO

    def literals(self, bits: Sequence[Bit], value: int) -> list[Bit]:
        """Return signals that are all high when `bits`, lowest first, equal the low bits of `value`.

        The highest bit comes first, so that an AND chain starts with the bits that change least.
        """
        lowest_first = [bit if value >> position & 1 else self.inverse(bit) for position, bit in enumerate(bits)]
        return lowest_first[::-1]

    def connect(self, target: Bit, source: Bit) -> None:
        self.module.connect(libyosys.SigSpec(target, 1), libyosys.SigSpec(source, 1))

    def word_line(self, first: Bit, second: Bit, width: int) -> list[Bit]:
        """Return the NAND of two signals for each of a word's `width` bits, from as few gates as the fan-out allows."""
        gate_count = math.ceil(width / MAX_FANOUT)
        outputs = [self.add("nand2_1", "Y", A=first, B=second) for _ in range(gate_count)]
        return [outputs[position * gate_count // width] for position in range(width)]

    def _chain(self, gate_type: str, bits: Sequence[Bit]) -> Bit:
        result = bits[0]
        for bit in bits[1:]:
            result = self.shared(gate_type, "Y", A=result, B=bit)
        return result
