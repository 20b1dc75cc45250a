"""Synthesis for adder networks. The flows' own scripts spend many minutes in SAT sweeping on them, for more area."""

import json
import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sabinn.asic.pdk.cells import cell_classes
from sabinn.templates import render
from sabinn.yosys import run_yosys

TEMPLATES = Path(__file__).parent / "templates"
NETLIST = "netlist.v"


def synthesise(top: str, sources: Sequence[Path], liberty: Path, folder: Path) -> dict[str, Any]:
    """Write `folder`/netlist.v, and return its area in µm² and its cell count."""
    for path in [*sources, TEMPLATES / "ripple.v"]:
        shutil.copyfile(path, folder / path.name)
    (folder / "cells.lib").symlink_to(liberty)
    excluded = [name for name, kind in cell_classes().items() if kind in ("clock", "delay", "diode")]
    script = render(
        TEMPLATES / "synthesis.ys.j2",
        top=top,
        sources=[path.name for path in sources],
        excluded=" ".join(f"-dont_use {name}" for name in excluded),
    )
    run_yosys("Synthesis", script, folder)
    netlist = folder / NETLIST
    netlist.write_text(re.sub(r"\\(\S+) ", _plain_name, netlist.read_text()))
    totals = json.loads((folder / "statistics.json").read_text())["design"]
    return {"area_um2": totals["area"], "cells": totals["num_cells"]}


def _plain_name(escaped: re.Match[str]) -> str:
    """Escaped names are spelt differently in DEF, SPEF, SDF and VCD, and each mismatch silently loses annotation."""
    return re.sub(r"\W", "_", escaped[1].replace(".", "__")) + " "
