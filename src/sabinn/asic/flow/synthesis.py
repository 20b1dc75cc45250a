"""Synthesises Verilog to sky130 cells with Yosys, for the least area.

The script is templates/synthesis.ys.j2. The flows' own scripts are not used: on adder networks they spend many minutes
in SAT sweeping, and give more area.
"""

import json
import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from sabinn.asic.flow.rom import map_roms
from sabinn.asic.pdk.cells import TYPICAL, cell_classes
from sabinn.asic.pdk.timing import estimated
from sabinn.hdl.yosys import run_yosys
from sabinn.util import process
from sabinn.util.files import write_text
from sabinn.util.templates import render
from sabinn.util.workspace import Workspace

NETLIST = "netlist.v"
_TEMPLATES = Path(__file__).parent / "templates"
_TECHMAP_FILES = ("full_adder.v", "ripple.v")
# Later steps insert the cells of these classes, so ABC must not use them as logic.
_RESERVED_CLASSES = ("clock", "delay", "diode")
# Above this, further recipes cost more time than the area that they save is worth.
_MAX_CELLS_FOR_ALL_RECIPES = 1500
_ESCAPED_IDENTIFIER = re.compile(r"\\(\S+) ")


@dataclass(frozen=True)
class SynthesisRecipe:
    """One way to map the adders and the logic between them. The scripts are ABC commands."""

    name: str
    uses_adder_cells: bool
    mapping_script: str
    # If this is set, the adders are first optimised as gates with it, and those that survive are extracted again.
    adder_script: str = ""


_MAP_FOR_AREA = "amap -m -F 20;topo"
RECIPES = (
    SynthesisRecipe("adder-cells", uses_adder_cells=True, mapping_script=f"strash;dc2;dch;{_MAP_FOR_AREA}"),
    SynthesisRecipe(
        "gates",
        uses_adder_cells=False,
        mapping_script=f"strash;dc2;dc2;dch;{_MAP_FOR_AREA};mfs2 -a;strash;dch;{_MAP_FOR_AREA}",
    ),
    SynthesisRecipe(
        "found-adders",
        uses_adder_cells=True,
        mapping_script=f"strash;dc2;dch;{_MAP_FOR_AREA}",
        adder_script="strash;dc2;dch;amap -x -m;mfs2 -a;strash;dch;amap -x -m",
    ),
)


def liberty() -> Path:
    """Return the library for mapping. Only functions and areas are read, so the estimated one serves every PDK."""
    return estimated().liberty[TYPICAL]


def stage(workspace: Workspace, top: str, sources: Sequence[Path]) -> tuple[Path, dict[str, Any]]:
    """Run `synthesise` as a cached stage, and return the netlist and its statistics."""
    statistics = workspace.stage("synthesis", "Synthesis", [sources, liberty()], partial(synthesise, top, sources))
    return workspace.stage_folder("synthesis") / NETLIST, statistics


def synthesise(top: str, sources: Sequence[Path], folder: Path) -> dict[str, Any]:
    """Write the smallest netlist that the recipes give to `folder`/netlist.v, and return its statistics."""
    first, *others = RECIPES
    results = [run_recipe(first, top, sources, folder / first.name)]
    if results[0]["cells"] <= _MAX_CELLS_FOR_ALL_RECIPES:
        tasks = [partial(run_recipe, recipe, top, sources, folder / recipe.name) for recipe in others]
        results += process.run_parallel(tasks)
    best = min(results, key=lambda result: result["area_um2"])
    netlist = (folder / best["recipe"] / NETLIST).read_text()
    (folder / NETLIST).write_text(_ESCAPED_IDENTIFIER.sub(lambda match: simple_identifier(match[1]) + " ", netlist))
    return best


def run_recipe(recipe: SynthesisRecipe, top: str, sources: Sequence[Path], folder: Path) -> dict[str, Any]:
    """Synthesise to `folder`/netlist.v. The folder must not exist yet.

    Returns the statistics: the name of the `recipe`, the `area_um2`, and the numbers of `cells` and `registers`.
    """
    folder.mkdir(parents=True)
    for source in sources:
        write_text(folder / source.name, map_roms(source.read_text(encoding="utf-8")))
    for name in _TECHMAP_FILES:
        shutil.copyfile(_TEMPLATES / name, folder / name)
    library = folder / "cells.lib"
    shutil.copyfile(liberty(), library)

    classes = cell_classes()
    reserved_cells = [cell for cell, cell_class in classes.items() if cell_class in _RESERVED_CLASSES]
    script = render(
        _TEMPLATES / "synthesis.ys.j2",
        top=top,
        recipe=recipe,
        sources=[source.name for source in sources],
        dont_use=" ".join(f"-dont_use {cell}" for cell in reserved_cells),
    )
    run_yosys("Synthesis", script, folder)
    library.unlink()

    totals = json.loads((folder / "statistics.json").read_text())["design"]
    registers = sum(count for cell, count in totals["num_cells_by_type"].items() if classes[cell] == "register")
    return {"recipe": recipe.name, "area_um2": totals["area"], "cells": totals["num_cells"], "registers": registers}


def simple_identifier(name: str) -> str:
    """Return the simple identifier that stands for a hierarchical or indexed name in the netlist.

    DEF, SPEF, SDF and VCD each write escaped names differently, and every mismatch silently loses an annotation.
    """
    return re.sub(r"\W", "_", name.replace(".", "__"))
