"""Power from gate-level activity: a simulation with cell delays, so that glitches count, then OpenSTA."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sabinn.asic.flow.layout import Layout
from sabinn.asic.measure.analysis import Analyser
from sabinn.asic.pdk.cell_models import write_cell_models
from sabinn.asic.pdk.cells import PREFIX, TYPICAL_CORNER
from sabinn.plumbing.files import write_text
from sabinn.plumbing.hdl import icarus
from sabinn.plumbing.hdl.icarus import Device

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

    def figures(self, method: str, others: Mapping[str, str]) -> dict[str, Any]:
        kinds = {"clock": self.clock, "registers": self.registers, "logic": self.logic, "leakage": self.leakage}
        return {
            "average_power_uw": self.total * 1e6,
            "leakage_nw": self.leakage * 1e9,
            "by_kind_uw": {kind: watts * 1e6 for kind, watts in kinds.items()},
            "annotated_pins": self.coverage,
            "methods": {
                "average_power_uw": f"{method}; routed netlist with cell delays and extracted wires, in "
                f"{TYPICAL_CORNER}; {self.coverage:.1%} of pins annotated from the simulation",
                **others,
                "leakage_nw": "Liberty leakage in the simulated states, typical corner",
            },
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


class Meter:
    """Measures the power of simulations of one layout, at its clock."""

    def __init__(self, analyser: Analyser, folder: Path) -> None:
        if reason := icarus.unavailable():
            raise UnmeasuredError(reason)
        self.period_ns = analyser.period_ns
        self._analyser, self._folder, self._device = analyser, folder, timed_device(analyser.layout, folder)

    def run(self, name: str, simulate: Callable[[Device, Path], str | None]) -> Power:
        """`simulate` drives the device in the given folder, and describes the first wrong answer, if there is one."""
        if fault := simulate(self._device, self._folder / name):
            raise UnmeasuredError(f"with cell delays at this clock, {fault}")
        return recorded_power(self._analyser, self._folder / name)
