"""From Verilog to a routed layout, on the smallest die that a survey of the netlist promises to be enough."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import psutil
import yaml

from sabinn.asic.flow import drives, engine, metrics, sizing, synthesis
from sabinn.asic.flow.floorplan import NoRoomError, floorplan
from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.runs import Job, flow_config, lacks_room, run_flow
from sabinn.asic.flow.sizing import Need
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.pdk.cells import SLOW
from sabinn.util import bundled
from sabinn.util.errors import InputError
from sabinn.util.files import write_text
from sabinn.util.workspace import Workspace

_TRIES = 3
_PINS = "pins.def"
# The share of its utilisation that is left to a die after one on which the wires did not fit.
_RETREAT = 0.85
# An outline is paid for whole, so it is tried while cells fill this share, and the need is this many times its room.
_FULLEST, _MARGINAL = 0.96, 1.1
# Cells of this many times the room are not worth a survey.
_HOPELESS = 1.5
# A block of fewer cells has short wires, and needs no survey.
_CELLS_WITHOUT_SURVEY = 300
_SURVEY_UTILISATION = 0.75
# So few registers hang on the clock gate directly. A tree would burn power in every idle cycle.
_REGISTERS_WITHOUT_TREE, _AREA_WITHOUT_TREE = 10, 2000
# OpenROAD's routers need more room than sabinn's, and much more time.
_OPENROAD_UTILISATION, _OPENROAD_SLOWNESS = 0.75, 6


@cache
def flow_file() -> dict[str, Any]:
    return dict(yaml.safe_load((bundled.FLOW / "librelane.yaml").read_bytes()))


def _stage(number: int) -> str:
    return "flow" if number == 1 else f"flow-{number}"


def harden(workspace: Workspace, job: Job, pdk: Pdk, tool: engine.Engine) -> Layout:
    """Synthesise, place and route. With no utilisation given, a die that proves too full is followed by a larger."""
    netlist, mapped = synthesis.stage(workspace, job.top, job.sources)
    limits = workspace.stage_folder("drives.txt")
    slew_ns = (flow_file()["settings"] | dict(job.settings))["MAX_TRANSITION_CONSTRAINT"]
    write_text(limits, drives.table(pdk.liberty(SLOW), slew_ns))
    job = replace(job, files={**job.files, limits.name: limits})
    hardening = _Hardening(workspace, job, pdk, tool, netlist, mapped)
    return hardening.on_outline() if job.outlines else hardening.on_own_die()


@dataclass(frozen=True)
class _Hardening:
    workspace: Workspace
    job: Job
    pdk: Pdk
    tool: engine.Engine
    netlist: Path
    mapped: dict[str, Any]

    def on_own_die(self) -> Layout:
        utilisation = self.job.utilisation or self.most_utilisation
        tries = 1 if self.job.utilisation else _TRIES
        for number in range(1, tries + 1):
            notes = [f"The wires may not fit above a utilisation of {self.most_utilisation:.2f}."]
            notes *= utilisation > self.most_utilisation
            where = f"at {utilisation:.0%} utilisation"
            result = self.attempt(number, where, self.die(self.need, utilisation), *notes)
            if isinstance(result, Layout) and (number == tries or metrics.room_suffices(result)):
                return self.final(number, result)
            advice = self.advice(utilisation)
            utilisation *= _RETREAT
        assert isinstance(result, engine.StepError)
        raise engine.StepError(advice, result.log)

    def on_outline(self) -> Layout:
        last = self.job.outlines[-1]
        if self.guess.cells > _HOPELESS * last.free_um2:
            raise NoRoomError(self.job.top, last.name, self.guess.sites, last.free_um2)
        cells, needed = self.need.cells, self.need.cells / self.most_utilisation
        hopeful = [one for one in self.job.outlines if max(cells / _FULLEST, needed / _MARGINAL) <= one.free_um2]
        for number, outline in enumerate(hopeful, 1):
            write_text(self.workspace.stage_folder(_PINS), outline.pin_template)
            die = outline.settings(cells) | {"FP_DEF_TEMPLATE": f"dir::{_PINS}"}
            result = self.attempt(number, f"in {outline.name}", die)
            # With this much room to spare, a fault has another cause, which the checks will name.
            roomy = needed <= _RETREAT ** (_TRIES - 1) * outline.free_um2
            if isinstance(result, Layout) and (roomy or metrics.room_suffices(result)):
                return self.final(number, result)
        raise NoRoomError(self.job.top, last.name, needed, last.free_um2)

    def final(self, number: int, layout: Layout) -> Layout:
        """Removes the later attempts of earlier runs."""
        most = max(_TRIES, len(self.job.outlines))
        self.workspace.remove(*(f"work/{_stage(later)}" for later in range(number + 1, most + 1)))
        return layout

    @property
    def guess(self) -> Need:
        return Need.guessed(self.job.growth * self.mapped["area_um2"] + self.job.added_area, self.mapped["registers"])

    @cached_property
    def need(self) -> Need:
        guess = self.guess
        self.require_room(self.die(guess, sizing.DENSEST))
        if self.mapped["cells"] < _CELLS_WITHOUT_SURVEY or not self.tool.routes_itself:
            return guess
        die = self.die(guess, _SURVEY_UTILISATION)
        survey = self.run("survey", "Surveying the wires", flow_file()["survey"], die)
        return Need.surveyed(survey.metrics, self.mapped["registers"], self.job.added_area)

    @property
    def most_utilisation(self) -> float:
        return self.need.utilisation * (1 if self.tool.routes_itself else _OPENROAD_UTILISATION)

    def die(self, need: Need, utilisation: float) -> dict[str, Any]:
        return floorplan(need.cells, self.job.pins, utilisation, self.job.least_side)

    def require_room(self, die: dict[str, Any]) -> None:
        width, height = die["DIE_AREA"][2:]
        mend = "use --style serial with fewer serial_units, or import the model with a larger --max-loss"
        if max(width, height) > self.job.most_side:
            sizes = f"{width:.0f} × {height:.0f} µm, and its place has sides of {self.job.most_side:.0f} µm"
            raise InputError(f"{self.job.top}: needs {sizes}; {mend}")
        if (needed := sizing.memory_bytes(width * height)) > (held := psutil.virtual_memory().total):
            sizes = f"{needed / 1e9:.0f} GB of memory, and this machine has {held / 1e9:.0f}"
            raise InputError(f"{self.job.top}: a die of {width * height / 1e6:.2g} mm² needs about {sizes}; {mend}")

    def advice(self, utilisation: float) -> str:
        lower = min(self.most_utilisation, _RETREAT * utilisation)
        mend = f"set utilisation: {lower:.2f} in design.yaml{', or leave it out' if self.job.utilisation else ''}"
        return f"The cells and their wires do not fit on the die at {utilisation:.0%} utilisation; {mend}"

    def attempt(self, number: int, where: str, die: dict[str, Any], *notes: str) -> Layout | engine.StepError:
        """The layout, or the error that says that the die is too full."""
        self.require_room(die)
        slowness = 1 if self.tool.routes_itself else _OPENROAD_SLOWNESS
        width, height = die["DIE_AREA"][2:]
        forecast = sizing.forecast(width, height, self.need.cells, slowness)
        pins = flow_file()["fixed_pins" if self.job.outlines else "free_pins"]
        router = flow_file()["own_router" if self.tool.routes_itself else "openroad_router"]
        steps = [*flow_file()["preparing"], *pins, *flow_file()["placing"], *router, *flow_file()["finishing"]]
        small = self.mapped["registers"] <= _REGISTERS_WITHOUT_TREE and self.need.cells <= _AREA_WITHOUT_TREE
        if small and "dlxt" not in self.netlist.read_text():
            steps.remove("Sabinn.ClockTree")
        try:
            return self.run(_stage(number), f"Placing and routing {where}", steps, die, forecast, *notes)
        except engine.StepError as error:
            if not lacks_room(error):
                raise
            return error

    def run(self, stage: str, title: str, steps: list[str], die: dict[str, Any], *notes: str) -> Layout:
        config = flow_config(self.job, self.pdk, steps, flow_file()["settings"] | die)
        views = {"nl": self.netlist}
        pins = {_PINS: self.workspace.stage_folder(_PINS)} if "FP_DEF_TEMPLATE" in die else {}
        job = replace(self.job, files={**self.job.files, **pins})
        return run_flow(self.workspace, stage, title, job, views, config, self.pdk, self.tool, notes)
