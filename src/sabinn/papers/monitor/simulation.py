"""Drive a monitor through its pins, and compare every window with the model of the whole chip."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from itertools import pairwise
from pathlib import Path

from sabinn.hdl import icarus, verilator
from sabinn.hdl.icarus import Device
from sabinn.papers.monitor import ALARM_AFTER, hardware, stimuli
from sabinn.papers.monitor.low_oxygen import LowOxygen
from sabinn.papers.monitor.model import ALARM_AFTER_BITS, EVENT_BITS, LOW_OXYGEN, Outputs, replay
from sabinn.papers.monitor.rules import TEMPLATES
from sabinn.papers.recordings import Recording
from sabinn.papers.recordings.front_end import SPO2_BITS, TICK_HZ, WINDOW_TICKS, Stimulus
from sabinn.rtl import Core
from sabinn.util import progress
from sabinn.util.checks import Check
from sabinn.util.files import write_text

_RESET_CYCLES = 3
_LEGEND = "cycle, pulse, apnea, lost, alarm, events, low oxygen"
_BENCH = TEMPLATES / "monitor_bench.v.j2"
_WIDTHS = {"spo2_bits": SPO2_BITS, "divider_bits": hardware.DIVIDER_BITS}
_WIDTHS |= {"run_bits": ALARM_AFTER_BITS, "event_bits": EVENT_BITS}


@dataclass(frozen=True)
class Session:
    """From one reset to the next, which comes early if `ticks` is given. `clear_at` is a tick in mid-window.

    `low_oxygen` is what the device was built with.
    """

    name: str
    stimulus: Stimulus
    divider: int
    alarm_after: int = ALARM_AFTER
    ticks: int | None = None
    clear_at: int | None = None
    low_oxygen: LowOxygen = LOW_OXYGEN

    @property
    def windows(self) -> int:
        return self.stimulus.windows if self.ticks is None else self.ticks // WINDOW_TICKS

    def levels(self, latency: int) -> Iterator[tuple[int, int, int, int, int]]:
        """Runs of cycles, each with its beat, SpO2 strobe, clear and SpO2. A pulse takes the first half of its tick."""
        stimulus, half = self.stimulus, self.divider // 2
        end = self.divider * self.ticks if self.ticks else self.divider * WINDOW_TICKS * self.windows + latency
        changes: defaultdict[int, dict[int, int]] = defaultdict(dict, {0: {}, end: {}})
        clears = [] if self.clear_at is None else [self.clear_at]
        for pin, ticks in enumerate([stimulus.beat_ticks.tolist(), stimulus.sample_ticks.tolist(), clears]):
            for tick in ticks:
                changes[tick * self.divider][pin], changes[tick * self.divider + half][pin] = 1, 0
        for tick, sample in zip(stimulus.sample_ticks.tolist(), stimulus.samples.tolist(), strict=True):
            changes[tick * self.divider][3] = sample
        pins = dict.fromkeys(range(4), 0)
        for start, stop in pairwise(cycle for cycle in sorted(changes) if cycle <= end):
            pins |= changes[start]
            yield stop - start, pins[0], pins[1], pins[2], pins[3]

    def expected(self, core: Core) -> list[Outputs]:
        return replay(core.model, self.stimulus, self.alarm_after, self.clear_at, self.low_oxygen)[: self.windows]

    def rises(self) -> list[int]:
        return [tick for tick in self.low_oxygen.rises(self.stimulus) if self.ticks is None or tick < self.ticks]


def _write_pins(core: Core, sessions: Sequence[Session], folder: Path) -> list[tuple[str, str]]:
    """Write the bench's input, and return each event's name with the line that the bench must write for it."""
    lines, wanted, cycle, latency = [], {}, 0, hardware.latency_cycles(core)
    for session in sessions:
        settings = (session.divider << ALARM_AFTER_BITS | session.alarm_after) << SPO2_BITS + 4
        lines.append(f"{_RESET_CYCLES} {settings:x}")
        cycle += _RESET_CYCLES
        for number, outputs in enumerate(session.expected(core), 1):
            due = cycle + number * WINDOW_TICKS * session.divider - 1 + latency
            wanted[due] = f"window {number} of {session.name}", " ".join(f"{n:d}" for n in (due, 1, *astuple(outputs)))
        for tick in session.rises():
            due = cycle + (tick + 1) * session.divider - 1 + hardware.LOW_OXYGEN_CYCLES
            wanted[due] = f"low oxygen in second {tick // TICK_HZ} of {session.name}", f"{due} low 1 1"
        for cycles, beat, valid, clear, spo2 in session.levels(latency):
            lines.append(f"{cycles} {settings | spo2 << 4 | clear << 3 | valid << 2 | beat << 1 | 1:x}")
            cycle += cycles
    write_text(folder / "pins.txt", "\n".join([*lines, ""]))
    return [wanted[due] for due in sorted(wanted)]


def find_fault(
    core: Core, device: Device, sessions: Sequence[Session], folder: Path, period_ns: float = 1000, fast: bool = False
) -> str | None:
    """Describe the first window that is wrong, late, undefined or missing. `fast` runs Verilator, which knows no X."""
    wanted = _write_pins(core, sessions, folder)
    (verilator if fast else icarus).simulate(device, _BENCH, folder, period_ns=period_ns, **_WIDTHS)
    found = (folder / "windows.txt").read_text().splitlines()
    for (name, expected), line in zip(wanted, found, strict=False):
        if line != expected:
            return f"{name} gives {line}, but the model gives {expected} ({_LEGEND})"
    return None if len(found) == len(wanted) else f"{len(wanted)} windows and alarms gave {len(found)} lines"


def _check(
    core: Core, device: Device, sessions: Sequence[Session], folder: Path, period_ns: float = 1000, fast: bool = False
) -> Check:
    if reason := (verilator if fast else icarus).unavailable():
        return Check("not run", reason)
    if fault := find_fault(core, device, sessions, folder, period_ns, fast):
        return Check("fail", fault)
    counts = " and ".join(f"{session.windows} windows of {session.name}" for session in sessions)
    if len(sessions) > 2:
        counts = f"{sum(session.windows for session in sessions):,} windows of {len(sessions)} nights"
    return Check(
        "pass", f"every output equals the chip's model, on time{'' if fast else ' and without an X'}: {counts}"
    )


def check_simulation(
    core: Core, device: Device, folder: Path, period_ns: float = 1000, low_oxygen: LowOxygen = LOW_OXYGEN
) -> Check:
    """On the stretch of a night that the model carries and, after a reset, on made-up faults."""
    nights, divider = dict.fromkeys([stimuli.night_of(core.model), stimuli.made_up()]), hardware.fastest_divider(core)
    sessions = [Session(item.source, stimuli.of_night(item), divider, low_oxygen=low_oxygen) for item in nights]
    return _check(core, device, sessions, folder, period_ns)


def check_nights(
    core: Core, device: Device, recordings: Sequence[Recording], folder: Path, low_oxygen: LowOxygen = LOW_OXYGEN
) -> Check:
    divider = hardware.fastest_divider(core)
    sessions = [
        Session(item.subject, stimuli.of_recording(item), divider, low_oxygen=low_oxygen) for item in recordings
    ]
    with progress.task("Replaying the nights through the RTL"):
        return _check(core, device, sessions, folder, fast=True)
