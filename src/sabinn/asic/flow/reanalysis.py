"""Extracts, times and streams out a stored DEF file again, so that `sabinn check` need trust no stored result."""

from pathlib import Path

from sabinn.asic.flow import runs
from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.runner import Flow
from sabinn.asic.pdk.assemble import PDK, Pdk
from sabinn.asic.pdk.cells import LIBRARY
from sabinn.util.files import copy_files, write_text
from sabinn.util.paths import shell_safe_path
from sabinn.util.templates import render
from sabinn.util.workspace import Workspace

_READ_DEF_TEMPLATE = Path(__file__).parent / "templates" / "read_def.tcl.j2"
_STEPS = ["OpenROAD.CheckAntennas", "OpenROAD.RCX", "Sabinn.STAPostPNR", "KLayout.StreamOut"]
_VIEW_SUFFIXES = {"def": "def", "odb": "odb", "nl": "nl.v", "pnl": "pnl.v"}


def analyse(workspace: Workspace, job: runs.FlowJob, routed_def: Path, pdk: Pdk, flow: Flow) -> Layout:
    """Return a layout whose views and metrics all derive from `routed_def`, under the constraints of `job`."""
    views = _views_from_def(workspace.stage_folder(f"open-{job.top}"), job, routed_def, pdk, flow)
    config = runs.flow_config(job, pdk, _STEPS, {"PRIMARY_GDSII_STREAMOUT_TOOL": "klayout"})
    return runs.run_flow(workspace, f"timing-{job.top}", f"Timing {job.top}", job, views, config, pdk, flow)


def _views_from_def(folder: Path, job: runs.FlowJob, routed_def: Path, pdk: Pdk, flow: Flow) -> dict[str, Path]:
    """Have OpenROAD write the database and the netlists of a DEF file to `folder`."""
    macro_lefs = {path.name: path for path in job.files.values() if path.suffix == ".lef"}
    copy_files(macro_lefs | {f"{job.top}.def": routed_def}, folder)
    library = shell_safe_path(pdk.root) / PDK / "libs.ref" / LIBRARY
    lef_files = [library / "techlef" / f"{LIBRARY}__nom.tlef", *sorted(library.glob("lef/*.lef")), *macro_lefs]
    script = folder / "open.tcl"
    write_text(script, render(_READ_DEF_TEMPLATE, top=job.top, lef_files=lef_files))
    flow.run_openroad(f"Reading {routed_def.name}", script, pdk, [])
    return {kind: folder / f"{job.top}.{suffix}" for kind, suffix in _VIEW_SUFFIXES.items()}
