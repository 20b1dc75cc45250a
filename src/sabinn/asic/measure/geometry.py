"""This module measures a layout's areas and cell counts, and compares the geometry of GDS files."""

import hashlib
import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import klayout.db as db

from sabinn.asic.flow.layout import Layout
from sabinn.asic.pdk.cells import LIBRARY, cell_classes
from sabinn.asic.pdk.views import cell_views

_INSTANCE = re.compile(rf"^ *({LIBRARY}__\w+) +(\S+)", re.MULTILINE)
# A flattened instance is named like u_outer__u_inner__cell. The group captures the innermost module.
_HIERARCHY_PREFIX = re.compile(r"(?:u_(\w+?)__)+")
_TOP_LEVEL_BLOCK = "registers and control"


def read_gds(gds: Path) -> db.Layout:
    """Read a GDS file with KLayout, which raises RuntimeError if it is missing or damaged."""
    layout = db.Layout()
    layout.read(str(gds))
    return layout


def cell_areas() -> dict[str, float]:
    """Return the footprint of each library cell in µm²."""
    lef = (cell_views() / "lef" / f"{LIBRARY}.lef").read_text()
    sizes = re.findall(r"(?s)MACRO (\w+).*?SIZE +([\d.]+) +BY +([\d.]+)", lef)
    return {name: float(width) * float(height) for name, width, height in sizes}


def geometry_hash(gds: db.Layout) -> str:
    """Return a hash of every shape and placement, which depends on neither a GDS file's time stamps nor its order."""
    digest = hashlib.sha256()
    for cell in sorted(gds.each_cell(), key=lambda cell: cell.name):
        items = [f"{instance.cell.name} {instance.cplx_trans}" for instance in cell.each_inst()]
        for layer, info in zip(gds.layer_indexes(), gds.layer_infos(), strict=True):
            items += [f"{info.layer}/{info.datatype} {shape}" for shape in cell.each_shape(layer)]
        digest.update("\n".join([cell.name, *sorted(items)]).encode())
    return digest.hexdigest()


def difference(first: Path, second: Path) -> str | None:
    """Return a phrase that says where the masks of two GDS files differ, or None if their XOR is empty.

    How the shapes are divided among polygons and cells does not matter.
    """
    first_gds = read_gds(first)
    second_gds = read_gds(second)
    if geometry_hash(first_gds) == geometry_hash(second_gds):
        return None
    top = second_gds.top_cell().name

    def mask(gds: db.Layout, layer: int, datatype: int) -> db.Region:
        return db.Region(gds.cell(top).begin_shapes_rec(gds.layer(layer, datatype)))

    layers = {(info.layer, info.datatype) for info in [*first_gds.layer_infos(), *second_gds.layer_infos()]}
    for layer, datatype in sorted(layers):
        xor = mask(first_gds, layer, datatype) ^ mask(second_gds, layer, datatype)
        for shape in xor.each():
            centre = shape.bbox().center()
            return f"layer {layer}/{datatype} differs at {centre.x / 1000:g}, {centre.y / 1000:g} µm"
    return None


def measure(layout: Layout) -> dict[str, Any]:
    """Return the report's areas and cell counts: in total, by cell class, and by the RTL module of each cell.

    The logic area and the modules leave out the physical cells: taps, decaps and fill.
    """
    gds = read_gds(layout.view("gds"))
    die = gds.cell(layout.top).dbbox()
    areas = cell_areas()
    by_class: dict[str, Counter[str]] = defaultdict(Counter)
    by_block: dict[str, Counter[str]] = defaultdict(Counter)
    for cell, instance in _INSTANCE.findall(layout.view("nl").read_text()):
        cell_class = cell_classes().get(cell, "logic")
        contribution: Any = {"cells": 1, "area_um2": areas[cell]}
        by_class[cell_class].update(contribution)
        if cell_class != "physical":
            prefix = _HIERARCHY_PREFIX.match(instance)
            by_block[prefix[1] if prefix else _TOP_LEVEL_BLOCK].update(contribution)
    return {
        "die_um": [die.width(), die.height()],
        "die_area_mm2": die.area() / 1e6,
        "logic_area_um2": sum(totals["area_um2"] for totals in by_block.values()),
        "logic_cells": sum(totals["cells"] for totals in by_block.values()),
        "total_cells": sum(totals["cells"] for totals in by_class.values()),
        "by_class": dict(by_class),
        "by_block": dict(by_block),
    }
