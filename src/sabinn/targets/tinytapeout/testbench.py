"""Simulates a tile through its pins with the block's test sequences, to check it or to measure its power.

RTL and short gate-level runs use Icarus Verilog. Long gate-level runs use sabinn's own gate simulator.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sabinn.asic.measure.power import Power, PowerMeter
from sabinn.block.pinout import TestSequence
from sabinn.hdl import icarus
from sabinn.hdl.gates.netlist import GateNetlist, read_netlist
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.targets.tinytapeout.tiles import TEMPLATES
from sabinn.targets.tinytapeout.wrapper import PinVector, Wrapper
from sabinn.util.checks import Check
from sabinn.util.files import write_text

if TYPE_CHECKING:
    from sabinn.hdl.gates.simulator import GateSimulator

# The largest gate-level run for Icarus, in cells times active cycles. It takes a few seconds.
_MAX_ICARUS_CELL_CYCLES = 500_000
# Gates without SDF delays still take a little time to switch.
_MIN_UNTIMED_PERIOD_NS = 100
# A slower clock would test nothing more.
_MAX_PERIOD_NS = 1000

# The pins of a vector's input word and output word, from bit 0 up.
_INPUT_PINS = [*(f"{bus}[{bit}]" for bus in ("ui_in", "uio_in") for bit in range(8)), "rst_n"]
_OUTPUT_PINS = [f"{bus}[{bit}]" for bus in ("uo_out", "uio_out", "uio_oe") for bit in range(8)]


@dataclass(frozen=True)
class _Outcome:
    """The end of a simulation, which stops at the first vector that fails."""

    passed_vectors: int
    cycles: int
    # The output word at the end of the last vector that ran, in binary, with "x" for an unknown bit.
    outputs: str


def _apply_vector(simulator: "GateSimulator", vector: PinVector, half_period_ps: int) -> tuple[int, str]:
    """Clock the gates until the vector ends, and return the cycles taken and the output word."""
    changes = {pin: (vector.inputs >> bit) & 1 for bit, pin in enumerate(_INPUT_PINS)}
    awaited_pins = [_OUTPUT_PINS[vector.awaited.bit_length() - 1]] if vector.awaited else []
    awaited_level = "1" if vector.expected & vector.awaited else "0"
    cycles = 0
    outputs = None
    while outputs is None:
        cycles += 1
        simulator.run(half_period_ps, changes | {"clk": 0})
        changes = {}
        if cycles >= vector.cycles or (awaited_pins and simulator.read(awaited_pins) == awaited_level):
            outputs = simulator.read(_OUTPUT_PINS[::-1])
        simulator.run(half_period_ps, {"clk": 1})
    return cycles, outputs


def _run_gate_simulator(
    netlist: GateNetlist, dut: DesignUnderTest, vectors: Sequence[PinVector], folder: Path, period_ns: float
) -> _Outcome:
    from sabinn.hdl.gates.simulator import GateSimulator

    if not dut.delays:
        period_ns = max(period_ns, _MIN_UNTIMED_PERIOD_NS)
    half_period_ps = round(500 * period_ns)
    simulator = GateSimulator(netlist, dut, folder)
    simulator.run(half_period_ps, dict.fromkeys(["clk", *_INPUT_PINS], 0) | {"rst_n": 1, "ena": 1})
    total_cycles = 0
    outputs = ""
    for index, vector in enumerate(vectors):
        cycles, outputs = _apply_vector(simulator, vector, half_period_ps)
        total_cycles += cycles
        if "x" in outputs or (int(outputs, 2) & vector.mask) != vector.expected:
            return _Outcome(index, total_cycles, outputs)
    if dut.records_activity:
        simulator.write_activity(folder / "activity.saif")
    return _Outcome(len(vectors), total_cycles, outputs)


def _run_icarus(dut: DesignUnderTest, vectors: Sequence[PinVector], folder: Path, period_ns: float) -> _Outcome:
    write_text(folder / "vectors.txt", "".join(f"{vector.hexadecimal()}\n" for vector in vectors))
    icarus.simulate(dut, TEMPLATES / "testbench.v.j2", folder, period_ns=period_ns)
    passed_vectors, cycles, outputs = (folder / "result.txt").read_text().split()
    return _Outcome(int(passed_vectors), int(cycles), outputs)


def _is_too_long_for_icarus(netlist: GateNetlist, wrapper: Wrapper, sequences: Sequence[TestSequence]) -> bool:
    active_cycles = sum(sequence.busy_cycles for sequence in sequences) // wrapper.block.core.settle_cycles
    logic_cells = sum(1 for cell in netlist.instances if cell.cell_type.outputs)
    return active_cycles * logic_cells > _MAX_ICARUS_CELL_CYCLES


def _describe_mismatch(sequences: Sequence[TestSequence], outcome: _Outcome) -> str:
    steps = [(sequence.name, number, step) for sequence in sequences for number, step in enumerate(sequence.steps)]
    name, number, step = steps[outcome.passed_vectors]
    expected = ", ".join(f"{pad} {value}" for pad, value in step.expected.items()) or "defined outputs"
    actual = f"{outcome.outputs} on uio_oe, uio_out and uo_out"
    return f"step {number} of {name} gives {actual}, but the model gives {expected}"


def _simulate(
    wrapper: Wrapper, sequences: Sequence[TestSequence], dut: DesignUnderTest, folder: Path, period_ns: float
) -> tuple[str | None, int]:
    """Return the first mismatch in words, or None if there is none, and the number of cycles simulated."""
    vectors = [vector for sequence in sequences for vector in wrapper.vectors(sequence)]
    netlist = read_netlist(dut)
    if netlist and _is_too_long_for_icarus(netlist, wrapper, sequences):
        outcome = _run_gate_simulator(netlist, dut, vectors, folder, period_ns)
    else:
        outcome = _run_icarus(dut, vectors, folder, period_ns)
    if outcome.passed_vectors == len(vectors):
        return None, outcome.cycles
    return _describe_mismatch(sequences, outcome), outcome.cycles


def check(wrapper: Wrapper, sequences: Sequence[TestSequence], dut: DesignUnderTest, folder: Path) -> Check:
    """Check that the design under test gives every expected output of the test sequences."""
    if reason := icarus.why_unavailable():
        return Check("not run", reason)
    mismatch, _ = _simulate(wrapper, sequences, dut, folder, min(wrapper.block.period_ns, _MAX_PERIOD_NS))
    if mismatch:
        return Check("fail", mismatch)
    names = ", ".join(sequence.name for sequence in sequences)
    return Check("pass", f"the pins show the model's outputs, in time and without an X: {names}")


def measure_power(wrapper: Wrapper, meter: PowerMeter) -> dict[str, Any]:
    """Return the tile's power figures, under the test sequences that its block chooses."""
    cycles_of_runs: list[int] = []

    def simulate_power(sequence: TestSequence) -> tuple[Power, int]:
        def run_testbench(dut: DesignUnderTest, folder: Path) -> str | None:
            mismatch, cycles = _simulate(wrapper, [sequence], dut, folder, meter.period_ns)
            cycles_of_runs.append(cycles)
            return mismatch

        power = meter.run(f"run-{len(cycles_of_runs) + 1}", run_testbench)
        return power, cycles_of_runs[-1]

    return wrapper.pinout.measure_power(simulate_power)
