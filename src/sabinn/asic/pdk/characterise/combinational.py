"""This module characterises a combinational cell: its functions, timing arcs, pin capacitances and energies."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import combinations, compress, product

import numpy as np

from sabinn.asic.pdk.characterise import sweeps
from sabinn.asic.pdk.characterise.sweeps import EdgeMeasurement, SweepResults, ToggleSequence
from sabinn.asic.pdk.characterise.tables import DIRECTIONS, CharacterisedCell, InputPin, OutputPin, TableAxes, TimingArc
from sabinn.asic.pdk.characterise.testbench import FloatArray, SpiceTestbench

# An input state is the set of the pins that are high.
InputState = frozenset[str]
_TruthTable = dict[InputState, dict[str, bool]]


def characterise(testbench: SpiceTestbench, axes: TableAxes) -> CharacterisedCell:
    """Simulate the testbench's cell, and return its tables."""
    circuit = testbench.circuit
    states = input_states(circuit.inputs)
    leakage, levels = sweeps.steady_state(testbench, [ToggleSequence(state, ()) for state in states])
    truth_table = dict(zip(states, levels, strict=True))
    cell = CharacterisedCell(circuit, leakage)
    if not circuit.inputs:
        return cell

    sensitised, masked = _input_pulses(circuit.inputs, truth_table)
    probes = sweeps.sweep(testbench, sensitised, [sweeps.PROBE_SLEW], sweeps.PROBE_LOADS)
    loads = axes.loads(sweeps.max_load(sweeps.all_edges(probes)))
    switching = sweeps.sweep(testbench, _slowest_sequences(probes), axes.slews, loads)
    passive = sweeps.sweep(testbench, masked, axes.slews, loads[:1])

    for name in circuit.outputs:
        on_set = [state for state in states if truth_table[state][name]]
        cell.outputs[name] = OutputPin(_sum_of_products(circuit.inputs, on_set), loads)
    for pin in circuit.inputs:
        passive_edges = _edges_of(pin, passive)
        pin_energy = sweeps.pin_energy(passive_edges) if passive_edges else {}
        cell.inputs[pin] = InputPin(sweeps.pin_capacitance(_edges_of(pin, probes) + passive_edges), pin_energy)
        for name, output in cell.outputs.items():
            edges = [edge for edge in _edges_of(pin, switching) if name in edge.switched]
            if edges:
                output.arcs += _timing_arcs(pin, name, edges)
                output.energy[pin] = _output_energy(name, edges, pin_energy)
    return cell


def input_states(pins: Sequence[str]) -> list[InputState]:
    """Return every state of `pins`, in binary counting order."""
    return [frozenset(compress(pins, levels)) for levels in product((False, True), repeat=len(pins))]


def _sum_of_products(pins: Sequence[str], on_set: Collection[InputState]) -> str:
    """Return a Liberty function, such as (!A) | (!B), that is true in exactly the states of `on_set`.

    The cover is greedy, and takes the shortest product terms first.
    """
    states = input_states(pins)
    uncovered = set(on_set)
    terms = []
    for size in range(1, len(pins) + 1):
        for term_pins in combinations(pins, size):
            for high in input_states(term_pins):
                covered = {state for state in states if state.intersection(term_pins) == high}
                if covered.issubset(on_set) and covered & uncovered:
                    uncovered -= covered
                    terms.append("&".join(pin if pin in high else f"!{pin}" for pin in term_pins))
    return " | ".join(f"({term})" for term in terms) or "0"


def _input_pulses(pins: Sequence[str], truth_table: _TruthTable) -> tuple[list[ToggleSequence], list[ToggleSequence]]:
    """Return every pulse on one input that switches an output; and each input's first and last that switches none."""
    sensitised = []
    masked = []
    for pin in pins:
        masked_for_pin = []
        for state, outputs in truth_table.items():
            if pin in state:
                continue
            pulse = ToggleSequence(state, (pin, pin))
            if outputs == truth_table[state | {pin}]:
                masked_for_pin.append(pulse)
            else:
                sensitised.append(pulse)
        masked += masked_for_pin[:1] + masked_for_pin[-1:]
    return sensitised, masked


def _slowest_sequences(probes: SweepResults) -> list[ToggleSequence]:
    """For each pair of an input edge and an output edge, return the pulse whose side inputs make it slowest."""
    delays_by_arc: dict[tuple[str, ...], dict[ToggleSequence, float]] = defaultdict(dict)
    for sequence, edges in probes.items():
        for edge in edges:
            for output, transition in edge.switched.items():
                arc = (sequence.toggles[0], edge.direction, output, transition.direction)
                delays_by_arc[arc][sequence] = transition.delay[0, 0]
    return [max(delays, key=delays.__getitem__) for delays in delays_by_arc.values()]


def _edges_of(pin: str, results: SweepResults) -> list[EdgeMeasurement]:
    return sweeps.all_edges({pulse: edges for pulse, edges in results.items() if pulse.toggles[0] == pin})


def _timing_arcs(pin: str, output: str, edges: list[EdgeMeasurement]) -> list[TimingArc]:
    """Return an arc for each timing sense that occurs, with the worst delay and slew at every point."""
    arcs = []
    for sense, is_inverting in (("positive_unate", False), ("negative_unate", True)):
        transitions = []
        for edge in edges:
            transition = edge.switched[output]
            inverts = transition.direction != edge.direction
            if inverts == is_inverting:
                transitions.append(transition)
        if not transitions:
            continue
        arc = TimingArc(pin, "combinational", sense)
        for direction in DIRECTIONS:
            matching = [transition for transition in transitions if transition.direction == direction]
            arc.delay[direction] = np.max([transition.delay for transition in matching], axis=0)
            arc.slew[direction] = np.max([transition.slew for transition in matching], axis=0)
        arcs.append(arc)
    return arcs


def _output_energy(
    output: str, edges: list[EdgeMeasurement], pin_energy: dict[str, FloatArray]
) -> dict[str, FloatArray]:
    """Return an output's internal energy in each direction.

    Power analysis adds the input pin's energy at every edge, and that of each output that switches. So the pin's
    energy is subtracted here, and the rest is divided among the outputs.
    """
    shares: dict[str, list[FloatArray]] = {direction: [] for direction in DIRECTIONS}
    for edge in edges:
        remainder = edge.energy - pin_energy.get(edge.direction, 0)
        shares[edge.switched[output].direction].append(remainder / len(edge.switched))
    return {direction: np.mean(tables, axis=0) for direction, tables in shares.items()}
