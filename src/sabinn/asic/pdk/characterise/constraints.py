"""This module measures setup, hold, recovery, removal and minimum pulse width, by bisection.

Each search moves one edge towards a reference edge until the cell fails.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from sabinn.asic.pdk.characterise.tables import FALL, RISE, CharacterisedCell, TableAxes, TimingConstraint
from sabinn.asic.pdk.characterise.testbench import DELAY_THRESHOLD, InputEdge, SpiceStimulus, SpiceTestbench, Waveforms

CLOCK = "CLK"
DATA = "D"
RESET = "RESET_B"
ENABLE = "GATE"
# A latch is transparent while this pin is low.
LATCH_GATE = "GATE_N"
CLOCK_PULSE = (CLOCK, CLOCK)
ALL_LOW = frozenset[str]()

_PULSE_WIDTH = "min_pulse_width"
# A cell fails if its output is wrong, or if its delay exceeds that at the maximum margin by this fraction.
_PUSH_OUT = 0.1
# The range of margins that is searched.
_MIN_MARGIN = -0.7
_MAX_MARGIN = 1.3
_BISECTIONS = 8
_LOAD = 0.005
# The timeline of a simulation: the preamble's edges, then the reference edge, then time for the output to settle.
_PREAMBLE_START = 0.5
_PREAMBLE_SPACING = 2.0
_PREAMBLE_SLEW = 0.1
_REFERENCE_TIME = 9.0
_STOP_TIME = 12.5


@dataclass(frozen=True)
class ConstraintTest:
    """How to measure one table of one constraint.

    The pins in `preamble` toggle in turn, and then the pin `reference` does. The constrained `pin` toggles one margin
    earlier if `before` is set, and otherwise one margin later. `table` names the result: the direction of `pin`, or
    the level of a pulse. If the cell is `transparent`, its output follows `pin`, and its delay counts from there.
    """

    kind: str
    table: str
    pin: str
    initially_high: frozenset[str]
    preamble: tuple[str, ...] = ()
    before: bool = False
    reference: str = CLOCK
    transparent: bool = False


def flip_flop_tests(idle_high: frozenset[str]) -> list[ConstraintTest]:
    """Return the tests of a flip-flop. `idle_high` holds its active-low reset pin, if it has one."""
    data_high = idle_high | {DATA}
    tests = []
    for high, direction, opposite in ((idle_high, RISE, FALL), (data_high, FALL, RISE)):
        tests += [
            ConstraintTest("setup_rising", direction, DATA, high, CLOCK_PULSE, before=True),
            ConstraintTest("hold_rising", opposite, DATA, high, (*CLOCK_PULSE, DATA)),
            ConstraintTest(_PULSE_WIDTH, "high", CLOCK, high, (*CLOCK_PULSE, DATA)),
            ConstraintTest(_PULSE_WIDTH, "low", CLOCK, high, (CLOCK, DATA), before=True),
        ]
    if RESET in idle_high:
        tests += [
            ConstraintTest("recovery_rising", RISE, RESET, frozenset({DATA}), before=True),
            ConstraintTest("removal_rising", RISE, RESET, frozenset({DATA})),
            ConstraintTest(_PULSE_WIDTH, "low", RESET, data_high, CLOCK_PULSE, reference=RESET),
            ConstraintTest(_PULSE_WIDTH, "low", RESET, data_high, (CLOCK,), reference=RESET),
        ]
    return tests


def latch_tests() -> list[ConstraintTest]:
    """Return the tests of a latch with an active-low gate."""
    tests = []
    for high, direction in ((ALL_LOW, RISE), (frozenset({DATA}), FALL)):
        tests += [
            ConstraintTest("setup_rising", direction, DATA, high, before=True, reference=LATCH_GATE, transparent=True),
            ConstraintTest("hold_rising", direction, DATA, high, reference=LATCH_GATE, transparent=True),
            ConstraintTest(_PULSE_WIDTH, "low", LATCH_GATE, high, (LATCH_GATE, DATA), reference=LATCH_GATE),
        ]
    return tests


def clock_gate_tests() -> list[ConstraintTest]:
    """Return the tests of an integrated clock gate."""
    enabled = frozenset({ENABLE})
    tests = [ConstraintTest(_PULSE_WIDTH, "high", CLOCK, enabled)]
    for high, direction in ((ALL_LOW, RISE), (enabled, FALL)):
        tests += [
            ConstraintTest("setup_rising", direction, ENABLE, high, before=True),
            ConstraintTest("hold_rising", direction, ENABLE, high),
            ConstraintTest(_PULSE_WIDTH, "low", CLOCK, high, (CLOCK, ENABLE), before=True),
        ]
    return tests


@dataclass
class _MarginSearch:
    """The bisection of one test at one pair of slews. The cell's limit is between `failing` and `passing`."""

    test: ConstraintTest
    reference_slew: float
    pin_slew: float
    failing: float
    passing: float = _MAX_MARGIN

    @property
    def midpoint(self) -> float:
        return (self.failing + self.passing) / 2

    def stimulus(self, margin: float) -> SpiceStimulus:
        test = self.test
        edges = [
            InputEdge(pin, _PREAMBLE_START + index * _PREAMBLE_SPACING, _PREAMBLE_SLEW)
            for index, pin in enumerate(test.preamble)
        ]
        offset = -margin if test.before else margin
        edges.append(InputEdge(test.reference, _REFERENCE_TIME, self.reference_slew))
        edges.append(InputEdge(test.pin, _REFERENCE_TIME + offset, self.pin_slew))
        return SpiceStimulus(test.initially_high, tuple(edges), _LOAD, _STOP_TIME)

    def output_delays(self, stimulus: SpiceStimulus, waveforms: Waveforms, output: str) -> list[float]:
        """Return the delay of each output transition from the edge that causes it, leaving out the preamble's."""
        reference_edge, pin_edge = stimulus.edges[-2:]
        cause = pin_edge if self.test.transparent else reference_edge
        times = waveforms.crossings(output, DELAY_THRESHOLD, cause.time - cause.ramp_time / 2, _STOP_TIME)
        return [time - cause.time for time in times]


def measure(testbench: SpiceTestbench, axes: TableAxes, cell: CharacterisedCell, tests: list[ConstraintTest]) -> None:
    """Run the tests, and add their results to the cell's input pins."""
    slews = axes.constraint_slews
    searches = []
    for test in tests:
        if test.kind == _PULSE_WIDTH:
            # No pulse can be shorter than its own ramps.
            shortest = InputEdge(test.pin, 0, slews[0]).ramp_time
            searches.append(_MarginSearch(test, slews[0], slews[0], shortest))
        else:
            for reference_slew, pin_slew in product(slews, slews):
                searches.append(_MarginSearch(test, reference_slew, pin_slew, _MIN_MARGIN))
    _bisect(testbench, searches)

    constraints: dict[tuple[str, str], TimingConstraint] = {}
    for test in tests:
        margins = [search.passing for search in searches if search.test == test]
        if test.kind == _PULSE_WIDTH:
            widths = cell.inputs[test.pin].pulse_width
            widths[test.table] = max(*margins, widths.get(test.table, 0.0))
        else:
            constraint = constraints.setdefault((test.pin, test.kind), TimingConstraint(test.kind))
            constraint.margin[test.table] = np.array(margins).reshape(len(slews), -1)
    for (pin, _), constraint in constraints.items():
        cell.inputs[pin].constraints.append(constraint)


def _bisect(testbench: SpiceTestbench, searches: list[_MarginSearch]) -> None:
    """Narrow all the searches in step, so that each round needs only one ngspice process."""
    output = testbench.circuit.outputs[0]

    def delays_at(margins: list[float]) -> list[list[float]]:
        stimuli = [search.stimulus(margin) for search, margin in zip(searches, margins, strict=True)]
        runs = zip(searches, stimuli, testbench.run(stimuli), strict=True)
        return [search.output_delays(stimulus, waveforms, output) for search, stimulus, waveforms in runs]

    nominal_delays = delays_at([_MAX_MARGIN] * len(searches))
    for _ in range(_BISECTIONS):
        results = delays_at([search.midpoint for search in searches])
        for search, nominal, delays in zip(searches, nominal_delays, results, strict=True):
            if _passes(delays, nominal):
                search.passing = search.midpoint
            else:
                search.failing = search.midpoint
    for search in searches:
        if search.passing == _MAX_MARGIN or search.failing == _MIN_MARGIN:
            test = search.test
            raise testbench.error(f"{test.kind} of {test.pin} is outside {_MIN_MARGIN} to {_MAX_MARGIN} ns")


def _passes(delays: list[float], nominal_delays: list[float]) -> bool:
    """Return whether the output made the same transitions as at the maximum margin, with none pushed out too far."""
    if len(delays) != len(nominal_delays):
        return False
    pairs = zip(delays, nominal_delays, strict=True)
    return all(delay <= nominal + _PUSH_OUT * abs(nominal) for delay, nominal in pairs)
