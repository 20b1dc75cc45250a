"""Run a core on every input in the clamped range, many thousands at once: each gate is one operation on bit arrays."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sabinn.network import IntArray, Model, answers
from sabinn.rtl import ranges
from sabinn.rtl.ports import Ports
from sabinn.verification import vectors
from sabinn.verification.circuit import Bit, Circuit

Lanes = NDArray[np.uint8]
_CHUNK = 1 << 16
_MOST_POINTS = 1 << 24
# Gate evaluations times inputs, for about a minute.
_MOST_WORK = 2e12
_CHUNK_OVERHEAD = 200_000


def feasible(model: Model, latency: int) -> bool:
    if not ranges.is_tiled(model):
        return False
    points, gates = model.point_count, 100 * min(model.product_count, 100 * len(model.layers) * latency)
    work = max(points, _CHUNK_OVERHEAD) * gates * latency + 300 * points * model.product_count
    return points <= _MOST_POINTS and (work <= _MOST_WORK or len(model.inputs) > 2 or not model.is_plain)


def _points(model: Model) -> Iterator[IntArray]:
    spans, count = [item.max - item.min + 1 for item in model.inputs], model.point_count
    for start in range(0, count, _CHUNK):
        index = np.arange(start, min(start + _CHUNK, count))[:, None]
        yield index // np.cumprod([1, *spans[:-1]]) % spans + [item.min for item in model.inputs]


def settle(circuit: Circuit, values: dict[Bit, Lanes]) -> None:
    """Add every gate's output to `values`, which holds the inputs and the registers."""
    for gate in circuit.logic:
        a = values[gate.inputs["A"][0]]
        values[gate.output[0]] = ~a if gate.kind == "$_NOT_" else a & values[gate.inputs["B"][0]]


class _Simulator:
    """Registers start with random values, and so do data inputs when no prediction is offered."""

    def __init__(self, circuit: Circuit, lanes: int) -> None:
        self._circuit, self._size = circuit, math.ceil(lanes / 8)
        self._random = np.random.default_rng(0)
        self.low, self.high = np.zeros(self._size, np.uint8), np.full(self._size, 255, np.uint8)
        self._state = {register.output[0]: self._noise() for register in circuit.registers}

    def _noise(self) -> Lanes:
        return self._random.integers(0, 256, self._size, dtype=np.uint8)

    def cycle(self, reset: bool, inputs: IntArray | None) -> dict[str, list[Lanes]]:
        """The outputs just before the clock edge."""
        ports = self._circuit.ports
        values: dict[Bit, Lanes] = {"0": self.low, "1": self.high, **self._state}
        values[ports["rst_ni"][0]] = self.low if reset else self.high
        values[ports["valid_i"][0]] = self.low if inputs is None else self.high
        for name, bits in ports.items():
            for place, bit in enumerate(bits if name[0] == "x" else ()):
                column = int(name[1:-2]) - 1
                values[bit] = self._noise() if inputs is None else np.packbits(inputs[:, column] >> place & 1)
        settle(self._circuit, values)
        self._state = {register.output[0]: values[register.inputs["D"][0]] for register in self._circuit.registers}
        return {name: [values[bit] for bit in bits] for name, bits in ports.items() if name.endswith("_o")}


def find_fault(ports: Ports, circuit: Circuit, latency: int) -> str | None:
    """Describe an input on which the core differs from the model; None if there is none."""
    model = ports.model
    for points in _points(model):
        simulator = _Simulator(circuit, len(points))
        simulator.cycle(True, None)
        cycles = [simulator.cycle(False, points if cycle == 0 else None) for cycle in range(latency + 1)]
        mistimed = ~cycles[0]["ready_o"][0] | ~cycles[-1]["valid_o"][0]
        for outputs in cycles[:-1]:
            mistimed |= outputs["valid_o"][0]
        if (lanes := np.unpackbits(mistimed, count=len(points))).any():
            return f"the inputs {points[lanes.argmax()].tolist()} get no answer after exactly {latency} cycles"
        for port, expected in zip(ports.answers, answers(model, points).T, strict=True):
            for place, lanes in enumerate(cycles[-1][port]):
                if (wrong := np.unpackbits(lanes, count=len(points)) != expected >> place & 1).any():
                    return vectors.wrong_answer(ports, points[wrong.argmax()].tolist())
    return None
