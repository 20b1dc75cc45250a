"""Compiles sabinn's detailed placer and router, the C++ program in this folder, into the tool cache.

main.cpp lists the program's commands and its parts. plugin/pnr.tcl calls it from within OpenROAD.
"""

import os
import shutil
import sys
from functools import cache
from pathlib import Path

from sabinn.asic.tools import cache as tool_cache
from sabinn.util import process
from sabinn.util.workspace import digest

_SOURCE_FOLDER = Path(__file__).parent
_MAIN_SOURCE = _SOURCE_FOLDER / "main.cpp"
_PROGRAM_NAME = "pnr"
_COMPILER = "c++"
# Fused multiply-adds would round differently from one processor to the next.
_COMPILER_OPTIONS = ["-std=c++17", "-O2", "-ffp-contract=off"]
_COMPILING = "Compiling the router"


@cache
def version() -> str:
    """Return a short hash of the sources and the compiler options."""
    return digest([_COMPILER_OPTIONS, *sorted(_SOURCE_FOLDER.glob("*.h")), _MAIN_SOURCE])[:12]


def is_available() -> bool:
    """Return whether the program is in the cache or can be compiled. SABINN_ROUTER=openroad turns it off."""
    if os.environ.get("SABINN_ROUTER") == "openroad":
        return False
    return tool_cache.has_entry(_cache_entry()) or shutil.which(_COMPILER) is not None


def program() -> Path:
    """Return the path of the program, compiling it first if necessary."""
    return tool_cache.entry(_cache_entry(), _COMPILING, _compile) / _PROGRAM_NAME


def _cache_entry() -> str:
    return f"{_PROGRAM_NAME}-{version()}"


def _compile(folder: Path) -> None:
    command: list[str | Path] = [_COMPILER, *_COMPILER_OPTIONS]
    if sys.platform == "linux":
        # With a static C++ library, the program also runs in the flow's container.
        command += ["-static-libstdc++", "-static-libgcc"]
    command += ["-s", "-o", folder / _PROGRAM_NAME, _MAIN_SOURCE]
    process.run(_COMPILING, command, tool_cache.log_file(_PROGRAM_NAME))
