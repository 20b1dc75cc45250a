"""This module measures power from the switching activity of a gate-level simulation.

The simulation has the typical corner's delays, so that glitches count. OpenSTA then turns its activity into power.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sabinn.asic.measure.analysis import TimingAnalyser
from sabinn.asic.measure.delays import timed_dut
from sabinn.asic.pdk.cells import TYPICAL_CORNER
from sabinn.hdl import icarus
from sabinn.hdl.icarus import DesignUnderTest

# A pin that is not annotated gets OpenSTA's default activity, which is wrong by orders of magnitude.
_MIN_COVERAGE = 0.99
_EXCLUSIONS = "Left out: whatever drives the clock pin and the inputs, and any pads"


class UnmeasuredError(Exception):
    """Power could not be measured. The message says why."""


class WrongAnswerError(UnmeasuredError):
    """The layout gave a wrong answer at its own clock frequency."""


@dataclass(frozen=True)
class Power:
    """The average power of one simulation in watts, by group. `coverage` is the fraction of pins that it annotated.

    `clock`, `registers` and `logic` are internal plus switching power.
    """

    clock: float
    registers: float
    logic: float
    leakage: float
    coverage: float

    @property
    def total(self) -> float:
        return self.clock + self.registers + self.logic + self.leakage

    def figures(self, method: str, extra_methods: Mapping[str, str]) -> dict[str, Any]:
        """Return the report's power figures.

        `method` describes the stimulus. `extra_methods` has the methods of any figures that the caller adds.
        """
        groups = {"clock": self.clock, "registers": self.registers, "logic": self.logic, "leakage": self.leakage}
        return {
            "average_power_uw": self.total * 1e6,
            "leakage_nw": self.leakage * 1e9,
            "by_kind_uw": {group: watts * 1e6 for group, watts in groups.items()},
            "annotated_pins": self.coverage,
            "methods": {
                "average_power_uw": f"{method}; routed netlist with the delays of its cells and extracted wires, in "
                f"{TYPICAL_CORNER}; {self.coverage:.1%} of pins annotated from the simulation. {_EXCLUSIONS}",
                **extra_methods,
                "leakage_nw": "Liberty leakage in the simulated states, typical corner",
            },
        }


class PowerMeter:
    """Measures the power of one layout under different stimuli. Raises UnmeasuredError if Icarus is missing."""

    def __init__(self, analyser: TimingAnalyser, folder: Path) -> None:
        if reason := icarus.why_unavailable():
            raise UnmeasuredError(reason)
        self.period_ns = analyser.period_ns
        self._analyser = analyser
        self._folder = folder
        self._dut = replace(timed_dut(analyser.layout, TYPICAL_CORNER, folder), records_activity=True)

    def run(self, name: str, simulate: Callable[[DesignUnderTest, Path], str | None]) -> Power:
        """Return the power of one simulation, which runs in the subfolder `name`.

        `simulate` drives the design under test in the folder that it is given. It returns a description of the first
        wrong answer, which is raised as WrongAnswerError, or else None. Raises UnmeasuredError if too few pins are
        annotated.
        """
        folder = self._folder / name
        if mismatch := simulate(self._dut, folder):
            raise WrongAnswerError(f"with the delays of {TYPICAL_CORNER}, {mismatch}")
        return _analyse_activity(self._analyser, folder)


def _analyse_activity(analyser: TimingAnalyser, folder: Path) -> Power:
    """Return the power of the VCD or SAIF file that a simulation left in `folder`, and delete that large file."""
    output = analyser.run("Power analysis", "power.tcl", TYPICAL_CORNER, folder)
    for activity_file in folder.glob("activity.*"):
        activity_file.unlink()
    coverage = _annotation_coverage(output)
    if coverage < _MIN_COVERAGE:
        raise UnmeasuredError(f"the simulation annotates only {coverage:.0%} of the pins")
    numbers = re.findall(r"^POWER (.*)", output, re.MULTILINE)[0].split()
    # The rows are the whole design, the registers, the logic and the clock network.
    internal, switching, leakage, _ = np.array(numbers, dtype=float).reshape(4, 4).T
    _, registers, logic, clock = (internal + switching).tolist()
    return Power(clock, registers, logic, float(leakage[0]), coverage)


def _annotation_coverage(output: str) -> float:
    """Return the fraction of the signal pins that have simulated activity, from the output of power.tcl."""
    has_activity = re.search(r"^(vcd|saif) +[1-9]", output, re.MULTILINE)
    if not has_activity:
        return 0.0
    # OpenSTA's own totals count supply pins on one side only, so the signal pins are matched by name.
    pins = set(re.findall(r"^PIN (\S+)", output, re.MULTILINE))
    unannotated = set(re.findall(r"^ (\S+)$", output, re.MULTILINE))
    return len(pins - unannotated) / max(1, len(pins))
