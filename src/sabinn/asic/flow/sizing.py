"""How large a die must be, and how long it will take, from a quick placement of its netlist."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

# The most of a die's free sites that cells may take. The rest is for the buffers and diodes that routing calls for.
DENSEST = 0.92
# In µm²: clock buffers and hold buffers for a register, and the buffers that each µm² of logic is given.
_TREE_AREA_PER_REGISTER, _BUFFER_SHARE = 2.5, 0.06
# On a larger die than the survey's, cells lie in other patterns, and need this power of the growth in addition.
_STRETCH = 0.2
# Seconds, sign-off included: for any block, and for each µm² of die.
_LEAST_SECONDS, _SECONDS_PER_UM2 = 30, 0.003
# Bytes at the peak, which is the foundry's rule deck.
_LEAST_BYTES, _BYTES_PER_UM2 = 500e6, 8e3


@dataclass(frozen=True)
class Need:
    """In µm²: the cells, buffers and clock included, and the sites over which the wires fit on their tracks."""

    cells: float
    sites: float

    @classmethod
    def guessed(cls, logic_area: float, registers: int) -> "Need":
        """For a block that is too small to be short of tracks, and for the die of the survey."""
        cells = logic_area * (1 + _BUFFER_SHARE) + _TREE_AREA_PER_REGISTER * registers
        return cls(cells, cells / DENSEST)

    @classmethod
    def surveyed(cls, metrics: Mapping[str, Any], registers: int, added_area: float) -> "Need":
        more = _TREE_AREA_PER_REGISTER * registers + added_area
        cells = metrics["sabinn__survey__area_um2"] + more
        room = metrics["sabinn__survey__room_um2"]
        room *= max(1.0, room / metrics["design__core__area"]) ** _STRETCH
        return cls(cells, max(cells / DENSEST, room + more))

    @property
    def utilisation(self) -> float:
        return self.cells / self.sites


def memory_bytes(die_um2: float) -> float:
    return _LEAST_BYTES + _BYTES_PER_UM2 * die_um2


def forecast(width: float, height: float, cell_area: float, slowness: float) -> str:
    """What the user is told before the long steps."""
    die = width * height
    minutes = math.ceil((_LEAST_SECONDS + slowness * _SECONDS_PER_UM2 * die) / 60)
    return (
        f"The die will be {width:.0f} × {height:.0f} µm ({die / 1e6:.2g} mm²), {cell_area / die:.0%} of it cells. "
        f"Layout and sign-off take about {minutes} minute{'s' * (minutes > 1)}."
    )
