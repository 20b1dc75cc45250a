"""Harden any block, then check and measure its layout."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from sabinn.asic.flow import hardening, metrics
from sabinn.asic.flow.engine import Engine
from sabinn.asic.flow.layout import Layout
from sabinn.asic.measure import analysis, geometry, picture, power
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.pdk.cell_models import write_cell_models
from sabinn.asic.signoff import device_lvs, drc, extraction, lvs
from sabinn.asic.signoff.netlist import read_netlist
from sabinn.plumbing import process
from sabinn.plumbing.checks import Check
from sabinn.plumbing.files import write_text
from sabinn.plumbing.hdl.icarus import Device
from sabinn.plumbing.workspace import Workspace

RECOVERED, PICTURE = "recovered.v", "layout.png"


@dataclass(frozen=True)
class Stimulus:
    """How a block is simulated. `identity` stands for the stimulus and the expected answers."""

    identity: Any
    check: Callable[[Device, Path], Check]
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


def compare_with_netlist(found: extraction.Recovered, layout: Layout, macros: Sequence[Layout], folder: Path) -> Check:
    """The cell-level LVS check, which leaves the recovered netlist in `folder`."""
    netlist = read_netlist(layout, macros, folder)
    write_text(folder / RECOVERED, extraction.to_verilog(found, layout.top, netlist.directions))
    return lvs.check_lvs(found, netlist)


def recovered_device(top: str, netlist: Path, folder: Path, supplies: dict[str, int] | None = None) -> Device:
    """The netlist recovered from the GDS. Its cells work only if their supply pins really reach the supplies."""
    models = write_cell_models(netlist, folder / "cells.v", powered=True)
    return Device(top, [models, netlist], supplies or {"VPWR": 1, "VGND": 0})


def _check_lvs(workspace: Workspace, analyser: analysis.Analyser) -> Check:
    layout, gds = analyser.layout, analyser.layout.view("gds")
    inputs = [gds, layout.view("pnl"), layout.view("def")]
    cells = workspace.check(
        "lvs",
        "Comparing layout and netlist",
        inputs,
        lambda folder: compare_with_netlist(extraction.recover(gds, layout.top), layout, [], folder),
    )
    if reason := device_lvs.unavailable():
        return Check(cells.status, f"{cells.evidence} (device-level LVS not run: it {reason})")
    return cells.also(
        workspace.check(
            "device_lvs",
            "Comparing transistors",
            inputs,
            lambda folder: device_lvs.check_devices(layout, analyser.pdk, analyser.engine, folder),
        )
    )


def _check_rules(workspace: Workspace, layout: Layout) -> dict[str, Check]:
    gds = layout.view("gds")
    rules = workspace.check("drc", "Checking design rules", [gds, drc.DECK], partial(drc.check_drc, gds, layout.top))
    return {"drc": rules.also(metrics.check_routing(layout.metrics))}


def _check_circuit(workspace: Workspace, analyser: analysis.Analyser, stimulus: Stimulus) -> dict[str, Check]:
    matched, recovered = _check_lvs(workspace, analyser), workspace.stage_folder("lvs") / RECOVERED
    simulated = workspace.check(
        "layout_simulation",
        "Simulating the layout",
        [recovered, stimulus.identity],
        lambda folder: stimulus.check(recovered_device(analyser.layout.top, recovered, folder), folder),
    )
    return {"lvs": matched, "layout_simulation": simulated}


def _measure_power(workspace: Workspace, analyser: analysis.Analyser, stimulus: Stimulus) -> dict[str, Any]:
    inputs = [analyser.inputs, stimulus.identity]
    try:
        return workspace.stage(
            "power", "Measuring power", inputs, lambda folder: stimulus.measure_power(power.Meter(analyser, folder))
        )
    except power.UnmeasuredError as reason:
        return {"unmeasured": str(reason)}


def measure(workspace: Workspace, layout: Layout) -> dict[str, Any]:
    """Areas and cell counts. The stage `area` also holds the picture."""

    def work(folder: Path) -> dict[str, Any]:
        picture.draw(layout.view("gds"), folder / PICTURE)
        return geometry.measure(layout)

    return workspace.stage("area", "Measuring the layout", [layout.view("gds")], work)


def sign_off(workspace: Workspace, analyser: analysis.Analyser, stimulus: Stimulus) -> Chip:
    layout = analyser.layout
    area = measure(workspace, layout)
    top_clock = partial(analysis.top_clock, analyser)
    jobs: list[Callable[[], dict[str, Any]]] = [
        partial(_check_rules, workspace, layout),
        partial(_check_circuit, workspace, analyser, stimulus),
        partial(_measure_power, workspace, analyser, stimulus),
        partial(workspace.stage, "timing", "Finding the highest clock", analyser.inputs, top_clock),
    ]
    rules, circuit, watts, timing = process.together(jobs)
    checks = metrics.flow_checks(layout.metrics) | rules | circuit
    drawing = workspace.stage_folder("area") / PICTURE
    return Chip(layout, analyser.pdk.timing.source, checks, area, timing, watts, drawing)


def make_chip(workspace: Workspace, job: hardening.Job, stimulus: Stimulus, pdk: Pdk, engine: Engine) -> Chip:
    layout = hardening.harden(workspace, job, pdk, engine)
    return sign_off(workspace, analysis.Analyser(layout, job.period_ns, pdk, engine), stimulus)
