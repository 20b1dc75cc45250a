"""Verilog as Yosys reads it: the proofs examine this, not the generator's idea of what it wrote."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from sabinn.hdl.yosys import run_yosys
from sabinn.util.files import write_text
from sabinn.util.templates import render
from sabinn.verification import TEMPLATES

# A bit is a net's number, or "0", "1" or "x". Signals list the lowest bit first.
Bit = int | str
Signal = Sequence[Bit]
_STORES = ("$dff", "$adff", "$memwr_v2")


class FaultError(Exception):
    """How a circuit differs from the model."""


@dataclass(frozen=True, eq=False)
class Cell:
    kind: str
    inputs: dict[str, Signal]
    output: Signal
    parameters: dict[str, Any]

    def number(self, name: str) -> int:
        return int(self.parameters.get(name, "0"), 2)


@dataclass(frozen=True)
class Circuit:
    """A flat circuit with one clock. In `logic`, each cell comes after those that drive it.

    `registers` include the write ports of memories. `wires` are by name, and `sizes` are the memories'.
    """

    ports: dict[str, Signal]
    registers: list[Cell]
    logic: list[Cell]
    wires: dict[str, Signal]
    sizes: dict[str, int]

    @cached_property
    def drivers(self) -> dict[Bit, tuple[Cell, int]]:
        """The cell that drives each bit, and the bit's place in its output."""
        return {bit: (cell, n) for cell in [*self.registers, *self.logic] for n, bit in enumerate(cell.output)}

    @cached_property
    def tables(self) -> dict[str, list[int]]:
        """The rows of each memory that has fixed contents."""
        found = {}
        for cell in self.logic:
            if cell.kind.startswith("$meminit"):
                digits, width = "".join("01"[bit == "1"] for bit in cell.inputs["DATA"]), cell.number("WIDTH")
                rows = [int(digits[at : at + width][::-1], 2) for at in range(0, len(digits), width)]
                if cell.parameters["MEMID"] in found or "1" in cell.inputs["ADDR"]:
                    raise FaultError("a memory is given its contents in parts, which the proof does not follow")
                found[cell.parameters["MEMID"]] = rows
        return found

    def require_ports(self, widths: Mapping[str, int]) -> None:
        if {name: len(bits) for name, bits in self.ports.items()} != widths:
            odd = next(name for name in [*widths, *self.ports] if widths.get(name) != len(self.ports.get(name, ())))
            raise FaultError(f"the port {odd} is missing, surplus, or of another width than the model needs")


def read_circuit(top: str, sources: Iterable[Path], level: str, folder: Path) -> Circuit:
    """`level` is "gates" (AND and NOT), "words" (adders, comparators and multiplexers) or "engine" (resets kept too).

    Raises FaultError for a circuit that is not plain logic between registers on the rising edge of clk_i.
    """
    write_text(folder / "device.v", "\n".join(source.read_text(encoding="utf-8") for source in sources))
    script = render(TEMPLATES / f"{'gates' if level == 'gates' else 'words'}.ys.j2", top=top, level=level)
    run_yosys("Reading the Verilog", script, folder, level)
    module = json.loads((folder / f"{level}.json").read_text())["modules"][top]
    (folder / f"{level}.json").unlink()
    registers, logic = list[Cell](), list[Cell]()
    for cell in module["cells"].values():
        signals, directions = cell["connections"], cell["port_directions"]
        inputs = {name: bits for name, bits in signals.items() if directions[name] == "input"}
        output = [bit for name, bits in signals.items() if name not in inputs for bit in bits]
        clocked = re.search("dff|memwr|latch", cell["type"], re.IGNORECASE)
        (registers if clocked else logic).append(Cell(cell["type"], inputs, output, cell["parameters"]))
    ports = {name: port["bits"] for name, port in module["ports"].items()}
    for register in registers:
        rises = register.kind == "$_DFF_P_" or (register.kind in _STORES and register.number("CLK_POLARITY"))
        if not rises or register.inputs.get("CLK", register.inputs.get("C")) != ports.get("clk_i"):
            raise FaultError("a register is not clocked by the rising edge of clk_i")
    drivers = {bit: cell for cell in logic for bit in cell.output}
    needs = {
        cell: {drivers[bit]: 0 for bits in cell.inputs.values() for bit in bits if bit in drivers} for cell in logic
    }
    try:
        ordered = list(TopologicalSorter(needs).static_order())
    except CycleError:
        raise FaultError("the logic has a loop with no register in it") from None
    sizes = {f"\\{name}": own["size"] * (not own["start_offset"]) for name, own in module.get("memories", {}).items()}
    return Circuit(ports, registers, ordered, {name: net["bits"] for name, net in module["netnames"].items()}, sizes)
