"""This module opens a GDS file that may be damaged, so that a check can fail with the reason."""

from pathlib import Path

import klayout.db as db

from sabinn.asic.measure.geometry import read_gds


class UnreadableError(Exception):
    """A check cannot read one of its input files. The message becomes the check's evidence."""


def open_top_cell(gds: Path, top: str) -> tuple[db.Layout, db.Cell]:
    """Return a GDS file's layout and its cell `top`. The caller must keep the layout, which owns the cell.

    Raises UnreadableError if the file is missing or damaged, or has no such cell.
    """
    try:
        layout = read_gds(gds)
        cell = layout.cell(top)
    except RuntimeError as error:
        message = str(error).removesuffix(" in Layout.read").replace(str(gds), gds.name)
        raise UnreadableError(f"{gds.name} cannot be read: {' '.join(message.split())}") from None
    if cell is None:
        raise UnreadableError(f"{gds.name} has no cell named {top}")
    return layout, cell
