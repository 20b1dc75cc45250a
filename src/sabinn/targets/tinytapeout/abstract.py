"""The LEF of a tile, read off its GDS, so that the two cannot disagree."""

from itertools import pairwise
from pathlib import Path

import klayout.db as kdb

from sabinn.plumbing.errors import InputError
from sabinn.plumbing.templates import render
from sabinn.targets.tinytapeout.tiles import PIN_DIRECTIONS, SUPPLIES

METALS = {"li1": 67, "met1": 68, "met2": 69, "met3": 70, "met4": 71}
DRAWING, PIN, LABEL, VIA = 20, 16, 5, 44
BOUNDARY = (235, 4)


def read_gds(gds: Path) -> kdb.Layout:
    layout = kdb.Layout()
    try:
        layout.read(str(gds))
    except RuntimeError:
        raise InputError(f"{gds}: is missing or is no GDS; write the repository again") from None
    return layout


def region(cell: kdb.Cell, layer: int, purpose: int) -> kdb.Region:
    """The shapes of a cell and of all below it."""
    return kdb.Region(cell.begin_shapes_rec(cell.layout().layer(layer, purpose)))


def own_region(cell: kdb.Cell, layer: int, purpose: int) -> kdb.Region:
    return kdb.Region(cell.shapes(cell.layout().layer(layer, purpose))).merged()


def _pins(cell: kdb.Cell) -> dict[str, list[kdb.Box]]:
    """A supply has a label on only one of its straps, so the others are found by the metal that joins them."""
    layout, met4 = cell.layout(), METALS["met4"]
    nets = kdb.LayoutToNetlist(kdb.RecursiveShapeIterator(layout, cell, []))
    stack = [(number, purpose) for number in range(METALS["met1"], met4 + 1) for purpose in (DRAWING, VIA)][:-1]
    layers = [nets.make_polygon_layer(layout.layer(*layer)) for layer in stack]
    for layer in layers:
        nets.connect(layer)
    for lower, upper in pairwise(layers):
        nets.connect(lower, upper)
    nets.extract_netlist()

    def net_at(point: kdb.Point) -> int | None:
        return net.cluster_id if (net := nets.probe_net(layers[-1], point)) else None

    boxes = sorted(shape.bbox() for shape in own_region(cell, met4, PIN).each())
    labels = {text.string: text.position() for text in kdb.Texts(cell.shapes(layout.layer(met4, LABEL))).each()}
    return {
        name: [box for box in boxes if (net_at(box.center()) == net_at(at) if name in SUPPLIES else box.contains(at))]
        for name, at in sorted(labels.items())
    }


def lef_of(gds: Path, top: str) -> str:
    """Every number has three decimals, since the precheck misreads any other."""
    layout = read_gds(gds)
    if not layout.has_cell(top):
        raise InputError(f"{gds}: has no cell {top}")
    cell, met4 = layout.cell(top), METALS["met4"]
    shapes = own_region(cell, met4, PIN)
    # The chip's supplies come down on the straps, so on met4 only the wires themselves are in the way.
    blocked = {name: kdb.Region(region(cell, number, DRAWING).bbox()) for name, number in METALS.items()}
    blocked["met4"] = region(cell, met4, DRAWING) - shapes
    return render(
        Path(__file__).with_name("templates") / "abstract.lef.j2",
        top=top,
        die=own_region(cell, *BOUNDARY).bbox().to_dtype(layout.dbu),
        pins={name: [box.to_dtype(layout.dbu) for box in boxes] for name, boxes in _pins(cell).items()},
        directions=PIN_DIRECTIONS,
        supplies=SUPPLIES,
        obstructions={
            name: sorted(part.bbox().to_dtype(layout.dbu) for part in area.decompose_trapezoids_to_region().each())
            for name, area in blocked.items()
        },
    )
