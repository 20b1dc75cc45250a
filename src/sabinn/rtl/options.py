"""What the user may ask of the compiler."""

from dataclasses import dataclass
from typing import Literal

Style = Literal["auto", "boundary", "parallel", "serial", "spiking"]
Goal = Literal["area", "energy", "latency"]
# In µm², about 30,000 cells. `auto` takes no larger core while it has a smaller one.
LARGEST_AREA = 300_000


@dataclass(frozen=True)
class Options:
    style: Style = "auto"
    clock_mhz: float = 9.0
    latency_us: float = 10.0
    settle_cycles: int | None = None
    serial_units: int | None = None
    goal: Goal = "area"
