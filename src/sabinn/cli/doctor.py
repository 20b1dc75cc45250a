"""What a build would use on this machine, and what is missing. It fetches and changes nothing."""

import importlib.util
import os
import shutil
from importlib.metadata import version

from sabinn.asic.flow.environment import Environment
from sabinn.asic.pdk import views
from sabinn.asic.pdk.full import pdk_root_fault
from sabinn.asic.pdk.timing import ESTIMATED_NOTE
from sabinn.asic.tools import cache, netgen, openlane2, wheels
from sabinn.util import process

Row = tuple[str, str, str]
_PROGRAMS = {
    "c++": "sabinn's own placer and router; OpenROAD's take several times as long, on a larger die",
    "iverilog": "the three simulations, and power",
    "klayout": "drc and the Caravel precheck",
    "magic": "the precheck's xor",
    "ruby": "the precheck's xor",
    "gawk": "pad_modes",
}


def _cached(what: str, entry: str) -> Row:
    if cache.holds(entry):
        return what, "ready", str(cache.root() / entry)
    return what, "to fetch", "on first use, or now with `sabinn setup`"


def unused_pdk_root(environment: Environment) -> str | None:
    fault = pdk_root_fault(environment.engine.name)
    if os.environ.get("PDK_ROOT") and not (fault or environment.full_pdk):
        return "PDK_ROOT is set but was not used: --timing-libs and SABINN_TIMING_LIBS come first; drop them to use it"
    return fault


def findings(environment: Environment) -> list[Row]:
    """Rows of subject, state and detail."""
    engine, timing = environment.engine, environment.timing
    rows = [("librelane", "ready", version("librelane"))]
    if engine.name == "openlane2":
        rows = [_cached(f"openlane {openlane2.version()}", openlane2.entry_name())]
    if obstacle := engine.obstacle():
        rows.append(("OpenROAD", "missing", obstacle))
    elif engine.tools == "wheels":
        rows.append(_cached("OpenROAD", wheels.OPENROAD.label))
    else:
        rows.append(("OpenROAD", "ready", engine.versions()["openroad"]))
    rows += [("Yosys", "ready", f"pyosys {version('pyosys')}"), _cached("sky130 cells", views.ENTRY)]
    rows.append(("cache", "read-only" if cache.obstacle() else "ready", str(cache.root())))
    rows.append(("PDK", "ready", str(environment.full_pdk or "assembled from the wheels")))
    folder = next(iter(timing.liberty.values())).parent
    rows.append(("timing", timing.source, str(folder) if timing.source == "foundry" else ESTIMATED_NOTE))
    for program, purpose in _PROGRAMS.items():
        reason = process.missing_tool(program)
        rows.append(
            (program, "missing", f"for {purpose}: {reason}")
            if reason
            else (program, "ready", str(shutil.which(program)))
        )
    reason = netgen.unavailable()
    rows.append(("the precheck's lvs", *(("optional", reason) if reason else ("ready", "Magic and Netgen"))))
    if importlib.util.find_spec("tensorflow"):
        return [*rows, ("TensorFlow", "ready", "for training")]
    return [*rows, ("TensorFlow", "optional", "for training: install sabinn with its `train` extra")]
