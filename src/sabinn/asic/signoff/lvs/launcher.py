"""This module runs LVS in a child process, because KLayout holds the GIL while it extracts."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path

from sabinn.asic.pdk.cells import LIBRARY
from sabinn.asic.pdk.views import cell_views
from sabinn.util import process
from sabinn.util.checks import Check

_MAX_MESSAGE_LENGTH = 200


def check_lvs(gds: Path, top: str, powered: Sequence[Path], folder: Path) -> Check:
    """Compare the cell `top` of a GDS file with the powered Verilog netlists: the macros' first, and then its own.

    Logs are written to `folder`. An unreadable input, or a crash of the child process, fails the check.
    """
    cell_spice = cell_views() / "spice" / f"{LIBRARY}.spice"
    result = folder / "lvs.json"
    log = folder / "lvs.log"
    result.unlink(missing_ok=True)
    command: list[str | Path] = [sys.executable, "-P", "-m", str(__package__), result, gds, top, cell_spice, *powered]
    status = process.run("LVS", command, log, env={"OPENBLAS_NUM_THREADS": "1"}, check=False)
    if status:
        _, _, last_line = log.read_text(encoding="utf-8").strip().rpartition("\n")
        message = last_line[:_MAX_MESSAGE_LENGTH] or "no message"
        return Check("fail", f"the comparison of {gds.name} ended with status {status}: {message}")
    return Check(**json.loads(result.read_text(encoding="utf-8")))
