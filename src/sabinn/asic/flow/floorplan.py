"""Dies: those of a fixed size, and one sized from the netlist."""

import math
from dataclasses import dataclass
from typing import Any

from sabinn.util.errors import InputError

SITE_WIDTH, ROW_HEIGHT = 0.46, 2.72
# The margins hold the pins and the ends of the wells and rails.
_MARGIN_SITES, _MARGIN_ROWS = 3, 1
_END_CAP_SITES = 6  # two to a row
_TAP_SHARE = SITE_WIDTH / 26
# A smaller core cannot hold a pair of power straps and a tap cell for every well.
_LEAST_ROWS, _LEAST_SITES = 6, 72
_EDGE_PER_PIN = 1.6
_STRAP_PITCH, _STRAP_WIDTH = 150.0, 1.6

Box = tuple[float, float, float, float]


@dataclass(frozen=True)
class Outline:
    """A die and the core that its rows fill, in µm. `pin_template` is the text of a DEF that places the ports."""

    name: str
    die: Box
    core: Box
    pin_template: str = ""

    @classmethod
    def around(cls, sites: int, rows: int, margin_sites: int, margin_rows: int) -> "Outline":
        left, bottom = round(margin_sites * SITE_WIDTH, 3), round(margin_rows * ROW_HEIGHT, 3)
        right, top = round(left + sites * SITE_WIDTH, 3), round(bottom + rows * ROW_HEIGHT, 3)
        return cls("", (0, 0, round(right + left, 3), round(top + bottom, 3)), (left, bottom, right, top))

    @property
    def free_um2(self) -> float:
        """The sites that taps and end caps leave."""
        left, bottom, right, top = self.core
        return (right - left - _END_CAP_SITES * SITE_WIDTH) * (top - bottom) * (1 - _TAP_SHARE)

    def settings(self, cell_area: float) -> dict[str, Any]:
        sites = round((self.core[2] - self.core[0]) / SITE_WIDTH)
        pitch_sites = 2 * math.ceil(sites / math.ceil(sites * SITE_WIDTH / _STRAP_PITCH) / 2)
        return {
            "DIE_AREA": list(self.die),
            "CORE_AREA": list(self.core),
            "PDN_VPITCH": round(pitch_sites * SITE_WIDTH, 3),
            # The vias under a strap block tracks, so the two supplies lie as far apart as they can.
            "PDN_VOFFSET": round(pitch_sites // 4 * SITE_WIDTH, 2),
            "PDN_VSPACING": round(pitch_sites // 2 * SITE_WIDTH - _STRAP_WIDTH, 2),
            "PL_TARGET_DENSITY_PCT": min(100, max(40, math.ceil(100 * cell_area / self.free_um2) + 2)),
        }


class NoRoomError(InputError):
    """No outline holds the block. Its cells and wires need about `needed_um2`, and the last has `held_um2`."""

    def __init__(self, top: str, last: str, needed_um2: float, held_um2: float) -> None:
        super().__init__(top, last, needed_um2, held_um2)
        self.needed_um2, self.held_um2 = needed_um2, held_um2

    def __str__(self) -> str:
        top, last = self.args[:2]
        return f"{top}: its cells and wires need about {self.needed_um2:,.0f} µm², and {last} has {self.held_um2:,.0f}"


def floorplan(cell_area: float, pins: int, utilisation: float, least_side: float = 0) -> dict[str, Any]:
    """The flow's settings for a near-square die whose free sites the cells fill to `utilisation`."""
    needed = cell_area / utilisation / (1 - _TAP_SHARE)
    side = max(math.sqrt(needed), pins * _EDGE_PER_PIN / 4, least_side)
    # Where the least width is more than a square needs, fewer rows make up for it.
    rows_at_least_width = math.ceil(side * side / ((_LEAST_SITES - _END_CAP_SITES) * SITE_WIDTH * ROW_HEIGHT))
    rows = max(_LEAST_ROWS, min(round(side / ROW_HEIGHT), rows_at_least_width))
    sites = max(_LEAST_SITES, math.ceil(side * side / (rows * ROW_HEIGHT * SITE_WIDTH)) + _END_CAP_SITES)
    return Outline.around(sites, rows, _MARGIN_SITES, _MARGIN_ROWS).settings(cell_area)
