"""Prove the claim itself: after a reset, and for any inputs, the core gives the model's answer on time."""

import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import z3

from sabinn.network import Model, signed_range
from sabinn.network.gather import PADDING
from sabinn.network.ops import LoweredOp
from sabinn.rtl import ranges, scores
from sabinn.rtl.ports import Ports
from sabinn.verification import vectors
from sabinn.verification.circuit import FaultError, YosysCircuit
from sabinn.verification.symbolic.execution import SymbolicSimulator
from sabinn.verification.symbolic.theory import Theory, UndecidedError
from sabinn.verification.symbolic.values import SymbolicInt, weighted_sum

# Cells are evaluated recursively, so the stack is as deep as the logic.
_RECURSION_LIMIT = 100_000
# Where the generator uses plain interval bounds, its Verilog needs little of the solver. A longer search means a fault.
_SECONDS_WITH_INTERVAL_BOUNDS = 45
# A model with no more products than this is small enough to search for constant comparisons in any case.
_MAX_PRODUCTS_TO_SEEK_CONSTANTS = 300
# The number of test vectors of each kind.
_VECTORS_FOR_ALGEBRA = 16
_VECTORS_FOR_SOLVER = 64


def prove(ports: Ports, circuit: YosysCircuit, latency: int, seconds: float) -> str:
    """Prove the core by algebra or, failing that, with up to `seconds` of Z3. Return a description of the method.

    Raises FaultError if the core differs from the model, and UndecidedError if the solver cannot tell.
    """
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(_RECURSION_LIMIT)
    try:
        return _prove(ports, circuit, latency, seconds)
    finally:
        sys.setrecursionlimit(limit)


def _prove(ports: Ports, circuit: YosysCircuit, latency: int, seconds: float) -> str:
    try:
        _attempt(ports, circuit, latency, seconds=None)
        return "every neuron's sum and activation equal the model's, by algebra and ranges"
    except UndecidedError as error:
        reason = str(error)
    if ranges.subdivides_inputs(ports.model):
        _attempt(ports, circuit, latency, seconds)
    else:
        try:
            _attempt(ports, circuit, latency, min(seconds, _SECONDS_WITH_INTERVAL_BOUNDS))
        except UndecidedError:
            raise FaultError(f"{reason}, and no proof was found that its answers still are") from None
    return "SAT proof over integer arithmetic (Z3)"


def _attempt(ports: Ports, circuit: YosysCircuit, latency: int, seconds: float | None) -> None:
    """Evaluate the model and then the circuit in one theory, and require that their answers are equal."""
    model = ports.model
    kinds = vectors.of_each_kind(model, _VECTORS_FOR_ALGEBRA if seconds is None else _VECTORS_FOR_SOLVER)
    samples = np.concatenate(list(kinds.values())).astype(object)
    seeks_constants = ranges.subdivides_inputs(model) or model.product_count <= _MAX_PRODUCTS_TO_SEEK_CONSTANTS
    theory = Theory(len(samples), seconds, seeks_constants=seeks_constants)
    low, high = signed_range(model.input_bits)
    inputs = [theory.unknown(low, high, column) for column in samples.T]
    # The ports may carry anything once the inputs have been taken.
    noise = [theory.unknown(low, high) for _ in inputs]
    expected = _model_answers(model, inputs, theory)

    simulator = SymbolicSimulator(circuit, theory)

    def drive(data: list[SymbolicInt], *, reset: bool = False, valid: bool = False) -> None:
        control = {"rst_ni": SymbolicInt(int(not reset)), "valid_i": SymbolicInt(int(valid))}
        simulator.drive(dict(zip(ports.inputs, data, strict=True)) | control)

    def require_level(port: str, level: int) -> None:
        difference = simulator.output(port) - level
        if theory.samples(difference).any() or _counterexample(difference, theory, [difference]):
            raise FaultError(f"the answer does not come after exactly {latency} cycles")

    drive(noise, reset=True)
    for cycle in range(latency + 1):
        simulator.clock()
        drive(inputs if cycle == 0 else noise, valid=cycle == 0)
        require_level("valid_o", int(cycle == latency))
        if cycle == 0:
            require_level("ready_o", 1)

    for port, forms in zip(ports.answers, expected, strict=True):
        found = simulator.output(port, signed=ports.gives_numbers)
        difference = min((found - form for form in forms), key=lambda value: len(value.terms))
        is_wrong = theory.samples(difference) != 0
        example = samples[is_wrong.argmax()].tolist() if is_wrong.any() else _counterexample(difference, theory, inputs)
        if example:
            raise FaultError(vectors.describe_wrong_answer(ports, example))


def _counterexample(difference: SymbolicInt, theory: Theory, shown: Sequence[SymbolicInt]) -> list[int] | None:
    """Return the values of `shown` in a case where `difference` is not 0, or None if there is no such case."""
    if difference.is_constant and difference.constant == 0:
        return None
    if not theory.uses_solver:
        raise UndecidedError("the Verilog's sums are not the model's")
    outcome, solver = theory.refute(difference.formula() == 0, [difference], depth=None, seconds=math.inf)
    if outcome == z3.unknown:
        raise UndecidedError("the solver did not finish in time")
    if outcome == z3.unsat:
        return None
    return [solver.model().eval(value.formula(), model_completion=True).as_long() for value in shown]


def _model_answers(model: Model, inputs: list[SymbolicInt], theory: Theory) -> list[list[SymbolicInt]]:
    """Return the model's value of each output port, in each of the equal forms that the Verilog may give it."""
    clamped = [
        theory.add_cut_point(theory.clip(value, item.min, item.max))
        for value, item in zip(inputs, model.inputs, strict=True)
    ]
    tensors = [clamped]
    for op in model.ops:
        sources = [value for source in op.sources for value in tensors[source]]
        sums = _sums(op, sources, theory)
        if model.output.kind == "sign" and op is model.ops[-1] and _keeps_sign(op):
            return [[theory.at_least_zero(sums[0])]]
        depth = op.shape[2]
        tensors.append([_activation(op, index % depth, value, theory) for index, value in enumerate(sums)])
    outputs = tensors[-1]
    if model.output.kind == "numbers":
        return [[value] for value in outputs]
    if model.output.kind == "sign":
        return [[theory.at_least_zero(outputs[0])]]
    forms = [outputs]
    if common_sum := scores.common_sum(model):
        # This comes from the generator but needs no trust: subtracting anything from all scores keeps the class.
        weights, bias = common_sum
        common = _dot_product(op, sources, op.indices.taps[0, 0].tolist(), weights.tolist(), bias)
        forms.insert(0, [score - common for score in outputs])
    return [[_tournament(form, theory).position for form in forms]]


def _keeps_sign(op: LoweredOp) -> bool:
    """Tell whether each output of `op` is negative exactly where its sum is."""
    low, high = op.clip
    return low < 0 <= high and not op.scales and not op.layer.table and not op.is_max_pool


def _dot_product(
    op: LoweredOp, sources: list[SymbolicInt], taps: list[int], weights: list[int], bias: int
) -> SymbolicInt:
    padding = SymbolicInt(op.layer.fill)
    values = (padding if tap == PADDING else sources[tap] for tap in taps)
    return weighted_sum(zip(values, weights, strict=True), bias)


def _sums(op: LoweredOp, sources: list[SymbolicInt], theory: Theory) -> list[SymbolicInt]:
    """Return the sum, or the maximum, behind each output of `op`, by position and then by channel."""
    weights = op.weights.T.tolist()
    biases = op.bias.tolist()
    sums = []
    for taps_by_group in op.indices.taps.tolist():
        group_size = len(weights) // len(taps_by_group)
        for channel, bias in enumerate(biases):
            taps = taps_by_group[channel // group_size]
            if op.is_max_pool:
                sums.append(_tournament([sources[tap] for tap in taps if tap != PADDING], theory).value)
            else:
                sums.append(_dot_product(op, sources, taps, weights[channel], bias))
    return sums


def _activation(op: LoweredOp, channel: int, accumulator: SymbolicInt, theory: Theory) -> SymbolicInt:
    """Return the output for one sum: scaled, shifted, clipped and looked up."""
    candidates = [accumulator * scale.multiplier[channel] + scale.offset[channel] for scale in op.scales]
    scaled = candidates[0] if candidates else accumulator
    if len(candidates) > 1:
        scaled = theory.choose(theory.at_least_zero(accumulator), candidates[0], candidates[1])
    floor, ceiling = op.clip
    output = theory.clip(theory.shift_right(scaled, op.shift), floor, ceiling)
    if op.layer.table:
        output = theory.look_up(output, op.layer.table[output.low - floor : output.high - floor + 1])
    return theory.add_cut_point(output)


class _Contender(NamedTuple):
    value: SymbolicInt
    position: SymbolicInt


def _tournament(values: Sequence[SymbolicInt], theory: Theory) -> _Contender:
    """Return the first greatest value. Pairs meet in the same tree as in the Verilog, so the two match by algebra."""
    contenders = [_Contender(value, SymbolicInt(index)) for index, value in enumerate(values)]
    while len(contenders) > 1:
        winners = []
        for a, b in zip(contenders[::2], contenders[1::2], strict=False):
            a_wins = theory.at_least_zero(a.value - b.value)
            winners.append(_Contender(theory.maximum(a.value, b.value), theory.choose(a_wins, a.position, b.position)))
        contenders = winners + contenders[2 * len(winners) :]
    return contenders[0]
