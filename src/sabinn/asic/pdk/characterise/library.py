"""Characterise the usable cells, and write a folder that builds can take their timing data from."""

import re
from collections.abc import Iterable
from pathlib import Path

from sabinn.asic.pdk.cells import PREFIX, PROCESS_CORNERS, WIRE_CORNERS, cell_classes
from sabinn.asic.pdk.characterise import combinational, sequential, technology, wires
from sabinn.asic.pdk.characterise.bench import SLEW_HIGH, SLEW_LOW, TEMPLATES, Bench
from sabinn.asic.pdk.characterise.circuit import Circuit, circuit
from sabinn.asic.pdk.characterise.constraints import CLOCK, ENABLE, LATCH_GATE
from sabinn.asic.pdk.characterise.tables import DIRECTIONS, MAX_TRANSITION, Cell, Grid, Input, Output
from sabinn.asic.pdk.characterise.technology import Corner
from sabinn.asic.tools import wheels
from sabinn.util import process, progress, workspace
from sabinn.util.errors import ToolError
from sabinn.util.files import write_text
from sabinn.util.templates import render


def write_folder(folder: Path) -> None:
    """Fill `folder` with lib/ and rcx/. Neither changes until every corner has been simulated."""
    workspace.check_ours(folder)
    if reason := process.missing_tool("ngspice"):
        raise ToolError(reason)
    with workspace.claim(folder) as space:
        circuits, grid, texts = [circuit(name) for name in cell_classes()], Grid(), {}
        for corner in map(Corner.named, PROCESS_CORNERS):
            with progress.task(f"Characterising {len(circuits)} cells in {corner.name}"):
                benches = [Bench(each, corner, space.stage_folder("characterise")) for each in circuits]
                cells = [characterise(bench, grid) for bench in progress.track(benches, corner.name)]
            texts[f"lib/{PREFIX}{corner.name}.lib"] = liberty(corner, grid, cells)
        texts |= {f"rcx/rules.openrcx.sky130A.{name}.lef_derived": wires.rules(name) for name in WIRE_CORNERS}
        for name, text in texts.items():
            write_text(space.folder / name, text)
        space.remove("work/characterise")


def characterise(bench: Bench, grid: Grid) -> Cell:
    if not bench.circuit.transistors:
        return _passive(bench.circuit, bench.corner)
    if LATCH_GATE in bench.circuit.inputs:
        return sequential.latch(bench, grid)
    if CLOCK not in bench.circuit.inputs:
        return combinational.characterise(bench, grid)
    return (sequential.clock_gate if ENABLE in bench.circuit.inputs else sequential.flip_flop)(bench, grid)


def liberty(corner: Corner, grid: Grid, cells: Iterable[Cell]) -> str:
    return render(
        TEMPLATES / "library.lib.j2",
        name=PREFIX + corner.name,
        source=wheels.SKY130.label,
        corner=corner,
        grid=grid,
        cells=cells,
        max_transition=MAX_TRANSITION,
        thresholds=(SLEW_LOW * 100, SLEW_HIGH * 100),
        numbers=lambda values: ", ".join(f"{value:.4g}" for value in values),
        footprint=lambda name: re.sub(r"_\d+$", "", name),
    )


def _passive(cell: Circuit, corner: Corner) -> Cell:
    """A tie, diode, tap or fill cell."""
    inputs = {}
    for diode in cell.diodes:
        total = technology.n_junction(corner).capacitance(diode.area, diode.outline) + cell.wiring[diode.net]
        inputs[diode.net] = Input(dict.fromkeys(DIRECTIONS, total))
    return Cell(cell, 0.0, inputs, {pin: Output(str(int(high))) for pin, high in sorted(cell.ties.items())})
