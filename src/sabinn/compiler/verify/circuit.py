"""Verilog as Yosys reads it: the proofs examine this, not the generator's idea of what it wrote."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any

from sabinn.compiler.verify import TEMPLATES
from sabinn.plumbing.files import write_text
from sabinn.plumbing.hdl.yosys import run_yosys
from sabinn.plumbing.templates import render

# A bit is a net's number, or "0", "1" or "x". Signals list the lowest bit first.
Bit = int | str
Signal = Sequence[Bit]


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
    """A flat circuit with one clock. In `logic`, each cell comes after those that drive it."""

    ports: dict[str, Signal]
    registers: list[Cell]
    logic: list[Cell]


def read_circuit(top: str, sources: Iterable[Path], level: str, folder: Path) -> Circuit:
    """`level` is "gates" (AND and NOT) or "words" (adders, comparators and multiplexers)."""
    write_text(folder / "device.v", "\n".join(source.read_text(encoding="utf-8") for source in sources))
    run_yosys("Reading the Verilog", render(TEMPLATES / f"{level}.ys.j2", top=top), folder, level)
    module = json.loads((folder / f"{level}.json").read_text())["modules"][top]
    (folder / f"{level}.json").unlink()
    cells = []
    for cell in module["cells"].values():
        signals, directions = cell["connections"], cell["port_directions"]
        inputs = {name: bits for name, bits in signals.items() if directions[name] == "input"}
        output = [bit for name, bits in signals.items() if name not in inputs for bit in bits]
        cells.append(Cell(cell["type"], inputs, output, cell["parameters"]))
    registers = [cell for cell in cells if cell.kind in ("$dff", "$_DFF_P_")]
    logic = [cell for cell in cells if cell.kind not in ("$dff", "$_DFF_P_")]
    drivers = {bit: cell for cell in logic for bit in cell.output}
    needs = {cell: [drivers[bit] for bits in cell.inputs.values() for bit in bits if bit in drivers] for cell in logic}
    ports = {name: port["bits"] for name, port in module["ports"].items()}
    return Circuit(ports, registers, list(TopologicalSorter(needs).static_order()))
