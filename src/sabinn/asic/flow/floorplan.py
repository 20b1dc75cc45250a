"""A die sized from the netlist."""

import math
from typing import Any

SITE_WIDTH, ROW_HEIGHT = 0.46, 2.72
# The margins hold the pins and the ends of the wells and rails.
_MARGIN_SITES, _MARGIN_ROWS = 3, 1
_END_CAP_SITES = 6  # two to a row
_TAP_SHARE = SITE_WIDTH / 26
# A smaller core cannot hold a pair of power straps and a tap cell for every well.
_LEAST_ROWS, _LEAST_SITES = 6, 72
_EDGE_PER_PIN = 1.6
_STRAP_PITCH, _STRAP_WIDTH = 150.0, 1.6


def floorplan(cell_area: float, pins: int, utilisation: float, least_side: float = 0) -> dict[str, Any]:
    """The flow's settings for a near-square die whose free sites the cells fill to `utilisation`."""
    needed = cell_area / utilisation / (1 - _TAP_SHARE)
    side = max(math.sqrt(needed), pins * _EDGE_PER_PIN / 4, least_side)
    # Where the least width is more than a square needs, fewer rows make up for it.
    rows_at_least_width = math.ceil(side * side / ((_LEAST_SITES - _END_CAP_SITES) * SITE_WIDTH * ROW_HEIGHT))
    rows = max(_LEAST_ROWS, min(round(side / ROW_HEIGHT), rows_at_least_width))
    sites = max(_LEAST_SITES, math.ceil(side * side / (rows * ROW_HEIGHT * SITE_WIDTH)) + _END_CAP_SITES)
    width, height = sites * SITE_WIDTH, rows * ROW_HEIGHT
    left, bottom = _MARGIN_SITES * SITE_WIDTH, _MARGIN_ROWS * ROW_HEIGHT
    pitch_sites = 2 * math.ceil(sites / math.ceil(width / _STRAP_PITCH) / 2)
    filled = cell_area / ((sites - _END_CAP_SITES) * SITE_WIDTH * height * (1 - _TAP_SHARE))
    return {
        "DIE_AREA": [0, 0, round(width + 2 * left, 3), round(height + 2 * bottom, 3)],
        "CORE_AREA": [round(edge, 3) for edge in (left, bottom, left + width, bottom + height)],
        "PDN_VPITCH": round(pitch_sites * SITE_WIDTH, 3),
        # The vias under a strap block tracks, so the two supplies lie as far apart as they can.
        "PDN_VOFFSET": round(pitch_sites // 4 * SITE_WIDTH, 2),
        "PDN_VSPACING": round(pitch_sites // 2 * SITE_WIDTH - _STRAP_WIDTH, 2),
        "PL_TARGET_DENSITY_PCT": min(100, max(40, math.ceil(100 * filled) + 2)),
    }
