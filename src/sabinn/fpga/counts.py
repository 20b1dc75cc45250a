"""Each style synthesised for the Artix-7, board logic included, as the paper's counts are."""

import json
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from sabinn import bundled, process, progress, rtl, workspace
from sabinn.design import Design
from sabinn.files import write_json, write_text
from sabinn.fpga import board
from sabinn.templates import render
from sabinn.yosys import run_yosys

RESULT = "fpga.json"
# An inverter takes a LUT on the device.
_KINDS = {"luts": ("LUT", "INV"), "registers": ("FD",), "carry_chains": ("CARRY4",)}


def _count(core: rtl.Core, folder: Path) -> dict[str, Any]:
    sources = {name: text for name, text in {**core.files, **board.board_files(core)}.items() if name.endswith(".v")}
    for name, text in sources.items():
        write_text(folder / name, text)
    run_yosys("FPGA synthesis", render(board.TEMPLATES / "count.ys.j2", sources=sources, top=board.TOP), folder)
    cells = json.loads((folder / "statistics.json").read_text())["design"]["num_cells_by_type"]
    counts = {kind: sum(n for cell, n in cells.items() if cell.startswith(names)) for kind, names in _KINDS.items()}
    return {"style": core.style, "form": core.form, "latency_cycles": core.latency_cycles, **counts}


def write_project(design: Design, out: Path) -> dict[str, Any]:
    """Write the core with the fewest LUTs, the top level and the constraints to `out`, and return the counts."""
    workspace.check_ours(out)
    board.switches_per_input(design.model)
    cores = rtl.candidates(design.model, design.at_clock(board.CLOCK_MHZ).settings)[0]
    with tempfile.TemporaryDirectory() as folder, progress.task("Synthesising for the Artix-7"):
        rows = process.together([partial(_count, core, Path(folder, core.name)) for core in cores])
    core, chosen = min(zip(cores, rows, strict=True), key=lambda pair: pair[1]["luts"])
    paper = yaml.safe_load((bundled.FLOW / "published-fpga.yaml").read_text(encoding="utf-8"))
    result = {"format": 1, "design": design.name, "chosen": chosen, "styles": rows, "paper": paper}
    result["met"] = {kind: chosen[kind] <= paper[kind] for kind in ("luts", "registers")}
    with workspace.claim(out) as space:
        space.remove("rtl", RESULT)
        core.write(out / "rtl")
        for name, text in board.board_files(core).items():
            write_text(out / ("rtl" if name.endswith(".v") else ".") / name, text)
        write_json(out / RESULT, result)
    return result
