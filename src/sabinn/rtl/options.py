"""The settings that steer RTL generation."""

from dataclasses import dataclass
from typing import Literal

Style = Literal["auto", "boundary", "parallel", "serial", "spiking"]
Goal = Literal["area", "energy", "latency"]
Interface = Literal["auto", "parallel", "stream"]

# In µm², about 30,000 cells. Style `auto` takes a larger core only if there is no smaller one.
MAX_AUTO_AREA = 300_000


@dataclass(frozen=True)
class Options:
    """What the user asks of the RTL back ends.

    Attributes:
        style: The architecture. With "auto", every style that can take the model gives a candidate.
        clock_mhz: The clock frequency.
        latency_us: The longest time that a prediction should take.
        settle_cycles: The length of the multicycle paths, in clock cycles. None derives it from the estimated delay.
        serial_units: The number of MAC units of a MAC engine. None derives it from `goal` and `latency_us`.
        goal: What to minimise among the cores that meet the latency.
        interface: Whether the core has a port for each input or one stream port. Only a MAC engine can stream. With
            "auto" it takes the model's `default_interface`.
    """

    style: Style = "auto"
    clock_mhz: float = 9.0
    latency_us: float = 10.0
    settle_cycles: int | None = None
    serial_units: int | None = None
    goal: Goal = "area"
    interface: Interface = "auto"
