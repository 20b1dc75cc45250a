"""The sizes that the shuttle sells, and where their pins lie."""

from dataclasses import replace
from pathlib import Path

from sabinn.asic.flow.floorplan import Outline
from sabinn.util.errors import InputError
from sabinn.util.templates import render

# Direction and width, in the order in which the pins lie from right to left.
PORTS = {
    **dict.fromkeys(("ena", "clk", "rst_n"), ("input", 1)),
    **dict.fromkeys(("ui_in", "uio_in"), ("input", 8)),
    **dict.fromkeys(("uo_out", "uio_out", "uio_oe"), ("output", 8)),
}
PIN_DIRECTIONS = {
    f"{port}[{bit}]" if bits > 1 else port: direction
    for port, (direction, bits) in PORTS.items()
    for bit in range(bits)
}
SUPPLIES = {"VPWR": "POWER", "VGND": "GROUND"}

_SIZES = ((1, 1), (1, 2), (2, 2), (3, 2), (4, 2), (6, 2), (8, 2), (3, 4), (4, 4), (5, 4), (6, 4), (8, 4))
_FIRST_SITES, _FURTHER_SITES = 350, 378
_ROWS = {1: 41, 2: 83, 4: 188}
_MARGIN_SITES, _MARGIN_ROWS = 6, 1
# In nm.
_FIRST_PIN_LEFT, _PIN_PITCH, _PIN_WIDTH, _PIN_HEIGHT = 146_590, 2760, 300, 1000


def pin_boxes(height_um: float) -> dict[str, tuple[int, int, int, int]]:
    """Each signal pin's rectangle on met4, in nm."""
    top = round(1000 * height_um)
    lefts = range(_FIRST_PIN_LEFT, 0, -_PIN_PITCH)
    return {pin: (x, top - _PIN_HEIGHT, x + _PIN_WIDTH, top) for pin, x in zip(PIN_DIRECTIONS, lefts, strict=False)}


def _outline(wide: int, high: int) -> Outline:
    sites = _FIRST_SITES + (wide - 1) * _FURTHER_SITES
    bare = Outline.around(sites - 2 * _MARGIN_SITES, _ROWS[high] - 2 * _MARGIN_ROWS, _MARGIN_SITES, _MARGIN_ROWS)
    width, height = bare.die[2:]
    template = render(
        Path(__file__).with_name("templates") / "pins.def.j2",
        width=round(1000 * width),
        height=round(1000 * height),
        pins=pin_boxes(height),
        directions=PIN_DIRECTIONS,
    )
    return replace(bare, name=f"{wide}x{high}", pin_template=template)


TILES = {tile.name: tile for tile in sorted((_outline(*size) for size in _SIZES), key=lambda tile: tile.free_um2)}
OFFERED = tuple(name for name in TILES if not name.endswith("x4"))


def tiles_of(width_um: float, height_um: float) -> str:
    for name, tile in TILES.items():
        if tile.die[2:] == (round(width_um, 3), round(height_um, 3)):
            return name
    raise InputError(f"a die of {width_um:g} × {height_um:g} µm is none of the shuttle's sizes: {', '.join(TILES)}")
