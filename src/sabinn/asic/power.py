"""Power from gate-level activity: a simulation with cell delays, so that glitches count, then OpenSTA."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sabinn.asic.analysis import Analyser
from sabinn.asic.cell_models import write_cell_models
from sabinn.asic.layout import Layout
from sabinn.asic.pdk.cells import PREFIX, TYPICAL_CORNER
from sabinn.files import write_text
from sabinn.rtl import Core
from sabinn.verify import icarus, simulation, vectors
from sabinn.verify.icarus import Device

PREDICTION_INTERVAL_US = 10.0
_PREDICTIONS = 256
_CYCLE_BUDGET = 25_000
# Pins that the simulation does not cover would get OpenSTA's default activity, which is wrong by orders of magnitude.
_LEAST_COVERAGE = 0.99


class UnmeasuredError(Exception):
    """Why power could not be measured."""


@dataclass(frozen=True)
class Power:
    """Watts by kind over one recorded simulation, and the share of pins that it covered."""

    clock: float
    registers: float
    logic: float
    leakage: float
    coverage: float

    @property
    def total(self) -> float:
        return self.clock + self.registers + self.logic + self.leakage

    def figures(self, method: str) -> dict[str, Any]:
        kinds = {"clock": self.clock, "registers": self.registers, "logic": self.logic, "leakage": self.leakage}
        return {
            "average_power_uw": self.total * 1e6,
            "leakage_nw": self.leakage * 1e9,
            "by_kind_uw": {kind: watts * 1e6 for kind, watts in kinds.items()},
            "annotated_pins": self.coverage,
            "method": f"{method}; routed netlist with cell delays and extracted wires, in {TYPICAL_CORNER}; "
            f"{self.coverage:.1%} of pins annotated from the simulation",
        }


def with_distinct_pins(netlist: str) -> str:
    """Icarus finds a delay path by its pin's net, so a cell's second pin on one net gets a copy of that net."""

    def rewrite(instance: re.Match[str]) -> str:
        seen: set[str] = set()

        def connect(pin: re.Match[str]) -> str:
            repeated = pin[2] in seen
            seen.add(pin[2])
            return f".{pin[1]}({pin[2]} & {pin[2]})" if repeated else pin[0]

        return re.sub(r"\.(\w+)\(([^()]+)\)", connect, instance[0])

    return re.sub(rf"{PREFIX}[^;]*;", rewrite, netlist)


def timed_device(layout: Layout, folder: Path) -> Device:
    """The routed netlist with its typical cell delays, which include the load of the extracted wires."""
    delays = layout.delays(TYPICAL_CORNER).read_text()
    # Icarus reads neither wire delays, which are picoseconds here, nor timing checks.
    delays = re.sub(r"(?s)\(CELL\s+\(CELLTYPE \"\w+\"\)\s+\(INSTANCE\).*?\n \)\n", "", delays, count=1)
    write_text(folder / "cells.sdf", re.sub(r"(?s)  \(TIMINGCHECK.*?\n  \)\n", "", delays))
    models = write_cell_models(layout.view("nl"), folder / "cells.v", powered=False)
    write_text(folder / "netlist.v", with_distinct_pins(layout.view("nl").read_text()))
    return Device(layout.top, [models, folder / "netlist.v"], delays=folder / "cells.sdf")


def recorded_power(analyser: Analyser, folder: Path) -> Power:
    """The power of the activity that a simulation left in `folder`."""
    if refused := re.search(r"SDF (WARNING|ERROR).*", (folder / "vvp.log").read_text()):
        raise UnmeasuredError(f"the simulator did not take the cell delays ({refused[0]})")
    output = analyser.run("Power analysis", "power.tcl", TYPICAL_CORNER, folder)
    (folder / "activity.vcd").unlink()
    # OpenSTA's own totals count supply pins on one side only, so the signal pins are matched by name.
    pins = set(re.findall(r"^PIN (\S+)", output, re.MULTILINE))
    bare = (
        set(re.findall(r"^ (\S+)$", output, re.MULTILINE)) if re.search(r"^vcd +[1-9]", output, re.MULTILINE) else pins
    )
    coverage = len(pins - bare) / max(1, len(pins))
    if coverage < _LEAST_COVERAGE:
        raise UnmeasuredError(f"the simulation covers only {coverage:.0%} of the pins")
    watts = np.array(re.findall(r"^POWER (.*)", output, re.MULTILINE)[0].split(), dtype=float).reshape(4, 4)
    _, registers, logic, clock = (watts[:, 0] + watts[:, 1]).tolist()
    return Power(clock, registers, logic, float(watts[0, 2]), coverage)


def core_power(core: Core, analyser: Analyser, folder: Path) -> dict[str, Any]:
    """Average power at one prediction every 10 µs, and the energy that a prediction adds to an idle core."""
    if reason := icarus.unavailable():
        raise UnmeasuredError(reason)
    interval = max(core.latency_cycles, round(PREDICTION_INTERVAL_US * 1000 / analyser.period_ns))
    count = max(2, min(_PREDICTIONS, _CYCLE_BUDGET // interval))
    windows, real = vectors.real(core.model), core.model.windows
    inputs = np.resize(windows, (count, windows.shape[1])) if real else vectors.in_range(core.model, count)
    device, cycles = timed_device(analyser.layout, folder), count * interval + 1
    runs = {}
    # The idle run also makes one prediction, so that its registers hold known values.
    for name, rows in (("busy", inputs), ("idle", inputs[:1])):
        timing: dict[str, Any] = {"period_ns": analyser.period_ns, "interval": interval, "cycles": cycles}
        if fault := simulation.find_fault(core, device, rows, folder / name, **timing):
            raise UnmeasuredError(f"with cell delays at this clock, {fault}")
        runs[name] = recorded_power(analyser, folder / name)
    added = (runs["busy"].total - runs["idle"].total) / (count - 1)
    stimulus = f"real windows ({real.source})" if real else "random inputs (the model carries no real windows)"
    pace = f"one every {interval * analyser.period_ns / 1000:.4g} µs at {1000 / analyser.period_ns:.4g} MHz"
    return runs["busy"].figures(f"{count} {stimulus}, {pace}") | {
        "energy_per_prediction_pj": added * cycles * analyser.period_ns * 1e3,
        "energy_per_interval_pj": runs["busy"].total * interval * analyser.period_ns * 1e3,
        "idle_power_uw": (runs["idle"].total - added) * 1e6,
    }
