"""Harden the src/ of a Tiny Tapeout repository with stock LibreLane, as its GitHub action does, and check the result.

The steps that need Magic, Netgen or a new Verilator are left out. Lint and design rules are checked afterwards.
"""

import json
import shutil
import sys
from pathlib import Path
from typing import Any

import click
import yaml
from stock_flow import classic_layout, run_classic

from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.toolchain import Toolchain
from sabinn.asic.pdk.cell_models import write_cell_models
from sabinn.asic.pdk.cells import PREFIX
from sabinn.asic.signoff import drc
from sabinn.targets.tinytapeout import cocotb_tests, rules
from sabinn.targets.tinytapeout.abstract import lef_from_gds
from sabinn.targets.tinytapeout.project_info import INFO
from sabinn.targets.tinytapeout.repository import SOURCES, TESTS
from sabinn.targets.tinytapeout.tiles import TILES
from sabinn.util import process, workspace
from sabinn.util.checks import Check
from sabinn.util.errors import ToolError
from sabinn.util.files import copy_files, write_text

# The options of LibreLane's Verilator.Lint step, except that a warning fails here.
_LINT_OPTIONS = ["--lint-only", "--Wall", "-Wno-DECLFILENAME", "-Wno-EOFNEWLINE", "+define+USE_POWER_PINS"]
# open_pdks excludes most minimum-drive cells, and some whole families, from synthesis. sabinn's assembled PDK does not.
_NOT_SYNTHESISED = (
    *("[aoixn]*_1", "df*_1", "e*df*", "einv*", "ebufn_1", "fah*", "ha_*", "maj3_*", "mux2i_*", "macro*"),
    *("clk*", "dly*", "dlclk*", "dlr*", "dlxb*", "s*", "decap*", "diode*", "fill*", "tap*"),
)
# The flow's state file that holds the cell area at each stage.
_AREA_STATES = {"synthesised": "*-yosys-synthesis/state_out.json", "routed, unfilled": "*-fillinsertion/state_in.json"}
_PRINTED_METRICS = {
    "hold buffers": "design__instance__count__hold_buffer",
    "setup slack, ns": "timing__setup__ws",
    "hold slack, ns": "timing__hold__ws",
}
_VIOLATION_METRICS = {
    "setup": "timing__setup_vio__count",
    "hold": "timing__hold_vio__count",
    "slew": "design__max_slew_violation__count",
    "capacitance": "design__max_cap_violation__count",
    "antenna": "antenna__violating__nets",
    "routing": "route__drc_errors",
    "connections": "design__critical_disconnected_pin__count",
    "power_grid": "design__power_grid_violation__count",
}


def action_settings(project: dict[str, Any]) -> dict[str, Any]:
    """Return the settings with which the GitHub action overrides src/config.json."""
    return {
        "DESIGN_NAME": project["top_module"],
        "VERILOG_FILES": [f"dir::../{SOURCES}/{name}" for name in project["source_files"]],
        "DIE_AREA": TILES[project["tiles"]].die,
        "FP_DEF_TEMPLATE": "dir::tile.def",
        "VDD_PIN": "VPWR",
        "GND_PIN": "VGND",
        "RT_MAX_LAYER": "met4",
    }


def lint(folder: Path, project: dict[str, Any]) -> Check:
    if reason := process.missing_tool("verilator"):
        return Check("not run", reason)
    command = ["verilator", *_LINT_OPTIONS, "--top-module", project["top_module"], *project["source_files"]]
    failed = process.run("Verilator", command, folder / "lint.log", cwd=folder / SOURCES, check=False)
    return Check.passed_if(not failed, "see lint.log" if failed else "no warning")


def harden(folder: Path, project: dict[str, Any], toolchain: Toolchain, *options: str) -> Check:
    """Run the stock flow in `folder`/flow, and return whether it finished."""
    settings = json.loads((folder / SOURCES / "config.json").read_bytes()) | action_settings(project)
    write_text(folder / "flow" / "tile.def", TILES[project["tiles"]].pin_template)
    # The antenna repair of the wheel's OpenROAD lacks this option. Without it the flow is only stricter.
    settings["GRT_ALLOW_CONGESTION"] = False
    if not toolchain.full_pdk:
        write_text(folder / "flow" / "no_synth.txt", "".join(f"{PREFIX}{cell}\n" for cell in _NOT_SYNTHESISED))
        settings = {"SYNTH_EXCLUDED_CELL_FILE": "dir::no_synth.txt", "CTS_ROOT_BUFFER": f"{PREFIX}clkbuf_16"} | settings
    try:
        run_classic(settings, folder / "flow", toolchain, *options)
    except ToolError as error:
        return Check("fail", " ".join(error.cause.split()))
    return Check("pass", f"at a clock period of {settings['CLOCK_PERIOD']:g} ns")


def print_areas(layout: Layout, tiles: str) -> None:
    for label, pattern in _AREA_STATES.items():
        for state in layout.run.glob(pattern):
            area = json.loads(state.read_bytes())["metrics"]["design__instance__area"]
            print(f"{label}, µm²: {area:.0f}, {area / TILES[tiles].free_um2:.0%} of {tiles}")


def sign_off(folder: Path, layout: Layout) -> dict[str, Check]:
    """Put the stock flow's layout into the copied repository in `folder`, and run the submission's checks on it."""
    top = layout.top
    gds = layout.view("gds")
    netlist = layout.view("pnl")
    copy_files({f"gds/{top}.gds": gds, f"gds/{top}.v": netlist, f"{TESTS}/gate_level_netlist.v": netlist}, folder)
    write_text(folder / "gds" / f"{top}.lef", lef_from_gds(gds, top))
    write_cell_models(netlist, folder / TESTS / "cells.v", powered=True)
    counts = {name: layout.metrics[metric] for name, metric in _VIOLATION_METRICS.items()}
    checks = {name: Check.passed_if(not count, f"{count} violations") for name, count in counts.items()}
    checks["drc"] = drc.check_drc(gds, top, folder / "drc")
    checks["cocotb_gates"] = cocotb_tests.check(folder, folder / "cocotb", gates=True)
    return checks | rules.check_rules(folder, top, checks["drc"], folder / "rules")


@click.command(help=__doc__)
@click.argument("repository", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--out", type=click.Path(path_type=Path), default="build/stock_tile")
@click.option("--tiles", type=click.Choice(list(TILES)), help="Override the size in info.yaml.")
@click.option("--synthesis-only", is_flag=True, help="Stop the flow after synthesis.")
@click.option("--timing-libs", type=click.Path(path_type=Path))
def main(repository: Path, out: Path, tiles: str | None, timing_libs: Path | None, *, synthesis_only: bool) -> None:
    info = yaml.safe_load((repository / INFO).read_bytes())
    project = info["project"]
    project["tiles"] = tiles or project["tiles"]
    with workspace.claim(out) as space:
        shutil.rmtree(space.folder / "tile", ignore_errors=True)
        folder = space.folder / "tile"
        for name in (*cocotb_tests.FOLDERS, "docs"):
            shutil.copytree(repository / name, folder / name)
        write_text(folder / INFO, yaml.safe_dump(info))
        checks = {"lint": lint(folder, project)}
        options = ["--to", "Yosys.Synthesis"] if synthesis_only else []
        checks["flow"] = harden(folder, project, Toolchain.find(timing_libs=timing_libs), *options)
        layout = classic_layout(project["top_module"], folder / "flow")
        print_areas(layout, project["tiles"])
        # The flow's checkers fail it only after it has written the layout.
        if layout.view("gds").exists():
            for label, metric in _PRINTED_METRICS.items():
                print(f"{label}: {layout.metrics[metric]:.5g}")
            checks |= sign_off(folder, layout)
    for name, check in checks.items():
        print(f"{name}: {check.status}: {check.evidence}")
    if any(check.status == "fail" for check in checks.values()):
        sys.exit(1)


if __name__ == "__main__":
    main()
