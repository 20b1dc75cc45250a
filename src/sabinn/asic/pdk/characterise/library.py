"""This module characterises all the usable cells, and writes a folder of timing data that builds can use."""

import re
from collections.abc import Iterable
from pathlib import Path

from sabinn.asic.pdk.cells import PREFIX, PROCESS_CORNERS, WIRE_CORNERS, cell_classes
from sabinn.asic.pdk.characterise import combinational, sequential, technology, wires
from sabinn.asic.pdk.characterise.circuit import CellCircuit, read_circuit
from sabinn.asic.pdk.characterise.constraints import CLOCK, ENABLE, LATCH_GATE
from sabinn.asic.pdk.characterise.tables import (
    DIRECTIONS,
    MAX_TRANSITION,
    CharacterisedCell,
    InputPin,
    OutputPin,
    TableAxes,
)
from sabinn.asic.pdk.characterise.technology import Corner
from sabinn.asic.pdk.characterise.testbench import SLEW_HIGH, SLEW_LOW, TEMPLATES, SpiceTestbench
from sabinn.asic.tools import wheels
from sabinn.util import process, progress, workspace
from sabinn.util.errors import ToolError
from sabinn.util.templates import render


def write_folder(folder: Path) -> None:
    """Write lib/ and rcx/ into `folder`. Neither changes until every corner has been simulated.

    Raises InputError if the folder holds files that sabinn did not write, and ToolError if ngspice is missing or fails.
    """
    workspace.require_own_folder(folder)
    if reason := process.missing_tool("ngspice"):
        raise ToolError(reason)
    with workspace.claim(folder, "characterise") as claimed:
        circuits = [read_circuit(name) for name in cell_classes()]
        axes = TableAxes()
        claimed.remove_stage("characterise")
        scratch = claimed.stage_folder("characterise")
        files = {}
        for corner in map(Corner.named, PROCESS_CORNERS):
            with progress.task(f"Characterising {len(circuits)} cells in {corner.name}"):
                testbenches = [SpiceTestbench(cell_circuit, corner, scratch) for cell_circuit in circuits]
                cells = [characterise(testbench, axes) for testbench in progress.track(testbenches, corner.name)]
            files[f"lib/{PREFIX}{corner.name}.lib"] = liberty_text(corner, axes, cells)
        for wire_corner in WIRE_CORNERS:
            files[f"rcx/rules.openrcx.sky130A.{wire_corner}.lef_derived"] = wires.rules(wire_corner)
        claimed.outputs.write(files)
        claimed.remove_stage("characterise")


def characterise(testbench: SpiceTestbench, axes: TableAxes) -> CharacterisedCell:
    """Characterise the testbench's cell, by the method that its pin names call for."""
    inputs = testbench.circuit.inputs
    if not testbench.circuit.transistors:
        return _passive_cell(testbench.circuit, testbench.corner)
    if LATCH_GATE in inputs:
        return sequential.latch(testbench, axes)
    if CLOCK not in inputs:
        return combinational.characterise(testbench, axes)
    if ENABLE in inputs:
        return sequential.clock_gate(testbench, axes)
    return sequential.flip_flop(testbench, axes)


def liberty_text(corner: Corner, axes: TableAxes, cells: Iterable[CharacterisedCell]) -> str:
    """Return the Liberty file of one corner."""
    return render(
        TEMPLATES / "library.lib.j2",
        name=PREFIX + corner.name,
        source=wheels.SKY130.label,
        corner=corner,
        axes=axes,
        cells=cells,
        max_transition=MAX_TRANSITION,
        thresholds=(SLEW_LOW * 100, SLEW_HIGH * 100),
        numbers=lambda values: ", ".join(f"{value:.4g}" for value in values),
        footprint=lambda name: re.sub(r"_\d+$", "", name),
    )


def _passive_cell(cell_circuit: CellCircuit, corner: Corner) -> CharacterisedCell:
    """Describe a tie, diode, tap or fill cell, which has no transistors to simulate."""
    cell = CharacterisedCell(cell_circuit, leakage=0.0)
    for diode in cell_circuit.diodes:
        junction = technology.n_junction(corner).total(diode.area, diode.perimeter)
        cell.inputs[diode.net] = InputPin(dict.fromkeys(DIRECTIONS, junction + cell_circuit.wiring[diode.net]))
    for pin, is_high in sorted(cell_circuit.ties.items()):
        cell.outputs[pin] = OutputPin("1" if is_high else "0")
    return cell
