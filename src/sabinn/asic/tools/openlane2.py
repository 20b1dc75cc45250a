"""OpenLane 2: an environment of its own, and LibreLane's settings under their older names."""

import hashlib
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sabinn.asic.tools import cache
from sabinn.util import bundled, process
from sabinn.util.errors import InputError

_REQUIREMENTS = bundled.FLOW / "openlane2-requirements.txt"
_OLDER_NAMES = {
    "IO_PIN_H_LENGTH": "FP_IO_HLENGTH",
    "IO_PIN_V_LENGTH": "FP_IO_VLENGTH",
    "IO_PIN_MIN_DISTANCE": "FP_IO_MIN_DISTANCE",
    "PL_TIMING_DRIVEN": "PL_TIME_DRIVEN",
    "FILL_CELLS": "FILL_CELL",
    "DECAP_CELLS": "DECAP_CELL",
}
# Its other settings of the power grid begin with FP_.
_UNCHANGED = (
    "PDN_CONNECT_MACROS_TO_GRID",
    "PDN_ENABLE_GLOBAL_CONNECTIONS",
    "PDN_MACRO_CONNECTIONS",
    "PDN_OBSTRUCTIONS",
)
# It gives no say in these.
_UNKNOWN = ("DRT_ANTENNA_REPAIR_ITERS", "KLAYOUT_CONFLICT_RESOLUTION", "CTS_APPLY_NDR")


def entry_name() -> str:
    # The environment links to this Python, so another one needs another environment.
    identity = f"{sys.base_prefix} {sys.version} {_REQUIREMENTS.read_text()}"
    return f"openlane2-{hashlib.sha256(identity.encode()).hexdigest()[:12]}"


def version() -> str:
    return str(re.findall(r"(?m)^openlane==(\S+)", _REQUIREMENTS.read_text())[0])


def python() -> Path:
    # Its `libparse` has no wheel for a later Python, and does not build from its source archive.
    if sys.version_info >= (3, 13):
        raise InputError("--engine openlane2: needs Python 3.11 or 3.12; install sabinn there, or omit --engine")

    def install(folder: Path) -> None:
        log = cache.log("openlane2")
        process.run("Making OpenLane 2's environment", [sys.executable, "-m", "venv", "--without-pip", folder], log)
        pip = [sys.executable, "-m", "pip", "--python", str(folder / "bin" / "python")]
        process.run("Installing OpenLane 2", [*pip, "install", "-r", _REQUIREMENTS], log)

    return cache.entry(entry_name(), "Installing OpenLane 2", install) / "bin" / "python"


def _older_name(name: str) -> str:
    return f"FP_{name}" if name.startswith("PDN_") and name not in _UNCHANGED else _OLDER_NAMES.get(name, name)


def translate(config: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """The configuration for OpenLane 2, and environment variables for what its scripts read but it cannot set."""
    older = {_older_name(name): value for name, value in config.items()}
    for name in _UNKNOWN:
        older.pop(name, None)
    layers = older.pop("LAYERS_RC", {}).get("*", {})
    wires = ",".join(f"{name} {rc['cap']} {rc['res']}" for name, rc in layers.items())
    return older, {"LAYERS_RC": wires} if wires else {}
