"""Read Verilog through Yosys into a flat circuit.

The provers examine this circuit, so they trust nothing that the generator believes about its own output.
"""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, Literal

from sabinn.hdl.yosys import run_yosys
from sabinn.util.files import write_text
from sabinn.util.templates import render
from sabinn.verification import TEMPLATES

# A bit is a net's number, or one of the constants "0", "1" and "x". A signal lists its lowest bit first.
Bit = int | str
Signal = Sequence[Bit]
# "gates" gives AND and NOT gates. "words" gives adders, comparators and multiplexers. Both make resets synchronous.
# "engine" gives words too, but keeps asynchronous resets, and turns case statements of constants into ROMs.
Level = Literal["gates", "words", "engine"]

_CLOCKED_CELL = re.compile("dff|memwr|latch", re.IGNORECASE)
_WORD_REGISTERS = ("$dff", "$adff", "$memwr_v2")


class FaultError(Exception):
    """The circuit differs from the model, or is of a form that cannot be proved. The message says how."""


@dataclass(frozen=True, eq=False)
class YosysCell:
    """One of Yosys's internal cells. `kind` is its type, such as "$add", and `inputs` are by port name."""

    kind: str
    inputs: dict[str, Signal]
    output: Signal
    parameters: dict[str, Any]

    def parameter(self, name: str) -> int:
        """Return an integer parameter, or 0 if the cell has none of that name."""
        return int(self.parameters.get(name, "0"), 2)

    def is_signed(self, port: str) -> bool:
        return bool(self.parameter(f"{port}_SIGNED"))

    def extended_input(self, port: str, width: int) -> list[Bit]:
        """Return an operand, cut or extended to `width` bits as the cell would."""
        return extended(self.inputs[port], width, self.is_signed(port))

    def mux_input(self, number: int) -> Signal:
        """Return what a $mux or $pmux gives when bit `number` of its select input is set."""
        width = len(self.output)
        return self.inputs["B"][number * width : (number + 1) * width]

    @property
    def memory(self) -> str:
        """The name of the memory of which this cell is a port, or "" for any other cell."""
        return str(self.parameters.get("MEMID", "")).removeprefix("\\")


def extended(signal: Signal, width: int, signed: bool) -> list[Bit]:
    """Return `signal` cut, sign-extended or zero-extended to `width` bits."""
    filler = signal[-1] if signed else "0"
    return [*signal, *[filler] * width][:width]


@dataclass(frozen=True)
class YosysCircuit:
    """A flat circuit with one clock.

    `registers` include the write ports of memories. `logic` is in topological order. `wires` holds the named nets, and
    `memory_sizes` the number of words in each memory.
    """

    ports: dict[str, Signal]
    registers: list[YosysCell]
    logic: list[YosysCell]
    wires: dict[str, Signal]
    memory_sizes: dict[str, int]

    @cached_property
    def drivers(self) -> dict[Bit, tuple[YosysCell, int]]:
        """The cell that drives each bit, and the bit's position in that cell's output."""
        cells = [*self.registers, *self.logic]
        return {bit: (cell, position) for cell in cells for position, bit in enumerate(cell.output)}

    @cached_property
    def roms(self) -> dict[str, list[int]]:
        """The words of each memory that has initial contents."""
        roms = {}
        for cell in self.logic:
            if not cell.kind.startswith("$meminit"):
                continue
            if cell.memory in roms or "1" in cell.inputs["ADDR"]:
                raise FaultError("a memory is initialised in several parts, which the proof does not support")
            digits = "".join("1" if bit == "1" else "0" for bit in cell.inputs["DATA"])
            width = cell.parameter("WIDTH")
            roms[cell.memory] = [int(digits[at : at + width][::-1], 2) for at in range(0, len(digits), width)]
        return roms

    def require_ports(self, widths: Mapping[str, int]) -> None:
        """Raise FaultError unless the circuit has exactly these ports."""
        found = {name: len(bits) for name, bits in self.ports.items()}
        for name in [*widths, *found]:
            if widths.get(name) != found.get(name):
                raise FaultError(f"the port {name} is missing, surplus, or of another width than the model needs")


def joined_text(sources: Iterable[Path]) -> str:
    return "\n".join(source.read_text(encoding="utf-8") for source in sources)


def read_circuit(
    top: str, sources: Iterable[Path], level: Level, folder: Path, keep: Sequence[str] = ()
) -> YosysCircuit:
    """Read the module `top`, working in `folder`. At word level, the nets named in `keep` stay even if unused.

    Raises FaultError unless the circuit is combinational logic between registers on the rising edge of clk_i.
    """
    write_text(folder / "device.v", joined_text(sources))
    template = "gates.ys.j2" if level == "gates" else "words.ys.j2"
    run_yosys("Reading the Verilog", render(TEMPLATES / template, top=top, level=level, keep=keep), folder, level)
    netlist = folder / f"{level}.json"
    module = json.loads(netlist.read_text())["modules"][top]
    netlist.unlink()

    ports = {name: port["bits"] for name, port in module["ports"].items()}
    cells = [_cell(description) for description in module["cells"].values()]
    registers = [cell for cell in cells if _CLOCKED_CELL.search(cell.kind)]
    logic = [cell for cell in cells if not _CLOCKED_CELL.search(cell.kind)]
    for register in registers:
        _require_rising_edge(register, ports.get("clk_i"))
    wires = {name: net["bits"] for name, net in module["netnames"].items()}
    # A memory that does not start at address 0 counts as empty, so that any write to it is refused.
    sizes = {name: 0 if each["start_offset"] else each["size"] for name, each in module.get("memories", {}).items()}
    return YosysCircuit(ports, registers, _in_topological_order(logic), wires, sizes)


def _cell(description: Mapping[str, Any]) -> YosysCell:
    inputs = {}
    output = []
    for port, bits in description["connections"].items():
        if description["port_directions"][port] == "input":
            inputs[port] = bits
        else:
            output += bits
    return YosysCell(description["type"], inputs, output, description["parameters"])


def _require_rising_edge(register: YosysCell, clock: Signal | None) -> None:
    if register.kind in _WORD_REGISTERS:
        is_clocked = register.parameter("CLK_POLARITY") == 1 and register.inputs["CLK"] == clock
    else:
        is_clocked = register.kind == "$_DFF_P_" and register.inputs["C"] == clock
    if not is_clocked:
        raise FaultError("a register is not clocked by the rising edge of clk_i")


def _in_topological_order(logic: list[YosysCell]) -> list[YosysCell]:
    drivers = {bit: cell for cell in logic for bit in cell.output}
    sorter = TopologicalSorter[YosysCell]()
    for cell in logic:
        fan_in = dict.fromkeys(drivers[bit] for bits in cell.inputs.values() for bit in bits if bit in drivers)
        sorter.add(cell, *fan_in)
    try:
        return list(sorter.static_order())
    except CycleError:
        raise FaultError("the logic has a combinational loop") from None
