"""Gives a bare core a pinout on which samples go in, and answers come out, one byte per handshake."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sabinn.block.pinout import (
    ACKNOWLEDGE,
    REQUEST,
    TEMPLATES,
    Pad,
    Pinout,
    PowerSimulation,
    SequenceStep,
    TestSequence,
    reset,
    transfer,
)
from sabinn.network import IntArray, Model, answers
from sabinn.network.arithmetic import input_quantisers
from sabinn.rtl import Core
from sabinn.rtl.graph import width_of
from sabinn.verification import simulation, vectors

_INPUTS = (Pad("data", "A byte of a value.", 8, steady=True), REQUEST)
_OUTPUTS = (
    Pad("answer", "A byte of the answer, or 0.", 8),
    ACKNOWLEDGE,
    Pad("answered", "`answer` holds a byte of the last sample's answer."),
)
# Two cycles in the request's synchroniser, one to transfer, one to acknowledge, and one for the host to see that.
_HANDSHAKE_CYCLES = 5

# The limits on a simulated test sequence.
_MAX_SAMPLES = 256
_MAX_TRANSFERS = 8000
# The limits on the board's self-test, which is slow because a script drives each clock edge.
_MAX_BOARD_SAMPLES = 32
_MAX_BOARD_TRANSFERS = 600
_MAX_BOARD_CYCLES = 6000

_POWER_METHODS = {
    "idle_power_uw": "as many cycles with the clock running and no transfers",
    "energy_per_prediction_pj": "energy of the busy simulation less that of the idle one, per prediction; "
    "the handshake and glitches count",
}


def typical_inputs(model: Model, count: int) -> IntArray:
    """Return `count` rows of input codes: the stored samples, repeated as needed, or else random ones."""
    if not model.stored_samples:
        return vectors.uniform(model, count)
    return np.resize(vectors.stored_samples(model), (count, len(model.inputs)))


def _typical_kind(model: Model) -> str:
    return "real" if model.stored_samples else "random"


def _little_endian(values: list[int], size: int) -> list[int]:
    """Return `size` bytes for each value, in two's complement."""
    return [(value >> (8 * index)) & 0xFF for value in values for index in range(size)]


@dataclass(frozen=True)
class ByteProtocol:
    """The sizes and the timing of the byte transfers that make one prediction. All values are little-endian."""

    core: Core

    @property
    def signed(self) -> bool:
        """Whether the inputs are sent in two's complement."""
        return any(item.min < 0 for item in self.core.model.inputs)

    @property
    def input_bits(self) -> int:
        """The width that holds the range of every input, which may be less than that of the core's ports."""
        low, high = self.core.model.input_bounds
        return width_of(int(low.min()), int(high.max()))

    @property
    def bytes_per_input(self) -> int:
        return math.ceil(self.input_bits / 8)

    @property
    def bytes_per_output(self) -> int:
        return math.ceil(self.core.ports.answer_bits / 8)

    @property
    def answer_bytes(self) -> int:
        """The size of all outputs together."""
        return self.bytes_per_output * len(self.core.ports.answers)

    @property
    def transfer_count(self) -> int:
        """The transfers in one prediction. That of the sample's last byte also returns the answer's first."""
        return self.bytes_per_input * len(self.core.model.inputs) + self.answer_bytes - 1

    @property
    def timeout_cycles(self) -> int:
        """An upper bound on the cycles of one transfer."""
        return self.core.latency_cycles + 2 * self.core.settle_cycles + 2 * _HANDSHAKE_CYCLES

    @property
    def prediction_cycles(self) -> int:
        """An upper bound on the cycles of one prediction, if the host does not pause."""
        return self.core.latency_cycles + (_HANDSHAKE_CYCLES + self.core.settle_cycles) * self.transfer_count

    def sequence(self, kind: str, rows: IntArray) -> TestSequence:
        """Return the test sequence that sends each row of input codes and expects the integer model's answer."""
        code_count = 1 << (8 * self.bytes_per_input)
        lowest = -code_count // 2 if self.signed else 0
        rows = np.clip(rows, lowest, lowest + code_count - 1)
        steps = [reset(self.core.settle_cycles)]

        def add_transfer(data: int, answered: int, answer: int) -> None:
            expected = {"answered": answered, "answer": answer}
            steps.append(transfer(len(steps), self.timeout_cycles, {"data": data}, expected))

        for row, outputs in zip(rows.tolist(), answers(self.core.model, rows).tolist(), strict=True):
            sent = _little_endian(row, self.bytes_per_input)
            returned = _little_endian(outputs, self.bytes_per_output)
            for byte in sent[:-1]:
                add_transfer(byte, answered=0, answer=0)
            add_transfer(sent[-1], answered=1, answer=returned[0])
            for byte in returned[1:]:
                add_transfer(0, answered=1, answer=byte)
        return TestSequence(f"{len(rows)} {kind} samples", steps, len(rows) * self.prediction_cycles)


def _simulation_sequences(protocol: ByteProtocol, *, gates: bool) -> list[TestSequence]:
    """Return a test sequence for each kind of test vector, sized for RTL or for gate-level simulation."""
    affordable = simulation.prediction_budget(protocol.core, gates=gates)
    limit = min(affordable, max(2, _MAX_TRANSFERS // protocol.transfer_count))
    rows_by_kind = vectors.within_budget(protocol.core.model, _MAX_SAMPLES, limit)
    return [protocol.sequence(kind, rows) for kind, rows in rows_by_kind.items()]


def _board_sequence(protocol: ByteProtocol) -> TestSequence:
    """Return the board's self-test: a few typical samples, starting with one for each distinct answer."""
    model = protocol.core.model
    limit = min(
        _MAX_BOARD_TRANSFERS // protocol.transfer_count,
        _MAX_BOARD_CYCLES // protocol.prediction_cycles,
        _MAX_BOARD_SAMPLES,
    )
    rows = typical_inputs(model, len(model.stored_samples.inputs) if model.stored_samples else _MAX_SAMPLES)
    _, first_of_each_answer = np.unique(answers(model, rows), axis=0, return_index=True)
    order = list(dict.fromkeys([*first_of_each_answer.tolist(), *range(len(rows))]))
    return protocol.sequence(_typical_kind(model), rows[order[: max(1, limit)]])


def _measure_power(protocol: ByteProtocol, simulate_power: PowerSimulation, period_ns: float) -> dict[str, Any]:
    """Return the power figures for predictions that run back to back through the pins."""
    model = protocol.core.model
    affordable = simulation.prediction_budget(protocol.core, gates=True)
    count = max(2, min(_MAX_SAMPLES, affordable, _MAX_TRANSFERS // protocol.transfer_count))
    kind = _typical_kind(model)
    rows = typical_inputs(model, count)
    busy, busy_cycles = simulate_power(protocol.sequence(kind, rows))

    # The idle run also makes one prediction, so that its registers hold known values.
    single = protocol.sequence(kind, rows[:1])
    last = single.steps[-1]
    wait = SequenceStep(busy_cycles - busy_cycles // count, last.levels, last.expected)
    idle, idle_cycles = simulate_power(replace(single, name="idle", steps=[*single.steps, wait]))

    # Each run's power is idle power + energy × predictions / cycles. Solve the two for the energy, in watt-cycles.
    energy = (busy.total - idle.total) / (count / busy_cycles - 1 / idle_cycles)
    source = model.stored_samples.source if model.stored_samples else "the model carries no real ones"
    method = f"{count} {kind} samples ({source}), back to back through the pins at {1000 / period_ns:.4g} MHz"
    return busy.figures(method, _POWER_METHODS) | {
        "energy_per_prediction_pj": energy * period_ns * 1e3,
        "idle_power_uw": (idle.total - energy / idle_cycles) * 1e6,
    }


def _board_example(model: Model) -> tuple[list[float], str]:
    """Return a flat sample in the original model's units, and the line that the board's script prints for it."""
    offset, scale = input_quantisers(model)
    sample = np.zeros(math.prod(model.sample_shape or [len(model.inputs)]))
    # The middle of each code's interval is safe from rounding.
    sample[model.indices] = offset + scale * (typical_inputs(model, 1)[0] + 0.5)
    codes = np.floor((sample[model.indices] - offset) / scale).astype(np.int64)
    outputs = answers(model, codes[None])[0].tolist()
    if model.output.kind != "numbers":
        return sample.tolist(), f"class {outputs[0]}"
    numbers = [
        f"{output_offset + output_scale * code:.6g}"
        for output_offset, output_scale, code in zip(model.output.offset, model.output.step, outputs, strict=True)
    ]
    return sample.tolist(), ", ".join(numbers)


def pinout(core: Core, period_ns: float) -> Pinout:
    """Return the pinout and the test sequences of a bare core."""
    protocol = ByteProtocol(core)
    sample, printed_line = _board_example(core.model)
    ports = core.ports
    return Pinout(
        inputs=_INPUTS,
        outputs=_OUTPUTS,
        rtl_sequences=_simulation_sequences(protocol, gates=False),
        gate_sequences=_simulation_sequences(protocol, gates=True),
        board_sequence=_board_sequence(protocol),
        board_input=[",".join(map(repr, sample))],
        board_output=[printed_line],
        measure_power=lambda simulate_power: _measure_power(protocol, simulate_power, period_ns),
        templates=TEMPLATES,
        values={
            "protocol": protocol,
            "ports_json": ports.description(core.latency_cycles),
            "sample_size": len(sample),
            "streams": ports.streams,
            "gives_numbers": ports.gives_numbers,
            "input_ports": ports.inputs,
            "output_ports": ports.answers,
            "output_bits": ports.answer_bits,
        },
    )
