"""The claim itself: after reset, for any inputs, the core answers on time with the model's answer."""

import sys
from collections.abc import Sequence

import numpy as np
import z3

from sabinn.network import Model, signed_range
from sabinn.network.steps import Step
from sabinn.network.wiring import PADDING
from sabinn.rtl import ranges, scores
from sabinn.rtl.ports import Ports
from sabinn.verification import vectors
from sabinn.verification.circuit import Circuit, FaultError
from sabinn.verification.symbolic.execution import Machine
from sabinn.verification.symbolic.theory import Theory, UndecidedError
from sabinn.verification.symbolic.values import Value, weighted_sum

_DEEPEST_LOGIC = 100_000
# Without tiles, the compiler's own Verilog needs little of the solver, so what takes longer counts as a fault.
_SECONDS_WITHOUT_TILES, _MOST_PRODUCTS_FOR_CONSTANTS = 45, 300


def _greatest(values: Sequence[Value], theory: Theory) -> tuple[Value, Value]:
    """The greatest and its first place. Pairs meet in rounds, as in the Verilog, so that the two need no solver."""
    rivals = [(value, Value(place)) for place, value in enumerate(values)]
    while len(rivals) > 1:
        winners = []
        for (a, place_a), (b, place_b) in zip(rivals[::2], rivals[1::2], strict=False):
            holds = theory.at_least_zero(a - b)
            winners.append((theory.greater(a, b), theory.choose(holds, place_a, place_b)))
        rivals = winners + rivals[2 * len(winners) :]
    return rivals[0]


def _output(step: Step, channel: int, total: Value, theory: Theory) -> Value:
    above, *below = [total * scale.multiplier[channel] + scale.offset[channel] for scale in step.scales] or [total]
    scaled = theory.choose(theory.at_least_zero(total), above, below[0]) if below else above
    index, table = theory.clip(theory.shift_right(scaled, step.shift), *step.clip), step.layer.table
    entries = table[index.low - step.clip[0] : index.high - step.clip[0] + 1]
    return theory.mark(theory.look_up(index, entries) if table else index)


def _sums(step: Step, values: list[Value], theory: Theory) -> list[tuple[int, Value]]:
    """Each output's channel, and its sum."""
    columns, padded, found = step.weights.T.tolist(), [*values, Value(step.layer.fill)], []
    for taps in step.wiring.taps.tolist():
        for channel, (column, bias) in enumerate(zip(columns, step.bias.tolist(), strict=True)):
            own = taps[channel * len(taps) // len(columns)]
            if step.takes_maximum:
                found.append((channel, _greatest([values[tap] for tap in own if tap != PADDING], theory)[0]))
            else:
                found.append((channel, weighted_sum(zip((padded[tap] for tap in own), column, strict=True), bias)))
    return found


def _model_answers(model: Model, inputs: list[Value], theory: Theory) -> list[list[Value]]:
    """For each output port, its value in each form that the Verilog may give it."""
    tensors = [[theory.mark(theory.clip(x, item.min, item.max)) for x, item in zip(inputs, model.inputs, strict=True)]]
    for step in model.steps:
        values = [value for source in step.sources for value in tensors[source]]
        sums = _sums(step, values, theory)
        keeps_sign = step.clip[0] < 0 <= step.clip[1] and not step.scales and not step.layer.table
        if model.output.kind == "sign" and step is model.steps[-1] and keeps_sign and not step.takes_maximum:
            return [[theory.at_least_zero(sums[0][1])]]
        tensors.append([_output(step, channel, total, theory) for channel, total in sums])
    if model.output.kind == "numbers":
        return [[value] for value in tensors[-1]]
    if model.output.kind == "sign":
        return [[theory.at_least_zero(tensors[-1][0])]]
    forms = [tensors[-1]]
    if part := scores.common_part(model):
        # Whatever this is, to take it from every score leaves the class as it is.
        padded, taps = [*values, Value(step.layer.fill)], step.wiring.taps[0, 0].tolist()
        common = weighted_sum(zip((padded[tap] for tap in taps), part[0].tolist(), strict=True), part[1])
        forms.insert(0, [score - common for score in tensors[-1]])
    return [[_greatest(form, theory)[1] for form in forms]]


def _attempt(ports: Ports, circuit: Circuit, latency: int, seconds: float | None) -> None:
    model = ports.model
    samples = np.concatenate(list(vectors.mixture(model, 16 if seconds is None else 64).values())).astype(object)
    seeks_constants = ranges.is_tiled(model) or model.product_count <= _MOST_PRODUCTS_FOR_CONSTANTS
    theory, port_range = Theory(len(samples), seconds, seeks_constants=seeks_constants), signed_range(model.input_bits)
    inputs = [theory.free(*port_range, column) for column in samples.T]
    later = [theory.free(*port_range) for _ in inputs]
    expected, machine = _model_answers(model, inputs, theory), Machine(circuit, theory)
    for cycle in range(-1, latency + 1):
        if cycle >= 0:
            machine.clock()
        data = dict(zip(ports.inputs, inputs if cycle == 0 else later, strict=True))
        machine.drive(data | {"rst_ni": Value(int(cycle >= 0)), "valid_i": Value(int(cycle == 0))})
        timely = {"valid_o": int(cycle == latency)} | ({"ready_o": 1} if cycle == 0 else {})
        for name, level in timely.items() if cycle >= 0 else ():
            _require_zero(
                machine.output(name) - level, theory, f"the answer does not come after exactly {latency} cycles"
            )
    for port, forms in zip(ports.answers, expected, strict=True):
        found = machine.output(port, ports.gives_numbers)
        difference = min((found - wanted for wanted in forms), key=lambda value: len(value.terms))
        if (wrong := difference.samples(len(samples)) != 0).any():
            raise FaultError(vectors.wrong_answer(ports, samples[wrong.argmax()].tolist()))
        if example := _example(difference, theory, inputs):
            raise FaultError(vectors.wrong_answer(ports, example))


def _example(difference: Value, theory: Theory, inputs: Sequence[Value]) -> list[int] | None:
    """Inputs for which `difference` is not 0; None if there are none. Raises UndecidedError."""
    if difference.key == Value().key:
        return None
    if not theory.asks_solver:
        raise UndecidedError("the Verilog's sums are not the model's")
    outcome, solver = theory.search(difference.formula() == 0, [difference], None, float("inf"))
    if outcome == z3.unknown:
        raise UndecidedError("the solver did not finish in time")
    if outcome == z3.unsat:
        return None
    return [solver.model().eval(value.formula(), model_completion=True).as_long() for value in inputs]


def _require_zero(difference: Value, theory: Theory, fault: str) -> None:
    if difference.samples(theory.count).any() or _example(difference, theory, [difference]):
        raise FaultError(fault)


def _prove(ports: Ports, circuit: Circuit, latency: int, seconds: float) -> str:
    try:
        _attempt(ports, circuit, latency, None)
        return "every neuron's sum and activation equal the model's, by algebra and ranges"
    except UndecidedError as reason:
        unmatched = FaultError(f"{reason}, and no proof was found that its answers still are")
    tiled = ranges.is_tiled(ports.model)
    try:
        _attempt(ports, circuit, latency, seconds if tiled else min(seconds, _SECONDS_WITHOUT_TILES))
    except UndecidedError:
        if tiled:
            raise
        raise unmatched from None
    return "SAT proof over integer arithmetic (Z3)"


def prove(ports: Ports, circuit: Circuit, latency: int, seconds: float) -> str:
    """Says how it was proved. Raises FaultError or UndecidedError."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(_DEEPEST_LOGIC)
    try:
        return _prove(ports, circuit, latency, seconds)
    finally:
        sys.setrecursionlimit(limit)
