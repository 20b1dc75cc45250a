"""Generates the configuration files that ChipFoundry's tools and the stock flows read in a submission."""

import json
from pathlib import Path
from typing import Any

import yaml

from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.runs import FlowJob
from sabinn.asic.tools import openlane2
from sabinn.design import Design
from sabinn.targets.caravel import harness, macro, pad_modes, wrapper
from sabinn.targets.caravel.peripheral import CaravelPeripheral
from sabinn.util import bundled
from sabinn.util.errors import InputError
from sabinn.util.files import read_json

PROJECT_FILE = ".cf/project.json"
_FLOORPLAN_KEYS = ("DIE_AREA", "CORE_AREA", "PDN_VPITCH", "PDN_VOFFSET", "PDN_VSPACING", "PL_TARGET_DENSITY_PCT")
_EMPTY_LVS_KEYS = (
    "EXTRACT_FLATGLOB",
    "EXTRACT_ABSTRACT",
    "LVS_FLATTEN",
    "LVS_NOFLATTEN",
    "LVS_IGNORE",
    "LVS_SPICE_FILES",
)


def json_text(content: Any) -> str:
    """Return the text of a configuration file."""
    return json.dumps(content, indent=2) + "\n"


def _classic_configuration(top: str, netlist: str, settings: dict[str, Any]) -> str:
    """Return config.json for the stock Classic flow, with the older names that OpenLane 2 and LibreLane both accept."""
    config = {
        "DESIGN_NAME": top,
        "VERILOG_FILES": [netlist],
        "SYNTH_ELABORATE_ONLY": True,
        "PNR_SDC_FILE": "dir::constraints.sdc",
        "SIGNOFF_SDC_FILE": "dir::constraints.sdc",
    }
    return json_text(openlane2.translate(config | settings)[0])


def wrapper_configuration(peripheral: CaravelPeripheral) -> dict[str, str]:
    """Return the wrapper's LVS and flow configurations, by path."""
    name = harness.WRAPPER
    lvs = {
        "STD_CELL_LIBRARY": "sky130_fd_sc_hd",
        "INCLUDE_CONFIGS": ["$LVS_ROOT/tech/$PDK/lvs_config.base.json"],
        "TOP_SOURCE": name,
        "TOP_LAYOUT": "$TOP_SOURCE",
        **{key: [""] for key in _EMPTY_LVS_KEYS},
        "LVS_VERILOG_FILES": [f"$UPRJ_ROOT/verilog/gl/{module}.v" for module in (harness.MACRO, name)],
        "LAYOUT_FILE": f"$UPRJ_ROOT/gds/{name}.gds",
    }
    root = "dir::../../"
    macros = wrapper.macro_settings(peripheral, root)
    macros["MACROS"][harness.MACRO]["pnl"] = [f"{root}verilog/gl/{harness.MACRO}.v"]
    sections = macro.flow_settings()
    settings = sections["both"] | sections["wrapper"] | sections["classic_wrapper"] | macros
    return {
        f"lvs/{name}/lvs_config.json": json_text(lvs),
        f"openlane/{name}/config.json": _classic_configuration(name, f"{root}verilog/rtl/{name}.v", settings),
    }


def macro_configuration(job: FlowJob, layout: Layout) -> str:
    """Return the config.json with which the stock flow hardens the macro on the same floorplan.

    It starts from the synthesised netlist, since the constraints use that netlist's names.
    """
    base = yaml.safe_load((bundled.FLOW / "librelane.yaml").read_text())["settings"]
    used = json.loads((layout.run.parents[1] / "settings.json").read_text())
    floorplan = {key: used[key] for key in _FLOORPLAN_KEYS}
    return _classic_configuration(job.top, "dir::netlist.v", base | floorplan | dict(job.settings))


def read_project_record(out: Path) -> dict[str, Any]:
    """Return the content of the .cf/project.json in `out`, or an empty dictionary if there is none."""
    path = out / PROJECT_FILE
    record = read_json(path) if path.exists() else {}
    if not isinstance(record, dict) or not isinstance(record.get("project", {}), dict):
        raise InputError(f"{path}: project: must be an object; fix or remove the file")
    return record


def project_record(
    earlier: dict[str, Any], design: Design, peripheral: CaravelPeripheral, gds_hash: str, precheck: dict[str, Any]
) -> dict[str, Any]:
    """Return the new content of .cf/project.json. It keeps what `cf` stored, and its version counts the layouts."""
    defaults = {"name": design.folder_name, "user": "", "submission_state": "Draft"}
    project = defaults | earlier.get("project", {})
    if project.get("user_project_wrapper_hash") != gds_hash:
        version = str(project.get("version", ""))
        project["version"] = str(int(version) + 1) if version.isdigit() else "1"
    configurable = range(harness.FIRST_CONFIGURABLE_GPIO, harness.GPIO_COUNT)
    project["type"] = "digital"
    project["user_project_wrapper_hash"] = gds_hash
    project["gpio_config"] = {str(gpio): pad_modes.literal(peripheral.mode(gpio)) for gpio in configurable}
    return earlier | {"project": project, "precheck": precheck}
