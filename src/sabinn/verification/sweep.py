"""Prove a core by exhaustive simulation of its gates.

The simulation is bit-parallel: a net is an array with a bit (a lane) for each input, and a gate is one array operation.
It covers the inputs within the model's clamp limits. A SAT miter shows that any other input acts as its clamped value.
"""

import math
from collections.abc import Iterator

import numpy as np
import z3
from numpy.typing import NDArray

from sabinn.network import IntArray, Model, answers
from sabinn.rtl import ranges
from sabinn.rtl.ports import Ports
from sabinn.verification import vectors
from sabinn.verification.circuit import Bit, FaultError, YosysCircuit

# A net's level in each lane, eight lanes to a byte.
Lanes = NDArray[np.uint8]

_LANES_AT_ONCE = 1 << 16
_MAX_POINTS = 1 << 24
# Work is counted in gate evaluations times lanes. This much takes about a minute.
_MAX_WORK = 2e12
# Python's overhead makes a gate cost as much as this many lanes.
_MIN_EFFECTIVE_LANES = 200_000
_GATES_PER_PRODUCT = 100
_MAX_PRODUCTS_PER_LAYER_CYCLE = 100
_MODEL_WORK_PER_PRODUCT = 300


def is_feasible(model: Model, latency: int) -> bool:
    """Tell whether a sweep, rather than symbolic execution, should prove a core of this model."""
    if not ranges.subdivides_inputs(model) or model.point_count > _MAX_POINTS:
        return False
    # The generator narrows nets by range analysis that the solver can follow only for a small dense chain.
    has_alternative = model.is_dense_relu_chain and len(model.inputs) <= 2
    if not has_alternative:
        return True
    products = min(model.product_count, _MAX_PRODUCTS_PER_LAYER_CYCLE * len(model.layers) * latency)
    gate_work = max(model.point_count, _MIN_EFFECTIVE_LANES) * _GATES_PER_PRODUCT * products * latency
    model_work = _MODEL_WORK_PER_PRODUCT * model.point_count * model.product_count
    return gate_work + model_work <= _MAX_WORK


def evaluate_gates(circuit: YosysCircuit, values: dict[Bit, Lanes]) -> None:
    """Evaluate every gate, and add its output to `values`, which holds the constants, inputs and registers."""
    for gate in circuit.logic:
        a = values[gate.inputs["A"][0]]
        values[gate.output[0]] = ~a if gate.kind == "$_NOT_" else a & values[gate.inputs["B"][0]]


class _BitParallelSimulator:
    """A cycle simulator. Registers start with random values, and data inputs are random while valid_i is low."""

    def __init__(self, ports: Ports, circuit: YosysCircuit, lanes: int) -> None:
        self._circuit = circuit
        self._columns = {name: column for column, name in enumerate(ports.inputs)}
        self._bytes = math.ceil(lanes / 8)
        self._random = np.random.default_rng(0)
        self._low = np.zeros(self._bytes, np.uint8)
        self._high = ~self._low
        self._state = {register.output[0]: self._noise() for register in circuit.registers}

    def _noise(self) -> Lanes:
        return self._random.integers(0, 256, self._bytes, dtype=np.uint8)

    def cycle(self, inputs: IntArray | None = None, *, reset: bool = False) -> dict[str, list[Lanes]]:
        """Run one cycle, offering a row of `inputs` in each lane. Return the output ports before the clock edge."""
        ports = self._circuit.ports
        values: dict[Bit, Lanes] = {"0": self._low, "1": self._high, **self._state}
        values[ports["rst_ni"][0]] = self._low if reset else self._high
        values[ports["valid_i"][0]] = self._low if inputs is None else self._high
        for name, column in self._columns.items():
            for position, bit in enumerate(ports[name]):
                values[bit] = self._noise() if inputs is None else np.packbits(inputs[:, column] >> position & 1)
        evaluate_gates(self._circuit, values)
        self._state = {register.output[0]: values[register.inputs["D"][0]] for register in self._circuit.registers}
        return {name: [values[bit] for bit in bits] for name, bits in ports.items() if name.endswith("_o")}


def _clamped_inputs(model: Model) -> Iterator[IntArray]:
    """Yield every input within the clamp limits, as rows, in chunks."""
    lows, highs = model.input_bounds
    spans: IntArray = highs - lows + 1
    radix_weights: IntArray = np.cumprod([1, *spans[:-1]])
    count = model.point_count
    for start in range(0, count, _LANES_AT_ONCE):
        numbers = np.arange(start, min(start + _LANES_AT_ONCE, count))
        yield numbers[:, None] // radix_weights % spans + lows


def check_clamped_inputs(ports: Ports, circuit: YosysCircuit, latency: int) -> None:
    """Run a reset and one prediction for each clamped input. Raise FaultError if an answer is wrong or mistimed."""
    for points in _clamped_inputs(ports.model):
        simulator = _BitParallelSimulator(ports, circuit, len(points))
        simulator.cycle(reset=True)
        cycles = [simulator.cycle(points)]
        cycles += [simulator.cycle() for _ in range(latency)]

        mistimed = ~cycles[0]["ready_o"][0] | ~cycles[-1]["valid_o"][0]
        for outputs in cycles[:-1]:
            mistimed |= outputs["valid_o"][0]
        is_mistimed = np.unpackbits(mistimed, count=len(points))
        if is_mistimed.any():
            example = points[is_mistimed.argmax()].tolist()
            raise FaultError(f"the inputs {example} get no answer after exactly {latency} cycles")

        for port, expected in zip(ports.answers, answers(ports.model, points).T, strict=True):
            for position, lanes in enumerate(cycles[-1][port]):
                is_wrong = np.unpackbits(lanes, count=len(points)) != expected >> position & 1
                if is_wrong.any():
                    raise FaultError(vectors.describe_wrong_answer(ports, points[is_wrong.argmax()].tolist()))


def check_clamping(ports: Ports, circuit: YosysCircuit) -> None:
    """Raise FaultError unless, in every state, an input and its clamped value give the same outputs and next state."""
    model = ports.model
    raw = [z3.BitVec(f"x{number}", model.input_bits) for number in range(len(model.inputs))]
    clamped = [
        z3.If(value < item.min, item.min, z3.If(value > item.max, item.max, value))
        for value, item in zip(raw, model.inputs, strict=True)
    ]
    with_raw = _fan_out_formulas(ports, circuit, raw)
    with_clamped = _fan_out_formulas(ports, circuit, clamped)
    observed = [register.inputs["D"][0] for register in circuit.registers]
    observed += [bit for name in ("ready_o", "valid_o", *ports.answers) for bit in circuit.ports[name]]
    miter = z3.SolverFor("QF_BV")
    miter.add(z3.Or([with_raw[bit] != with_clamped[bit] for bit in observed if bit in with_raw]))
    if miter.check() != z3.unsat:
        example = [miter.model().eval(value, model_completion=True).as_signed_long() for value in raw]
        raise FaultError(f"the inputs {example} are not clamped as the model says")


def _fan_out_formulas(ports: Ports, circuit: YosysCircuit, inputs: list[z3.BitVecRef]) -> dict[Bit, z3.BoolRef]:
    """Return a formula for each net that the data inputs reach. Other nets are free variables, shared by all calls."""
    formulas = {}
    for name, value in zip(ports.inputs, inputs, strict=True):
        for position, bit in enumerate(circuit.ports[name]):
            formulas[bit] = z3.Extract(position, position, value) == 1
    for gate in circuit.logic:
        bits = [signal[0] for signal in gate.inputs.values()]
        if any(bit in formulas for bit in bits):
            operands = [formulas[bit] if bit in formulas else _constant_or_variable(bit) for bit in bits]
            formulas[gate.output[0]] = z3.Not(*operands) if gate.kind == "$_NOT_" else z3.And(operands)
    return formulas


def _constant_or_variable(bit: Bit) -> z3.BoolRef:
    return z3.BoolVal(bit == "1") if isinstance(bit, str) else z3.Bool(f"net{bit}")
