"""Hardens a block, then signs off and measures its layout."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from sabinn.asic.flow import hardening
from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.runner import Flow
from sabinn.asic.flow.runs import FlowJob
from sabinn.asic.measure import analysis, geometry, picture, power
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.signoff import suite
from sabinn.util import process, progress
from sabinn.util.checks import Check
from sabinn.util.workspace import Workspace

PICTURE = "layout.png"
# Twice the usual value. Any change to the global placement leads to different routes.
ALTERNATIVE_PLACEMENT = {"PL_WIRE_LENGTH_COEF": 0.5}
_AREA_STAGE = "area"
_UM_PER_MM = 1000


@dataclass(frozen=True)
class Stimulus(suite.Testbench):
    """How to exercise a block: the simulation that sign-off runs, and a function that measures the block's power."""

    measure_power: Callable[[power.PowerMeter], dict[str, Any]]


@dataclass(frozen=True)
class Chip:
    """A finished layout with its sign-off verdicts and its measurements.

    `timing_source` is "foundry" or "estimated". `area`, `timing` and `power` are sections of report.json.
    """

    layout: Layout
    timing_source: str
    checks: dict[str, Check]
    area: dict[str, Any]
    timing: dict[str, Any]
    power: dict[str, Any]
    picture: Path


def make_chip(workspace: Workspace, job: FlowJob, stimulus: Stimulus, pdk: Pdk, flow: Flow) -> Chip:
    """Lay out `job`, run every check, and measure the result. A failed check is returned, not raised.

    A design rule violation comes from a rare arrangement of wires, so it leads to one more attempt with other wires.
    """
    chip = _harden_and_sign_off(workspace, job, stimulus, pdk, flow)
    if chip.checks["drc"].status != "fail":
        return chip
    if job.outlines:
        change = "from another placement"
        job = replace(job, settings={**job.settings, **ALTERNATIVE_PLACEMENT})
    else:
        # The new core is as large as the old die, which included its margins.
        change = "on a slightly larger die"
        job = replace(job, min_side_um=_UM_PER_MM * math.sqrt(chip.area["die_area_mm2"]))
    progress.console.print(f"The layout breaks a design rule, so it is made again {change}.")
    return _harden_and_sign_off(workspace, job, stimulus, pdk, flow)


def measure(workspace: Workspace, layout: Layout) -> dict[str, Any]:
    """Return the layout's areas and cell counts, and draw it as PICTURE in the folder of the stage `area`."""

    def work(folder: Path) -> dict[str, Any]:
        picture.draw(layout.view("gds"), folder / PICTURE)
        return geometry.measure(layout)

    return workspace.stage(_AREA_STAGE, "Measuring the layout", [layout.view("gds")], work)


def _harden_and_sign_off(workspace: Workspace, job: FlowJob, stimulus: Stimulus, pdk: Pdk, flow: Flow) -> Chip:
    layout = hardening.harden(workspace, job, pdk, flow)
    analyser = analysis.TimingAnalyser(layout, job.period_ns, pdk, flow)
    design = suite.SignoffDesign.from_flow_run(job.sources, layout)
    area = measure(workspace, layout)

    tasks: list[Callable[[], dict[str, Any]]] = [
        partial(_measure_power, workspace, analyser, stimulus),
        *suite.jobs(workspace, design, stimulus, pdk),
        partial(_measure_timing, workspace, analyser),
    ]
    power_figures, *check_groups, timing = process.run_parallel(tasks)

    checks = suite.with_router_drc(suite.merge_results(check_groups), design)
    # Power is measured on a timed simulation too, so a wrong answer there fails that check.
    if power_figures.get("wrong"):
        checks["timed_simulation"] = Check("fail", power_figures["unmeasured"])
    return Chip(
        layout=layout,
        timing_source=pdk.timing.source,
        checks=checks,
        area=area,
        timing=timing,
        power=power_figures,
        picture=workspace.stage_folder(_AREA_STAGE) / PICTURE,
    )


def _measure_timing(workspace: Workspace, analyser: analysis.TimingAnalyser) -> dict[str, Any]:
    work = partial(analysis.find_fmax, analyser)
    return workspace.stage("timing", "Finding the highest clock", analyser.inputs, work)


def _measure_power(workspace: Workspace, analyser: analysis.TimingAnalyser, stimulus: Stimulus) -> dict[str, Any]:
    """Return the power figures, or else why there are none and whether the cause is a wrong answer."""

    def work(folder: Path) -> dict[str, Any]:
        return stimulus.measure_power(power.PowerMeter(analyser, folder))

    try:
        return workspace.stage("power", "Measuring power", [analyser.inputs, stimulus.identity], work)
    except power.UnmeasuredError as reason:
        return {"unmeasured": str(reason), "wrong": isinstance(reason, power.WrongAnswerError)}
