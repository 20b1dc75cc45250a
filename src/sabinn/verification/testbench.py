"""Drive a core through its ports, and log its answers.

The testbench reacts to ready_o, so it must run inside the simulator. It therefore has two implementations of one
`Testbench`: templates/core_testbench.v.j2 for Icarus Verilog, and `_EventTestbench` for sabinn's own event simulator,
which runs no Verilog but is much faster on a large netlist.
"""

import random
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from sabinn.hdl import icarus
from sabinn.hdl.gates.netlist import GateNetlist
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.rtl.ports import Ports
from sabinn.util.files import write_text
from sabinn.verification import TEMPLATES, vectors

if TYPE_CHECKING:
    from sabinn.hdl.gates.simulator import GateSimulator

# After the last answer, the testbench watches for surplus answers for this many cycles.
_TRAILING_CYCLES = 8
# With random gaps, valid_i is low in one cycle of this many.
_CYCLES_PER_GAP = 4
# In the event simulator, gates that have no delays still take a little time.
_MIN_UNTIMED_PERIOD_NS = 100
_PS_PER_NS = 1000


@dataclass(frozen=True)
class Testbench:
    """What to feed a core, and when.

    Attributes:
        ports: The core's ports.
        words: The data inputs at each handshake, packed into one word.
        predictions: The number of predictions that `words` make up.
        period_ns: The clock period.
        interval: The cycles from one prediction to the next. With 0, gaps are random, and carry noise on the inputs.
        reset_cycles: The length of the reset.
        max_cycles: The cycle at which the run stops, whatever has been answered.
    """

    ports: Ports
    words: Sequence[int]
    predictions: int
    period_ns: float
    interval: int
    reset_cycles: int
    max_cycles: int

    @property
    def handshakes_per_prediction(self) -> int:
        return len(self.words) // self.predictions


class Response(NamedTuple):
    """A cycle in which valid_o was not 0, or ready_o was undefined.

    `latency` leaves out the cycles in which the core waited for an input. `valid` is "1" if both handshake outputs were
    defined. `bits` holds the output ports in binary, highest bit first, with the last port first; any may be x or z.
    """

    latency: str
    valid: str
    bits: str


def run_in_icarus(testbench: Testbench, dut: DesignUnderTest, folder: Path) -> list[Response]:
    write_text(folder / "vectors.hex", vectors.as_hex_file(testbench.words))
    icarus.simulate(
        dut,
        TEMPLATES / "core_testbench.v.j2",
        folder,
        testbench=testbench,
        input_ports=testbench.ports.inputs,
        output_ports=testbench.ports.answers,
        input_bits=testbench.ports.model.input_bits,
        output_bits=testbench.ports.answer_bits,
        trailing_cycles=_TRAILING_CYCLES,
        cycles_per_gap=_CYCLES_PER_GAP,
    )
    return [Response(*line.split()) for line in (folder / "answers.txt").read_text().splitlines()]


def run_in_event_simulator(
    testbench: Testbench, netlist: GateNetlist, dut: DesignUnderTest, folder: Path
) -> list[Response]:
    """Simulate the gates of `netlist`. If `dut` records its activity, write that to activity.saif."""
    # This loads Numba, which takes a second.
    from sabinn.hdl.gates.simulator import GateSimulator

    simulator = GateSimulator(netlist, dut, folder)
    responses = _EventTestbench(testbench, simulator, dut).run()
    if dut.records_activity:
        simulator.write_activity(folder / "activity.saif")
    return responses


def _bit_names(ports: Sequence[str], width: int) -> list[str]:
    if width == 1:
        return list(ports)
    return [f"{port}[{bit}]" for port in ports for bit in range(width)]


class _EventTestbench:
    def __init__(self, testbench: Testbench, simulator: "GateSimulator", dut: DesignUnderTest) -> None:
        ports = testbench.ports
        self._testbench = testbench
        self._simulator = simulator
        self._random = random.Random(1)
        self._input_bits = _bit_names(ports.inputs, ports.model.input_bits)
        self._output_bits = _bit_names(ports.answers, ports.answer_bits)[::-1]
        period_ns = testbench.period_ns if dut.delays else max(testbench.period_ns, _MIN_UNTIMED_PERIOD_NS)
        self._period_ps = round(_PS_PER_NS * period_ns)
        # The inputs change a fifth of a period after the rising edge, plus the clock's latency.
        latency_ps = round(_PS_PER_NS * dut.clock_latency_ns)
        self._input_delay_ps = min(self._period_ps - 1, self._period_ps // 5 + latency_ps)
        self._word = 0
        self._sent = 0
        self._started_at = [0] * (testbench.predictions + 1)
        self._responses: list[Response] = []

    def run(self) -> list[Response]:
        testbench = self._testbench
        idle = {"clk_i": 0, "rst_ni": 1, "valid_i": 0} | dict.fromkeys(self._input_bits, 0)
        self._simulator.run(self._period_ps, idle)
        trailing = 0
        for cycle in range(-testbench.reset_cycles - 1, testbench.max_cycles):
            levels = self._input_levels(cycle)
            self._run_cycle(levels, has_rising_edge=cycle >= -testbench.reset_cycles)
            if cycle < 0:
                continue
            self._observe(cycle, valid=levels["valid_i"] == 1)
            if len(self._responses) >= testbench.predictions and not testbench.interval:
                trailing += 1
            if trailing == _TRAILING_CYCLES or len(self._responses) > testbench.predictions:
                break
        return self._responses

    def _input_levels(self, cycle: int) -> dict[str, int]:
        """Return the levels of the inputs in this cycle. Data bits are left out if none changes."""
        testbench = self._testbench
        if testbench.interval:
            is_due = cycle >= self._sent // testbench.handshakes_per_prediction * testbench.interval
        else:
            is_due = self._random.random() < 1 - 1 / _CYCLES_PER_GAP
        valid = is_due and cycle >= 0 and self._sent < len(testbench.words)
        previous = self._word
        if valid:
            self._word = testbench.words[self._sent]
        elif not testbench.interval:
            self._word = self._random.getrandbits(len(self._input_bits))
        levels = {"rst_ni": int(cycle >= -1), "valid_i": int(valid)}
        if self._word != previous:
            levels |= {name: self._word >> position & 1 for position, name in enumerate(self._input_bits)}
        return levels

    def _run_cycle(self, levels: dict[str, int], *, has_rising_edge: bool) -> None:
        """Simulate from one rising edge until just before the next."""
        # With a long clock latency, the inputs change after the falling edge.
        events = [(self._input_delay_ps, levels), (self._period_ps // 2, {"clk_i": 0})]
        (first_at, first), (second_at, second) = sorted(events, key=lambda event: event[0])
        self._simulator.run(first_at, {"clk_i": int(has_rising_edge)})
        self._simulator.run(second_at - first_at, first)
        self._simulator.run(self._period_ps - second_at, second)

    def _observe(self, cycle: int, *, valid: bool) -> None:
        """Log any answer, and note a handshake."""
        ready = self._simulator.read(["ready_o"])
        answered = "x" if ready == "x" else self._simulator.read(["valid_o"])
        if answered != "0":
            latency = cycle - self._started_at[len(self._responses)]
            self._responses.append(Response(str(latency), answered, self._simulator.read(self._output_bits)))
        if ready != "1":
            return
        prediction, handshake = divmod(self._sent, self._testbench.handshakes_per_prediction)
        if valid:
            if handshake == 0:
                self._started_at[prediction] = cycle
            self._sent += 1
        elif handshake > 0:
            # A cycle in which the core waits for an input does not count towards its latency.
            self._started_at[prediction] += 1
