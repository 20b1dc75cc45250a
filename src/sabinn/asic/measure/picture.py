"""This module draws a picture of a layout with KLayout."""

from pathlib import Path

import klayout.lay as lay

_LONG_SIDE_PIXELS = 1000
_VIEW_SETTINGS = {"background-color": "#0b1120", "grid-visible": "false", "text-visible": "false"}
# KLayout's numbers for fill patterns.
_SOLID = 0
_HOLLOW = 1
_DOTTED = 2
# The GDS layer, colour and fill of each layer that is drawn, from the bottom up.
_LAYERS = (
    ("235/4", 0x64748B, _HOLLOW),  # die boundary
    ("65/20", 0x1F4D3A, _SOLID),  # diffusion
    ("66/20", 0x8C3B3B, _SOLID),  # poly
    ("68/20", 0x3B82F6, _SOLID),  # met1
    ("69/20", 0xE879F9, _SOLID),  # met2
    ("70/20", 0x2DD4BF, _SOLID),  # met3
    ("71/20", 0xFBBF24, _DOTTED),  # met4
    ("72/20", 0xF8FAFC, _DOTTED),  # met5
)


def draw(gds: Path, target: Path) -> None:
    """Write a PNG picture of `gds` to `target`."""
    view = lay.LayoutView()
    for name, value in _VIEW_SETTINGS.items():
        view.set_config(name, value)
    view.load_layout(str(gds))
    view.clear_layers()
    for source, colour, pattern in _LAYERS:
        layer = lay.LayerProperties()
        layer.source = f"{source}@1"
        layer.dither_pattern = pattern
        layer.fill_color = colour
        layer.frame_color = colour
        view.insert_layer(view.end_layers(), layer)
    view.max_hier()
    die = view.active_cellview().cell.dbbox()
    margin = die.width() / 100
    frame = die.enlarged(margin, margin)
    scale = _LONG_SIDE_PIXELS / max(frame.width(), frame.height())
    width = round(frame.width() * scale)
    height = round(frame.height() * scale)
    view.save_image_with_options(str(target), width, height, linewidth=1, oversampling=2, resolution=0, target=frame)
