"""This module writes words to a detector in simulation, and logs its outputs.

The testbench exists twice, with the same timing and the same log: templates/eeg_bench.v.j2 for Icarus, and
`_GateTestbench` for the faster gate-level simulator. A log line starts with the clock cycles since the detector was
last ready, and continues with `feature BITS`, `result CLASS_AND_VOID_BITS` or `undefined`.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from sabinn.hdl import icarus
from sabinn.hdl.gates.netlist import GateNetlist, read_netlist
from sabinn.hdl.gates.simulator import GateSimulator
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.papers.eeg.hardware import ADDRESS_BITS, TEMPLATES
from sabinn.papers.eeg.isa import Q_BITS
from sabinn.papers.eeg.microcode import SAMPLE_BITS
from sabinn.util.files import write_text

_WORD_PINS = [*(f"x_i[{n}]" for n in range(SAMPLE_BITS)), *(f"address_i[{n}]" for n in range(ADDRESS_BITS))]
_FEATURE_PINS = [f"feature_o[{n}]" for n in reversed(range(Q_BITS))]
# Gates without annotated delays still take a little time.
_MIN_UNTIMED_PERIOD_NS = 100


class InputWord(NamedTuple):
    """A write to the detector. The testbench first lets `pause` cycles pass in which the detector is ready."""

    address: int
    value: int
    pause: int = 0

    @property
    def bits(self) -> int:
        """The word as {address_i, x_i}."""
        return (self.address << SAMPLE_BITS) | (self.value % (1 << SAMPLE_BITS))


def run(
    dut: DesignUnderTest, words: Sequence[InputWord], folder: Path, period_ns: float, timeout_cycles: int
) -> list[str]:
    """Reset the detector, write the words, and return the log.

    The run ends early if the detector is not ready for `timeout_cycles`.
    """
    netlist = read_netlist(dut)
    if netlist:
        return _GateTestbench(netlist, dut, folder, period_ns).run(words, timeout_cycles)
    write_text(folder / "words.txt", "".join(f"{word.pause} {word.bits:x}\n" for word in words))
    icarus.simulate(dut, TEMPLATES / "eeg_bench.v.j2", folder, period_ns=period_ns, timeout_cycles=timeout_cycles)
    return (folder / "events.txt").read_text().splitlines()


def _input_levels(valid: bool, bits: int) -> dict[str, int]:
    levels = {pin: (bits >> position) & 1 for position, pin in enumerate(_WORD_PINS)}
    return {"valid_i": int(valid)} | levels


def _input_sequence(words: Sequence[InputWord]) -> Iterator[dict[str, int]]:
    """Yield the inputs to hold until each next cycle in which the detector is ready."""
    for word in words:
        for _ in range(word.pause):
            yield _input_levels(False, word.bits)
        yield _input_levels(True, word.bits)


class _GateTestbench:
    """This class drives a gate netlist cycle by cycle."""

    def __init__(self, netlist: GateNetlist, dut: DesignUnderTest, folder: Path, period_ns: float) -> None:
        self._simulator = GateSimulator(netlist, dut, folder)
        self._activity_file = folder / "activity.saif" if dut.records_activity else None
        if not dut.delays:
            period_ns = max(period_ns, _MIN_UNTIMED_PERIOD_NS)
        self._period_ps = round(1000 * period_ns)
        # Inputs change a fifth of a period after the rising edge has reached the registers.
        clock_latency_ps = round(1000 * dut.clock_latency_ns)
        self._input_delay_ps = min(self._period_ps - 1, self._period_ps // 5 + clock_latency_ps)

    def run(self, words: Sequence[InputWord], timeout_cycles: int) -> list[str]:
        self._reset()
        log: list[str] = []
        for inputs in _input_sequence(words):
            if not self._run_until_ready(inputs, timeout_cycles, log):
                break
        else:
            # Let the detector finish with the last word.
            self._run_until_ready(_input_levels(False, 0), timeout_cycles, log)
        if self._activity_file:
            self._simulator.write_activity(self._activity_file)
        return log

    def _reset(self) -> None:
        idle = dict.fromkeys(["clk_i", "valid_i", *_WORD_PINS], 0)
        for level in (1, 0, 1):
            self._simulator.run(self._period_ps, {"rst_ni": level} | idle)

    def _run_until_ready(self, inputs: dict[str, int], timeout_cycles: int, log: list[str]) -> bool:
        """Hold the inputs and log the outputs until the detector is ready. Return False on a timeout."""
        for cycle in range(1, timeout_cycles + 1):
            self._clock_cycle(inputs if cycle == 1 else None)
            strobes = self._simulator.read(["ready_o", "feature_valid_o", "valid_o"])
            ready, feature_valid, result_valid = tuple(strobes)
            if "x" in strobes:
                log.append(f"{cycle} undefined")
            if feature_valid == "1":
                log.append(f"{cycle} feature {self._simulator.read(_FEATURE_PINS)}")
            if result_valid == "1":
                log.append(f"{cycle} result {self._simulator.read(['class_o', 'void_o'])}")
            if ready == "1":
                return True
        return False

    def _clock_cycle(self, new_inputs: dict[str, int] | None) -> None:
        """Simulate from one rising clock edge to just before the next."""
        falling_edge_ps = self._period_ps // 2
        changes = [(0, {"clk_i": 1}), (falling_edge_ps, {"clk_i": 0})]
        if new_inputs:
            position = 2 if self._input_delay_ps > falling_edge_ps else 1
            changes.insert(position, (self._input_delay_ps, new_inputs))
        ends_ps = [*(time_ps for time_ps, _ in changes[1:]), self._period_ps]
        for (start_ps, levels), end_ps in zip(changes, ends_ps, strict=True):
            self._simulator.run(end_ps - start_ps, levels)
