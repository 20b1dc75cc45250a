"""Characterise a cell that holds no state."""

from collections import defaultdict

import numpy as np

from sabinn.asic.pdk.characterise import logic, sweeps
from sabinn.asic.pdk.characterise.bench import Array, Bench
from sabinn.asic.pdk.characterise.logic import State
from sabinn.asic.pdk.characterise.sweeps import Step, Walk
from sabinn.asic.pdk.characterise.tables import DIRECTIONS, Arc, Cell, Grid, Input, Output


def characterise(bench: Bench, grid: Grid) -> Cell:
    circuit = bench.circuit
    states = logic.states(circuit.inputs)
    leakage, levels = sweeps.at_rest(bench, [Walk(state, ()) for state in states])
    truth = dict(zip(states, levels, strict=True))
    cell = Cell(circuit, leakage, {}, {})
    if not circuit.inputs:
        return cell

    passing, blocked = _pulses(circuit.inputs, truth)
    probes = sweeps.sweep(bench, passing, [sweeps.PROBE_SLEW], sweeps.PROBE_LOADS)
    loads = grid.loads(sweeps.largest_load(r for steps in probes.values() for s in steps for r in s.moved.values()))
    swept = sweeps.sweep(bench, _slowest(probes), grid.slews, loads)
    quiet = sweeps.sweep(bench, blocked, grid.slews, loads[:1])

    for name in circuit.outputs:
        true_in = [state for state in states if truth[state][name]]
        cell.outputs[name] = Output(logic.function(circuit.inputs, true_in), loads)
    for pin in circuit.inputs:
        steps, quiet_steps = _steps_of(pin, swept), _steps_of(pin, quiet)
        own_energy = sweeps.pin_energy(quiet_steps) if quiet_steps else {}
        cell.inputs[pin] = Input(sweeps.capacitance(_steps_of(pin, probes) + quiet_steps), own_energy)
        for name, output in cell.outputs.items():
            if moving := [step for step in steps if name in step.moved]:
                output.arcs += _arcs(pin, name, moving)
                output.energy[pin] = _energy(name, moving, own_energy)
    return cell


def _pulses(pins: tuple[str, ...], truth: dict[State, dict[str, bool]]) -> tuple[list[Walk], list[Walk]]:
    """Every pulse on one input that moves an output; and for each input, the first and last that move none."""
    passing, blocked = [], []
    for pin in pins:
        pulses = [Walk(state, (pin, pin)) for state in truth if pin not in state]
        quiet = [walk for walk in pulses if truth[walk.high] == truth[walk.high | {pin}]]
        passing += [walk for walk in pulses if walk not in quiet]
        blocked += quiet[:1] + quiet[-1:]
    return passing, blocked


def _slowest(probes: dict[Walk, list[Step]]) -> list[Walk]:
    """For each way in which an input edge can move an output, the state of the other inputs that is slowest."""
    rivals: dict[tuple[str, ...], dict[Walk, float]] = defaultdict(dict)
    for walk, steps in probes.items():
        for step in steps:
            for output, response in step.moved.items():
                rivals[walk.toggles[0], step.direction, output, response.direction][walk] = response.delay[0, 0]
    return [max(delays, key=delays.__getitem__) for delays in rivals.values()]


def _steps_of(pin: str, swept: dict[Walk, list[Step]]) -> list[Step]:
    return [step for walk, steps in swept.items() if walk.toggles[0] == pin for step in steps]


def _arcs(pin: str, output: str, steps: list[Step]) -> list[Arc]:
    arcs = []
    for sense, follows in (("positive_unate", True), ("negative_unate", False)):
        responses = [s.moved[output] for s in steps if (s.moved[output].direction == s.direction) == follows]
        if responses:
            delay = {way: np.max([r.delay for r in responses if r.direction == way], axis=0) for way in DIRECTIONS}
            slew = {way: np.max([r.slew for r in responses if r.direction == way], axis=0) for way in DIRECTIONS}
            arcs.append(Arc(pin, "combinational", sense, delay, slew))
    return arcs


def _energy(output: str, steps: list[Step], own_energy: dict[str, Array]) -> dict[str, Array]:
    """Power analysis adds the pin's own energy at every edge, and each moving output's; so the rest is shared out."""
    shares: dict[str, list[Array]] = {way: [] for way in DIRECTIONS}
    for step in steps:
        shares[step.moved[output].direction].append((step.energy - own_energy.get(step.direction, 0)) / len(step.moved))
    return {way: np.mean(tables, axis=0) for way, tables in shares.items()}
