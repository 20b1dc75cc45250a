"""Each style synthesised for the Artix-7, board logic included."""

import json
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from sabinn.block import Block
from sabinn.design import Design
from sabinn.hdl.yosys import run_yosys
from sabinn.pipeline import selection
from sabinn.rtl.ports import PORTS_FILE
from sabinn.targets.fpga import board
from sabinn.util import process, progress, workspace
from sabinn.util.files import write_json, write_text, write_texts
from sabinn.util.templates import render

RESULT = "fpga.json"
# An inverter takes a LUT on the device. Memories and shift registers would too, but synthesis is told to make none.
_KINDS = {"luts": ("LUT", "INV"), "registers": ("FD",), "dsps": ("DSP",), "carry_chains": ("CARRY4",)}


def _count(block: Block, folder: Path) -> dict[str, Any]:
    core = block.core
    sources = {name: text for name, text in {**block.files, **board.board_files(block)}.items() if name.endswith(".v")}
    write_texts(sources, folder)
    run_yosys("FPGA synthesis", render(board.TEMPLATES / "count.ys.j2", sources=sources, top=board.TOP), folder)
    cells = json.loads((folder / "statistics.json").read_text())["design"]["num_cells_by_type"]
    counts = {kind: sum(n for cell, n in cells.items() if cell.startswith(names)) for kind, names in _KINDS.items()}
    return {"style": core.style, "form": core.form, "latency_cycles": block.latency_cycles, **counts}


def write_project(design: Design, out: Path) -> dict[str, Any]:
    """Write the block with the fewest LUTs, the top level and the constraints to `out`, and return the counts."""
    workspace.check_ours(out)
    kind, goals = design.settings.block_kind, design.settings.targets.fpga
    clock_mhz = board.clock_mhz(kind.fastest_mhz)
    cores = selection.candidates(design.at_clock(clock_mhz))[0]
    blocks = [kind(core, clock_mhz, design.settings.parameters) for core in cores]
    with tempfile.TemporaryDirectory() as folder, progress.task("Synthesising for the Artix-7"):
        rows = process.together([partial(_count, block, Path(folder, block.core.name)) for block in blocks])
    block, chosen = min(zip(blocks, rows, strict=True), key=lambda pair: pair[1]["luts"])
    result = {"format": 1, "design": design.name, "chosen": chosen, "styles": rows, "paper": goals}
    result["met"] = {count: chosen[count] <= goals[count] for count in _KINDS if count in goals}
    with workspace.claim(out) as space:
        space.remove("rtl", RESULT, PORTS_FILE)
        block.core.describe_ports(out)
        write_texts(block.files, out / "rtl")
        for name, text in board.board_files(block).items():
            write_text(out / ("rtl" if name.endswith(".v") else ".") / name, text)
        write_json(out / RESULT, result)
    return result
