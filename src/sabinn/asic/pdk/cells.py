"""The standard cells and the corners that builds use."""

from functools import cache

import yaml

from sabinn.util import bundled

LIBRARY = "sky130_fd_sc_hd"
PREFIX = f"{LIBRARY}__"
OUTPUT_PINS = frozenset({"X", "Y", "Q", "GCLK", "HI", "LO", "SUM", "COUT"})

TYPICAL, SLOW, FAST = "tt_025C_1v80", "ss_100C_1v60", "ff_n40C_1v95"
PROCESS_CORNERS = (TYPICAL, SLOW, FAST)
WIRE_CORNERS = ("nom", "min", "max")
CORNERS = tuple(f"{wires}_{process}" for wires in WIRE_CORNERS for process in PROCESS_CORNERS)
TYPICAL_CORNER, SLOW_CORNER = f"nom_{TYPICAL}", f"max_{SLOW}"


@cache
def cell_classes() -> dict[str, str]:
    """The class of each usable cell, by the cell's full name."""
    classes = yaml.safe_load((bundled.FLOW / "cells.yaml").read_bytes())
    return {PREFIX + name: kind for kind, names in classes.items() for name in names}
