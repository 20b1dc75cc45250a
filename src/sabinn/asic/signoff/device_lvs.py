"""Layout against netlist down to the transistors, by the flow's own Magic and Netgen steps."""

import re
import shutil
import subprocess
from pathlib import Path

from sabinn.asic.flow.engine import RUN, Engine
from sabinn.asic.flow.layout import Layout
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.tools import old_magic
from sabinn.asic.tools.paths import plain
from sabinn.plumbing.checks import Check

# Debian's. It can read neither the flows' scripts nor a netlist with an unconnected pin.
_OLD_NETGEN = (1, 5, 133)


def netgen() -> str | None:
    # Debian calls it netgen-lvs, since its `netgen` is a mesh generator.
    return shutil.which("netgen-lvs") or shutil.which("netgen")


def _netgen_is_recent() -> bool:
    if not (program := netgen()):
        return False
    banner = subprocess.run([program, "-batch", "quit"], capture_output=True, text=True, check=False).stdout
    found = re.search(r"Netgen (\d+)\.(\d+)\.(\d+)", banner)
    return found is not None and tuple(map(int, found.groups())) > _OLD_NETGEN


def unavailable() -> str | None:
    if shutil.which("magic") and not old_magic.is_installed() and _netgen_is_recent():
        return None
    magic_version, netgen_version = (".".join(map(str, numbers)) for numbers in (old_magic.NEEDED, _OLD_NETGEN))
    return f"needs Magic {magic_version} or newer, and a Netgen newer than {netgen_version}"


def link_netgen(folder: Path) -> None:
    """Put Netgen into `folder`/bin, under the name by which scripts call it."""
    (folder / "bin").mkdir()
    (folder / "bin" / "netgen").symlink_to(str(netgen()))


def check_devices(layout: Layout, pdk: Pdk, engine: Engine, folder: Path) -> Check:
    folder = plain(folder)
    link_netgen(folder)
    config = {
        "meta": {"version": 2, "flow": ["Magic.SpiceExtraction", "Netgen.LVS"]},
        "DESIGN_NAME": layout.top,
        "MAGIC_EXT_USE_GDS": True,
    }
    views = {kind: layout.view(kind) for kind in ("gds", "def", "pnl")}
    engine.run_flow(config, views, pdk, folder)
    errors = Layout(layout.top, folder / RUN).metrics.get("design__lvs_error__count")
    if errors is None:
        return Check("fail", "device-level LVS gave no result")
    return Check.judge(errors == 0, f"device-level LVS by Magic and Netgen: {errors} errors")
