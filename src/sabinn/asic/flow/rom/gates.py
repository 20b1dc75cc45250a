"""Holds the gate-level netlist of a ROM while it is built, and the facts about the cells that it uses."""

from dataclasses import dataclass
from typing import NamedTuple

SITE_UM2 = 1.2512
# The flow inserts the buffers later. Each lets a net drive this many more pins.
LOADS_PER_BUFFER = 9
_MAX_GATE_INPUTS = 4


@dataclass(frozen=True)
class RomCell:
    """A library cell with its width in `sites`.

    `input_pins` are separated by spaces. `max_loads` is how many pins it can drive, with their wires, within the slew
    limit in the slow corner.
    """

    name: str
    input_pins: str
    sites: int
    max_loads: int
    output_pin: str = "Y"


INV = RomCell("inv_1", "A", sites=3, max_loads=10)
O22AI = RomCell("o22ai_1", "A1 A2 B1 B2", sites=5, max_loads=3)
# By their number of inputs.
NAND = {
    2: RomCell("nand2_1", "A B", sites=3, max_loads=8),
    3: RomCell("nand3_1", "A B C", sites=4, max_loads=5),
    4: RomCell("nand4_1", "A B C D", sites=5, max_loads=4),
}
NOR = {
    2: RomCell("nor2_1", "A B", sites=3, max_loads=4),
    3: RomCell("nor3_1", "A B C", sites=4, max_loads=2),
}
OR = {
    2: RomCell("or2_1", "A B", sites=5, max_loads=9, output_pin="X"),
    3: RomCell("or3_1", "A B C", sites=5, max_loads=9, output_pin="X"),
    4: RomCell("or4_1", "A B C D", sites=6, max_loads=9, output_pin="X"),
}


class RomGate(NamedTuple):
    """An instance of a cell, with the net on each of its input pins."""

    cell: RomCell
    inputs: tuple[int, ...]


class RomNetlist:
    """A netlist with structural hashing. Nets are numbers: first the address bits, then the output of each gate."""

    def __init__(self, address_bits: int) -> None:
        self.address_bits = address_bits
        # The output net of each gate, in order of creation.
        self.gates: dict[RomGate, int] = {}
        self.sites = 0

    def add(self, cell: RomCell, *inputs: int) -> int:
        """Return the output net of this gate, and add the gate unless the netlist has it already."""
        gate = RomGate(cell, inputs)
        if gate not in self.gates:
            self.gates[gate] = self.address_bits + len(self.gates)
            self.sites += cell.sites
        return self.gates[gate]

    def or_tree(self, nets: list[int]) -> int:
        """Return the OR of `nets`, in the fewest gates.

        An OR cell is slower than a NOR, but it drives a long wire without a buffer, and it filters short glitches.
        """
        while len(nets) > 1:
            # A full gate removes three nets. One narrower gate comes first, so that all later gates are full.
            surplus = (len(nets) - 1) % (_MAX_GATE_INPUTS - 1)
            if surplus:
                nets = [self.add(OR[surplus + 1], *nets[: surplus + 1]), *nets[surplus + 1 :]]
                continue
            next_level = []
            while len(nets) >= _MAX_GATE_INPUTS:
                next_level.append(self.add(OR[_MAX_GATE_INPUTS], *nets[:_MAX_GATE_INPUTS]))
                nets = nets[_MAX_GATE_INPUTS:]
            nets = next_level + nets
        return nets[0]

    def nand(self, nets: list[int]) -> int:
        """Return the NAND of one or more nets."""
        if len(nets) == 1:
            return self.add(INV, *nets)
        if len(nets) <= _MAX_GATE_INPUTS:
            return self.add(NAND[len(nets)], *nets)
        return self.add(OR[2], self.nand(nets[:_MAX_GATE_INPUTS]), self.nand(nets[_MAX_GATE_INPUTS:]))
