"""This module names the standard cells and the timing corners that builds use."""

from functools import cache

import yaml

from sabinn.util import bundled

LIBRARY = "sky130_fd_sc_hd"
PREFIX = f"{LIBRARY}__"
OUTPUT_PINS = frozenset({"X", "Y", "Q", "GCLK", "HI", "LO", "SUM", "COUT"})

# A process corner names the transistor model, the temperature and the supply voltage. Each has a Liberty file.
TYPICAL = "tt_025C_1v80"
SLOW = "ss_100C_1v60"
FAST = "ff_n40C_1v95"
PROCESS_CORNERS = (TYPICAL, SLOW, FAST)
# A wire corner names a set of RC extraction rules.
WIRE_CORNERS = ("nom", "min", "max")
# A timing corner is a wire corner with a process corner.
CORNERS = tuple(f"{wires}_{process}" for wires in WIRE_CORNERS for process in PROCESS_CORNERS)
TYPICAL_CORNER = f"nom_{TYPICAL}"
SLOW_CORNER = f"max_{SLOW}"


@cache
def cell_classes() -> dict[str, str]:
    """Return the class ("logic", "register", ...) of each cell that flow/cells.yaml allows, keyed by full cell name."""
    classes = yaml.safe_load((bundled.FLOW / "cells.yaml").read_bytes())
    return {PREFIX + name: kind for kind, names in classes.items() for name in names}
