"""The GDS layers that make transistors, and a way to open a GDS that may be damaged."""

from pathlib import Path

import klayout.db as db

from sabinn.asic.measure.geometry import read_gds

WELL, DIFFUSION, TAP, POLY = (64, 20), (65, 20), (65, 44), (66, 20)
N_IMPLANT, P_IMPLANT, HIGH_VT, LOW_VT, THICK_OXIDE = (93, 44), (94, 20), (78, 44), (125, 44), (75, 20)
CONTACT, NITRIDE_CUT, LOCAL_WIRE = (66, 44), (95, 20), (67, 20)
DIODE, RESISTOR, DEEP_WELL = (81, 23), (66, 15), (64, 18)


class UnreadableError(Exception):
    """A file that a check cannot judge. The message is the check's evidence."""


def open_top(gds: Path, top: str) -> tuple[db.Layout, db.Cell]:
    """The layout comes too, because a cell lives only as long as its layout."""
    try:
        layout = read_gds(gds)
        cell = layout.cell(top)
    except RuntimeError as error:
        cause = " ".join(str(error).removesuffix(" in Layout.read").replace(str(gds), gds.name).split())
        raise UnreadableError(f"{gds.name} cannot be read: {cause}") from None
    if cell is None:
        raise UnreadableError(f"{gds.name} has no cell named {top}")
    return layout, cell
