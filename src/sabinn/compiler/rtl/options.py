"""What the user may ask of the compiler."""

from dataclasses import dataclass
from typing import Literal

Style = Literal["auto", "boundary", "parallel", "serial"]
Goal = Literal["area", "energy", "latency"]


@dataclass(frozen=True)
class Options:
    style: Style = "auto"
    clock_mhz: float = 9.0
    latency_us: float = 10.0
    settle_cycles: int | None = None
    serial_units: int | None = None
    goal: Goal = "area"
