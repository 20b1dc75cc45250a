"""What is measured of a cell in one corner, and the points at which it is measured."""

from dataclasses import dataclass, field

from sabinn.asic.pdk.characterise.bench import Array
from sabinn.asic.pdk.characterise.circuit import Circuit

MAX_TRANSITION = 1.5
RISE, FALL = "rise", "fall"
DIRECTIONS = (RISE, FALL)


@dataclass(frozen=True)
class Grid:
    """Loads are shares of each cell's largest load. Points lie closest where delay bends most, at the low end."""

    slews: tuple[float, ...] = (0.015, 0.12, 0.45, MAX_TRANSITION)
    load_shares: tuple[float, ...] = (0.005, 0.05, 0.22, 1.0)
    constraint_slews: tuple[float, ...] = (0.04, 0.6)

    def loads(self, largest: float) -> tuple[float, ...]:
        return tuple(round(share * largest, 6) for share in self.load_shares)


@dataclass
class Arc:
    """Tables over input slew and load, by the output's direction."""

    related_pin: str
    kind: str
    sense: str
    delay: dict[str, Array]
    slew: dict[str, Array]


@dataclass
class Constraint:
    """Tables over the clock's slew and the pin's own, by the pin's direction."""

    kind: str
    margin: dict[str, Array]


@dataclass
class Input:
    """`energy` is drawn by an edge that moves no output, over input slew; `pulse_width` is by level, high or low."""

    capacitance: dict[str, float]
    energy: dict[str, Array] = field(default_factory=dict)
    constraints: list[Constraint] = field(default_factory=list)
    pulse_width: dict[str, float] = field(default_factory=dict)


@dataclass
class Output:
    """`energy` is by related pin and direction. It leaves out the load's part and the related pin's own."""

    function: str
    loads: tuple[float, ...] = ()
    arcs: list[Arc] = field(default_factory=list)
    energy: dict[str, dict[str, Array]] = field(default_factory=dict)


@dataclass
class Cell:
    circuit: Circuit
    leakage: float
    inputs: dict[str, Input]
    outputs: dict[str, Output]
