"""Names the GDS layers of a tile as open_pdks does, and reads their shapes."""

from pathlib import Path

import klayout.db as kdb

from sabinn.asic.measure.geometry import read_gds
from sabinn.util.errors import InputError

# A GDS layer number and data type.
GdsLayer = tuple[int, int]

METALS = ("li1", "met1", "met2", "met3", "met4", "met5")
# The layer numbers of conductors and of contacts, and the data type of each purpose.
_CONDUCTORS = {"nwell": 64, "poly": 66, "li1": 67, "met1": 68, "met2": 69, "met3": 70, "met4": 71, "met5": 72}
_CONTACTS = {"tap": 65, "licon1": 66, "mcon": 67, "via": 68, "via2": 69, "via3": 70}
_CONDUCTOR_PURPOSES = {"drawing": 20, "pin": 16, "label": 5}
_CONTACT_DATATYPE = 44

# Every layer that the standard cells and their wires use.
LAYERS: dict[str, GdsLayer] = {
    **{
        f"{name}.{purpose}": (number, datatype)
        for name, number in _CONDUCTORS.items()
        for purpose, datatype in _CONDUCTOR_PURPOSES.items()
    },
    **{f"{name}.drawing": (number, _CONTACT_DATATYPE) for name, number in _CONTACTS.items()},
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


def read_cell(gds: Path, top: str) -> tuple[kdb.Layout, kdb.Cell]:
    """Return a GDS file's layout and its cell `top`, or raise InputError. The cell lives only as long as the layout."""
    try:
        layout = read_gds(gds)
    except RuntimeError:
        raise InputError(f"{gds}: is missing or is not a GDS file; write the repository again") from None
    if not layout.has_cell(top):
        raise InputError(f"{gds}: has no cell {top}; write the repository again")
    return layout, layout.cell(top)


def flat_region(cell: kdb.Cell, layer: str) -> kdb.Region:
    """Return the shapes on a layer of the cell and of all its subcells."""
    index = cell.layout().find_layer(*LAYERS[layer])
    return kdb.Region() if index is None else kdb.Region(cell.begin_shapes_rec(index))


def own_region(cell: kdb.Cell, layer: str) -> kdb.Region:
    """Return the merged shapes on a layer of the cell itself, without its subcells."""
    index = cell.layout().find_layer(*LAYERS[layer])
    return kdb.Region() if index is None else kdb.Region(cell.shapes(index)).merged()
