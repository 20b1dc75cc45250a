"""A picture of a layout, drawn by KLayout."""

from pathlib import Path

import klayout.lay as lay

_PIXELS = 1000
_SOLID, _HOLLOW, _DOTTED = 0, 1, 2
# Bottom up: boundary, diffusion, poly, then met1 to met5.
_LAYERS = (
    ("235/4", 0x64748B, _HOLLOW),
    ("65/20", 0x1F4D3A, _SOLID),
    ("66/20", 0x8C3B3B, _SOLID),
    ("68/20", 0x3B82F6, _SOLID),
    ("69/20", 0xE879F9, _SOLID),
    ("70/20", 0x2DD4BF, _SOLID),
    ("71/20", 0xFBBF24, _DOTTED),
    ("72/20", 0xF8FAFC, _DOTTED),
)


def draw(gds: Path, target: Path) -> None:
    view = lay.LayoutView()
    for name, value in {"background-color": "#0b1120", "grid-visible": "false", "text-visible": "false"}.items():
        view.set_config(name, value)
    view.load_layout(str(gds))
    view.clear_layers()
    for source, colour, pattern in _LAYERS:
        layer = lay.LayerProperties()
        layer.source, layer.dither_pattern = f"{source}@1", pattern
        layer.fill_color = layer.frame_color = colour
        view.insert_layer(view.end_layers(), layer)
    view.max_hier()
    box = view.active_cellview().cell.dbbox()
    box = box.enlarged(box.width() / 100, box.width() / 100)
    scale = _PIXELS / max(box.width(), box.height())
    view.save_image_with_options(str(target), round(box.width() * scale), round(box.height() * scale), 1, 2, 0, box)
