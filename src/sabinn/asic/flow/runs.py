"""Describes a block to lay out, and runs the flow on it as a cached, resumable stage of a workspace."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sabinn.asic.flow.floorplan import Outline
from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.runner import RUN_FOLDER, Flow, FlowStepError
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.pdk.cells import PREFIX, PROCESS_CORNERS
from sabinn.asic.tools import programs
from sabinn.util import progress
from sabinn.util.files import copy_files, write_text
from sabinn.util.paths import shell_safe_path
from sabinn.util.workspace import Workspace

# How each tool reports that the die is too full.
_DIE_TOO_FULL = (
    # OpenROAD's global placer
    "GPL-0301",
    "GPL-0302",
    "GPL-0305",
    "GPL-0307",
    # its detailed placer
    "DPL-0033",
    "DPL-0036",
    # its global router
    "GRT-0116",
    "GRT-0232",
    # its resizer
    "RSZ-0060",
    # sabinn's legaliser and router
    "do not fit on the die",
)


@dataclass(frozen=True)
class FlowJob:
    """A block to lay out: its Verilog, its timing constraints, and what its die must meet."""

    top: str
    sources: Sequence[Path]
    clock_port: str
    period_ns: float
    # The text of an SDC file.
    constraints: str
    # The number of port bits, which need space on the die's edges.
    pins: int = 0
    # With None, the utilisation is chosen from a trial placement.
    utilisation: float | None = None
    # Allowances for cells that the flow will add: a factor on the synthesised area, and a further area in µm².
    area_factor: float = 1
    extra_area_um2: float = 0
    # Limits in µm on the sides of the die.
    min_side_um: float = 0
    max_side_um: float = math.inf
    # These override the settings in flow/librelane.yaml.
    settings: Mapping[str, Any] = field(default_factory=dict)
    # Files that are copied into the run's folder under these names. A setting refers to one as "dir::<name>".
    files: Mapping[str, Path] = field(default_factory=dict)
    # Fixed dies, smallest first. If there are any, the first that holds the block is used, and no die is sized.
    outlines: Sequence[Outline] = ()


def flow_config(job: FlowJob, pdk: Pdk, steps: list[str], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the flow's configuration for running `steps`. The job's own settings override `settings`."""
    liberty_folder = shell_safe_path(pdk.liberty_folder)
    return {
        "meta": {"version": 2, "flow": steps},
        "DESIGN_NAME": job.top,
        "CLOCK_PORT": job.clock_port,
        "CLOCK_PERIOD": job.period_ns,
        "PNR_SDC_FILE": "dir::constraints.sdc",
        "SIGNOFF_SDC_FILE": "dir::constraints.sdc",
        "LIB": {f"*_{corner}": [str(liberty_folder / f"{PREFIX}{corner}.lib")] for corner in PROCESS_CORNERS},
        **settings,
        **job.settings,
    }


def run_flow(
    workspace: Workspace,
    stage: str,
    title: str,
    job: FlowJob,
    views: Mapping[str, Path],
    config: dict[str, Any],
    pdk: Pdk,
    flow: Flow,
    notes: Sequence[str] = (),
) -> Layout:
    """Run the flow from `views` as the workspace's stage `stage`, or reuse the run that is there.

    `notes` are shown to the user, unless the run is reused. Raises FlowStepError if a step fails. A failure because the
    die is too full is cached like a result, so that a rebuild does not repeat the attempt.
    """

    def work(folder: Path) -> dict[str, Any]:
        for note in notes:
            progress.console.print(note)
        write_text(folder / "constraints.sdc", job.constraints)
        copy_files(job.files, folder)
        try:
            flow.run_steps(config, views, pdk, folder)
        except FlowStepError as error:
            if not is_die_too_full(error):
                raise
            return {"failure": error.cause, "log": os.path.relpath(error.log or folder, folder)}
        return {}

    design_inputs = [config, views, job.constraints, job.files]
    tool_inputs = [pdk.identity, flow.versions(), programs.launcher_files(), flow.plugin_files]
    result = workspace.stage(stage, title, [*design_inputs, *tool_inputs], work, resumable=True)
    folder = workspace.stage_folder(stage)
    if "failure" in result:
        raise FlowStepError(result["failure"], folder / result["log"])
    return Layout(job.top, folder / RUN_FOLDER)


def is_die_too_full(error: FlowStepError) -> bool:
    """Return whether the step failed because the cells or the wires do not fit on the die."""
    return any(message in error.cause for message in _DIE_TOO_FULL)
