"""The files by which ChipFoundry's tools know a submission."""

import json
from pathlib import Path
from typing import Any

import yaml

from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.runs import Job
from sabinn.asic.tools import openlane2
from sabinn.design import Design
from sabinn.targets.caravel import harness, macro, mounting, pad_modes, wrapper
from sabinn.targets.caravel.mounting import Mounted
from sabinn.util import bundled
from sabinn.util.errors import InputError
from sabinn.util.files import read_json

PROJECT_FILE = ".cf/project.json"
_FLOORPLAN = ("DIE_AREA", "CORE_AREA", "PDN_VPITCH", "PDN_VOFFSET", "PDN_VSPACING", "PL_TARGET_DENSITY_PCT")


def _json(content: Any) -> str:
    return json.dumps(content, indent=2) + "\n"


def _classic(top: str, netlist: str, settings: dict[str, Any]) -> str:
    """For the stock Classic flow, under the older names, which OpenLane 2 and every LibreLane accept."""
    config = {"DESIGN_NAME": top, "VERILOG_FILES": [netlist], "SYNTH_ELABORATE_ONLY": True}
    config |= dict.fromkeys(("PNR_SDC_FILE", "SIGNOFF_SDC_FILE"), "dir::constraints.sdc")
    return _json(openlane2.translate(config | settings)[0])


def wrapper_configuration(peripheral: Mounted) -> dict[str, str]:
    """The wrapper's flow and LVS configurations, by path."""
    settings, name = macro.flow_settings(), harness.WRAPPER
    macros = wrapper.macro_settings(peripheral, "dir::../../")
    macros["MACROS"][harness.MACRO]["pnl"] = [f"dir::../../verilog/gl/{harness.MACRO}.v"]
    lvs = {
        "STD_CELL_LIBRARY": "sky130_fd_sc_hd",
        "INCLUDE_CONFIGS": ["$LVS_ROOT/tech/$PDK/lvs_config.base.json"],
        "TOP_SOURCE": name,
        "TOP_LAYOUT": "$TOP_SOURCE",
        **{key: [""] for key in ("EXTRACT_FLATGLOB", "EXTRACT_ABSTRACT", "LVS_FLATTEN", "LVS_NOFLATTEN", "LVS_IGNORE")},
        "LVS_SPICE_FILES": [""],
        "LVS_VERILOG_FILES": [f"$UPRJ_ROOT/verilog/gl/{module}.v" for module in (harness.MACRO, name)],
        "LAYOUT_FILE": f"$UPRJ_ROOT/gds/{name}.gds",
    }
    wrapper_settings = settings["both"] | settings["wrapper"] | settings["classic_wrapper"] | macros
    return {
        f"lvs/{name}/lvs_config.json": _json(lvs),
        f"openlane/{name}/config.json": _classic(name, f"dir::../../verilog/rtl/{name}.v", wrapper_settings),
    }


def macro_configuration(job: Job, layout: Layout) -> str:
    """The settings that made the macro. They start from the synthesised netlist, whose names the constraints use."""
    used = json.loads((layout.run.parents[1] / "settings.json").read_text())
    base = yaml.safe_load((bundled.FLOW / "librelane.yaml").read_text())["settings"]
    return _classic(job.top, "dir::netlist.v", base | {key: used[key] for key in _FLOORPLAN} | dict(job.settings))


def earlier_record(out: Path) -> dict[str, Any]:
    path = out / PROJECT_FILE
    earlier = read_json(path) if path.exists() else {}
    if not isinstance(earlier, dict) or not isinstance(earlier.get("project", {}), dict):
        raise InputError(f"{path}: project: must be an object; mend or remove the file")
    return earlier


def project_record(
    earlier: dict[str, Any], design: Design, peripheral: Mounted, gds_hash: str, precheck: dict[str, Any]
) -> dict[str, Any]:
    """.cf/project.json. What `cf` stored there stays; the version counts the layouts."""
    project = {"name": design.folder_name, "user": "", "submission_state": "Draft"} | earlier.get("project", {})
    if project.get("user_project_wrapper_hash") != gds_hash:
        version = str(project.get("version", ""))
        project["version"] = str(int(version) + 1 if version.isdigit() else 1)
    configurable = range(mounting.FIRST_CONFIGURABLE_GPIO, mounting.GPIO_COUNT)
    project |= {"type": "digital", "user_project_wrapper_hash": gds_hash}
    project["gpio_config"] = {str(gpio): pad_modes.literal(peripheral.mode(gpio)) for gpio in configurable}
    return earlier | {"project": project, "precheck": precheck}
