"""From a design to a folder for ChipFoundry's `cf push`."""

from pathlib import Path
from typing import Any

from sabinn.asic import chip
from sabinn.asic.flow import hardening, reanalysis, runs, synthesis
from sabinn.asic.flow.engine import Engine
from sabinn.asic.flow.environment import Environment
from sabinn.asic.flow.layout import Layout
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.signoff import judging
from sabinn.block import Block
from sabinn.design import MODEL_FILE, Design
from sabinn.pipeline import finished, stages
from sabinn.pipeline.provenance import provenance
from sabinn.report import documents
from sabinn.rtl.ports import PORTS_FILE
from sabinn.targets.caravel import golden, harness, macro, project, record, signoff, sources, wrapper
from sabinn.targets.caravel.mounting import Mounted, check_board_clock
from sabinn.util import workspace
from sabinn.util.files import copy_files, sha256, write_json, write_text, write_texts
from sabinn.util.workspace import Workspace

_RESULTS = ("gds", "lef", "def", "spef", "sdc", "signoff", "verilog", "openlane", "lvs", PORTS_FILE)
# sabinn's own work, and what `cf setup` and `cf precheck` put beside it.
_IGNORED = "/work/\n/dependencies/\n/precheck_results/\n"


def package(design: Design, out: Path, environment: Environment, caravel_root: Path | None = None) -> dict[str, Any]:
    workspace.check_ours(out)
    golden_layout, earlier, engine = golden.read_golden(caravel_root), project.earlier_record(out), environment.engine
    with stages.begin(_at_caravels_clock(design), out, environment, _RESULTS) as (space, pdk, choice):
        block, peripheral = choice.block, _mount(design, choice.block)
        write_texts(_text_files(design, peripheral) | {".gitignore": _IGNORED}, space.folder)
        block.core.describe_ports(space.folder)
        job = macro.job(space.folder, peripheral, block.core)
        rtl = [*job.sources, space.folder / sources.RTL / f"{harness.WRAPPER}.v"]
        checks = signoff.check_rtl(space, block, rtl)
        inner = hardening.harden(space, job, pdk, engine)
        outer = wrapper.route(space, wrapper.job(space, peripheral, block.core, inner, pdk, engine), pdk, engine)
        _lay_out(space, job, inner, outer, pdk, engine)
        area, subject = (
            chip.measure(space, inner),
            judging.Subject.fresh(rtl, outer, [inner], supplies=signoff.SUPPLIES),
        )
        signed, prechecked = signoff.sign_off(space, space.folder, subject, peripheral, golden_layout, pdk)
        judged = record.judge(checks | judging.with_routing(signed, subject), prechecked["checks"], pdk)
        origin = provenance(design.model, space.folder / MODEL_FILE, outer, pdk, engine)
        report = record.compose(_at_caravels_clock(design), choice, outer, area, judged, origin)
        stored = project.project_record(earlier, design, peripheral, sha256(outer.view("gds")), prechecked["record"])
        write_json(space.folder / project.PROJECT_FILE, stored)
        copy_files({documents.PICTURE: space.stage_folder("area") / chip.PICTURE}, space.folder)
        record.write_report(report, space.folder)
    return report


def check(
    folder: Path, design: Design, block: Block, space: Workspace, pdk: Pdk, engine: Engine, caravel_root: Path | None
) -> dict[str, Any]:
    """Judge the files that lie in a finished submission, by tests that are written afresh from its model."""
    tops, peripheral = (harness.MACRO, harness.WRAPPER), _mount(design, block)
    routed, powered = ([folder / name.format(top) for top in tops] for name in ("def/{}.def", "verilog/gl/{}.v"))
    gds, others = (
        folder / "gds" / f"{harness.WRAPPER}.gds",
        [*routed, *powered, folder / sources.RTL / "user_defines.v"],
    )
    rtl = finished.require_files(folder / sources.RTL, harness.WRAPPER, gds, others)
    kept = Workspace(folder).stage_folder(golden.NAME)
    golden_layout = golden.read_golden(caravel_root) or (kept.read_bytes() if kept.is_file() else None)
    write_texts(sources.source_files(design, peripheral), space.folder)
    checks = signoff.check_rtl(space, block, rtl)
    inner = reanalysis.analyse(space, macro.job(folder, peripheral, block.core), routed[0], pdk, engine)
    outer_job = wrapper.job(space, peripheral, block.core, inner, pdk, engine)
    outer = reanalysis.analyse(space, outer_job, routed[1], pdk, engine)
    subject = judging.Subject(gds, rtl, powered, outer, [inner], signoff.SUPPLIES)
    signed, prechecked = signoff.sign_off(space, folder, subject, peripheral, golden_layout, pdk)
    return record.judge(checks | signed, prechecked["checks"], pdk)


def write_sources(design: Design, out: Path) -> list[Path]:
    """Only the files that need no layout."""
    workspace.check_ours(out)
    with stages.in_scratch(_at_caravels_clock(design)) as (_, block):
        texts = _text_files(design, _mount(design, block))
    with workspace.claim(out) as space:
        space.remove(*documents.FILES, *_RESULTS)
        block.core.describe_ports(out)
        return write_texts(texts, out)


def _at_caravels_clock(design: Design) -> Design:
    """Timing closes at the fastest clock, so that the chip works with any slower one."""
    with design.blamed():
        check_board_clock(design.settings.board_clock_mhz)
    return design.at_clock(harness.CLOCK_MHZ)


def _mount(design: Design, block: Block) -> Mounted:
    with design.blamed():
        return Mounted.on_board(block, design.settings.board_clock_mhz)


def _text_files(design: Design, peripheral: Mounted) -> dict[str, str]:
    return sources.source_files(design, peripheral) | project.wrapper_configuration(peripheral)


def _lay_out(space: Workspace, job: runs.Job, inner: Layout, outer: Layout, pdk: Pdk, engine: Engine) -> None:
    views = {
        f"openlane/{inner.top}/netlist.v": space.stage_folder("synthesis") / synthesis.NETLIST,
        f"openlane/{outer.top}/template.def": harness.TEMPLATE,
    }
    for layout in (inner, outer):
        views |= wrapper.views_of(layout) | {f"openlane/{layout.top}/constraints.sdc": layout.constraints}
        views[f"lef/{layout.top}.lef"] = macro.abstract(space, layout, pdk, engine)
        views[f"sdc/{layout.top}.sdc"] = layout.run / "final" / "sdc" / f"{layout.top}.sdc"
        views[f"signoff/{layout.top}/metrics.csv"] = layout.run / "final" / "metrics.csv"
        (timing,) = layout.run.glob("*-stapostpnr")
        for pattern in ("summary.rpt", "*/checks.rpt", "*/max.rpt", "*/min.rpt"):
            views |= {f"signoff/{layout.top}/{path.relative_to(timing)}": path for path in timing.glob(pattern)}
    copy_files(views, space.folder)
    write_text(space.folder / "openlane" / inner.top / "config.json", project.macro_configuration(job, inner))
