"""The GDS layers of a tile, by open_pdks' names, and their shapes."""

from pathlib import Path

import klayout.db as kdb

from sabinn.util.errors import InputError

Layer = tuple[int, int]
METALS, VIAS = ("li1", "met1", "met2", "met3", "met4", "met5"), ("mcon", "via", "via2", "via3")
_PURPOSES = {"drawing": 20, "pin": 16, "label": 5}
_CONDUCTORS = {"nwell": 64, "poly": 66} | {name: number for number, name in enumerate(METALS, 67)}
LAYERS: dict[str, Layer] = {
    **{f"{name}.{use}": (number, kind) for name, number in _CONDUCTORS.items() for use, kind in _PURPOSES.items()},
    **{f"{name}.drawing": (number, 44) for number, name in enumerate(("tap", "licon1", *VIAS), 65)},
    "pwell.label": (64, 59),
    "pwell.pin": (122, 16),
    "diff.drawing": (65, 20),
    "poly.short": (66, 15),
    "hvtp.drawing": (78, 44),
    "urpm.drawing": (79, 20),
    "areaid.standardc": (81, 4),
    "areaid.diode": (81, 23),
    "text.drawing": (83, 44),
    "nsdm.drawing": (93, 44),
    "psdm.drawing": (94, 20),
    "npc.drawing": (95, 20),
    "prBoundary.boundary": (235, 4),
    "outline.drawing": (236, 0),
}


def read_gds(gds: Path) -> kdb.Layout:
    layout = kdb.Layout()
    try:
        layout.read(str(gds))
    except RuntimeError:
        raise InputError(f"{gds}: is missing or is no GDS; write the repository again") from None
    return layout


def read_cell(gds: Path, top: str) -> tuple[kdb.Layout, kdb.Cell]:
    """The cell lives only as long as its layout is held."""
    layout = read_gds(gds)
    if not layout.has_cell(top):
        raise InputError(f"{gds}: has no cell {top}; write the repository again")
    return layout, layout.cell(top)


def region(cell: kdb.Cell, name: str) -> kdb.Region:
    """The shapes of a cell and of all below it."""
    index = cell.layout().find_layer(*LAYERS[name])
    return kdb.Region() if index is None else kdb.Region(cell.begin_shapes_rec(index))


def own_region(cell: kdb.Cell, name: str) -> kdb.Region:
    index = cell.layout().find_layer(*LAYERS[name])
    return kdb.Region() if index is None else kdb.Region(cell.shapes(index)).merged()
