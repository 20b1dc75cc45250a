"""Layout against netlist down to the transistors, by the flow's own Magic and Netgen steps."""

import re
import shutil
import subprocess
from importlib.resources import files
from pathlib import Path

from sabinn.asic.engine import RUN, Engine
from sabinn.asic.layout import Layout
from sabinn.asic.paths import plain
from sabinn.asic.pdk.assemble import Pdk
from sabinn.checks import Check
from sabinn.files import write_text
from sabinn.templates import render

TECHNOLOGY = Path(str(files("cf_precheck") / "be_checks" / "tech" / "sky130A"))
MAGIC_NEEDED = (8, 3, 411)
_TEMPLATES = Path(__file__).parents[1] / "templates"


def magic_version() -> tuple[int, ...] | None:
    if not shutil.which("magic"):
        return None
    output = subprocess.run(["magic", "--version"], capture_output=True, text=True, check=False).stdout
    return tuple(int(number) for number in re.findall(r"\d+", output)[:3])


def netgen() -> str | None:
    # Debian calls it netgen-lvs, since its `netgen` is a mesh generator.
    return shutil.which("netgen-lvs") or shutil.which("netgen")


def unavailable() -> str | None:
    if (magic_version() or ()) < MAGIC_NEEDED or not netgen():
        return f"needs Netgen, and Magic {'.'.join(map(str, MAGIC_NEEDED))} or newer"
    return None


def check_devices(layout: Layout, pdk: Pdk, engine: Engine, folder: Path, technology: Path | None = None) -> Check:
    folder = plain(folder)
    shutil.copyfile(technology or TECHNOLOGY / "sky130A.tech", folder / "sky130A.tech")
    shutil.copyfile(TECHNOLOGY / "sky130A_setup.tcl", folder / "netgen.tcl")
    write_text(folder / "magicrc", render(_TEMPLATES / "magicrc.j2", technology=folder / "sky130A.tech"))
    (folder / "bin").mkdir()
    (folder / "bin" / "netgen").symlink_to(str(netgen()))
    config = {
        "meta": {"version": 2, "flow": ["Magic.SpiceExtraction", "Netgen.LVS"]},
        "DESIGN_NAME": layout.top,
        "MAGIC_EXT_USE_GDS": True,
        "MAGICRC": "dir::magicrc",
        "MAGIC_TECH": "dir::sky130A.tech",
        "MAGIC_PDK_SETUP": "dir::magicrc",
        "NETGEN_SETUP": "dir::netgen.tcl",
    }
    views = {kind: layout.view(kind) for kind in ("gds", "def", "pnl")}
    engine.run_flow(config, views, pdk, folder)
    errors = Layout(layout.top, folder / RUN).metrics.get("design__lvs_error__count")
    if errors is None:
        return Check("fail", "device-level LVS gave no result")
    return Check.judge(errors == 0, f"device-level LVS by Magic and Netgen: {errors} errors")
