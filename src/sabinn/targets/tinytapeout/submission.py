"""Takes a design to a repository that can be submitted to Tiny Tapeout, and checks such a repository again."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sabinn import network
from sabinn.asic.chip import Chip, Stimulus, make_chip
from sabinn.asic.flow import reanalysis
from sabinn.asic.flow.floorplan import DoesNotFitError, Outline
from sabinn.asic.flow.runner import Flow
from sabinn.asic.flow.runs import FlowJob
from sabinn.asic.flow.toolchain import Toolchain
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.pdk.cell_models import write_cell_models
from sabinn.asic.signoff import suite
from sabinn.asic.signoff.suite import Checks
from sabinn.block import Block
from sabinn.design import MODEL_FILE, Design
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.pipeline import finished, folders, publication, report_content, stages
from sabinn.pipeline.checks import submission_verdict
from sabinn.report import documents, verdict
from sabinn.targets.tinytapeout import cocotb_tests, fitting, precheck, project_info, repository, rules, testbench
from sabinn.targets.tinytapeout.abstract import lef_from_gds
from sabinn.targets.tinytapeout.project_info import ProjectInfo
from sabinn.targets.tinytapeout.repository import SOURCES, TESTS
from sabinn.targets.tinytapeout.tiles import size_name
from sabinn.targets.tinytapeout.wrapper import Wrapper
from sabinn.util import process
from sabinn.util.errors import InputError
from sabinn.util.files import copy_files, write_text
from sabinn.util.workspace import Workspace

_MAX_CLOCK_MHZ = 66
_TEST_NETLIST = f"{TESTS}/gate_level_netlist.v"
_TEST_CELL_MODELS = f"{TESTS}/cells.v"


def package(
    design: Design,
    out: Path,
    toolchain: Toolchain,
    tiles: str | None,
    tt_tools: Path | None,
    *,
    top: str | None = None,
    author: str | None = None,
    shuttle: str | None = None,
) -> dict[str, Any]:
    """Write a whole repository to `out`, and return the content of its report.json.

    `tiles` is a size such as "1x2", or None for the smallest that fits. `tt_tools` is a clone of tt-support-tools.
    Raises InputError if the design does not fit.
    """
    folders.require_usable(out, folders.TINYTAPEOUT)
    design = publication.publishable(design)
    outlines = fitting.candidate_outlines(tiles)
    info = ProjectInfo.load(design, out, top, author, shuttle)
    clone = precheck.find_clone(tt_tools) if tt_tools else None
    if design.settings.clock_mhz > _MAX_CLOCK_MHZ:
        raise InputError(f"{design.name}: clock_mhz: Tiny Tapeout's pads take at most {_MAX_CLOCK_MHZ} MHz; lower it")
    flow = toolchain.flow
    with stages.begin(design, out, toolchain, folders.TINYTAPEOUT) as (workspace, pdk, choice):
        folder = workspace.folder
        wrapper = Wrapper(info.top, choice.block, design.settings.classes)
        folders.write_gitignore(workspace.outputs, repository.IGNORED)
        stages.write_sources(workspace, choice.block, repository.source_files(wrapper, info))
        sources = [folder / SOURCES / name for name in wrapper.files]
        folders.note_other_verilog(folder / SOURCES, sources)
        checks = _check_rtl(workspace, wrapper, sources)

        try:
            chip = make_chip(workspace, _flow_job(wrapper, sources, outlines), _stimulus(wrapper), pdk, flow)
        except DoesNotFitError as error:
            raise fitting.does_not_fit(design, outlines[-1], error) from None
        checks |= chip.checks

        origin = report_content.provenance(design.model, folder / MODEL_FILE, chip.layout, pdk, flow)
        report = report_content.compose(_without_layout_targets(design), choice, chip, checks, origin)
        report["tiles"] = size_name(*chip.area["die_um"])
        with workspace.outputs.staging() as staged:
            _write_layout(staged, chip)
        _write_documentation(workspace, wrapper, info, report)

        report |= _check_repository(workspace, folder, wrapper, checks, clone, pdk)
        status = f"Tiny Tapeout, {report['tiles']}. {verdict.readiness(report)} {'; '.join(report['blockers'])}"
        report["notes"] = [status.strip(), publication.samples_notice(design.model), *report["notes"]]
        with workspace.outputs.staging() as staged:
            copy_files({documents.PICTURE: chip.picture}, staged)
            documents.write_report(report, design.model, staged)
    return report


def check(
    folder: Path, top: str, block: Block, workspace: Workspace, pdk: Pdk, flow: Flow, tt_tools: Path | None
) -> dict[str, Any]:
    """Run every check again on the files of the finished repository in `folder`, working in `workspace`."""
    clone = precheck.find_clone(tt_tools) if tt_tools else None
    wrapper = Wrapper(top, block)
    views = {kind: folder / path for kind, path in _view_paths(top).items()}
    sources = finished.require_files(folder, SOURCES, top, views["gds"], views.values())
    layout = reanalysis.analyse(workspace, _flow_job(wrapper, sources), views["def"], pdk, flow)
    dut = suite.SignoffDesign(views["gds"], sources, [views["pnl"]], layout)
    checks = _check_rtl(workspace, wrapper, sources)
    sign_off_jobs = suite.jobs(workspace, dut, _stimulus(wrapper), pdk)
    checks |= suite.merge_results(process.run_parallel(sign_off_jobs))
    return _check_repository(workspace, folder, wrapper, checks, clone, pdk)


def _without_layout_targets(design: Design) -> Design:
    """Drop the targets for the layout's metrics, which are meant for the block alone on a die of its own."""
    targets = design.settings.targets
    kept = [target for target in targets.figures if not target.figure.startswith("metrics/")]
    targets = targets.model_copy(update={"figures": kept})
    return replace(design, settings=design.settings.model_copy(update={"targets": targets}))


def _view_paths(top: str) -> dict[str, str]:
    """Return where a repository keeps each view of its layout. The precheck expects the netlist beside the GDS."""
    return {"gds": f"gds/{top}.gds", "def": f"def/{top}.def", "pnl": f"gds/{top}.v"}


def _flow_job(wrapper: Wrapper, sources: Sequence[Path], outlines: Sequence[Outline] = ()) -> FlowJob:
    return FlowJob(wrapper.top, sources, "clk", wrapper.block.period_ns, wrapper.constraints, outlines=outlines)


def _stimulus_key(block: Block) -> list[Any]:
    """Return everything that the test sequences depend on, as a key for cached simulations."""
    return [network.to_json(block.core.model), block.latency_cycles, dict(block.parameters)]


def _stimulus(wrapper: Wrapper) -> Stimulus:
    simulate = partial(testbench.check, wrapper, wrapper.pinout.gate_sequences)
    return Stimulus(_stimulus_key(wrapper.block), simulate, partial(testbench.measure_power, wrapper))


def _check_rtl(workspace: Workspace, wrapper: Wrapper, sources: Sequence[Path]) -> Checks:
    simulate = partial(testbench.check, wrapper, wrapper.pinout.rtl_sequences, DesignUnderTest(wrapper.top, sources))
    return stages.verify_rtl(workspace, wrapper.block, sources, simulate, _stimulus_key(wrapper.block))


def _write_layout(folder: Path, chip: Chip) -> None:
    """Write the layout's views into `folder`, with what the gate-level tests need."""
    layout = chip.layout
    files = {path: layout.view(kind) for kind, path in _view_paths(layout.top).items()}
    files[_TEST_NETLIST] = layout.view("pnl")
    copy_files(files, folder)
    write_text(folder / "gds" / f"{layout.top}.lef", lef_from_gds(layout.view("gds"), layout.top))
    write_cell_models(layout.view("pnl"), folder / _TEST_CELL_MODELS, powered=True)


def _write_documentation(workspace: Workspace, wrapper: Wrapper, info: ProjectInfo, report: dict[str, Any]) -> None:
    """Write info.yaml, the datasheet and the README. The user's licence stays, as does an info.yaml that is right."""
    files = repository.documentation_files(wrapper, info, report["tiles"], report)
    if project_info.is_current(workspace.folder, files[project_info.INFO]):
        del files[project_info.INFO]
    if not os.path.lexists(workspace.folder / "LICENSE"):
        files["LICENSE"] = repository.licence()
    workspace.outputs.write(files)


def _empty_stage_folder(workspace: Workspace, name: str) -> Path:
    workspace.remove_stage(name)
    folder = workspace.stage_folder(name)
    folder.mkdir(parents=True)
    return folder


def _check_repository(
    workspace: Workspace, folder: Path, wrapper: Wrapper, sign_off: Checks, clone: Path | None, pdk: Pdk
) -> dict[str, Any]:
    """Run the precheck, the shuttle's rules and the cocotb tests, and return the verdict on them and on `sign_off`."""
    top = wrapper.top
    test_inputs = [
        path for name in cocotb_tests.FOLDERS for path in sorted((folder / name).glob("*")) if path.is_file()
    ]

    def run_cocotb(name: str, title: str, *, gates: bool) -> Checks:
        return {name: workspace.check(name, title, test_inputs, partial(cocotb_tests.check, folder, gates=gates))}

    precheck_results = precheck.run_precheck(folder, top, clone, _empty_stage_folder(workspace, "precheck"))
    jobs = [
        partial(run_cocotb, "cocotb_gates", "Running cocotb on the gates", gates=True),
        partial(rules.check_rules, folder, top, sign_off["drc"], _empty_stage_folder(workspace, "rules")),
        partial(run_cocotb, "cocotb_rtl", "Running cocotb and the board's script", gates=False),
    ]
    checks = sign_off | suite.merge_results(process.run_parallel(jobs))
    return submission_verdict(checks, precheck_results, pdk.timing.source, wrapper.block.core.model)
