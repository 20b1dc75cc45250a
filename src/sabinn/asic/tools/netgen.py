"""Netgen, and whether it and Magic are recent enough for the precheck's scripts."""

import re
import shutil
import subprocess
from pathlib import Path

from sabinn.asic.tools import old_magic

# Debian's. It can read neither the precheck's scripts nor a netlist with an unconnected pin.
_TOO_OLD = (1, 5, 133)


def program() -> str | None:
    # Debian calls it netgen-lvs, since its `netgen` is a mesh generator.
    return shutil.which("netgen-lvs") or shutil.which("netgen")


def _is_recent() -> bool:
    if not (path := program()):
        return False
    banner = subprocess.run([path, "-batch", "quit"], capture_output=True, text=True, check=False).stdout
    found = re.search(r"Netgen (\d+)\.(\d+)\.(\d+)", banner)
    return found is not None and tuple(map(int, found.groups())) > _TOO_OLD


def unavailable() -> str | None:
    """Why Magic and Netgen cannot compare a layout with its netlist here, if they cannot."""
    if shutil.which("magic") and not old_magic.is_installed() and _is_recent():
        return None
    magic_version, netgen_version = (".".join(map(str, numbers)) for numbers in (old_magic.NEEDED, _TOO_OLD))
    return f"needs Magic {magic_version} or newer, and a Netgen newer than {netgen_version}"


def write_link(folder: Path) -> None:
    """Put Netgen, if there is one, into `folder` under the name by which scripts call it."""
    if path := program():
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "netgen").symlink_to(path)
