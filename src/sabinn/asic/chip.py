"""Harden any block, then check and measure its layout."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from sabinn.asic.flow import hardening, runs
from sabinn.asic.flow.engine import Engine
from sabinn.asic.flow.layout import Layout
from sabinn.asic.measure import analysis, geometry, picture, power
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.signoff import judging
from sabinn.util import process, progress
from sabinn.util.checks import Check
from sabinn.util.workspace import Workspace

PICTURE = "layout.png"
# Twice the usual value. Any change to the first placement leads to other wires.
OTHER_PLACEMENT = {"PL_WIRE_LENGTH_COEF": 0.5}


@dataclass(frozen=True)
class Stimulus(judging.Simulation):
    measure_power: Callable[[power.Meter], dict[str, Any]]


@dataclass(frozen=True)
class Chip:
    layout: Layout
    timing_source: str
    checks: dict[str, Check]
    area: dict[str, Any]
    timing: dict[str, Any]
    power: dict[str, Any]
    picture: Path


def _measure_power(workspace: Workspace, analyser: analysis.Analyser, stimulus: Stimulus) -> dict[str, Any]:
    inputs = [analyser.inputs, stimulus.identity]
    try:
        return workspace.stage(
            "power", "Measuring power", inputs, lambda folder: stimulus.measure_power(power.Meter(analyser, folder))
        )
    except power.UnmeasuredError as reason:
        return {"unmeasured": str(reason), "wrong": isinstance(reason, power.WrongAnswerError)}


def measure(workspace: Workspace, layout: Layout) -> dict[str, Any]:
    """Areas and cell counts. The stage `area` also holds the picture."""

    def work(folder: Path) -> dict[str, Any]:
        picture.draw(layout.view("gds"), folder / PICTURE)
        return geometry.measure(layout)

    return workspace.stage("area", "Measuring the layout", [layout.view("gds")], work)


def make_chip(workspace: Workspace, job: runs.Job, stimulus: Stimulus, pdk: Pdk, engine: Engine) -> Chip:
    """A broken design rule comes of a rare meeting of wires, so the block is then laid out again, differently."""
    chip = _attempt(workspace, job, stimulus, pdk, engine)
    if chip.checks["drc"].status != "fail":
        return chip
    if job.outlines:
        how, job = "from another placement", replace(job, settings={**job.settings, **OTHER_PLACEMENT})
    else:
        how, job = "on a slightly larger die", replace(job, least_side=1000 * math.sqrt(chip.area["die_area_mm2"]))
    progress.console.print(f"The layout breaks a design rule, so it is made again {how}.")
    return _attempt(workspace, job, stimulus, pdk, engine)


def _attempt(workspace: Workspace, job: runs.Job, stimulus: Stimulus, pdk: Pdk, engine: Engine) -> Chip:
    layout = hardening.harden(workspace, job, pdk, engine)
    analyser, subject = (
        analysis.Analyser(layout, job.period_ns, pdk, engine),
        judging.Subject.fresh(job.sources, layout),
    )
    area, top_clock = measure(workspace, layout), partial(analysis.top_clock, analyser)
    jobs: list[Callable[[], dict[str, Any]]] = [
        partial(_measure_power, workspace, analyser, stimulus),
        *judging.jobs(workspace, subject, stimulus, pdk),
        partial(workspace.stage, "timing", "Finding the highest clock", analyser.inputs, top_clock),
    ]
    watts, *judged, timing = process.together(jobs)
    checks = judging.with_routing(judging.merged(judged), subject)
    if watts.get("wrong"):
        checks["timed_simulation"] = Check("fail", watts["unmeasured"])
    return Chip(layout, pdk.timing.source, checks, area, timing, watts, workspace.stage_folder("area") / PICTURE)
