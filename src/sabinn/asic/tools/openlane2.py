"""Installs OpenLane 2 in a virtual environment of its own, and translates LibreLane's settings for it."""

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
# All other PDN_* settings are called FP_PDN_* in OpenLane 2.
_UNCHANGED_PDN_NAMES = (
    "PDN_CONNECT_MACROS_TO_GRID",
    "PDN_ENABLE_GLOBAL_CONNECTIONS",
    "PDN_MACRO_CONNECTIONS",
    "PDN_OBSTRUCTIONS",
)
# OpenLane 2 has no such settings.
_UNSUPPORTED = ("DRT_ANTENNA_REPAIR_ITERS", "KLAYOUT_CONFLICT_RESOLUTION", "CTS_APPLY_NDR")


def entry_name() -> str:
    """Return the name of the environment in the tool cache."""
    # A virtual environment links to its Python, so each Python needs its own.
    identity = f"{sys.base_prefix} {sys.version} {_REQUIREMENTS.read_text()}"
    return f"openlane2-{hashlib.sha256(identity.encode()).hexdigest()[:12]}"


def version() -> str:
    """Return the pinned version of OpenLane 2."""
    return str(re.findall(r"(?m)^openlane==(\S+)", _REQUIREMENTS.read_text())[0])


def python() -> Path:
    """Return the environment's interpreter, installing it first if necessary. Raises InputError on Python 3.13."""
    # Its `libparse` has no wheel for a later Python, and does not build from its source archive.
    if sys.version_info >= (3, 13):
        raise InputError("--engine openlane2: needs Python 3.11 or 3.12; install sabinn there, or omit --engine")
    return cache.entry(entry_name(), "Installing OpenLane 2", _install) / "bin" / "python"


def translate(config: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """Return a LibreLane configuration under OpenLane 2's names, and environment variables to go with it.

    The variables hold what OpenLane 2's scripts read but its configuration cannot set.
    """
    translated = {_older_name(name): value for name, value in config.items() if name not in _UNSUPPORTED}
    layers = translated.pop("LAYERS_RC", {}).get("*", {})
    variables = {}
    if layers:
        variables["LAYERS_RC"] = ",".join(f"{layer} {rc['cap']} {rc['res']}" for layer, rc in layers.items())
    return translated, variables


def _older_name(name: str) -> str:
    if name.startswith("PDN_") and name not in _UNCHANGED_PDN_NAMES:
        return f"FP_{name}"
    return _OLDER_NAMES.get(name, name)


def _install(folder: Path) -> None:
    log = cache.log_file("openlane2")
    process.run("Making OpenLane 2's environment", [sys.executable, "-m", "venv", "--without-pip", folder], log)
    pip = [sys.executable, "-m", "pip", "--python", str(folder / "bin" / "python")]
    process.run("Installing OpenLane 2", [*pip, "install", "-r", _REQUIREMENTS], log)
