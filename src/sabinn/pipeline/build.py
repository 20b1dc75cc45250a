"""Builds a design as a stand-alone macro, and runs the parts of a build that have commands of their own."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from sabinn import network
from sabinn.asic.chip import Stimulus, make_chip
from sabinn.asic.flow import reanalysis, synthesis
from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.runner import RUN_FOLDER, Flow
from sabinn.asic.flow.runs import FlowJob
from sabinn.asic.flow.toolchain import Toolchain
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.signoff import suite
from sabinn.block import Block
from sabinn.block.interface import multicycle_constraints
from sabinn.design import MODEL_FILE, Design
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.pipeline import finished, folders, report_content, stages
from sabinn.pipeline.checks import check_sections
from sabinn.report import documents
from sabinn.util import bundled, process
from sabinn.util.checks import Check
from sabinn.util.files import copy_files, write_texts
from sabinn.util.templates import render
from sabinn.util.workspace import Workspace

_CLOCK_AND_RESET_PINS = 2


def build(design: Design, out: Path, toolchain: Toolchain) -> dict[str, Any]:
    """Take the design to a checked GDS in `out`, and return the content of report.json."""
    flow = toolchain.flow
    with stages.begin(design, out, toolchain, folders.BUILD) as (workspace, pdk, choice):
        block = choice.block
        folder = workspace.folder
        sources = _write_sources(workspace, block)
        checks = _verify_rtl(workspace, block, sources)

        job = _flow_job(block, sources, design.settings.utilisation)
        chip = make_chip(workspace, job, _stimulus(block), pdk, flow)

        origin = report_content.provenance(design.model, folder / MODEL_FILE, chip.layout, pdk, flow)
        report = report_content.compose(design, choice, chip, checks | chip.checks, origin)
        files = {path: chip.layout.view(kind) for kind, path in _view_paths(block.top).items()}
        files[documents.PICTURE] = chip.picture
        with workspace.outputs.staging() as staged:
            copy_files(files, staged)
            documents.write_report(report, design.model, staged)
    return report


def check(folder: Path, block: Block, workspace: Workspace, pdk: Pdk, flow: Flow) -> dict[str, Any]:
    """Run every check again on the files of the finished build in `folder`, working in `workspace`."""
    views = _find_views(folder, block.top)
    sources = finished.require_files(folder, "rtl", block.top, views["gds"], views.values())
    layout = reanalysis.analyse(workspace, _flow_job(block, sources, None), views["def"], pdk, flow)
    dut = suite.SignoffDesign(views["gds"], sources, [views["pnl"]], layout)
    checks = _verify_rtl(workspace, block, sources)
    sign_off_jobs = suite.jobs(workspace, dut, _stimulus(block), pdk)
    checks |= suite.merge_results(process.run_parallel(sign_off_jobs))
    return {"timing_source": pdk.timing.source, "accuracy": dict(block.core.model.accuracy), **check_sections(checks)}


def write_rtl(design: Design, out: Path) -> list[Path]:
    """Write ports.json and the Verilog to `out`, and return the Verilog files."""
    folders.require_usable(out, folders.RTL)
    with stages.temporary_block(design) as (_, block), folders.replacing_chip(out, folders.RTL) as workspace:
        return [out / "rtl" / path.name for path in _write_sources(workspace, block)]


def verify(design: Design, data: Sequence[Path] = ()) -> dict[str, Check]:
    """Simulate and prove the Verilog. A block with a sensor front end also replays the recordings in `data`."""
    with stages.temporary_block(design) as (workspace, block):
        sources = write_texts(block.files, workspace.folder / "rtl")
        replayed = {}
        if data:
            replayed = block.replay(DesignUnderTest(block.top, sources), data, workspace.stage_folder("replay"))
        return _verify_rtl(workspace, block, sources) | replayed


def synthesise_only(design: Design) -> dict[str, Any]:
    """Synthesise the design with no layout, which takes seconds, and return `style`, `area_um2` and `latency_us`."""
    with stages.temporary_block(design) as (workspace, block):
        sources = write_texts(block.files, workspace.folder / "rtl")
        _, statistics = synthesis.stage(workspace, block.top, sources)
    latency_us = block.latency_cycles / block.clock_mhz
    return {"style": block.core.style, "area_um2": statistics["area_um2"], "latency_us": latency_us}


def _view_paths(top: str) -> dict[str, str]:
    """Return where a build keeps each view of its layout; "pnl" is the powered netlist."""
    return {"gds": f"gds/{top}.gds", "def": f"def/{top}.def", "pnl": f"netlist/{top}.v"}


def _find_views(folder: Path, top: str) -> dict[str, Path]:
    views = {kind: folder / path for kind, path in _view_paths(top).items()}
    # Builds of the first release keep the DEF and the netlist only in the flow's run folder.
    for final in sorted(folder.glob(f"work/flow*/{RUN_FOLDER}/final"), reverse=True):
        for kind in ("def", "pnl"):
            if not views[kind].exists():
                views[kind] = Layout(top, final.parent).view(kind)
    return views


def _write_sources(workspace: Workspace, block: Block) -> list[Path]:
    sources = stages.write_sources(workspace, block, {f"rtl/{name}": text for name, text in block.files.items()})
    folders.note_other_verilog(workspace.folder / "rtl", sources)
    return sources


def _verify_rtl(workspace: Workspace, block: Block, sources: Sequence[Path]) -> dict[str, Check]:
    simulate = partial(block.simulate, DesignUnderTest(block.top, sources))
    return stages.verify_rtl(workspace, block, sources, simulate, network.to_json(block.core.model))


def _flow_job(block: Block, sources: Sequence[Path], utilisation: float | None) -> FlowJob:
    core_instance = block.core_path[-1] if block.core_path else ""
    return FlowJob(
        top=block.top,
        sources=sources,
        clock_port="clk_i",
        period_ns=block.period_ns,
        constraints=render(bundled.FLOW / "core.sdc.j2") + multicycle_constraints(block.core, core_instance),
        pins=_CLOCK_AND_RESET_PINS + sum(port.width for port in block.ports),
        utilisation=utilisation,
    )


def _stimulus(block: Block) -> Stimulus:
    cache_key = [network.to_json(block.core.model), block.latency_cycles]
    return Stimulus(cache_key, partial(block.simulate, brief=True), block.measure_power)
