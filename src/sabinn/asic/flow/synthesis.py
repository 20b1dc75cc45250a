"""Synthesis for adder networks. The flows' own scripts spend many minutes in SAT sweeping on them, for more area."""

import json
import re
import shutil
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from sabinn.asic.flow.recipes import RECIPES, Recipe
from sabinn.asic.flow.rom import with_cells_for_tables
from sabinn.asic.pdk.cells import TYPICAL, cell_classes
from sabinn.asic.pdk.timing import estimated
from sabinn.hdl.yosys import run_yosys
from sabinn.util import process
from sabinn.util.files import write_text
from sabinn.util.templates import render
from sabinn.util.workspace import Workspace

TEMPLATES = Path(__file__).parent / "templates"
NETLIST = "netlist.v"
# Above this many cells, further recipes cost more time than they save area.
_SMALL = 1500


def liberty() -> Path:
    """Mapping for area reads only the cells' functions and areas, so the shipped library serves every PDK alike."""
    return estimated().liberty[TYPICAL]


def stage(space: Workspace, top: str, sources: Sequence[Path]) -> tuple[Path, dict[str, Any]]:
    """The netlist and its statistics."""
    statistics = space.stage("synthesis", "Synthesis", [sources, liberty()], partial(synthesise, top, sources))
    return space.stage_folder("synthesis") / NETLIST, statistics


def synthesise(top: str, sources: Sequence[Path], folder: Path) -> dict[str, Any]:
    """Write the smallest netlist that the recipes give to `folder`/netlist.v, and return its statistics."""
    results = [run_recipe(RECIPES[0], top, sources, folder / RECIPES[0].name)]
    if results[0]["cells"] <= _SMALL:
        results += process.together(
            [partial(run_recipe, recipe, top, sources, folder / recipe.name) for recipe in RECIPES[1:]]
        )
    best = min(results, key=lambda result: result["area_um2"])
    netlist = (folder / best["recipe"] / NETLIST).read_text()
    (folder / NETLIST).write_text(re.sub(r"\\(\S+) ", lambda name: plain_name(name[1]) + " ", netlist))
    return best


def run_recipe(recipe: Recipe, top: str, sources: Sequence[Path], folder: Path) -> dict[str, Any]:
    folder.mkdir(parents=True)
    for path in sources:
        write_text(folder / path.name, with_cells_for_tables(path.read_text(encoding="utf-8")))
    for path in TEMPLATES.glob("*.v"):
        shutil.copyfile(path, folder / path.name)
    shutil.copyfile(liberty(), folder / "cells.lib")
    classes = cell_classes()
    script = render(
        TEMPLATES / "synthesis.ys.j2",
        top=top,
        recipe=recipe,
        sources=[path.name for path in sources],
        excluded=" ".join(f"-dont_use {name}" for name, kind in classes.items() if kind in ("clock", "delay", "diode")),
    )
    run_yosys("Synthesis", script, folder)
    (folder / "cells.lib").unlink()
    totals = json.loads((folder / "statistics.json").read_text())["design"]
    registers = sum(count for cell, count in totals["num_cells_by_type"].items() if classes[cell] == "register")
    return {"recipe": recipe.name, "area_um2": totals["area"], "cells": totals["num_cells"], "registers": registers}


def plain_name(name: str) -> str:
    """Escaped names are spelt differently in DEF, SPEF, SDF and VCD, and each mismatch silently loses annotation."""
    return re.sub(r"\W", "_", name.replace(".", "__"))
