"""The LEF of a tile, read off its GDS, so that the two cannot disagree."""

from itertools import pairwise
from pathlib import Path

import klayout.db as kdb

from sabinn.targets.tinytapeout.layers import LAYERS, METALS, own_region, read_cell, region
from sabinn.targets.tinytapeout.tiles import PIN_DIRECTIONS, SUPPLIES
from sabinn.util.templates import render

_STACK = ("met1", "via", "met2", "via2", "met3", "via3", "met4")


def _pins(cell: kdb.Cell) -> dict[str, list[kdb.Box]]:
    """A supply has a label on only one of its straps, so the others are found by the metal that joins them."""
    layout = cell.layout()
    nets = kdb.LayoutToNetlist(kdb.RecursiveShapeIterator(layout, cell, []))
    layers = [nets.make_polygon_layer(layout.layer(*LAYERS[f"{name}.drawing"])) for name in _STACK]
    for layer in layers:
        nets.connect(layer)
    for lower, upper in pairwise(layers):
        nets.connect(lower, upper)
    nets.extract_netlist()

    def net_at(point: kdb.Point) -> int | None:
        return net.cluster_id if (net := nets.probe_net(layers[-1], point)) else None

    boxes = sorted(shape.bbox() for shape in own_region(cell, "met4.pin").each())
    texts = kdb.Texts(cell.shapes(layout.layer(*LAYERS["met4.label"])))
    labels = {text.string: text.position() for text in texts.each()}
    return {
        name: [box for box in boxes if (net_at(box.center()) == net_at(at) if name in SUPPLIES else box.contains(at))]
        for name, at in sorted(labels.items())
    }


def lef_of(gds: Path, top: str) -> str:
    """Every number has three decimals, since the precheck misreads any other."""
    layout, cell = read_cell(gds, top)
    # The chip's supplies come down on the straps, so on met4 only the wires themselves are in the way.
    blocked = {name: kdb.Region(region(cell, f"{name}.drawing").bbox()) for name in METALS}
    blocked["met4"] = region(cell, "met4.drawing") - own_region(cell, "met4.pin")
    return render(
        Path(__file__).with_name("templates") / "abstract.lef.j2",
        top=top,
        die=own_region(cell, "prBoundary.boundary").bbox().to_dtype(layout.dbu),
        pins={name: [box.to_dtype(layout.dbu) for box in boxes] for name, boxes in _pins(cell).items()},
        directions=PIN_DIRECTIONS,
        supplies=SUPPLIES,
        obstructions={
            name: sorted(part.bbox().to_dtype(layout.dbu) for part in area.decompose_trapezoids_to_region().each())
            for name, area in blocked.items()
        },
    )
