"""A build, from a design to a checked GDS and its report, and the parts of one that run alone."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from sabinn import network
from sabinn.asic.chip import Stimulus, make_chip
from sabinn.asic.flow import reanalysis, synthesis
from sabinn.asic.flow.engine import RUN, Engine
from sabinn.asic.flow.environment import Environment
from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.runs import Job
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.signoff import judging
from sabinn.block import Block
from sabinn.block.constraints import multicycle_paths
from sabinn.design import MODEL_FILE, Design
from sabinn.hdl.icarus import Device
from sabinn.pipeline import content, finished, stages
from sabinn.pipeline.provenance import provenance
from sabinn.report import documents
from sabinn.rtl.ports import PORTS_FILE
from sabinn.util import bundled, process, workspace
from sabinn.util.checks import Check
from sabinn.util.files import copy_files, write_texts
from sabinn.util.templates import render
from sabinn.util.workspace import Workspace

_RESULTS = ("gds", "rtl", "def", "netlist", PORTS_FILE)


def build(design: Design, out: Path, environment: Environment) -> dict[str, Any]:
    with stages.begin(design, out, environment, _RESULTS) as (space, pdk, choice):
        block, engine = choice.block, environment.engine
        sources = _write_sources(block, space.folder)
        checks = _simulate(space, block, sources) | stages.prove(space, block, sources)
        chip = make_chip(space, _job(block, sources, design.settings.utilisation), _stimulus(block), pdk, engine)
        origin = provenance(design.model, space.folder / MODEL_FILE, chip.layout, pdk, engine)
        report = content.compose(design, choice, chip, checks | chip.checks, origin)
        views = {name: chip.layout.view(kind) for kind, name in _views(block.top).items()}
        copy_files(views | {documents.PICTURE: chip.picture}, space.folder)
        documents.write_report(report, design.model, space.folder)
    return report


def check(folder: Path, block: Block, space: Workspace, pdk: Pdk, engine: Engine) -> dict[str, Any]:
    """Judge the files that lie in a finished build."""
    views = {kind: folder / name for kind, name in _views(block.top).items()}
    # Builds of the first release keep these only in the flow's run.
    for run in sorted(folder.glob(f"work/flow*/{RUN}/final"), reverse=True):
        views |= {kind: Layout(block.top, run.parent).view(kind) for kind in ("def", "pnl") if not views[kind].exists()}
    sources = finished.require_files(folder / "rtl", block.top, views["gds"], views.values())
    layout = reanalysis.analyse(space, _job(block, sources, None), views["def"], pdk, engine)
    subject = judging.Subject(views["gds"], sources, [views["pnl"]], layout)
    checks = _simulate(space, block, sources) | stages.prove(space, block, sources)
    checks |= judging.merged(process.together(judging.jobs(space, subject, _stimulus(block), pdk)))
    return {"timing_source": pdk.timing.source, **content.outcomes(checks)}


def _views(top: str) -> dict[str, str]:
    return {"gds": f"gds/{top}.gds", "def": f"def/{top}.def", "pnl": f"netlist/{top}.v"}


def _write_sources(block: Block, folder: Path) -> list[Path]:
    block.core.describe_ports(folder)
    return write_texts(block.files, folder / "rtl")


def _simulate(space: Workspace, block: Block, sources: Sequence[Path]) -> dict[str, Check]:
    inputs, work = [network.to_json(block.core.model), sources], partial(block.simulate, Device(block.top, sources))
    return {"rtl_simulation": space.check("rtl_simulation", "Simulating the RTL", inputs, work)}


def _job(block: Block, sources: Sequence[Path], utilisation: float | None) -> Job:
    constraints = render(bundled.FLOW / "core.sdc.j2") + multicycle_paths(block.core, *block.core_path[-1:])
    pins = 2 + sum(port.width for port in block.ports)
    return Job(block.top, sources, "clk_i", block.period_ns, constraints, pins, utilisation)


def _stimulus(block: Block) -> Stimulus:
    identity = [network.to_json(block.core.model), block.latency_cycles]
    return Stimulus(identity, partial(block.simulate, brief=True), block.measure_power)


def write_rtl(design: Design, out: Path) -> list[Path]:
    workspace.check_ours(out)
    with stages.in_scratch(design) as (_, block), workspace.claim(out) as space:
        space.remove(*documents.FILES, *_RESULTS)
        return _write_sources(block, out)


def verify(design: Design, data: Sequence[Path] = ()) -> dict[str, Check]:
    """A block with a front end also replays the recordings in the folders `data`."""
    with stages.in_scratch(design) as (space, block):
        sources = write_texts(block.files, space.folder / "rtl")
        replayed = block.replay(Device(block.top, sources), data, space.stage_folder("replay")) if data else {}
        return _simulate(space, block, sources) | stages.prove(space, block, sources) | replayed


def screen(design: Design) -> dict[str, Any]:
    """The style, area and latency after synthesis, which takes seconds."""
    with stages.in_scratch(design) as (space, block):
        _, mapped = synthesis.stage(space, block.top, write_texts(block.files, space.folder / "rtl"))
    latency_us = block.latency_cycles / block.clock_mhz
    return {"style": block.core.style, "area_um2": mapped["area_um2"], "latency_us": latency_us}
