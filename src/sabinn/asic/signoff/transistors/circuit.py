"""A flat circuit, the form in which layout and netlist are compared."""

from dataclasses import dataclass, field
from typing import NamedTuple

# Stands for the gate and the body of a device that has only two terminals.
NO_NET = 0
# What each of a device's four nets does. The first two may change places, so a diode uses the last two.
ROLES = ("channel", "channel", "gate", "body")

Nets = tuple[int, ...]


class Kind(NamedTuple):
    model: str
    size: str

    @classmethod
    def sized(cls, model: str, width_um: float, length_um: float) -> "Kind":
        return cls(model, f"W {width_um:.3f} L {length_um:.3f} µm")

    @classmethod
    def diode(cls, area_um2: float, perimeter_um: float) -> "Kind":
        return cls("diode", f"{area_um2:.4f} µm², perimeter {perimeter_um:.3f} µm")

    def __str__(self) -> str:
        return f"{self.model} ({self.size})"


class Device(NamedTuple):
    """`owner` tells a reader where to look: an instance of the netlist, or a place in the layout."""

    kind: Kind
    nets: Nets
    owner: str


@dataclass
class Circuit:
    """Nets are numbers below `net_count`. `faults` are those that show without a second circuit to compare with."""

    devices: list[Device] = field(default_factory=list)
    pins: dict[str, set[int]] = field(default_factory=dict)
    net_names: dict[int, str] = field(default_factory=dict)
    net_count: int = NO_NET + 1
    faults: list[str] = field(default_factory=list)

    def new_net(self) -> int:
        self.net_count += 1
        return self.net_count - 1


def in_order(nets: Nets) -> Nets:
    """The same for both ways round of a channel."""
    return nets if nets[0] <= nets[1] else (nets[1], nets[0], *nets[2:])
