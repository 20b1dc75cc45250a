"""Describes a die and its power straps, for a fixed outline or for a die sized to its cells. Lengths are in µm."""

import math
from dataclasses import dataclass
from typing import Any, Self

from sabinn.util.errors import InputError

SITE_WIDTH = 0.46
ROW_HEIGHT = 2.72
# The margins around the core hold the pins, and the ends of the wells and rails.
_MARGIN_SITES = 3
_MARGIN_ROWS = 1
# The two end caps of a row together.
_END_CAP_SITES = 6
# A row has a tap cell of one site every 26 µm.
_TAP_SHARE = SITE_WIDTH / 26
# A smaller core cannot hold a pair of power straps and a tap cell for every well.
_MIN_ROWS = 6
_MIN_SITES = 72
_PERIMETER_PER_PIN = 1.6
_MAX_STRAP_PITCH = 150.0
_STRAP_WIDTH = 1.6
# The global placer's target density is this far above the utilisation, and at least the minimum.
_DENSITY_MARGIN_PERCENT = 2
_MIN_DENSITY_PERCENT = 40

# Left, bottom, right and top.
Box = tuple[float, float, float, float]


@dataclass(frozen=True)
class Outline:
    """A die, and the core that its rows fill. `pin_template` is the text of a DEF file that fixes the ports' places."""

    name: str
    die: Box
    core: Box
    pin_template: str = ""

    @classmethod
    def around(cls, sites: int, rows: int, margin_sites: int, margin_rows: int) -> Self:
        """Return an unnamed outline whose core has `rows` rows of `sites` sites, with a margin on every side."""
        left = round(margin_sites * SITE_WIDTH, 3)
        bottom = round(margin_rows * ROW_HEIGHT, 3)
        right = round(left + sites * SITE_WIDTH, 3)
        top = round(bottom + rows * ROW_HEIGHT, 3)
        die = (0, 0, round(right + left, 3), round(top + bottom, 3))
        return cls("", die, (left, bottom, right, top))

    @property
    def free_um2(self) -> float:
        """The area of the core that is not taken by taps and end caps."""
        left, bottom, right, top = self.core
        return (right - left - _END_CAP_SITES * SITE_WIDTH) * (top - bottom) * (1 - _TAP_SHARE)

    def settings(self, cell_area_um2: float) -> dict[str, Any]:
        """Return the flow's settings for the die, its power straps and the placement density."""
        left, _, right, _ = self.core
        sites = round((right - left) / SITE_WIDTH)
        strap_pairs = math.ceil(sites * SITE_WIDTH / _MAX_STRAP_PITCH)
        pitch_sites = 2 * math.ceil(sites / strap_pairs / 2)
        density_percent = math.ceil(100 * cell_area_um2 / self.free_um2) + _DENSITY_MARGIN_PERCENT
        return {
            "DIE_AREA": list(self.die),
            "CORE_AREA": list(self.core),
            "PDN_VPITCH": round(pitch_sites * SITE_WIDTH, 3),
            # The vias under a strap block tracks, so power and ground are as far apart as possible.
            "PDN_VOFFSET": round(pitch_sites // 4 * SITE_WIDTH, 2),
            "PDN_VSPACING": round(pitch_sites // 2 * SITE_WIDTH - _STRAP_WIDTH, 2),
            "PL_TARGET_DENSITY_PCT": min(100, max(_MIN_DENSITY_PERCENT, density_percent)),
        }


class DoesNotFitError(InputError):
    """The block `top` fits in none of its fixed outlines. The error gives the name and the area of the largest."""

    def __init__(self, top: str, outline_name: str, required_um2: float, available_um2: float) -> None:
        # Passing all arguments on lets the error be pickled.
        super().__init__(top, outline_name, required_um2, available_um2)
        self.top = top
        self.outline_name = outline_name
        self.required_um2 = required_um2
        self.available_um2 = available_um2

    def __str__(self) -> str:
        return (
            f"{self.top}: its cells and wires need about {self.required_um2:,.0f} µm², "
            f"and {self.outline_name} has {self.available_um2:,.0f}"
        )


def sized_die(cell_area_um2: float, pins: int, utilisation: float, min_side_um: float = 0) -> dict[str, Any]:
    """Return the flow's settings for a nearly square die, whose free area the cells fill to `utilisation`.

    The die is larger if its `pins` or `min_side_um` require that.
    """
    required_um2 = cell_area_um2 / utilisation / (1 - _TAP_SHARE)
    side = max(math.sqrt(required_um2), pins * _PERIMETER_PER_PIN / 4, min_side_um)
    # If the minimum width is more than a square needs, fewer rows make up for it.
    rows_at_min_width = math.ceil(side * side / ((_MIN_SITES - _END_CAP_SITES) * SITE_WIDTH * ROW_HEIGHT))
    rows = max(_MIN_ROWS, min(round(side / ROW_HEIGHT), rows_at_min_width))
    sites = max(_MIN_SITES, math.ceil(side * side / (rows * ROW_HEIGHT * SITE_WIDTH)) + _END_CAP_SITES)
    return Outline.around(sites, rows, _MARGIN_SITES, _MARGIN_ROWS).settings(cell_area_um2)
