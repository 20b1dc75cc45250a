"""Takes a design to a folder that ChipFoundry's `cf push` accepts, and checks such a folder again."""

from pathlib import Path
from typing import Any

from sabinn.asic import chip
from sabinn.asic.flow import hardening, reanalysis, synthesis
from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.runner import Flow
from sabinn.asic.flow.toolchain import Toolchain
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.signoff import suite
from sabinn.block import Block
from sabinn.design import MODEL_FILE, Design
from sabinn.pipeline import finished, folders, publication, report_content, stages
from sabinn.pipeline.checks import submission_verdict
from sabinn.report import documents
from sabinn.targets.caravel import harness, macro, project, report, signoff, sources, wrapper
from sabinn.targets.caravel.peripheral import CaravelPeripheral, check_board_clock
from sabinn.util import progress
from sabinn.util.files import copy_files, sha256, write_texts
from sabinn.util.workspace import Workspace

# What the tests, `cf setup` and `cf precheck` leave in a submission.
_IGNORED = ("/dependencies/", "/precheck_results/", "sim_build/", "__pycache__/")
# Compiled firmware outlasts a run, and may hold samples that the sources now omit.
_COMPILED_FIRMWARE = ("/firmware/bringup.elf", "/firmware/bringup.hex", "/firmware/bringup.bin")
_TIMING_REPORTS = ("summary.rpt", "*/checks.rpt", "*/max.rpt", "*/min.rpt")


def package(design: Design, out: Path, toolchain: Toolchain, caravel_root: Path | None = None) -> dict[str, Any]:
    """Write a whole submission to `out`, and return the content of its report.json."""
    folders.require_usable(out, folders.CARAVEL)
    design = publication.publishable(design)
    golden = harness.read_golden(caravel_root)
    project.read_project_record(out)  # A damaged record is refused before the long run.
    flow = toolchain.flow
    timed_design = _at_caravel_clock(design)
    with stages.begin(timed_design, out, toolchain, folders.CARAVEL) as (workspace, pdk, choice):
        folder = workspace.folder
        block = choice.block
        peripheral = _peripheral(design, block)
        _write_text_files(workspace, block, _text_files(design, peripheral))
        macro_job = macro.flow_job(folder, peripheral, block.core)
        rtl = [*macro_job.sources, folder / sources.RTL / f"{harness.WRAPPER}.v"]
        checks = signoff.check_rtl(workspace, block, rtl)

        macro_layout = hardening.harden(workspace, macro_job, pdk, flow)
        wrapper_job = wrapper.flow_job(workspace, peripheral, block.core, macro_layout, pdk, flow)
        wrapper_layout = wrapper.route(workspace, wrapper_job, pdk, flow)
        _copy_layouts(workspace, macro_layout, wrapper_layout, pdk, flow)
        macro_config = project.macro_configuration(macro_job, macro_layout)
        workspace.outputs.write({f"openlane/{harness.MACRO}/config.json": macro_config})
        macro_area = chip.measure(workspace, macro_layout)

        dut = suite.SignoffDesign.from_flow_run(rtl, wrapper_layout, [macro_layout], supplies=signoff.SUPPLY_LEVELS)
        layout_checks, precheck = signoff.sign_off(workspace, folder, dut, peripheral, golden, pdk)
        checks |= suite.with_router_drc(layout_checks, dut)

        verdict = submission_verdict(checks, precheck["checks"], pdk.timing.source, design.model)
        origin = report_content.provenance(design.model, folder / MODEL_FILE, wrapper_layout, pdk, flow)
        content = report.compose(timed_design, choice, wrapper_layout, macro_area, verdict, origin)
        gds_hash = sha256(wrapper_layout.view("gds"))
        # `cf` may have written to the record meanwhile.
        earlier_record = project.read_project_record(folder)
        record = project.project_record(earlier_record, design, peripheral, gds_hash, precheck["record"])
        workspace.outputs.write({project.PROJECT_FILE: project.json_text(record)}, merged=[project.PROJECT_FILE])
        with workspace.outputs.staging() as staged:
            copy_files({documents.PICTURE: workspace.stage_folder("area") / chip.PICTURE}, staged)
            report.write_report(content, staged)
    return content


def check(
    folder: Path, design: Design, block: Block, workspace: Workspace, pdk: Pdk, flow: Flow, caravel_root: Path | None
) -> dict[str, Any]:
    """Run every check again on the files of the finished submission in `folder`, working in `workspace`.

    The cocotb tests are generated afresh from the submission's model.
    """
    peripheral = _peripheral(design, block).with_fingerprint(finished.built_fingerprint(folder, design.model))
    gds = folder / "gds" / f"{harness.WRAPPER}.gds"
    macro_def = folder / "def" / f"{harness.MACRO}.def"
    wrapper_def = folder / "def" / f"{harness.WRAPPER}.def"
    netlists = [folder / "verilog" / "gl" / f"{top}.v" for top in (harness.MACRO, harness.WRAPPER)]
    required = [macro_def, wrapper_def, *netlists, folder / sources.USER_DEFINES]
    rtl = finished.require_files(folder, sources.RTL, harness.WRAPPER, gds, required)
    golden = harness.read_golden(caravel_root) or _stored_golden(folder)

    write_texts(sources.source_files(design, peripheral), workspace.folder)
    checks = signoff.check_rtl(workspace, block, rtl)

    macro_job = macro.flow_job(folder, peripheral, block.core)
    macro_layout = reanalysis.analyse(workspace, macro_job, macro_def, pdk, flow)
    wrapper_job = wrapper.flow_job(workspace, peripheral, block.core, macro_layout, pdk, flow)
    wrapper_layout = reanalysis.analyse(workspace, wrapper_job, wrapper_def, pdk, flow)
    dut = suite.SignoffDesign(gds, rtl, netlists, wrapper_layout, [macro_layout], signoff.SUPPLY_LEVELS)
    layout_checks, precheck = signoff.sign_off(workspace, folder, dut, peripheral, golden, pdk)
    return submission_verdict(checks | layout_checks, precheck["checks"], pdk.timing.source, design.model)


def write_sources(design: Design, out: Path) -> list[Path]:
    """Write only the files that need no layout, and return them."""
    folders.require_usable(out, folders.CARAVEL_SOURCES)
    design = publication.publishable(design)
    with stages.temporary_block(_at_caravel_clock(design)) as (_, block):
        texts = _text_files(design, _peripheral(design, block))
    with folders.replacing_chip(out, folders.CARAVEL_SOURCES) as workspace:
        if not design.settings.publish_samples:
            publication.withhold_stored_model(workspace)
        _write_text_files(workspace, block, texts)
    progress.note(publication.samples_notice(design.model))
    return [out / name for name in texts]


def _write_text_files(workspace: Workspace, block: Block, texts: dict[str, str]) -> None:
    folders.write_gitignore(workspace.outputs, [*_IGNORED, *_COMPILED_FIRMWARE])
    paths = stages.write_sources(workspace, block, texts)
    folders.note_other_verilog(workspace.folder / sources.RTL, paths)


def _at_caravel_clock(design: Design) -> Design:
    """Return the design at Caravel's fastest clock. A chip that closes timing there works at any board's clock."""
    with design.naming_model_errors():
        check_board_clock(design.settings.board_clock_mhz)
    return design.at_clock(harness.CLOCK_MHZ)


def _peripheral(design: Design, block: Block) -> CaravelPeripheral:
    with design.naming_model_errors():
        return CaravelPeripheral.from_block(block, design.settings.board_clock_mhz)


def _text_files(design: Design, peripheral: CaravelPeripheral) -> dict[str, str]:
    return sources.source_files(design, peripheral) | project.wrapper_configuration(peripheral)


def _stored_golden(folder: Path) -> bytes | None:
    """Return the golden wrapper that the submission's own run kept, if it is still there."""
    path = Workspace(folder).stage_folder(harness.GOLDEN_FILE)
    return path.read_bytes() if path.is_file() else None


def _copy_layouts(workspace: Workspace, macro_layout: Layout, wrapper_layout: Layout, pdk: Pdk, flow: Flow) -> None:
    """Copy both layouts' views, constraints and timing reports from the flow's runs into the submission."""
    files = {
        f"openlane/{harness.MACRO}/netlist.v": workspace.stage_folder("synthesis") / synthesis.NETLIST,
        f"openlane/{harness.WRAPPER}/template.def": harness.DEF_TEMPLATE,
    }
    for layout in (macro_layout, wrapper_layout):
        top = layout.top
        files |= wrapper.submission_views(layout)
        files[f"openlane/{top}/constraints.sdc"] = layout.constraints
        files[f"lef/{top}.lef"] = macro.abstract(workspace, layout, pdk, flow)
        files[f"sdc/{top}.sdc"] = layout.run / "final" / "sdc" / f"{top}.sdc"
        files[f"signoff/{top}/metrics.csv"] = layout.run / "final" / "metrics.csv"
        (sta_step,) = layout.run.glob("*-stapostpnr")
        for pattern in _TIMING_REPORTS:
            files |= {f"signoff/{top}/{path.relative_to(sta_step)}": path for path in sta_step.glob(pattern)}
    workspace.outputs.write(files)
