"""This module toggles a cell's inputs one at a time, over a range of slews and loads, and measures each edge."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from sabinn.asic.pdk.characterise.tables import DIRECTIONS, FALL, MAX_TRANSITION, RISE
from sabinn.asic.pdk.characterise.testbench import (
    DELAY_THRESHOLD,
    SLEW_HIGH,
    SLEW_LOW,
    FloatArray,
    InputEdge,
    SpiceStimulus,
    SpiceTestbench,
    Waveforms,
)

# Each edge has a window in which the slowest output can settle. Idle time is nearly free, since the time step grows.
_WINDOW = 16.0
# An edge comes this far into its window, which leaves time for half of the longest input ramp.
_EDGE_OFFSET = 1.5
# Leakage is read long after the last edge, once the internal nodes have stopped charging.
_LEAKAGE_TIME = 1e6
# A first, coarse sweep at these points finds a cell's maximum load and its slowest states.
PROBE_SLEW = 0.1
PROBE_LOADS = (0.01, 0.04)


@dataclass(frozen=True)
class ToggleSequence:
    """The inputs that start high, and the inputs that then toggle in turn.

    The first `preamble` toggles only put the cell in a known state, and are not measured.
    """

    initially_high: frozenset[str]
    toggles: tuple[str, ...]
    preamble: int = 0


@dataclass(frozen=True)
class OutputTransition:
    """How one output switched after an input edge. The tables are over input slew and load."""

    direction: str
    delay: FloatArray
    slew: FloatArray


@dataclass(frozen=True)
class EdgeMeasurement:
    """What one input edge did. The tables are over input slew and load; `energy` leaves out charging the loads."""

    direction: str
    capacitance: FloatArray
    energy: FloatArray
    switched: dict[str, OutputTransition]


SweepResults = dict[ToggleSequence, list[EdgeMeasurement]]


def sweep(
    testbench: SpiceTestbench, sequences: Iterable[ToggleSequence], slews: Sequence[float], loads: Sequence[float]
) -> SweepResults:
    """Simulate each distinct sequence at every slew and load, and return the measurements of its edges."""
    stimuli = {}
    for sequence in sequences:
        stimuli[sequence] = [_stimulus(sequence, slew, load) for slew in slews for load in loads]
    waveforms = iter(testbench.run([stimulus for group in stimuli.values() for stimulus in group]))
    results = {}
    for sequence, group in stimuli.items():
        runs = [(stimulus, next(waveforms)) for stimulus in group]
        measured = range(sequence.preamble, len(sequence.toggles))
        results[sequence] = [_measure_edge(testbench, sequence, index, runs, len(slews)) for index in measured]
    return results


def all_edges(results: SweepResults) -> list[EdgeMeasurement]:
    """Return the measurements of every sequence as one list."""
    return [edge for edges in results.values() for edge in edges]


def max_load(probes: Iterable[EdgeMeasurement]) -> float:
    """Return the load at which the slowest output would reach MAX_TRANSITION, extrapolated from PROBE_LOADS."""
    light_load, heavy_load = PROBE_LOADS
    limits = []
    for edge in probes:
        for transition in edge.switched.values():
            light_slew, heavy_slew = transition.slew[0]
            extra_load = (MAX_TRANSITION - heavy_slew) * (heavy_load - light_load) / (heavy_slew - light_slew)
            limits.append(heavy_load + extra_load)
    return round(float(min(limits)), 4)


def steady_state(testbench: SpiceTestbench, sequences: Sequence[ToggleSequence]) -> tuple[float, list[dict[str, bool]]]:
    """Return the mean leakage power after the sequences, and the level of every output after each sequence."""
    stimuli = []
    for sequence in sequences:
        edges = tuple(
            InputEdge(pin, time=(index + 1) * _LEAKAGE_TIME / 50, slew=_LEAKAGE_TIME / 1000)
            for index, pin in enumerate(sequence.toggles)
        )
        stimuli.append(SpiceStimulus(sequence.initially_high, edges, PROBE_LOADS[0], _LEAKAGE_TIME))
    results = testbench.run(stimuli, for_leakage=True)
    mean_amps = float(np.mean([waveforms.final_amps for waveforms in results]))
    levels = []
    for waveforms in results:
        levels.append({pin: waveforms.is_high(pin, _LEAKAGE_TIME) for pin in testbench.circuit.outputs})
    return mean_amps * testbench.corner.volts * 1e9, levels


def pin_capacitance(edges: Sequence[EdgeMeasurement]) -> dict[str, float]:
    """Return a pin's capacitance in each direction: the charge that a full swing draws, per volt."""
    capacitance = {}
    for direction in DIRECTIONS:
        means = [edge.capacitance.mean() for edge in edges if edge.direction == direction]
        capacitance[direction] = float(np.mean(means))
    return capacitance


def pin_energy(edges: Sequence[EdgeMeasurement]) -> dict[str, FloatArray]:
    """Return the mean energy of edges that switch no output, as a column over input slew for each direction."""
    energy = {}
    for direction in DIRECTIONS:
        columns = [edge.energy[:, :1] for edge in edges if edge.direction == direction]
        energy[direction] = np.mean(columns, axis=0)
    return energy


def _stimulus(sequence: ToggleSequence, slew: float, load: float) -> SpiceStimulus:
    edges = tuple(InputEdge(pin, index * _WINDOW + _EDGE_OFFSET, slew) for index, pin in enumerate(sequence.toggles))
    return SpiceStimulus(sequence.initially_high, edges, load, len(edges) * _WINDOW)


def _measure_edge(
    testbench: SpiceTestbench,
    sequence: ToggleSequence,
    index: int,
    runs: list[tuple[SpiceStimulus, Waveforms]],
    slew_count: int,
) -> EdgeMeasurement:
    """Measure toggle number `index` of a sequence. `runs` has a simulation for each slew and, within it, each load."""
    pin = sequence.toggles[index]
    volts = testbench.corner.volts
    start = index * _WINDOW
    end = (index + 1) * _WINDOW

    def table(values: Iterable[float]) -> FloatArray:
        return np.array(list(values)).reshape(slew_count, -1)

    def crossing_times(output: str, level: float) -> FloatArray:
        found = [waveforms.crossings(output, level, start, end) for _, waveforms in runs]
        if not all(found):
            raise testbench.error(f"{output} does not follow {pin} at every slew and load")
        return table(times[-1] for times in found)

    energy = table(waveforms.charge("VPWR", start, end) * volts for _, waveforms in runs)
    switched = {}
    _, first_run = runs[0]
    for output in testbench.circuit.outputs:
        ends_high = first_run.is_high(output, end)
        if first_run.is_high(output, start) == ends_high:
            continue
        slew = np.abs(crossing_times(output, SLEW_HIGH) - crossing_times(output, SLEW_LOW))
        delay = crossing_times(output, DELAY_THRESHOLD) - start - _EDGE_OFFSET
        switched[output] = OutputTransition(RISE if ends_high else FALL, delay, slew)
        if ends_high:
            energy -= table(stimulus.load * volts**2 for stimulus, _ in runs)

    capacitance = table(abs(waveforms.charge(pin, start, end)) / volts for _, waveforms in runs)
    is_inverted = sequence.toggles[:index].count(pin) % 2 == 1
    was_high = (pin in sequence.initially_high) != is_inverted
    return EdgeMeasurement(FALL if was_high else RISE, capacitance, energy, switched)
