"""Setup, hold, recovery, removal and pulse widths: move one edge towards another until the cell fails."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from sabinn.asic.pdk.characterise.bench import Bench, Edge, Trial, Waves
from sabinn.asic.pdk.characterise.tables import FALL, RISE, Cell, Constraint, Grid

CLOCK, DATA, RESET, ENABLE = "CLK", "D", "RESET_B", "GATE"
# A latch is open while this pin is low.
LATCH_GATE = "GATE_N"
_PULSE_WIDTH = "min_pulse_width"
# A cell fails when its output is wrong, or later by this share than with ample margin.
_PUSH_OUT = 0.1
_TIGHT, _AMPLE = -0.7, 1.3
_HALVINGS = 8
_LOAD = 0.005
# The edges that prepare a state come this far apart, and the edge under test comes after the last of them.
_SPACING, _PREPARING_SLEW = 2.0, 0.1
_EDGE_TIME, _STOP = 9.0, 12.5


@dataclass(frozen=True)
class Check:
    """After `prepare`, `fixed` toggles; `pin` toggles a margin before it if `early`, or else after it.

    `table` names the result: the direction of `pin`, or the level of a pulse. With `passes`, the output follows `pin`
    itself, as an open latch's does, and its delay counts from there.
    """

    kind: str
    table: str
    pin: str
    early: bool
    high: frozenset[str]
    prepare: tuple[str, ...] = ()
    fixed: str = CLOCK
    passes: bool = False


def of_flip_flop(idle: frozenset[str]) -> list[Check]:
    """`idle` holds the reset pin, if there is one."""
    pulse, checks = (CLOCK, CLOCK), []
    for high, way, back in ((idle, RISE, FALL), (idle | {DATA}, FALL, RISE)):
        checks += [
            Check("setup_rising", way, DATA, True, high, pulse),
            Check("hold_rising", back, DATA, False, high, (*pulse, DATA)),
            Check(_PULSE_WIDTH, "high", CLOCK, False, high, (*pulse, DATA)),
            Check(_PULSE_WIDTH, "low", CLOCK, True, high, (CLOCK, DATA)),
        ]
    if RESET in idle:
        checks += [
            Check("recovery_rising", RISE, RESET, True, frozenset({DATA})),
            Check("removal_rising", RISE, RESET, False, frozenset({DATA})),
            Check(_PULSE_WIDTH, "low", RESET, False, idle | {DATA}, pulse, RESET),
            Check(_PULSE_WIDTH, "low", RESET, False, idle | {DATA}, (CLOCK,), RESET),
        ]
    return checks


def of_latch() -> list[Check]:
    checks = []
    for high, way in ((frozenset[str](), RISE), (frozenset({DATA}), FALL)):
        checks += [
            Check("setup_rising", way, DATA, True, high, fixed=LATCH_GATE, passes=True),
            Check("hold_rising", way, DATA, False, high, fixed=LATCH_GATE, passes=True),
            Check(_PULSE_WIDTH, "low", LATCH_GATE, False, high, (LATCH_GATE, DATA), LATCH_GATE),
        ]
    return checks


def of_clock_gate() -> list[Check]:
    checks = [Check(_PULSE_WIDTH, "high", CLOCK, False, frozenset({ENABLE}))]
    for high, way in ((frozenset[str](), RISE), (frozenset({ENABLE}), FALL)):
        checks += [
            Check("setup_rising", way, ENABLE, True, high),
            Check("hold_rising", way, ENABLE, False, high),
            Check(_PULSE_WIDTH, "low", CLOCK, True, high, (CLOCK, ENABLE)),
        ]
    return checks


@dataclass
class _Search:
    check: Check
    fixed_slew: float
    slew: float
    failing: float
    passing: float = _AMPLE

    @property
    def middle(self) -> float:
        return (self.failing + self.passing) / 2

    def trial(self, margin: float) -> Trial:
        check = self.check
        edges = [Edge(pin, 0.5 + index * _SPACING, _PREPARING_SLEW) for index, pin in enumerate(check.prepare)]
        edges.append(Edge(check.fixed, _EDGE_TIME, self.fixed_slew))
        edges.append(Edge(check.pin, _EDGE_TIME + (-margin if check.early else margin), self.slew))
        return Trial(check.high, tuple(edges), _LOAD, _STOP)

    def delays(self, trial: Trial, waves: Waves, output: str) -> list[float]:
        """When the output moves, from its cause. What it did before that edge began belongs to the preparation."""
        *_, fixed, moved = trial.edges
        cause = moved if self.check.passes else fixed
        return [time - cause.time for time in waves.crossings(output, 0.5, cause.time - cause.ramp / 2, _STOP)]


def measure(bench: Bench, grid: Grid, cell: Cell, checks: list[Check]) -> None:
    """Add the result of each check to the cell's inputs."""
    slews, searches = grid.constraint_slews, []
    for check in checks:
        if check.kind == _PULSE_WIDTH:
            # No pulse can be shorter than its own ramps.
            searches.append(_Search(check, slews[0], slews[0], Edge(check.pin, 0, slews[0]).ramp))
        else:
            searches += [_Search(check, fixed, own, _TIGHT) for fixed, own in product(slews, slews)]
    _bisect(bench, searches)
    tables: dict[tuple[str, str], Constraint] = {}
    for check in checks:
        margins, pin = [search.passing for search in searches if search.check == check], cell.inputs[check.pin]
        if check.kind == _PULSE_WIDTH:
            pin.pulse_width[check.table] = max(*margins, pin.pulse_width.get(check.table, 0.0))
        else:
            table = tables.setdefault((check.pin, check.kind), Constraint(check.kind, {}))
            table.margin[check.table] = np.array(margins).reshape(len(slews), -1)
    for (name, _), table in tables.items():
        cell.inputs[name].constraints.append(table)


def _bisect(bench: Bench, searches: list[_Search]) -> None:
    def delays(margins: list[float]) -> list[list[float]]:
        trials = [search.trial(margin) for search, margin in zip(searches, margins, strict=True)]
        runs = zip(searches, trials, bench.run(trials), strict=True)
        return [search.delays(trial, waves, bench.circuit.outputs[0]) for search, trial, waves in runs]

    references = delays([_AMPLE] * len(searches))
    for _ in range(_HALVINGS):
        results = delays([search.middle for search in searches])
        for search, reference, found in zip(searches, references, results, strict=True):
            in_time = (delay <= ample + _PUSH_OUT * abs(ample) for delay, ample in zip(found, reference, strict=True))
            if len(found) == len(reference) and all(in_time):
                search.passing = search.middle
            else:
                search.failing = search.middle
    for search in searches:
        if search.passing == _AMPLE or search.failing == _TIGHT:
            check = search.check
            raise bench.misbehaved(f"{check.kind} of {check.pin} lies outside {_TIGHT} to {_AMPLE} ns")
