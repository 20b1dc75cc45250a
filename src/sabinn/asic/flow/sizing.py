"""Estimates the area that a block requires, and the time and memory that its layout will take."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

# The remaining sites are for the buffers and diodes that are inserted after routing.
MAX_UTILISATION = 0.92
# The clock buffers and hold buffers of one register.
_CLOCK_TREE_UM2_PER_REGISTER = 2.5
# The slew and fan-out buffers, as a share of the logic.
_BUFFER_SHARE = 0.06
# On a die larger than the trial's, the placement differs and needs more area: the ratio of the areas to this power.
_EXTRAPOLATION_EXPONENT = 0.2
# The run time, sign-off included, and the peak memory, which the foundry's rule deck sets. Areas are those of the die.
_BASE_SECONDS = 30
_SECONDS_PER_UM2 = 0.003
_BASE_BYTES = 500e6
_BYTES_PER_UM2 = 8e3


@dataclass(frozen=True)
class RequiredArea:
    """The area of a block's cells, with buffers and clock tree, and the core area that its wires need."""

    cells_um2: float
    core_um2: float

    @classmethod
    def from_netlist(cls, logic_um2: float, registers: int) -> Self:
        """Estimate without regard to wires. That is enough for a small block, and for the trial placement's own die."""
        cells_um2 = logic_um2 * (1 + _BUFFER_SHARE) + _CLOCK_TREE_UM2_PER_REGISTER * registers
        return cls(cells_um2, cells_um2 / MAX_UTILISATION)

    @classmethod
    def from_trial_placement(cls, metrics: Mapping[str, Any], registers: int, extra_um2: float) -> Self:
        """Estimate from the metrics of a trial placement, which has its buffers but no clock tree."""
        unplaced_um2 = _CLOCK_TREE_UM2_PER_REGISTER * registers + extra_um2
        cells_um2 = metrics["sabinn__trial__area_um2"] + unplaced_um2
        routable_um2 = metrics["sabinn__trial__required_area_um2"]
        routable_um2 *= max(1.0, routable_um2 / metrics["design__core__area"]) ** _EXTRAPOLATION_EXPONENT
        return cls(cells_um2, max(cells_um2 / MAX_UTILISATION, routable_um2 + unplaced_um2))

    @property
    def utilisation(self) -> float:
        """The highest utilisation at which the block is expected to route."""
        return self.cells_um2 / self.core_um2


def peak_memory_bytes(die_um2: float) -> float:
    return _BASE_BYTES + _BYTES_PER_UM2 * die_um2


def forecast(width_um: float, height_um: float, cells_um2: float, time_factor: float) -> str:
    """Return the line that tells the user the die's size and the expected run time."""
    die_um2 = width_um * height_um
    minutes = math.ceil((_BASE_SECONDS + time_factor * _SECONDS_PER_UM2 * die_um2) / 60)
    duration = "1 minute" if minutes == 1 else f"{minutes} minutes"
    return (
        f"The die will be {width_um:.0f} × {height_um:.0f} µm ({die_um2 / 1e6:.2g} mm²), "
        f"{cells_um2 / die_um2:.0%} of it cells. Layout and sign-off take about {duration}."
    )
