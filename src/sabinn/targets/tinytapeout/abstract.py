"""Derives a tile's LEF abstract from its GDS, so that the two cannot disagree."""

from itertools import pairwise
from pathlib import Path

import klayout.db as kdb

from sabinn.targets.tinytapeout.layers import LAYERS, METALS, flat_region, own_region, read_cell
from sabinn.targets.tinytapeout.tiles import PIN_DIRECTIONS, SUPPLIES, TEMPLATES
from sabinn.util.templates import render

# The conductors that join the power straps, from the bottom up.
_METAL_STACK = ("met1", "via", "met2", "via2", "met3", "via3", "met4")


def _pin_shapes(cell: kdb.Cell) -> dict[str, list[kdb.Box]]:
    """Return each pin's rectangles on met4. A supply is labelled on one strap, so connectivity finds the others."""
    layout = cell.layout()
    extractor = kdb.LayoutToNetlist(kdb.RecursiveShapeIterator(layout, cell, []))
    layers = [extractor.make_polygon_layer(layout.layer(*LAYERS[f"{name}.drawing"])) for name in _METAL_STACK]
    for layer in layers:
        extractor.connect(layer)
    for lower, upper in pairwise(layers):
        extractor.connect(lower, upper)
    extractor.extract_netlist()

    def net_at(point: kdb.Point) -> int | None:
        net = extractor.probe_net(layers[-1], point)
        return net.cluster_id if net else None

    boxes = sorted(shape.bbox() for shape in own_region(cell, "met4.pin").each())
    texts = kdb.Texts(cell.shapes(layout.layer(*LAYERS["met4.label"])))
    labels = {text.string: text.position() for text in texts.each()}
    pins = {}
    for name, position in sorted(labels.items()):
        if name in SUPPLIES:
            pins[name] = [box for box in boxes if net_at(box.center()) == net_at(position)]
        else:
            pins[name] = [box for box in boxes if box.contains(position)]
    return pins


def _obstructions(cell: kdb.Cell) -> dict[str, list[kdb.DBox]]:
    """Return the rectangles in µm that the shuttle's router must avoid on each metal."""
    blocked = {name: kdb.Region(flat_region(cell, f"{name}.drawing").bbox()) for name in METALS}
    # The shuttle's supplies come down onto the straps, so on met4 only the wires themselves are obstructions.
    blocked["met4"] = flat_region(cell, "met4.drawing") - own_region(cell, "met4.pin")
    obstructions = {}
    for name, region in blocked.items():
        parts = region.decompose_trapezoids_to_region()
        obstructions[name] = sorted(part.bbox().to_dtype(cell.layout().dbu) for part in parts.each())
    return obstructions


def lef_from_gds(gds: Path, top: str) -> str:
    """Return the LEF of the cell `top`. Every number has three decimals, since the precheck misreads any other."""
    layout, cell = read_cell(gds, top)
    pins = {name: [box.to_dtype(layout.dbu) for box in boxes] for name, boxes in _pin_shapes(cell).items()}
    return render(
        TEMPLATES / "abstract.lef.j2",
        top=top,
        die=own_region(cell, "prBoundary.boundary").bbox().to_dtype(layout.dbu),
        pins=pins,
        directions=PIN_DIRECTIONS,
        supplies=SUPPLIES,
        obstructions=_obstructions(cell),
    )
