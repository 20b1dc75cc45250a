"""Describes the tiles that the shuttle sells: their ports, their die sizes and their pin positions."""

from dataclasses import replace
from pathlib import Path

from sabinn.asic.flow.floorplan import Outline
from sabinn.util.errors import InputError
from sabinn.util.templates import render

TEMPLATES = Path(__file__).parent / "templates"
TOP_PREFIX = "tt_um_"
# Each port's direction and width, in the order of the pins along the top edge, from right to left.
PORTS = {
    "ena": ("input", 1),
    "clk": ("input", 1),
    "rst_n": ("input", 1),
    "ui_in": ("input", 8),
    "uio_in": ("input", 8),
    "uo_out": ("output", 8),
    "uio_out": ("output", 8),
    "uio_oe": ("output", 8),
}
PIN_DIRECTIONS = {
    f"{port}[{bit}]" if width > 1 else port: direction
    for port, (direction, width) in PORTS.items()
    for bit in range(width)
}
# The 24 pins as info.yaml names them: inputs, outputs and bidirectional pins.
USER_PINS = [f"{bus}[{bit}]" for bus in ("ui", "uo", "uio") for bit in range(8)]
# Each supply, with its USE in a LEF.
SUPPLIES = {"VPWR": "POWER", "VGND": "GROUND"}

# The width and height of each size, in tiles.
_SIZES = ((1, 1), (1, 2), (2, 2), (3, 2), (4, 2), (6, 2), (8, 2), (3, 4), (4, 4), (5, 4), (6, 4), (8, 4))
# A die's width in placement sites and its height in cell rows, both with the margins around the core area.
_SITES_OF_FIRST_TILE = 350
_SITES_PER_FURTHER_TILE = 378
_ROWS_BY_HEIGHT = {1: 41, 2: 83, 4: 188}
_MARGIN_SITES = 6
_MARGIN_ROWS = 1

_FIRST_PIN_LEFT_NM = 146_590
_PIN_PITCH_NM = 2760
_PIN_WIDTH_NM = 300
_PIN_HEIGHT_NM = 1000


def pin_boxes(height_um: float) -> dict[str, tuple[int, int, int, int]]:
    """Return each signal pin's rectangle on met4 as (left, bottom, right, top) in nm, for a die of this height."""
    top = round(1000 * height_um)
    boxes = {}
    for index, pin in enumerate(PIN_DIRECTIONS):
        left = _FIRST_PIN_LEFT_NM - index * _PIN_PITCH_NM
        boxes[pin] = (left, top - _PIN_HEIGHT_NM, left + _PIN_WIDTH_NM, top)
    return boxes


def _outline(tiles_wide: int, tiles_high: int) -> Outline:
    core_sites = _SITES_OF_FIRST_TILE + (tiles_wide - 1) * _SITES_PER_FURTHER_TILE - 2 * _MARGIN_SITES
    core_rows = _ROWS_BY_HEIGHT[tiles_high] - 2 * _MARGIN_ROWS
    outline = Outline.around(core_sites, core_rows, _MARGIN_SITES, _MARGIN_ROWS)
    width_um, height_um = outline.die[2:]
    def_template = render(
        TEMPLATES / "pins.def.j2",
        width=round(1000 * width_um),
        height=round(1000 * height_um),
        pins=pin_boxes(height_um),
        directions=PIN_DIRECTIONS,
    )
    return replace(outline, name=f"{tiles_wide}x{tiles_high}", pin_template=def_template)


_OUTLINES = [_outline(*size) for size in _SIZES]
# Every size by its name, smallest first.
TILES = {outline.name: outline for outline in sorted(_OUTLINES, key=lambda outline: outline.free_um2)}
# The sizes that are tried when the user names none.
DEFAULT_SIZES = tuple(name for name in TILES if not name.endswith("x4"))


def size_name(width_um: float, height_um: float) -> str:
    """Return the name, such as "1x2", of the size with this die. Raises InputError if there is none."""
    for name, outline in TILES.items():
        if outline.die[2:] == (round(width_um, 3), round(height_um, 3)):
            return name
    raise InputError(f"a die of {width_um:g} × {height_um:g} µm is none of the shuttle's sizes: {', '.join(TILES)}")
