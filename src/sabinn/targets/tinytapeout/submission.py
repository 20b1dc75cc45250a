"""From a design to a repository that can be pushed and submitted to Tiny Tapeout."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sabinn import network
from sabinn.asic.chip import Stimulus, make_chip
from sabinn.asic.flow import reanalysis
from sabinn.asic.flow.engine import Engine
from sabinn.asic.flow.environment import Environment
from sabinn.asic.flow.floorplan import NoRoomError, Outline
from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.runs import Job
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.pdk.cell_models import write_cell_models
from sabinn.asic.signoff import judging
from sabinn.asic.signoff.judging import Checks
from sabinn.block import Block
from sabinn.design import MODEL_FILE, Design
from sabinn.hdl.icarus import Device
from sabinn.pipeline import content, finished, stages
from sabinn.pipeline.provenance import provenance
from sabinn.report import documents, verdict
from sabinn.rtl.ports import PORTS_FILE
from sabinn.targets.tinytapeout import bench, fitting, own_tests, precheck, repository, rules
from sabinn.targets.tinytapeout.abstract import lef_of
from sabinn.targets.tinytapeout.entry import Entry
from sabinn.targets.tinytapeout.repository import SOURCES, TESTS
from sabinn.targets.tinytapeout.tiles import tiles_of
from sabinn.targets.tinytapeout.wrapper import Wrapper
from sabinn.util import process, workspace
from sabinn.util.errors import InputError
from sabinn.util.files import copy_files, write_text, write_texts
from sabinn.util.workspace import Workspace

PREFIX = "tt_um_"
_FASTEST_MHZ = 66
_NETLIST, _CELLS = f"{TESTS}/gate_level_netlist.v", f"{TESTS}/cells.v"
_RESULTS = ("gds", "def", SOURCES, _NETLIST, _CELLS, repository.DATASHEET, PORTS_FILE)


def package(
    design: Design, out: Path, environment: Environment, tiles: str | None, tools: Path | None, **named: str | None
) -> dict[str, Any]:
    """`named` are the entry's `top`, `author` and `shuttle`."""
    workspace.check_ours(out)
    outlines, entry, engine = fitting.outlines(tiles), Entry.of(design, out, **named), environment.engine
    tools = tools and precheck.find_tools(tools)
    if design.settings.clock_mhz > _FASTEST_MHZ:
        raise InputError(f"{design.name}: clock_mhz: Tiny Tapeout's pads take at most {_FASTEST_MHZ} MHz; lower it")
    with stages.begin(design, out, environment, _RESULTS) as (space, pdk, choice):
        wrapper, folder = Wrapper(entry.top, choice.block, design.settings.classes), space.folder
        write_texts(repository.source_files(wrapper, entry), folder)
        choice.block.core.describe_ports(folder)
        sources = [folder / SOURCES / name for name in wrapper.files]
        checks = _check_rtl(space, wrapper, sources)
        try:
            chip = make_chip(space, _job(wrapper, sources, outlines), _stimulus(wrapper), pdk, engine)
        except NoRoomError as error:
            raise fitting.refusal(design, outlines[-1], error) from None
        origin = provenance(design.model, folder / MODEL_FILE, chip.layout, pdk, engine)
        report = content.compose(_without_power_targets(design), choice, chip, checks | chip.checks, origin)
        report["tiles"] = tiles_of(*chip.area["die_um"])
        _lay_out(folder, chip.layout)
        write_texts(repository.pages(wrapper, entry, report["tiles"], report), folder)
        if not (folder / "LICENSE").exists():
            write_text(folder / "LICENSE", repository.licence())
        copy_files({documents.PICTURE: chip.picture}, folder)
        report |= _judge(space, folder, entry.top, checks | chip.checks, tools, pdk)
        standing = f"Tiny Tapeout, {report['tiles']}. {verdict.readiness(report)} {'; '.join(report['blockers'])}"
        report["notes"] = [standing.strip(), *report["notes"]]
        documents.write_report(report, design.model, folder)
    return report


def check(
    folder: Path, top: str, block: Block, space: Workspace, pdk: Pdk, engine: Engine, tools: Path | None
) -> dict[str, Any]:
    """Judge the files that lie in a finished repository."""
    wrapper, tools = Wrapper(top, block), tools and precheck.find_tools(tools)
    views = {kind: folder / name for kind, name in _views(top).items()}
    sources = finished.require_files(folder / SOURCES, top, views["gds"], views.values())
    layout = reanalysis.analyse(space, _job(wrapper, sources), views["def"], pdk, engine)
    subject = judging.Subject(views["gds"], sources, [views["pnl"]], layout)
    checks = _check_rtl(space, wrapper, sources)
    checks |= judging.merged(process.together(judging.jobs(space, subject, _stimulus(wrapper), pdk)))
    return _judge(space, folder, top, checks, tools, pdk)


def _without_power_targets(design: Design) -> Design:
    """A design's aims for area and power are for its block alone, on a die of its own."""
    targets = design.settings.targets
    kept = [target for target in targets.figures if not target.figure.startswith("metrics/")]
    return replace(
        design, settings=design.settings.model_copy(update={"targets": targets.model_copy(update={"figures": kept})})
    )


def _views(top: str) -> dict[str, str]:
    """The precheck wants the netlist beside the GDS."""
    return {"gds": f"gds/{top}.gds", "def": f"def/{top}.def", "pnl": f"gds/{top}.v"}


def _job(wrapper: Wrapper, sources: Sequence[Path], outlines: Sequence[Outline] = ()) -> Job:
    return Job(wrapper.top, sources, "clk", wrapper.block.period_ns, wrapper.constraints, outlines=outlines)


def _stimulus(wrapper: Wrapper) -> Stimulus:
    identity = [network.to_json(wrapper.block.core.model), wrapper.block.latency_cycles, dict(wrapper.block.parameters)]
    return Stimulus(
        identity, partial(bench.check, wrapper, wrapper.pads.gate_trials), partial(bench.measure_power, wrapper)
    )


def _check_rtl(space: Workspace, wrapper: Wrapper, sources: Sequence[Path]) -> Checks:
    work = partial(bench.check, wrapper, wrapper.pads.trials, Device(wrapper.top, sources))
    simulated = space.check("rtl_simulation", "Simulating the RTL", [_stimulus(wrapper).identity, sources], work)
    return {"rtl_simulation": simulated} | stages.prove(space, wrapper.block, sources)


def _lay_out(folder: Path, layout: Layout) -> None:
    views = {name: layout.view(kind) for kind, name in _views(layout.top).items()}
    copy_files(views | {_NETLIST: layout.view("pnl")}, folder)
    write_text(folder / "gds" / f"{layout.top}.lef", lef_of(layout.view("gds"), layout.top))
    write_cell_models(layout.view("pnl"), folder / _CELLS, powered=True)


def _judge(space: Workspace, folder: Path, top: str, checks: Checks, tools: Path | None, pdk: Pdk) -> dict[str, Any]:
    """The layout's `checks`, with those of the repository around it, and the verdict."""
    files = [path for name in own_tests.FOLDERS for path in sorted((folder / name).glob("*")) if path.is_file()]

    def make(name: str, title: str, *, gates: bool) -> Checks:
        return {name: space.check(name, title, files, partial(own_tests.check, folder, gates=gates))}

    def in_scratch(name: str) -> Path:
        space.remove(f"work/{name}")
        space.stage_folder(name).mkdir(parents=True)
        return space.stage_folder(name)

    prechecked = precheck.run_precheck(folder, top, tools, in_scratch("precheck"))
    jobs = [
        partial(make, "cocotb_gates", "Running cocotb on the gates", gates=True),
        partial(rules.check_rules, folder, top, checks["drc"], in_scratch("rules")),
        partial(make, "cocotb_rtl", "Running cocotb and the board's script", gates=False),
    ]
    outcomes = content.outcomes(checks | judging.merged(process.together(jobs)))
    return verdict.judged({"timing_source": pdk.timing.source, **outcomes, "precheck": prechecked})
