"""Finds Netgen, and tells whether it and Magic are recent enough for the LVS scripts of Caravel's precheck."""

import re
import shutil
import subprocess
from pathlib import Path

from sabinn.asic.tools import old_magic

# This is Debian's version. It can read neither the precheck's scripts nor a netlist with an unconnected pin.
_LAST_UNUSABLE_VERSION = (1, 5, 133)


def program() -> str | None:
    """Return Netgen's path, or None if it is not installed."""
    # Debian calls it netgen-lvs, because its `netgen` is a mesh generator.
    return shutil.which("netgen-lvs") or shutil.which("netgen")


def why_unavailable() -> str | None:
    """Return why Magic and Netgen cannot run LVS on this machine, or None if they can."""
    has_recent_magic = shutil.which("magic") and not old_magic.is_installed()
    if has_recent_magic and _is_recent():
        return None
    magic_version = _dotted(old_magic.REQUIRED_VERSION)
    return f"needs Magic {magic_version} or newer, and a Netgen newer than {_dotted(_LAST_UNUSABLE_VERSION)}"


def write_link(folder: Path) -> None:
    """Link Netgen, if it is installed, into `folder` as `netgen`, the name by which scripts call it."""
    if path := program():
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "netgen").symlink_to(path)


def _is_recent() -> bool:
    path = program()
    if not path:
        return False
    banner = subprocess.run([path, "-batch", "quit"], capture_output=True, text=True, check=False).stdout
    version = re.search(r"Netgen (\d+)\.(\d+)\.(\d+)", banner)
    return version is not None and tuple(map(int, version.groups())) > _LAST_UNUSABLE_VERSION


def _dotted(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))
