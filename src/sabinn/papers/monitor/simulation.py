"""Drive a monitor through its pins in a simulator, and compare every window with the reference model.

The testbench reads its inputs from pins.txt, and logs each window and each low-oxygen alarm to windows.txt with its
cycle number. The log must equal the model's line for line, so timing is checked too.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from sabinn.hdl import icarus, verilator
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.papers.monitor import ALARM_AFTER, hardware, stimuli
from sabinn.papers.monitor.low_oxygen import DEFAULT_LOW_OXYGEN, LowOxygenAlarm
from sabinn.papers.monitor.model import ALARM_AFTER_BITS, EVENT_BITS, Outputs, replay
from sabinn.papers.monitor.rules import TEMPLATES
from sabinn.papers.recordings import Recording
from sabinn.papers.recordings.sensor_front_end import SPO2_BITS, TICK_HZ, WINDOW_TICKS, Stimulus
from sabinn.rtl import Core
from sabinn.util import progress
from sabinn.util.checks import Check
from sabinn.util.files import write_text

_TESTBENCH = TEMPLATES / "monitor_bench.v.j2"
_PORT_WIDTHS = {
    "spo2_bits": SPO2_BITS,
    "divider_bits": hardware.DIVIDER_BITS,
    "run_bits": ALARM_AFTER_BITS,
    "event_bits": EVENT_BITS,
}
_LOG_COLUMNS = "cycle, pulse, apnea, lost, alarm, events, low oxygen"
_RESET_CYCLES = 3
_DEFAULT_PERIOD_NS = 1000


class PinLevels(NamedTuple):
    """The levels that the sensor inputs hold for a number of cycles."""

    cycles: int
    beat: int = 0
    spo2_valid: int = 0
    clear_events: int = 0
    spo2: int = 0


class _LogEntry(NamedTuple):
    """A line that the testbench must log, and the event's name for an error message."""

    name: str
    line: str


@dataclass(frozen=True)
class Scenario:
    """A stimulus and the monitor's settings, from one reset to the next."""

    name: str
    stimulus: Stimulus
    divider: int
    alarm_after: int = ALARM_AFTER
    reset_at: int | None = None
    """The tick at which the scenario is cut short, if it is."""
    clear_at: int | None = None
    """A tick, away from the ends of a window, in which the event counter is cleared."""
    low_oxygen: LowOxygenAlarm = DEFAULT_LOW_OXYGEN
    """The settings with which the design under test was built."""

    @property
    def windows(self) -> int:
        """The number of windows that finish."""
        return self.stimulus.windows if self.reset_at is None else self.reset_at // WINDOW_TICKS

    def input_waveform(self, latency: int) -> Iterator[PinLevels]:
        """Yield the run-length encoded inputs, until `latency` cycles after the last window.

        A pulse lasts for the first half of its tick.
        """
        sample_ticks = self.stimulus.sample_ticks.tolist()
        pulses = {
            "beat": self.stimulus.beat_ticks.tolist(),
            "spo2_valid": sample_ticks,
            "clear_events": [] if self.clear_at is None else [self.clear_at],
        }
        changes: defaultdict[int, dict[str, int]] = defaultdict(dict)
        for pin, ticks in pulses.items():
            for tick in ticks:
                changes[tick * self.divider][pin] = 1
                changes[tick * self.divider + self.divider // 2][pin] = 0
        for tick, sample in zip(sample_ticks, self.stimulus.samples.tolist(), strict=True):
            changes[tick * self.divider]["spo2"] = sample

        end = self.divider * self.reset_at if self.reset_at else self.divider * WINDOW_TICKS * self.windows + latency
        boundaries = sorted({0, end, *(cycle for cycle in changes if cycle < end)})
        levels: dict[str, int] = {}
        for start, stop in pairwise(boundaries):
            levels |= changes[start]
            yield PinLevels(stop - start, **levels)

    def expected_outputs(self, core: Core) -> list[Outputs]:
        """Return the reference model's outputs after each window that finishes."""
        return replay(core.model, self.stimulus, self.alarm_after, self.clear_at, self.low_oxygen)[: self.windows]

    def low_oxygen_ticks(self) -> list[int]:
        """Return the ticks at which the low-oxygen alarm must rise."""
        ticks = self.low_oxygen.alarm_ticks(self.stimulus)
        return [tick for tick in ticks if self.reset_at is None or tick < self.reset_at]


def check_simulation(
    core: Core,
    dut: DesignUnderTest,
    folder: Path,
    period_ns: float = _DEFAULT_PERIOD_NS,
    low_oxygen: LowOxygenAlarm = DEFAULT_LOW_OXYGEN,
) -> Check:
    """Simulate the night that is stored in the model and then, after a reset, the synthetic night of sensor faults."""
    # A model without a stored night would give the synthetic one twice.
    nights = dict.fromkeys([stimuli.stored_night(core.model), stimuli.synthetic_night()])
    divider = hardware.simulation_divider(core)
    scenarios = [Scenario(night.source, stimuli.from_night(night), divider, low_oxygen=low_oxygen) for night in nights]
    return _check(core, dut, scenarios, folder, period_ns, use_verilator=False)


def check_nights(
    core: Core,
    dut: DesignUnderTest,
    recordings: Sequence[Recording],
    folder: Path,
    low_oxygen: LowOxygenAlarm = DEFAULT_LOW_OXYGEN,
) -> Check:
    """Simulate whole recordings, with Verilator for speed."""
    divider = hardware.simulation_divider(core)
    scenarios = [
        Scenario(recording.subject, stimuli.from_recording(recording), divider, low_oxygen=low_oxygen)
        for recording in recordings
    ]
    with progress.task("Replaying the nights through the RTL"):
        return _check(core, dut, scenarios, folder, _DEFAULT_PERIOD_NS, use_verilator=True)


def _check(
    core: Core,
    dut: DesignUnderTest,
    scenarios: Sequence[Scenario],
    folder: Path,
    period_ns: float,
    *,
    use_verilator: bool,
) -> Check:
    simulator = verilator if use_verilator else icarus
    reason = simulator.why_unavailable()
    if reason:
        return Check("not run", reason)
    mismatch = find_mismatch(core, dut, scenarios, folder, period_ns, use_verilator=use_verilator)
    if mismatch:
        return Check("fail", mismatch)
    if len(scenarios) > 2:
        coverage = f"{sum(scenario.windows for scenario in scenarios):,} windows of {len(scenarios)} nights"
    else:
        coverage = " and ".join(f"{scenario.windows} windows of {scenario.name}" for scenario in scenarios)
    x_claim = "" if use_verilator else " and without an X"
    return Check("pass", f"every output equals the chip's model, on time{x_claim}: {coverage}")


def find_mismatch(
    core: Core,
    dut: DesignUnderTest,
    scenarios: Sequence[Scenario],
    folder: Path,
    period_ns: float = _DEFAULT_PERIOD_NS,
    *,
    use_verilator: bool = False,
) -> str | None:
    """Run the scenarios in order, and describe the first output that is wrong, late, undefined or missing.

    Verilator is faster than Icarus Verilog, but cannot detect an X.
    """
    expected = _write_testbench_inputs(core, scenarios, folder)
    simulator = verilator if use_verilator else icarus
    simulator.simulate(dut, _TESTBENCH, folder, period_ns=period_ns, **_PORT_WIDTHS)
    logged = (folder / "windows.txt").read_text().splitlines()
    for entry, line in zip(expected, logged, strict=False):
        if line != entry.line:
            return f"{entry.name} gives {line}, but the model gives {entry.line} ({_LOG_COLUMNS})"
    if len(logged) != len(expected):
        return f"{len(expected)} windows and alarms gave {len(logged)} lines"
    return None


def _write_testbench_inputs(core: Core, scenarios: Sequence[Scenario], folder: Path) -> list[_LogEntry]:
    """Write pins.txt, and return what the testbench must log, in order."""
    lines = []
    expected: dict[int, _LogEntry] = {}
    cycle = 0
    for scenario in scenarios:
        lines.append(_input_line(scenario, PinLevels(_RESET_CYCLES), rst_n=0))
        cycle += _RESET_CYCLES
        expected |= _expected_log(core, scenario, cycle)
        for pins in scenario.input_waveform(hardware.latency_cycles(core)):
            lines.append(_input_line(scenario, pins, rst_n=1))
            cycle += pins.cycles
    write_text(folder / "pins.txt", "\n".join([*lines, ""]))
    return [expected[cycle] for cycle in sorted(expected)]


def _input_line(scenario: Scenario, pins: PinLevels, rst_n: int) -> str:
    """Return the cycle count and, in hexadecimal, {divider, alarm_after, spo2, clear, valid, beat, rst_n}."""
    word = (scenario.divider << ALARM_AFTER_BITS) | scenario.alarm_after
    word = (word << SPO2_BITS) | pins.spo2
    word = (word << 4) | (pins.clear_events << 3) | (pins.spo2_valid << 2) | (pins.beat << 1) | rst_n
    return f"{pins.cycles} {word:x}"


def _expected_log(core: Core, scenario: Scenario, start_cycle: int) -> dict[int, _LogEntry]:
    """Return the log of a scenario that leaves reset at `start_cycle`, by cycle."""
    entries = {}
    for number, outputs in enumerate(scenario.expected_outputs(core), 1):
        cycle = start_cycle + number * WINDOW_TICKS * scenario.divider - 1 + hardware.latency_cycles(core)
        pins = " ".join(f"{value:d}" for value in astuple(outputs))
        entries[cycle] = _LogEntry(f"window {number} of {scenario.name}", f"{cycle} 1 {pins}")
    for tick in scenario.low_oxygen_ticks():
        cycle = start_cycle + (tick + 1) * scenario.divider - 1 + hardware.LOW_OXYGEN_CYCLES
        entries[cycle] = _LogEntry(f"low oxygen in second {tick // TICK_HZ} of {scenario.name}", f"{cycle} low 1 1")
    return entries
