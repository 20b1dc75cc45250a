"""Characterise the rising-edge flip-flops, with or without a reset, the latch and the clock gate."""

from sabinn.asic.pdk.characterise import constraints, sweeps
from sabinn.asic.pdk.characterise.bench import Bench
from sabinn.asic.pdk.characterise.constraints import CLOCK, DATA, ENABLE, LATCH_GATE, RESET
from sabinn.asic.pdk.characterise.sweeps import Step, Walk
from sabinn.asic.pdk.characterise.tables import FALL, RISE, Arc, Cell, Grid, Input, Output


def flip_flop(bench: Bench, grid: Grid) -> Cell:
    circuit = bench.circuit
    if set(circuit.inputs) - {RESET} != {CLOCK, DATA} or circuit.outputs != ("Q",):
        raise bench.misbehaved(f"only flip-flops with the pins {CLOCK}, {DATA}, Q and perhaps {RESET} are known")
    zero = frozenset(circuit.inputs) & {RESET}
    one = zero | {DATA}
    # A register starts in no known state, so each walk begins with a clock pulse.
    pulse = (CLOCK, CLOCK)
    rests = [Walk(data, pulse + more) for data in (zero, one) for more in ((), (CLOCK,), (DATA,), (CLOCK, DATA))]
    cell = Cell(circuit, sweeps.at_rest(bench, rests)[0], {}, {})
    quiet = {
        CLOCK: [Walk(data, pulse + pulse, 2) for data in (zero, one)],
        # With the clock low, so that the energy of turning the first latch over is counted.
        DATA: [Walk(zero, (*pulse, DATA, DATA), 2)],
        RESET: [Walk(zero, (*pulse, RESET, RESET), 2)],
    }
    cell.inputs = {pin: _quiet_input(bench, grid, quiet[pin]) for pin in circuit.inputs}

    capture = Walk(zero, (*pulse, DATA, CLOCK, CLOCK, DATA, CLOCK), 3)
    output = cell.outputs["Q"] = Output("IQ", _loads(bench, grid, capture))
    _add_arc(bench, grid, cell, capture, Arc(CLOCK, "rising_edge", "non_unate", {}, {}), [RISE, FALL])
    if RESET in circuit.inputs:
        clear = Walk(one, (*pulse, RESET), 2)
        _add_arc(bench, grid, cell, clear, Arc(RESET, "clear", "positive_unate", {}, {}), [FALL])
        # Releasing the reset never raises Q, but power analysis charges every edge of Q to a mix of its arcs.
        output.energy[RESET][RISE] = output.energy[CLOCK][RISE]
    constraints.measure(bench, grid, cell, constraints.of_flip_flop(zero))
    return cell


def latch(bench: Bench, grid: Grid) -> Cell:
    circuit, gate = bench.circuit, LATCH_GATE
    if circuit.inputs != (DATA, gate) or circuit.outputs != ("Q",):
        raise bench.misbehaved(f"only latches with the pins {DATA}, {gate} and Q are known")
    # Each walk begins with the latch open, and so in a known state.
    zero, one = frozenset[str](), frozenset({DATA})
    rests = [Walk(data, more) for data in (zero, one) for more in ((), (gate,), (gate, DATA))]
    cell = Cell(circuit, sweeps.at_rest(bench, rests)[0], {}, {})
    quiet = {
        DATA: [Walk(data, (gate, DATA, DATA), 1) for data in (zero, one)],
        gate: [Walk(data, (gate, gate)) for data in (zero, one)],
    }
    cell.inputs = {pin: _quiet_input(bench, grid, quiet[pin]) for pin in circuit.inputs}
    passing, opening = Walk(zero, (DATA, DATA)), Walk(zero, (gate, DATA, gate, gate, DATA, gate), 2)
    cell.outputs["Q"] = Output("IQ", _loads(bench, grid, opening))
    _add_arc(bench, grid, cell, passing, Arc(DATA, "combinational", "positive_unate", {}, {}), [RISE, FALL])
    _add_arc(bench, grid, cell, opening, Arc(gate, "falling_edge", "non_unate", {}, {}), [RISE, FALL])
    constraints.measure(bench, grid, cell, constraints.of_latch())
    return cell


def clock_gate(bench: Bench, grid: Grid) -> Cell:
    circuit = bench.circuit
    if circuit.inputs != (CLOCK, ENABLE) or circuit.outputs != ("GCLK",):
        raise bench.misbehaved(f"only clock gates with the pins {CLOCK}, {ENABLE} and GCLK are known")
    closed, opened = frozenset[str](), frozenset({ENABLE})
    rests = [Walk(state, more) for state in (closed, opened) for more in ((), (CLOCK,), (CLOCK, ENABLE))]
    cell = Cell(circuit, sweeps.at_rest(bench, rests)[0], {}, {})
    cell.inputs = {pin: _quiet_input(bench, grid, [Walk(closed, (pin,) * 4, 2)]) for pin in circuit.inputs}
    passing = Walk(opened, (CLOCK, CLOCK))
    cell.outputs["GCLK"] = Output(f"({CLOCK}&ENABLED)", _loads(bench, grid, passing))
    _add_arc(bench, grid, cell, passing, Arc(CLOCK, "combinational", "positive_unate", {}, {}), [RISE, FALL])
    constraints.measure(bench, grid, cell, constraints.of_clock_gate())
    return cell


def _quiet_input(bench: Bench, grid: Grid, walks: list[Walk]) -> Input:
    steps = [step for walk in sweeps.sweep(bench, walks, grid.slews, sweeps.PROBE_LOADS[:1]).values() for step in walk]
    if any(step.moved for step in steps):
        raise bench.misbehaved("the output moves when it should hold")
    return Input(sweeps.capacitance(steps), sweeps.pin_energy(steps))


def _loads(bench: Bench, grid: Grid, walk: Walk) -> tuple[float, ...]:
    steps = sweeps.sweep(bench, [walk], [sweeps.PROBE_SLEW], sweeps.PROBE_LOADS)[walk]
    if not (responses := [response for step in steps for response in step.moved.values()]):
        raise bench.misbehaved("the output does not follow the clock")
    return grid.loads(sweeps.largest_load(responses))


def _add_arc(bench: Bench, grid: Grid, cell: Cell, walk: Walk, arc: Arc, directions: list[str]) -> None:
    """Fill `arc` from the steps of `walk` that move the output, which must go in `directions`."""
    ((name, output),) = cell.outputs.items()
    steps: list[Step] = [step for step in sweeps.sweep(bench, [walk], grid.slews, output.loads)[walk] if step.moved]
    if [step.moved[name].direction for step in steps] != directions:
        raise bench.misbehaved(f"{name} does not follow {arc.related_pin}")
    energy = output.energy[arc.related_pin] = {}
    for way, step in zip(directions, steps, strict=True):
        arc.delay[way], arc.slew[way] = step.moved[name].delay, step.moved[name].slew
        # Power analysis adds the pin's own energy at every edge, whether the output moves or not.
        energy[way] = step.energy - cell.inputs[arc.related_pin].energy[step.direction]
    output.arcs.append(arc)
