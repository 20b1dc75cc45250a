"""Areas and cell counts, measured on the layout."""

import hashlib
import re
from collections import Counter
from pathlib import Path
from typing import Any

import klayout.db as db

from sabinn.asic.flow.layout import Layout
from sabinn.asic.pdk.cells import LIBRARY, cell_classes
from sabinn.asic.pdk.views import cell_views


def read_gds(gds: Path) -> db.Layout:
    layout = db.Layout()
    layout.read(str(gds))
    return layout


def cell_areas() -> dict[str, float]:
    """Each cell's footprint in µm²."""
    abstracts = (cell_views() / "lef" / f"{LIBRARY}.lef").read_text()
    sizes = re.findall(r"(?s)MACRO (\w+).*?SIZE +([\d.]+) +BY +([\d.]+)", abstracts)
    return {name: float(width) * float(height) for name, width, height in sizes}


def geometry_hash(gds: db.Layout) -> str:
    """A hash of every shape and placement, free of the time stamps and the ordering in a GDS file."""
    digest = hashlib.sha256()
    for cell in sorted(gds.each_cell(), key=lambda cell: cell.name):
        items = [f"{instance.cell.name} {instance.cplx_trans}" for instance in cell.each_inst()]
        for layer, info in zip(gds.layer_indexes(), gds.layer_infos(), strict=True):
            items += [f"{info.layer}/{info.datatype} {shape}" for shape in cell.each_shape(layer)]
        digest.update("\n".join([cell.name, *sorted(items)]).encode())
    return digest.hexdigest()


def difference(first: Path, second: Path) -> str | None:
    """Where the masks of two GDS files differ, however their shapes are stored; None if nowhere."""
    layouts = [read_gds(first), read_gds(second)]
    if geometry_hash(layouts[0]) == geometry_hash(layouts[1]):
        return None
    top = layouts[1].top_cell().name
    for layer, datatype in sorted({(info.layer, info.datatype) for gds in layouts for info in gds.layer_infos()}):
        ours, theirs = (db.Region(gds.cell(top).begin_shapes_rec(gds.layer(layer, datatype))) for gds in layouts)
        for shape in (ours ^ theirs).each():
            at = shape.bbox().center()
            return f"layer {layer}/{datatype} differs at {at.x / 1000:g}, {at.y / 1000:g} µm"
    return None


def measure(layout: Layout) -> dict[str, Any]:
    gds, areas = read_gds(layout.view("gds")), cell_areas()
    box = gds.cell(layout.top).dbbox()
    by_class: dict[str, Counter[str]] = {}
    by_block: dict[str, Counter[str]] = {}
    for cell, instance in re.findall(rf"^ *({LIBRARY}__\w+) +(\S+)", layout.view("nl").read_text(), re.MULTILINE):
        kind = cell_classes().get(cell, "logic")
        tally: Any = {"cells": 1, "area_um2": areas[cell]}
        by_class.setdefault(kind, Counter()).update(tally)
        if kind != "physical":
            block = re.match(r"(?:u_(\w+?)__)+", instance)
            by_block.setdefault(block[1] if block else "registers and control", Counter()).update(tally)
    return {
        "die_um": [box.width(), box.height()],
        "die_area_mm2": box.area() / 1e6,
        "logic_area_um2": sum(block["area_um2"] for block in by_block.values()),
        "logic_cells": sum(block["cells"] for block in by_block.values()),
        "total_cells": sum(kind["cells"] for kind in by_class.values()),
        "by_class": by_class,
        "by_block": by_block,
    }
