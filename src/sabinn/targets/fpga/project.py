"""Synthesises each candidate core for the Artix-7, with the board's logic, and writes the smallest as a project."""

import json
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from sabinn.block import Block
from sabinn.design import Design
from sabinn.hdl.yosys import run_yosys
from sabinn.pipeline import folders, selection, stages
from sabinn.targets.fpga import board
from sabinn.util import process, progress
from sabinn.util.files import write_json, write_texts
from sabinn.util.templates import render

# The prefixes of the Xilinx cells that count towards each resource. An inverter takes a LUT on the device. Memories
# and shift registers would too, but synthesis is told to infer none.
_RESOURCE_CELLS = {"luts": ("LUT", "INV"), "registers": ("FD",), "dsps": ("DSP",), "carry_chains": ("CARRY4",)}


def _count_resources(block: Block, folder: Path) -> dict[str, Any]:
    """Synthesise the block in its top level, and return its row of fpga.json."""
    files = {**block.files, **board.board_files(block)}
    sources = {name: text for name, text in files.items() if name.endswith(".v")}
    write_texts(sources, folder)
    run_yosys("FPGA synthesis", render(board.TEMPLATES / "synthesis.ys.j2", sources=sources, top=board.TOP), folder)
    cells = json.loads((folder / "statistics.json").read_text())["design"]["num_cells_by_type"]
    row = {"style": block.core.style, "form": block.core.form, "latency_cycles": block.latency_cycles}
    for resource, prefixes in _RESOURCE_CELLS.items():
        row[resource] = sum(count for cell, count in cells.items() if cell.startswith(prefixes))
    return row


def write_project(design: Design, out: Path) -> dict[str, Any]:
    """Write the block with the fewest LUTs, its top level and its constraints. Return the content of fpga.json."""
    folders.require_usable(out, folders.FPGA)
    block_class = design.settings.block_class
    clock_mhz = board.clock_mhz(block_class.fastest_mhz)
    cores, _ = selection.candidates(design.at_clock(clock_mhz))
    blocks = [block_class(core, clock_mhz, design.settings.parameters) for core in cores]
    with tempfile.TemporaryDirectory() as scratch, progress.task("Synthesising for the Artix-7"):
        jobs = [partial(_count_resources, block, Path(scratch, block.core.name)) for block in blocks]
        rows = process.run_parallel(jobs)
    chosen = min(rows, key=lambda row: row["luts"])
    block = blocks[rows.index(chosen)]

    targets = design.settings.targets.fpga
    result = {
        "format": 1,
        "design": design.name,
        "chosen": chosen,
        "styles": rows,
        "paper": targets,
        "met": {name: chosen[name] <= targets[name] for name in _RESOURCE_CELLS if name in targets},
    }
    files = {f"rtl/{name}": text for name, text in block.files.items()}
    for name, text in board.board_files(block).items():
        files[f"rtl/{name}" if name.endswith(".v") else name] = text
    with folders.replacing_chip(out, folders.FPGA, [folders.FPGA_RESULT_FILE]) as workspace:
        sources = stages.write_sources(workspace, block, files)
        folders.note_other_verilog(workspace.folder / "rtl", sources)
        with workspace.outputs.staging() as staged:
            write_json(staged / folders.FPGA_RESULT_FILE, result)
    return result
