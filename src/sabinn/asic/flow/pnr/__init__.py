"""sabinn's detailed placer and router: the C++ sources beside this file, compiled once into the tool cache."""

import os
import shutil
import sys
from functools import cache
from pathlib import Path

from sabinn.asic.tools import cache as tool_cache
from sabinn.util import process
from sabinn.util.workspace import digest

_FOLDER = Path(__file__).parent
_COMPILER = "c++"
# Fused multiplications would round differently from one processor to the next.
_OPTIONS = ["-std=c++17", "-O2", "-ffp-contract=off"]


@cache
def version() -> str:
    return digest([_OPTIONS, *sorted(_FOLDER.glob("*.h")), _FOLDER / "main.cpp"])[:12]


def available() -> bool:
    if os.environ.get("SABINN_ROUTER") == "openroad":
        return False
    return tool_cache.holds(f"wiring-{version()}") or shutil.which(_COMPILER) is not None


def program() -> Path:
    def compile_into(folder: Path) -> None:
        # With its C++ library inside, it also runs in the engine's container.
        linking = ["-static-libstdc++", "-static-libgcc"] if sys.platform == "linux" else []
        command: list[str | Path] = [
            _COMPILER,
            *_OPTIONS,
            *linking,
            "-s",
            "-o",
            folder / "wiring",
            _FOLDER / "main.cpp",
        ]
        process.run("Compiling the router", command, tool_cache.log("wiring"))

    return tool_cache.entry(f"wiring-{version()}", "Compiling the router", compile_into) / "wiring"
