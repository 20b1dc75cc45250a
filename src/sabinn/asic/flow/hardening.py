"""From Verilog to a routed layout, on a die that grows until the layout is clean."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from sabinn.asic.flow import engine, metrics, synthesis
from sabinn.asic.flow.floorplan import floorplan
from sabinn.asic.flow.layout import Layout
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.pdk.cells import PREFIX, PROCESS_CORNERS
from sabinn.asic.tools import programs
from sabinn.asic.tools.paths import plain
from sabinn.plumbing import bundled
from sabinn.plumbing.files import copy_files, write_text
from sabinn.plumbing.workspace import Workspace

# Each try gives the router more room and the repair steps a wider margin on slew, in percent.
_TRIES = ((0.8, 20), (0.7, 25), (0.58, 30), (0.42, 50))
# In µm, in a last try after a broken antenna rule. OpenLane 2 repairs none after detailed routing.
_LONGEST_WIRE_WITHOUT_DIODE = 50
# With more registers or more µm² of cells than this, the router spends many minutes on the two densest dies.
_REGISTERS_ON_A_DENSE_DIE, _AREA_ON_A_DENSE_DIE = 64, 4000
# So few registers hang on the clock gate directly, unless that fails. A tree would burn power in every idle cycle.
_REGISTERS_WITHOUT_TREE, _AREA_WITHOUT_TREE = 10, 12_000
# Clock buffers and hold buffers, in µm².
_TREE_AREA_PER_REGISTER = 8
# How OpenROAD's placers, repair steps and global router say that the die is too full.
_NO_ROOM = ("GPL-0301", "GPL-0302", "GPL-0305", "GPL-0307", "DPL-0033", "DPL-0036", "GRT-0116", "GRT-0232", "RSZ-0060")


@dataclass(frozen=True)
class Job:
    """Verilog and its constraints. `settings` add to those of flow/librelane.yaml, and may name the `files`.

    The die has room for `growth` times the synthesised cells and `added_area` µm² more, at `utilisation`.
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
    settings: Mapping[str, Any] = field(default_factory=dict)
    files: Mapping[str, Path] = field(default_factory=dict)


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
) -> Layout:
    """One run of the flow, as a stage. Raises StepError; a lack of room is remembered, and not tried again."""

    def work(folder: Path) -> dict[str, Any]:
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


def harden(workspace: Workspace, job: Job, pdk: Pdk, tool: engine.Engine) -> Layout:
    """Synthesise, place and route. With no utilisation given, a die that proves too full is followed by a larger."""
    netlist, mapped = synthesis.stage(workspace, job.top, job.sources)
    cell_area, registers = job.growth * mapped["area_um2"] + job.added_area, mapped["registers"]
    flow = yaml.safe_load((bundled.FLOW / "librelane.yaml").read_text())
    tree = registers > _REGISTERS_WITHOUT_TREE or cell_area > _AREA_WITHOUT_TREE
    large = registers > _REGISTERS_ON_A_DENSE_DIE or cell_area > _AREA_ON_A_DENSE_DIE
    tries = [(job.utilisation, _TRIES[0][1])] * 2 if job.utilisation else _TRIES[2 * large :]
    antennas_broken = False
    stages = ["flow", *(f"flow-{number}" for number in range(2, len(_TRIES) + 1))]
    for number, (share, slew_margin) in enumerate(tries):
        area = cell_area + tree * _TREE_AREA_PER_REGISTER * registers
        settings = flow["settings"] | floorplan(area, job.pins, share, job.least_side)
        needless = {"Sabinn.ClockTree": not tree, "Odb.DiodesOnPorts": "DIODE_ON_PORTS" not in job.settings}
        needless["Odb.HeuristicDiodeInsertion"] = not antennas_broken or number < len(tries) - 1
        steps = [step for step in flow["steps"] if not needless.get(step)]
        margins = dict.fromkeys(("DESIGN_REPAIR_MAX_SLEW_PCT", "GRT_DESIGN_REPAIR_MAX_SLEW_PCT"), slew_margin)
        if not needless["Odb.HeuristicDiodeInsertion"]:
            settings["HEURISTIC_ANTENNA_THRESHOLD"] = _LONGEST_WIRE_WITHOUT_DIODE
        config = flow_config(job, pdk, steps, settings | margins)
        title = f"Placing and routing at {share:.0%} utilisation"
        try:
            layout = run_flow(workspace, stages[number], title, job, {"nl": netlist}, config, pdk, tool)
        except engine.StepError as error:
            if number == len(tries) - 1 or job.utilisation or not lacks_room(error):
                raise
            continue
        antennas_broken = metrics.check_antenna(layout).status == "fail"
        if metrics.room_suffices(layout) or (job.utilisation and not antennas_broken):
            break
        tree = True
    workspace.remove(*(f"work/{stage}" for stage in stages[number + 1 :]))
    return layout
