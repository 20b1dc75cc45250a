"""A routed DEF extracted, timed and streamed out again, so that no stored result need be trusted."""

from pathlib import Path

from sabinn.asic.flow import runs
from sabinn.asic.flow.engine import Engine
from sabinn.asic.flow.layout import Layout
from sabinn.asic.pdk.assemble import PDK, Pdk
from sabinn.asic.pdk.cells import LIBRARY
from sabinn.util.files import copy_files, write_text
from sabinn.util.paths import plain
from sabinn.util.templates import render
from sabinn.util.workspace import Workspace

_SCRIPT = Path(__file__).parent / "templates" / "open_def.tcl.j2"
_STEPS = ["OpenROAD.CheckAntennas", "OpenROAD.RCX", "Sabinn.STAPostPNR", "KLayout.StreamOut"]
_VIEWS = {"def": "def", "odb": "odb", "nl": "nl.v", "pnl": "pnl.v"}


def analyse(space: Workspace, job: runs.Job, routed: Path, pdk: Pdk, engine: Engine) -> Layout:
    folder, cells = space.stage_folder(f"open-{job.top}"), plain(pdk.root) / PDK / "libs.ref" / LIBRARY
    macros = {path.name: path for path in job.files.values() if path.suffix == ".lef"}
    copy_files(macros | {f"{job.top}.def": routed}, folder)
    abstracts = [cells / "techlef" / f"{LIBRARY}__nom.tlef", *sorted(cells.glob("lef/*.lef")), *macros]
    write_text(folder / "open.tcl", render(_SCRIPT, top=job.top, abstracts=abstracts))
    engine.run_openroad(f"Reading {routed.name}", folder / "open.tcl", pdk, [])
    views = {kind: folder / f"{job.top}.{suffix}" for kind, suffix in _VIEWS.items()}
    config = runs.flow_config(job, pdk, _STEPS, {"PRIMARY_GDSII_STREAMOUT_TOOL": "klayout"})
    return runs.run_flow(space, f"timing-{job.top}", f"Timing {job.top}", job, views, config, pdk, engine)
