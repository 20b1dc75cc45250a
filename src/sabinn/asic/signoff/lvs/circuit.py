"""This module defines the flat circuit of devices in which the layout and the schematic are compared."""

from dataclasses import dataclass, field
from typing import NamedTuple

# Every device has four terminals. The first two are interchangeable, so a resistor uses those and a diode the others.
TERMINAL_ROLES = ("channel", "channel", "gate", "body")
BODY = TERMINAL_ROLES.index("body")
# This is the net of a terminal that a device does not have.
NO_NET = 0

# The net on each terminal of a device.
Terminals = tuple[int, ...]


class DeviceType(NamedTuple):
    """A device's model and size. The size is text, rounded so that equal devices compare equal."""

    model: str
    size: str

    @classmethod
    def sized(cls, model: str, width_um: float, length_um: float) -> "DeviceType":
        """Return the type of a transistor or a resistor."""
        return cls(model, f"W {width_um:.3f} L {length_um:.3f} µm")

    @classmethod
    def diode(cls, area_um2: float, perimeter_um: float) -> "DeviceType":
        return cls("diode", f"{area_um2:.4f} µm², perimeter {perimeter_um:.3f} µm")

    def __str__(self) -> str:
        return f"{self.model} ({self.size})"


class LvsDevice(NamedTuple):
    """A transistor, resistor or diode. `location` is for messages: a netlist's instance, or a place in the layout."""

    device_type: DeviceType
    nets: Terminals
    location: str


@dataclass
class FlatCircuit:
    """A circuit whose nets are the numbers below `net_count`.

    `pins` has the nets that carry each port bit's label. `errors` are faults that show without any comparison.
    """

    devices: list[LvsDevice] = field(default_factory=list)
    pins: dict[str, set[int]] = field(default_factory=dict)
    net_names: dict[int, str] = field(default_factory=dict)
    net_count: int = NO_NET + 1
    errors: list[str] = field(default_factory=list)

    def new_net(self) -> int:
        net = self.net_count
        self.net_count += 1
        return net

    def connected_nets(self) -> set[int]:
        """Return the nets that reach a device."""
        return {net for device in self.devices for net in device.nets}


def canonical(nets: Terminals) -> Terminals:
    """Return the terminals with source and drain in ascending order, since the two are interchangeable."""
    return nets if nets[0] <= nets[1] else (nets[1], nets[0], *nets[2:])
