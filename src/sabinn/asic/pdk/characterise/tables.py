"""This module defines what is measured of a cell in one corner. The records mirror the groups of a Liberty cell."""

from dataclasses import dataclass, field

from sabinn.asic.pdk.characterise.circuit import CellCircuit
from sabinn.asic.pdk.characterise.testbench import FloatArray

MAX_TRANSITION = 1.5
RISE = "rise"
FALL = "fall"
DIRECTIONS = (RISE, FALL)


@dataclass(frozen=True)
class TableAxes:
    """The index values of the lookup tables. They are densest at the low end, where delay is least linear.

    `load_fractions` are fractions of each cell's maximum load.
    """

    slews: tuple[float, ...] = (0.015, 0.12, 0.45, MAX_TRANSITION)
    load_fractions: tuple[float, ...] = (0.005, 0.05, 0.22, 1.0)
    constraint_slews: tuple[float, ...] = (0.04, 0.6)

    def loads(self, max_load: float) -> tuple[float, ...]:
        """Return the load axis of a cell that can drive `max_load`."""
        return tuple(round(fraction * max_load, 6) for fraction in self.load_fractions)


@dataclass
class TimingArc:
    """A timing arc. `delay` and `slew` have a table over input slew and load for each direction of the output."""

    related_pin: str
    kind: str
    sense: str
    delay: dict[str, FloatArray] = field(default_factory=dict)
    slew: dict[str, FloatArray] = field(default_factory=dict)


@dataclass
class TimingConstraint:
    """A constraint such as setup. `margin` has a table over clock slew and pin slew for each direction of the pin."""

    kind: str
    margin: dict[str, FloatArray] = field(default_factory=dict)


@dataclass
class InputPin:
    """An input pin.

    `capacitance` and `energy` are keyed by direction. `energy` is that of an edge that switches no output, over input
    slew. `pulse_width` has the minimum width of a "high" and of a "low" pulse.
    """

    capacitance: dict[str, float]
    energy: dict[str, FloatArray] = field(default_factory=dict)
    constraints: list[TimingConstraint] = field(default_factory=list)
    pulse_width: dict[str, float] = field(default_factory=dict)


@dataclass
class OutputPin:
    """An output pin.

    `energy` is keyed by related pin and then by direction. It leaves out the energy that charges the load, and the
    related pin's own.
    """

    function: str
    loads: tuple[float, ...] = ()
    arcs: list[TimingArc] = field(default_factory=list)
    energy: dict[str, dict[str, FloatArray]] = field(default_factory=dict)


@dataclass
class CharacterisedCell:
    """Everything that Liberty says of one cell in one corner."""

    circuit: CellCircuit
    leakage: float
    inputs: dict[str, InputPin] = field(default_factory=dict)
    outputs: dict[str, OutputPin] = field(default_factory=dict)
