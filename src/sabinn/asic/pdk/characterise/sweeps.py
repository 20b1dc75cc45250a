"""Toggle a cell's inputs one at a time, over slews and loads, and measure what each edge does."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from sabinn.asic.pdk.characterise.bench import SLEW_HIGH, SLEW_LOW, Array, Bench, Edge, Trial, Waves
from sabinn.asic.pdk.characterise.tables import DIRECTIONS, FALL, MAX_TRANSITION, RISE

# Long enough for the slowest output to settle. Quiet time is nearly free, since the time step grows through it.
_WINDOW = 16.0
# An edge comes early in its window, just after the longest input ramp could have begun.
_LEAD = 1.5
# Leakage is read a long time after the last edge, once the inner nodes have stopped charging.
_REST = 1e6
PROBE_SLEW, PROBE_LOADS = 0.1, (0.01, 0.04)


@dataclass(frozen=True)
class Walk:
    """The inputs that start high, and those that then toggle in turn. The first `skipped` only set a state."""

    high: frozenset[str]
    toggles: tuple[str, ...]
    skipped: int = 0


@dataclass(frozen=True)
class Response:
    """What one output did after an edge, over input slew and load."""

    direction: str
    delay: Array
    slew: Array


@dataclass(frozen=True)
class Step:
    """One edge of a walk, over input slew and load. `energy` leaves out what went into the loads."""

    direction: str
    capacitance: Array
    energy: Array
    moved: dict[str, Response]


def sweep(
    bench: Bench, walks: Iterable[Walk], slews: Sequence[float], loads: Sequence[float]
) -> dict[Walk, list[Step]]:
    """The steps of each walk."""
    trials = {walk: [_trial(walk, slew, load) for slew in slews for load in loads] for walk in dict.fromkeys(walks)}
    records = iter(bench.run([trial for group in trials.values() for trial in group]))
    steps = {}
    for walk, group in trials.items():
        runs = [(trial, next(records)) for trial in group]
        steps[walk] = [_step(bench, walk, index, runs, len(slews)) for index in range(walk.skipped, len(walk.toggles))]
    return steps


def largest_load(probes: Iterable[Response]) -> float:
    """The load at which the slowest of the responses, measured at PROBE_LOADS, would reach the slew limit."""
    light, heavy = PROBE_LOADS
    limits = (
        heavy + (MAX_TRANSITION - slews[1]) * (heavy - light) / (slews[1] - slews[0])
        for slews in (probe.slew[0] for probe in probes)
    )
    return round(float(min(limits)), 4)


def at_rest(bench: Bench, walks: Sequence[Walk]) -> tuple[float, list[dict[str, bool]]]:
    """The mean leakage after the walks, and the outputs' levels after each."""
    trials = [
        Trial(
            walk.high,
            tuple(Edge(pin, (index + 1) * _REST / 50, _REST / 1000) for index, pin in enumerate(walk.toggles)),
            PROBE_LOADS[0],
            _REST,
        )
        for walk in walks
    ]
    records = bench.run(trials, for_leakage=True)
    leakage = float(np.mean([waves.final_amps for waves in records])) * bench.corner.volts * 1e9
    return leakage, [{pin: waves.is_high(pin, _REST) for pin in bench.circuit.outputs} for waves in records]


def capacitance(steps: Sequence[Step]) -> dict[str, float]:
    """A pin's capacitance in each direction: the charge that it takes over a whole swing, per volt."""
    return {way: float(np.mean([step.capacitance.mean() for step in _going(way, steps)])) for way in DIRECTIONS}


def pin_energy(steps: Sequence[Step]) -> dict[str, Array]:
    """The mean energy over input slew, in each direction, of steps that move no output."""
    return {way: np.mean([step.energy[:, :1] for step in _going(way, steps)], axis=0) for way in DIRECTIONS}


def _going(direction: str, steps: Sequence[Step]) -> list[Step]:
    return [step for step in steps if step.direction == direction]


def _trial(walk: Walk, slew: float, load: float) -> Trial:
    edges = tuple(Edge(pin, index * _WINDOW + _LEAD, slew) for index, pin in enumerate(walk.toggles))
    return Trial(walk.high, edges, load, len(edges) * _WINDOW)


def _step(bench: Bench, walk: Walk, index: int, runs: list[tuple[Trial, Waves]], rows: int) -> Step:
    def table(values: Iterable[float]) -> Array:
        return np.array(list(values)).reshape(rows, -1)

    def times(output: str, level: float) -> Array:
        found = [waves.crossings(output, level, start, end) for _, waves in runs]
        if not all(found):
            raise bench.misbehaved(f"{output} does not follow {pin} at every slew and load")
        return table(crossings[-1] for crossings in found)

    pin, volts, start, end = walk.toggles[index], bench.corner.volts, index * _WINDOW, (index + 1) * _WINDOW
    was_high = (pin in walk.high) != (walk.toggles[:index].count(pin) % 2 == 1)
    energy = table(waves.charge("VPWR", start, end) * volts for _, waves in runs)
    moved = {}
    for output in bench.circuit.outputs:
        before, after = (runs[0][1].is_high(output, time) for time in (start, end))
        if before != after:
            slew = np.abs(times(output, SLEW_HIGH) - times(output, SLEW_LOW))
            moved[output] = Response(RISE if after else FALL, times(output, 0.5) - start - _LEAD, slew)
            if after:
                energy -= table(trial.load * volts**2 for trial, _ in runs)
    taken = table(abs(waves.charge(pin, start, end)) / volts for _, waves in runs)
    return Step(FALL if was_high else RISE, taken, energy, moved)
