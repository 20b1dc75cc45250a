"""One run of the engine on a job, as a stage of a workspace."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sabinn.asic.flow import engine
from sabinn.asic.flow.floorplan import Outline
from sabinn.asic.flow.layout import Layout
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.pdk.cells import PREFIX, PROCESS_CORNERS
from sabinn.asic.tools import programs
from sabinn.util import progress
from sabinn.util.files import copy_files, write_text
from sabinn.util.paths import plain
from sabinn.util.workspace import Workspace

# How the placers, the repair steps and the routers say that the die is too full.
_NO_ROOM = (
    *("GPL-0301", "GPL-0302", "GPL-0305", "GPL-0307", "DPL-0033", "DPL-0036", "GRT-0116", "GRT-0232", "RSZ-0060"),
    "do not fit on the die",
)


@dataclass(frozen=True)
class Job:
    """Verilog and its constraints. `settings` add to those of flow/librelane.yaml, and may name the `files`.

    The die has room for `growth` times the cells and `added_area` µm² more, at `utilisation`. Its sides lie
    between `least_side` and `most_side`. With `outlines`, which come smallest first, it is instead the first of them
    that holds the block.
    """

    top: str
    sources: Sequence[Path]
    clock_port: str
    period_ns: float
    constraints: str
    pins: int = 0
    utilisation: float | None = None
    growth: float = 1
    added_area: float = 0
    least_side: float = 0
    most_side: float = math.inf
    settings: Mapping[str, Any] = field(default_factory=dict)
    files: Mapping[str, Path] = field(default_factory=dict)
    outlines: Sequence[Outline] = ()


def flow_config(job: Job, pdk: Pdk, steps: list[str], settings: Mapping[str, Any]) -> dict[str, Any]:
    liberty = plain(pdk.liberty_folder)
    return {
        "meta": {"version": 2, "flow": steps},
        "DESIGN_NAME": job.top,
        "CLOCK_PORT": job.clock_port,
        "CLOCK_PERIOD": job.period_ns,
        "PNR_SDC_FILE": "dir::constraints.sdc",
        "SIGNOFF_SDC_FILE": "dir::constraints.sdc",
        "LIB": {f"*_{corner}": [str(liberty / f"{PREFIX}{corner}.lib")] for corner in PROCESS_CORNERS},
        **settings,
        **job.settings,
    }


def run_flow(
    workspace: Workspace,
    stage: str,
    title: str,
    job: Job,
    views: Mapping[str, Path],
    config: dict[str, Any],
    pdk: Pdk,
    tool: engine.Engine,
    notes: Sequence[str] = (),
) -> Layout:
    """One run of the flow, as a stage. Raises StepError; a lack of room is remembered, and not tried again.

    The `notes` are for the user, if the run is not reused.
    """

    def work(folder: Path) -> dict[str, Any]:
        for note in notes:
            progress.console.print(note)
        write_text(folder / "constraints.sdc", job.constraints)
        copy_files(job.files, folder)
        try:
            tool.run_flow(config, views, pdk, folder)
        except engine.StepError as error:
            if not lacks_room(error):
                raise
            return {"failure": error.cause, "log": os.path.relpath(error.log or folder, folder)}
        return {}

    inputs = [
        config,
        views,
        job.constraints,
        job.files,
        pdk.identity,
        tool.versions(),
        programs.launcher_files(),
        tool.plugin,
    ]
    if failed := workspace.stage(stage, title, inputs, work, resumable=True):
        raise engine.StepError(failed["failure"], workspace.stage_folder(stage) / failed["log"])
    return Layout(job.top, workspace.stage_folder(stage) / engine.RUN)


def lacks_room(error: engine.StepError) -> bool:
    return any(code in error.cause for code in _NO_ROOM)
