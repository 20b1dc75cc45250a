"""Power from gate-level activity: a simulation with cell delays, so that glitches count, then OpenSTA."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sabinn.asic.measure.analysis import Analyser
from sabinn.asic.measure.delays import timed_device
from sabinn.asic.pdk.cells import TYPICAL_CORNER
from sabinn.hdl import icarus
from sabinn.hdl.icarus import Device

# Pins that the simulation does not cover would get OpenSTA's default activity, which is wrong by orders of magnitude.
_LEAST_COVERAGE = 0.99
_LEFT_OUT = "Left out: whatever drives the clock pin and the inputs, and any pads"


class UnmeasuredError(Exception):
    """Why power could not be measured."""


class WrongAnswerError(UnmeasuredError):
    """The layout gave a wrong answer at its own clock."""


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
                "average_power_uw": f"{method}; routed netlist with the delays of its cells and extracted wires, in "
                f"{TYPICAL_CORNER}; {self.coverage:.1%} of pins annotated from the simulation. {_LEFT_OUT}",
                **others,
                "leakage_nw": "Liberty leakage in the simulated states, typical corner",
            },
        }


def recorded_power(analyser: Analyser, folder: Path) -> Power:
    """The power of the activity that a simulation left in `folder`."""
    output = analyser.run("Power analysis", "power.tcl", TYPICAL_CORNER, folder)
    for recording in folder.glob("activity.*"):
        recording.unlink()
    # OpenSTA's own totals count supply pins on one side only, so the signal pins are matched by name.
    pins = set(re.findall(r"^PIN (\S+)", output, re.MULTILINE))
    bare = (
        set(re.findall(r"^ (\S+)$", output, re.MULTILINE))
        if re.search(r"^(vcd|saif) +[1-9]", output, re.MULTILINE)
        else pins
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
        self._analyser, self._folder, self._device = (
            analyser,
            folder,
            replace(timed_device(analyser.layout, TYPICAL_CORNER, folder), records=True),
        )

    def run(self, name: str, simulate: Callable[[Device, Path], str | None]) -> Power:
        """`simulate` drives the device in the given folder, and describes the first wrong answer, if there is one."""
        if fault := simulate(self._device, self._folder / name):
            raise WrongAnswerError(f"with the delays of {TYPICAL_CORNER}, {fault}")
        return recorded_power(self._analyser, self._folder / name)
