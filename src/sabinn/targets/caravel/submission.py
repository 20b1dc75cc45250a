"""From a design to a folder for ChipFoundry's `cf push`."""

from functools import partial
from pathlib import Path
from typing import Any

from sabinn.asic import chip
from sabinn.asic.flow import hardening, synthesis
from sabinn.asic.flow.engine import Engine
from sabinn.asic.flow.environment import Environment
from sabinn.asic.flow.layout import Layout
from sabinn.asic.pdk.assemble import Pdk
from sabinn.block import Block
from sabinn.design import MODEL_FILE, Design
from sabinn.pipeline import stages
from sabinn.pipeline.provenance import provenance
from sabinn.plumbing import workspace
from sabinn.plumbing.checks import Check
from sabinn.plumbing.files import copy_files, sha256, write_json, write_text, write_texts
from sabinn.plumbing.workspace import Workspace
from sabinn.report import documents
from sabinn.targets.caravel import golden, harness, macro, project, signoff, simulation, sources, verdict, wrapper
from sabinn.targets.caravel.mounting import Mounted, check_board_clock

_RESULTS = ("gds", "lef", "def", "spef", "sdc", "signoff", "verilog", "openlane", "lvs")
# sabinn's own work, and what `cf setup` and `cf precheck` put beside it.
_IGNORED = "/work/\n/dependencies/\n/precheck_results/\n"


def package(design: Design, out: Path, environment: Environment, caravel_root: Path | None = None) -> dict[str, Any]:
    workspace.check_ours(out)
    golden_layout, earlier, engine = golden.read_golden(caravel_root), project.earlier_record(out), environment.engine
    with stages.begin(_at_caravels_clock(design), out, environment, _RESULTS) as (space, pdk, choice):
        block, peripheral = choice.block, _mount(design, choice.block)
        write_texts(_text_files(design, peripheral) | {".gitignore": _IGNORED}, space.folder)
        own = [space.folder / sources.RTL / name for name in peripheral.sources]
        checks = _simulate(space) | stages.prove(space, block, own)
        job = macro.job(space.folder, peripheral, block.core.settle_cycles)
        inner = hardening.harden(space, job, pdk, engine)
        outer = wrapper.harden(space, peripheral, block.core.settle_cycles, inner, pdk, engine)
        _lay_out(space, job, inner, outer, pdk, engine)
        area = chip.measure(space, inner)
        signed, prechecked = signoff.sign_off(space, outer, inner, peripheral, golden.store(golden_layout, space))
        origin = provenance(design.model, space.folder / MODEL_FILE, outer, pdk, engine)
        report = verdict.compose(design, block, outer, area, checks | signed, prechecked["checks"], pdk, origin)
        record = project.project_record(earlier, design, peripheral, sha256(outer.view("gds")), prechecked["record"])
        write_json(space.folder / project.PROJECT_FILE, record)
        copy_files({documents.PICTURE: space.stage_folder("area") / chip.PICTURE}, space.folder)
        verdict.write_report(report, space.folder)
    return report


def write_sources(design: Design, out: Path) -> list[Path]:
    """Only the files that need no layout."""
    workspace.check_ours(out)
    with stages.in_scratch(_at_caravels_clock(design)) as (_, block):
        peripheral = _mount(design, block)
    with workspace.claim(out) as space:
        space.remove(*documents.FILES, *_RESULTS)
        return write_texts(_text_files(design, peripheral), out)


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


def _simulate(space: Workspace) -> dict[str, Check]:
    verilog = list(signoff.files_under(space, sources.RTL).values())
    work = partial(simulation.check_with_cocotb, space.folder / sources.TESTS, verilog)
    inputs = signoff.files_under(space, "verilog")
    return {"rtl_simulation": space.check("rtl_simulation", "Simulating the RTL", inputs, work)}


def _lay_out(space: Workspace, job: hardening.Job, inner: Layout, outer: Layout, pdk: Pdk, engine: Engine) -> None:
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
