"""The claim itself: after reset, for any inputs, the core answers on time with the model's class."""

import sys

import numpy as np
import z3

from sabinn.compiler.verify import vectors
from sabinn.compiler.verify.circuit import Circuit
from sabinn.compiler.verify.symbolic.execution import Machine
from sabinn.compiler.verify.symbolic.theory import Theory, UndecidedError
from sabinn.compiler.verify.symbolic.values import Value
from sabinn.network import Model, signed_range

_DEEPEST_LOGIC = 100_000


def _model_class(model: Model, inputs: list[Value], theory: Theory) -> Value:
    values = [theory.mark(theory.clip(x, item.min, item.max)) for x, item in zip(inputs, model.inputs, strict=True)]
    for number, layer in enumerate(model.layers, 1):
        sums = [
            sum((value * weight for value, weight in zip(values, column, strict=True)), Value(bias))
            for column, bias in zip(zip(*layer.weights, strict=True), layer.bias, strict=True)
        ]
        if number < len(model.layers):
            ceiling = signed_range(model.word_bits)[1]
            values = [theory.mark(theory.clip(theory.shift_right(total, layer.shift), 0, ceiling)) for total in sums]
    return theory.at_least_zero(sums[0])


def find_fault(model: Model, circuit: Circuit, latency: int, seconds: float) -> str | None:
    """Describe an input on which the core differs from the model; None if there is none. Raises UndecidedError."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(_DEEPEST_LOGIC)
    try:
        return _find_fault(model, circuit, latency, seconds)
    finally:
        sys.setrecursionlimit(limit)


def _find_fault(model: Model, circuit: Circuit, latency: int, seconds: float) -> str | None:
    samples = np.concatenate(list(vectors.mixture(model, 64).values())).astype(object)
    theory, port_range = Theory(len(samples), seconds), signed_range(model.input_bits)
    inputs = [theory.free(*port_range, column) for column in samples.T]
    later = [theory.free(*port_range) for _ in inputs]
    expected, machine = _model_class(model, inputs, theory), Machine(circuit, theory)
    for cycle in range(-1, latency + 1):
        if cycle >= 0:
            machine.clock()
        data = {f"x{n}_i": value for n, value in enumerate(inputs if cycle == 0 else later, 1)}
        machine.drive(data | {"rst_ni": Value(int(cycle >= 0)), "valid_i": Value(int(cycle == 0))})
        timely = {"valid_o": int(cycle == latency)} | ({"ready_o": 1} if cycle == 0 else {})
        if cycle >= 0 and not all(theory.within(machine.output(name), level, level) for name, level in timely.items()):
            return f"the answer does not come after exactly {latency} cycles"
    difference = machine.output("class_o") - expected
    if (wrong := difference.samples(len(samples)) != 0).any():
        return f"the inputs {samples[wrong.argmax()].tolist()} give another class than the integer model"
    outcome, solver = theory.search(difference.formula() == 0, [difference], None, seconds)
    if outcome == z3.unknown:
        raise UndecidedError(f"the solver did not finish in {seconds:.0f} s")
    if outcome == z3.unsat:
        return None
    example = [solver.model().eval(value.formula(), model_completion=True).as_long() for value in inputs]
    return f"the inputs {example} give another class than the integer model"
