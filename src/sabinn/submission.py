"""From a design to a folder for ChipFoundry's `cf push`."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from sabinn import network, rtl, workspace
from sabinn.asic import chip, hardening, selection
from sabinn.asic.environment import Environment
from sabinn.asic.layout import Layout
from sabinn.asic.signoff.metrics import slacks
from sabinn.caravel import classifier, golden, harness, macro, monitor, project, signoff, simulation, sources, wrapper
from sabinn.caravel.tables import Peripheral
from sabinn.checks import Check
from sabinn.design import MODEL_FILE, Design
from sabinn.errors import InputError
from sabinn.files import copy_files, read_json, sha256, write_json, write_text
from sabinn.product import candidates, product_of
from sabinn.provenance import provenance
from sabinn.report import content, documents, submission
from sabinn.workspace import Workspace

_RESULTS = ("gds", "lef", "def", "spef", "sdc", "signoff", "verilog", "openlane", "lvs", *documents.FILES)
# The wrapper has room to spare. Crowded cells and their hold buffers would keep the router busy for many minutes.
_UTILISATION = 0.35


def user_project(design: Design, space: Workspace) -> tuple[rtl.Core, Peripheral, dict[str, str]]:
    """The core, the peripheral around it, and every text file that needs no layout, by path."""
    timed = design.at_clock(harness.CLOCK_MHZ)
    core = selection.choose(timed, space, candidates(timed)).core
    peripheral = (monitor if design.settings.front_end else classifier).peripheral(core)
    return core, peripheral, sources.source_files(design, peripheral) | project.wrapper_configuration(peripheral)


def write_sources(design: Design, out: Path) -> list[Path]:
    """Only the files that need no layout."""
    workspace.check_ours(out)
    with tempfile.TemporaryDirectory() as folder:
        files = user_project(design, Workspace(Path(folder)))[2]
    with workspace.claim(out) as space:
        space.remove(*_RESULTS)
        for name, text in files.items():
            write_text(out / name, text)
    return [out / name for name in files]


def _earlier_project(out: Path) -> dict[str, Any]:
    path = out / project.PROJECT_FILE
    earlier = read_json(path) if path.exists() else {}
    if not isinstance(earlier, dict) or not isinstance(earlier.get("project", {}), dict):
        raise InputError(f"{path}: project: must be an object; mend or remove the file")
    return earlier


def _check_rtl(space: Workspace, design: Design, core: rtl.Core, peripheral: Peripheral) -> dict[str, Check]:
    verilog = signoff.files_under(space, sources.RTL)
    simulate = partial(simulation.check_with_cocotb, space.folder / sources.TESTS, list(verilog.values()))
    own = [space.folder / sources.RTL / name for name in peripheral.sources]
    prove = partial(product_of(design.at_clock(harness.CLOCK_MHZ), core).prove, own)
    return {
        "rtl_simulation": space.check(
            "rtl_simulation", "Simulating the RTL", signoff.files_under(space, "verilog"), simulate
        ),
        "equivalence": space.check("equivalence", "Proving the RTL", [space.folder / MODEL_FILE, own], prove),
    }


def _lay_out(space: Workspace, block: hardening.Block, inner: Layout, outer: Layout) -> None:
    views = {f"openlane/{block.top}/netlist.v": block.netlist, f"openlane/{outer.top}/template.def": harness.TEMPLATE}
    for layout in (inner, outer):
        views |= wrapper.views_of(layout) | {f"openlane/{layout.top}/constraints.sdc": layout.constraints}
        views[f"lef/{layout.top}.lef"] = space.stage_folder(f"abstract-{layout.top}") / macro.ABSTRACT
        views[f"sdc/{layout.top}.sdc"] = layout.run / "final" / "sdc" / f"{layout.top}.sdc"
        views[f"signoff/{layout.top}/metrics.csv"] = layout.run / "final" / "metrics.csv"
        (timing,) = layout.run.glob("*-stapostpnr")
        for pattern in ("summary.rpt", "*/checks.rpt", "*/max.rpt", "*/min.rpt"):
            views |= {f"signoff/{layout.top}/{path.relative_to(timing)}": path for path in timing.glob(pattern)}
    copy_files(views, space.folder)
    write_text(space.folder / "openlane" / block.top / "config.json", project.macro_configuration(block, inner))


def package(design: Design, out: Path, environment: Environment, caravel_root: Path | None = None) -> dict[str, Any]:
    workspace.check_ours(out)
    golden_layout, earlier, engine = golden.read_golden(caravel_root), _earlier_project(out), environment.engine
    candidates(design.at_clock(harness.CLOCK_MHZ))
    pdk = environment.prepare()
    with workspace.claim(out) as space:
        space.remove(*_RESULTS)
        core, peripheral, files = user_project(design, space)
        for name, text in (files | {MODEL_FILE: network.to_json(design.model), ".gitignore": "/work/\n"}).items():
            write_text(space.folder / name, text)
        checks = _check_rtl(space, design, core, peripheral)

        def abstract(layout: Layout) -> Path:
            name, work = f"abstract-{layout.top}", partial(macro.write_abstract, layout, pdk, engine)
            space.stage(name, f"Writing the abstract of {layout.top}", [layout.view("odb")], work)
            return space.stage_folder(name) / macro.ABSTRACT

        block = macro.synthesise(space, peripheral, core.settle_cycles)
        inner = hardening.harden(space, block, _UTILISATION, pdk, engine)
        outer = wrapper.harden(space, peripheral, core.settle_cycles, inner, abstract(inner), pdk, engine)
        abstract(outer)
        _lay_out(space, block, inner, outer)
        golden_gds = space.folder / "work" / golden.NAME if golden_layout else None
        if golden_gds and golden_layout:
            golden_gds.write_bytes(golden_layout)
        area = chip.measure(space, inner)
        own, prechecked = signoff.sign_off(space, outer, inner, peripheral, golden_gds)
        checks = {name: (checks | own)[name] for name in (*content.CHECKS, *own)}
        statuses = {name: check.status for name, check in checks.items()}
        blockers = submission.blockers(statuses, prechecked["checks"], pdk.timing.source)
        figures = content.area_figures(area)
        report = {
            "format": content.FORMAT,
            "design": design.name,
            "top": outer.top,
            "style": core.style,
            "timing_source": pdk.timing.source,
            "clock_mhz": harness.CLOCK_MHZ,
            "ready": not blockers,
            "blockers": blockers,
            "checks": statuses,
            "precheck": prechecked["checks"],
            "metrics": content.rounded({name: value for name, (value, _) in figures.items()}),
            "accuracy": dict(design.model.accuracy),
            "evidence": {name: check.evidence for name, check in checks.items()},
            "methods": {name: method for name, (_, method) in figures.items()},
            "timing": content.rounded({f"{kind}_slack_ns": slacks(outer.metrics, kind) for kind in ("setup", "hold")}),
            "provenance": provenance(design.model, space.folder / MODEL_FILE, outer, pdk, engine),
        }
        copy_files({documents.PICTURE: space.stage_folder("area") / chip.PICTURE}, space.folder)
        record = project.project_record(earlier, design, peripheral, sha256(outer.view("gds")), prechecked["record"])
        write_json(space.folder / project.PROJECT_FILE, record)
        submission.write_report(report, space.folder)
    return report
