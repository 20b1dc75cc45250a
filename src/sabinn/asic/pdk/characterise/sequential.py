"""This module characterises the cells with state: rising-edge flip-flops, the latch and the clock gates.

A cell is recognised by its pin names. Each function raises ToolError if the cell does not behave as those imply.
"""

from itertools import product

from sabinn.asic.pdk.characterise import constraints, sweeps
from sabinn.asic.pdk.characterise.constraints import ALL_LOW, CLOCK, CLOCK_PULSE, DATA, ENABLE, LATCH_GATE, RESET
from sabinn.asic.pdk.characterise.sweeps import ToggleSequence
from sabinn.asic.pdk.characterise.tables import (
    DIRECTIONS,
    FALL,
    RISE,
    CharacterisedCell,
    InputPin,
    OutputPin,
    TableAxes,
    TimingArc,
)
from sabinn.asic.pdk.characterise.testbench import SpiceTestbench


def flip_flop(testbench: SpiceTestbench, axes: TableAxes) -> CharacterisedCell:
    """Characterise a rising-edge flip-flop, with or without an active-low reset."""
    circuit = testbench.circuit
    if set(circuit.inputs) - {RESET} != {CLOCK, DATA} or circuit.outputs != ("Q",):
        raise testbench.error(f"only flip-flops with the pins {CLOCK}, {DATA}, Q and perhaps {RESET} are supported")
    data_low = frozenset(circuit.inputs) & {RESET}
    data_high = data_low | {DATA}
    # A flip-flop starts in an unknown state, so each sequence begins with a clock pulse.
    idle_states = [
        ToggleSequence(data, CLOCK_PULSE + toggles)
        for data, toggles in product((data_low, data_high), ((), (CLOCK,), (DATA,), (CLOCK, DATA)))
    ]
    passive = {
        CLOCK: [ToggleSequence(data, CLOCK_PULSE + CLOCK_PULSE, preamble=2) for data in (data_low, data_high)],
        # The clock is low, so that the energy of switching the master latch is counted.
        DATA: [ToggleSequence(data_low, (*CLOCK_PULSE, DATA, DATA), preamble=2)],
        RESET: [ToggleSequence(data_low, (*CLOCK_PULSE, RESET, RESET), preamble=2)],
    }
    cell = _measure_leakage_and_inputs(testbench, axes, idle_states, passive)

    capture = ToggleSequence(data_low, (*CLOCK_PULSE, DATA, CLOCK, CLOCK, DATA, CLOCK), preamble=3)
    output = OutputPin("IQ", _load_axis(testbench, axes, capture))
    cell.outputs["Q"] = output
    _add_arc(testbench, axes, cell, capture, TimingArc(CLOCK, "rising_edge", "non_unate"))
    if RESET in circuit.inputs:
        clear = ToggleSequence(data_high, (*CLOCK_PULSE, RESET), preamble=2)
        _add_arc(testbench, axes, cell, clear, TimingArc(RESET, "clear", "positive_unate"), directions=(FALL,))
        # Releasing the reset never raises Q, but power analysis charges every edge of Q to a mix of its arcs.
        output.energy[RESET][RISE] = output.energy[CLOCK][RISE]
    constraints.measure(testbench, axes, cell, constraints.flip_flop_tests(data_low))
    return cell


def latch(testbench: SpiceTestbench, axes: TableAxes) -> CharacterisedCell:
    """Characterise a latch with an active-low gate."""
    circuit = testbench.circuit
    gate = LATCH_GATE
    if circuit.inputs != (DATA, gate) or circuit.outputs != ("Q",):
        raise testbench.error(f"only latches with the pins {DATA}, {gate} and Q are supported")
    # Each sequence begins with the latch transparent, and so in a known state.
    data_states = (ALL_LOW, frozenset({DATA}))
    idle_states = [ToggleSequence(data, toggles) for data, toggles in product(data_states, ((), (gate,), (gate, DATA)))]
    passive = {
        DATA: [ToggleSequence(data, (gate, DATA, DATA), preamble=1) for data in data_states],
        gate: [ToggleSequence(data, (gate, gate)) for data in data_states],
    }
    cell = _measure_leakage_and_inputs(testbench, axes, idle_states, passive)

    from_data = ToggleSequence(ALL_LOW, (DATA, DATA))
    from_gate = ToggleSequence(ALL_LOW, (gate, DATA, gate, gate, DATA, gate), preamble=2)
    cell.outputs["Q"] = OutputPin("IQ", _load_axis(testbench, axes, from_gate))
    _add_arc(testbench, axes, cell, from_data, TimingArc(DATA, "combinational", "positive_unate"))
    _add_arc(testbench, axes, cell, from_gate, TimingArc(gate, "falling_edge", "non_unate"))
    constraints.measure(testbench, axes, cell, constraints.latch_tests())
    return cell


def clock_gate(testbench: SpiceTestbench, axes: TableAxes) -> CharacterisedCell:
    """Characterise an integrated clock gate."""
    circuit = testbench.circuit
    if circuit.inputs != (CLOCK, ENABLE) or circuit.outputs != ("GCLK",):
        raise testbench.error(f"only clock gates with the pins {CLOCK}, {ENABLE} and GCLK are supported")
    enabled = frozenset({ENABLE})
    idle_states = [
        ToggleSequence(state, toggles)
        for state, toggles in product((ALL_LOW, enabled), ((), (CLOCK,), (CLOCK, ENABLE)))
    ]
    passive = {pin: [ToggleSequence(ALL_LOW, (pin,) * 4, preamble=2)] for pin in circuit.inputs}
    cell = _measure_leakage_and_inputs(testbench, axes, idle_states, passive)

    pulse = ToggleSequence(enabled, CLOCK_PULSE)
    cell.outputs["GCLK"] = OutputPin(f"({CLOCK}&ENABLED)", _load_axis(testbench, axes, pulse))
    _add_arc(testbench, axes, cell, pulse, TimingArc(CLOCK, "combinational", "positive_unate"))
    constraints.measure(testbench, axes, cell, constraints.clock_gate_tests())
    return cell


def _measure_leakage_and_inputs(
    testbench: SpiceTestbench,
    axes: TableAxes,
    idle_states: list[ToggleSequence],
    passive: dict[str, list[ToggleSequence]],
) -> CharacterisedCell:
    """Return a cell with no outputs yet.

    Leakage is the mean over `idle_states`. `passive` has, for each input, sequences that toggle it without switching
    the output.
    """
    leakage, _ = sweeps.steady_state(testbench, idle_states)
    cell = CharacterisedCell(testbench.circuit, leakage)
    for pin in testbench.circuit.inputs:
        edges = sweeps.all_edges(sweeps.sweep(testbench, passive[pin], axes.slews, sweeps.PROBE_LOADS[:1]))
        if any(edge.switched for edge in edges):
            raise testbench.error("the output switches when it should hold")
        cell.inputs[pin] = InputPin(sweeps.pin_capacitance(edges), sweeps.pin_energy(edges))
    return cell


def _load_axis(testbench: SpiceTestbench, axes: TableAxes, sequence: ToggleSequence) -> tuple[float, ...]:
    """Return the load axis of the output, which `sequence` switches."""
    probes = sweeps.sweep(testbench, [sequence], [sweeps.PROBE_SLEW], sweeps.PROBE_LOADS)[sequence]
    if not any(edge.switched for edge in probes):
        raise testbench.error("the output does not follow the clock")
    return axes.loads(sweeps.max_load(probes))


def _add_arc(
    testbench: SpiceTestbench,
    axes: TableAxes,
    cell: CharacterisedCell,
    sequence: ToggleSequence,
    arc: TimingArc,
    directions: tuple[str, ...] = DIRECTIONS,
) -> None:
    """Measure `arc`, and add it to the cell's one output, which `sequence` must switch in `directions` in turn."""
    ((name, output),) = cell.outputs.items()
    edges = sweeps.sweep(testbench, [sequence], axes.slews, output.loads)[sequence]
    switching = [edge for edge in edges if edge.switched]
    if tuple(edge.switched[name].direction for edge in switching) != directions:
        raise testbench.error(f"{name} does not follow {arc.related_pin}")
    energy = {}
    for direction, edge in zip(directions, switching, strict=True):
        arc.delay[direction] = edge.switched[name].delay
        arc.slew[direction] = edge.switched[name].slew
        # Power analysis adds the input pin's energy at every edge, whether the output switches or not.
        energy[direction] = edge.energy - cell.inputs[arc.related_pin].energy[edge.direction]
    output.energy[arc.related_pin] = energy
    output.arcs.append(arc)
