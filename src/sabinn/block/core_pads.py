"""A bare core on pads: values go in, and the answer comes out, a byte at each handshake."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sabinn.block.pads import ACKNOWLEDGE, REQUEST, Measure, Pad, Pads, Step, Trial, reset, transfer
from sabinn.network import IntArray, answers
from sabinn.network.arithmetic import encoding
from sabinn.rtl import Core
from sabinn.rtl.graph import width_of
from sabinn.verification import simulation, vectors

_INPUTS = (Pad("data", "A byte of a value.", 8, steady=True), REQUEST)
_OUTPUTS = (
    Pad("answer", "A byte of the answer, or 0.", 8),
    ACKNOWLEDGE,
    Pad("answered", "`answer` holds a byte of the last sample's answer."),
)
# The request's two synchronising registers, the transfer, the acknowledgement, and the cycle in which that is read.
_HANDSHAKE_CYCLES = 5
_MOST_SAMPLES, _MOST_TRANSFERS, _KNOWN_TRANSFERS, _KNOWN_CYCLES = 256, 8000, 600, 6000
_METHODS = {
    "idle_power_uw": "as many cycles with the clock running and no transfers",
    "energy_per_prediction_pj": "energy of the busy simulation less that of the idle one, per prediction; "
    "the handshake and glitches count",
}


def _bytes(values: list[int], count: int) -> list[int]:
    return [value >> 8 * place & 0xFF for value in values for place in range(count)]


@dataclass(frozen=True)
class Transfers:
    """How a core's values and answers lie in bytes, the lowest first."""

    core: Core

    @property
    def signed(self) -> bool:
        return any(item.min < 0 for item in self.core.model.inputs)

    @property
    def value_bits(self) -> int:
        low, high = self.core.model.input_bounds
        return width_of(int(low.min()), int(high.max()))

    @property
    def value_bytes(self) -> int:
        return math.ceil(self.value_bits / 8)

    @property
    def number_bytes(self) -> int:
        return math.ceil(self.core.ports.answer_bits / 8)

    @property
    def answer_bytes(self) -> int:
        return self.number_bytes * len(self.core.ports.answers)

    @property
    def count(self) -> int:
        """For one prediction. The last byte of the sample brings the answer's first."""
        return self.value_bytes * len(self.core.model.inputs) + self.answer_bytes - 1

    @property
    def patience(self) -> int:
        """Cycles within which any transfer ends."""
        return self.core.latency_cycles + 2 * self.core.settle_cycles + 2 * _HANDSHAKE_CYCLES

    @property
    def cycles(self) -> int:
        """That a prediction takes at most."""
        return self.core.latency_cycles + (_HANDSHAKE_CYCLES + self.core.settle_cycles) * self.count

    def trial(self, kind: str, rows: IntArray) -> Trial:
        span = 1 << 8 * self.value_bytes
        rows = np.clip(rows, -span // 2, span // 2 - 1) if self.signed else np.clip(rows, 0, span - 1)
        steps = [reset(self.core.settle_cycles)]
        for row, answer in zip(rows.tolist(), answers(self.core.model, rows).tolist(), strict=True):
            sent, given = _bytes(row, self.value_bytes), _bytes(answer, self.number_bytes)
            shown = [(0, 0)] * (len(sent) - 1) + [(1, byte) for byte in given]
            for byte, (answered, value) in zip(sent + [0] * (len(given) - 1), shown, strict=True):
                steps.append(
                    transfer(len(steps), self.patience, {"data": byte}, {"answered": answered, "answer": value})
                )
        return Trial(f"{len(rows)} {kind} samples", steps, len(rows) * self.cycles)

    def trials(self, *, gates: bool) -> list[Trial]:
        most = min(simulation.affordable(self.core, gates=gates), max(2, _MOST_TRANSFERS // self.count))
        return [self.trial(*each) for each in vectors.selection(self.core.model, _MOST_SAMPLES, most).items()]

    def typical(self, count: int) -> tuple[str, IntArray]:
        model = self.core.model
        if not model.windows:
            return "random", vectors.in_range(model, count)
        return "real", np.resize(vectors.real(model), (count, len(model.inputs)))

    def known(self) -> Trial:
        """Few, since a board gives each clock edge by hand; real ones of every answer, as far as they go."""
        count = max(1, min(_KNOWN_TRANSFERS // self.count, _KNOWN_CYCLES // self.cycles, 32))
        kind, rows = self.typical(len(self.core.model.windows.inputs) if self.core.model.windows else _MOST_SAMPLES)
        firsts = np.unique(answers(self.core.model, rows), axis=0, return_index=True)[1].tolist()
        return self.trial(kind, rows[list(dict.fromkeys([*firsts, *range(len(rows))]))[:count]])

    def power(self, measure: Measure, period_ns: float) -> dict[str, Any]:
        count = max(2, min(_MOST_SAMPLES, simulation.affordable(self.core, gates=True), _MOST_TRANSFERS // self.count))
        kind, rows = self.typical(count)
        busy, cycles = measure(self.trial(kind, rows))
        # The idle run also makes one prediction, so that its registers hold known values.
        first = self.trial(kind, rows[:1])
        rest = Step(cycles - cycles // count, first.steps[-1].levels, first.steps[-1].wanted)
        idle, idle_cycles = measure(replace(first, name="idle", steps=[*first.steps, rest]))
        # In watt cycles: each run is its idle power throughout, and its predictions.
        added = (busy.total - idle.total) / (count / cycles - 1 / idle_cycles)
        source = self.core.model.windows.source if self.core.model.windows else "the model carries no real ones"
        method = f"{count} {kind} samples ({source}), back to back through the pins at {1000 / period_ns:.4g} MHz"
        return busy.figures(method, _METHODS) | {
            "energy_per_prediction_pj": added * period_ns * 1e3,
            "idle_power_uw": (idle.total - added / idle_cycles) * 1e6,
        }


def _typed_sample(transfers: Transfers) -> tuple[str, str]:
    """A sample in the original's units as a user would type it, and what the board then prints."""
    model, row = transfers.core.model, transfers.typical(1)[1][0]
    (offset, step), sample = encoding(model), np.zeros(math.prod(model.sample_shape or [len(model.inputs)]))
    sample[model.indices] = offset + step * (row + 0.5)
    (answer,) = answers(model, np.floor((sample[model.indices] - offset) / step).astype(np.int64)[None]).tolist()
    numbers = (
        f"{low + size * value:.6g}"
        for low, size, value in zip(model.output.offset, model.output.step, answer, strict=False)
    )
    return ",".join(map(repr, sample.tolist())), ", ".join(numbers) or f"class {answer[0]}"


def pads(core: Core, period_ns: float) -> Pads:
    transfers = Transfers(core)
    typed, printed = _typed_sample(transfers)
    return Pads(
        _INPUTS,
        _OUTPUTS,
        transfers.trials(gates=False),
        transfers.trials(gates=True),
        transfers.known(),
        [typed],
        [printed],
        lambda measure: transfers.power(measure, period_ns),
        Path(__file__).parent / "templates" / "pads",
        {
            "transfers": transfers,
            "described": core.ports.description(core.latency_cycles),
            "sample_size": typed.count(",") + 1,
        },
    )
