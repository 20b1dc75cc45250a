"""Finds what a build would use on this machine, and what is missing. It fetches and changes nothing."""

import importlib.util
import os
import shutil
from importlib.metadata import version
from typing import NamedTuple

from sabinn.asic.flow.toolchain import Toolchain
from sabinn.asic.pdk import views
from sabinn.asic.pdk.full import pdk_root_problem
from sabinn.asic.pdk.timing import ESTIMATED_NOTE
from sabinn.asic.tools import cache, netgen, openlane2, wheels
from sabinn.util import process

# What each program is needed for.
_PROGRAMS = {
    "c++": "sabinn's own placer and router; OpenROAD's take several times as long, on a larger die",
    "iverilog": "the three simulations, and power",
    "klayout": "drc and the Caravel precheck",
    "magic": "the precheck's xor",
    "ruby": "the precheck's xor",
    "gawk": "pad_modes",
}


class Diagnosis(NamedTuple):
    """One row of the doctor's table."""

    subject: str
    state: str
    detail: str


def diagnose(toolchain: Toolchain) -> list[Diagnosis]:
    """Return the state of the flow, the PDK and each external program."""
    return [
        _flow(toolchain),
        _openroad(toolchain),
        Diagnosis("Yosys", "ready", f"pyosys {version('pyosys')}"),
        _cache_entry("sky130 cells", views.CACHE_ENTRY),
        Diagnosis("cache", "read-only" if cache.why_unavailable() else "ready", str(cache.root())),
        Diagnosis("PDK", "ready", str(toolchain.full_pdk or "assembled from the wheels")),
        _timing(toolchain),
        *(_program(name, purpose) for name, purpose in _PROGRAMS.items()),
        _precheck_lvs(),
        _tensorflow(),
    ]


def unused_pdk_root(toolchain: Toolchain) -> str | None:
    """Return why PDK_ROOT is set but not used, if that is so."""
    problem = pdk_root_problem(toolchain.flow.name)
    if os.environ.get("PDK_ROOT") and not (problem or toolchain.full_pdk):
        return "PDK_ROOT is set but was not used: --timing-libs and SABINN_TIMING_LIBS come first; drop them to use it"
    return problem


def _cache_entry(subject: str, entry: str) -> Diagnosis:
    if cache.has_entry(entry):
        return Diagnosis(subject, "ready", str(cache.root() / entry))
    return Diagnosis(subject, "to fetch", "on first use, or now with `sabinn setup`")


def _flow(toolchain: Toolchain) -> Diagnosis:
    if toolchain.flow.name == "openlane2":
        return _cache_entry(f"openlane {openlane2.version()}", openlane2.entry_name())
    return Diagnosis("librelane", "ready", version("librelane"))


def _openroad(toolchain: Toolchain) -> Diagnosis:
    flow = toolchain.flow
    if reason := flow.why_unavailable():
        return Diagnosis("OpenROAD", "missing", reason)
    if flow.tools == "wheels":
        return _cache_entry("OpenROAD", wheels.OPENROAD.label)
    return Diagnosis("OpenROAD", "ready", flow.versions()["openroad"])


def _timing(toolchain: Toolchain) -> Diagnosis:
    timing = toolchain.timing
    if timing.source != "foundry":
        return Diagnosis("timing", timing.source, ESTIMATED_NOTE)
    any_liberty_file = next(iter(timing.liberty.values()))
    return Diagnosis("timing", timing.source, str(any_liberty_file.parent))


def _program(name: str, purpose: str) -> Diagnosis:
    if reason := process.missing_tool(name):
        return Diagnosis(name, "missing", f"for {purpose}: {reason}")
    return Diagnosis(name, "ready", str(shutil.which(name)))


def _precheck_lvs() -> Diagnosis:
    if reason := netgen.why_unavailable():
        return Diagnosis("the precheck's lvs", "optional", reason)
    return Diagnosis("the precheck's lvs", "ready", "Magic and Netgen")


def _tensorflow() -> Diagnosis:
    if importlib.util.find_spec("tensorflow"):
        return Diagnosis("TensorFlow", "ready", "for training")
    return Diagnosis("TensorFlow", "optional", "for training: install sabinn with its `train` extra")
