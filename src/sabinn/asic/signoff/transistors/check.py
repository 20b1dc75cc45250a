"""The comparison runs in a process of its own, because KLayout holds Python's lock while it works."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path

from sabinn.asic.pdk.cells import LIBRARY
from sabinn.asic.pdk.views import cell_views
from sabinn.util import process
from sabinn.util.checks import Check


def check_lvs(gds: Path, top: str, powered: Sequence[Path], folder: Path) -> Check:
    """`powered` are the powered Verilog netlists of the macros, and then of `top`. Logs go into `folder`."""
    spice, verdict, log = cell_views() / "spice" / f"{LIBRARY}.spice", folder / "lvs.json", folder / "lvs.log"
    verdict.unlink(missing_ok=True)
    command: list[str | Path] = [sys.executable, "-P", "-m", str(__package__), verdict, gds, top, spice, *powered]
    if status := process.run("LVS", command, log, env={"OPENBLAS_NUM_THREADS": "1"}, check=False):
        last_words = log.read_text(encoding="utf-8").strip().rpartition("\n")[2][:200]
        return Check("fail", f"the comparison of {gds.name} ended with status {status}: {last_words or 'no message'}")
    return Check(**json.loads(verdict.read_text(encoding="utf-8")))
