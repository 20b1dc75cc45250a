"""Emulates the `openroad` and `sta` programs with the OpenROAD wheel, which is only a Python library.

This runs in the flow's own environment, so it must not import sabinn.
"""

import argparse
import ctypes
import importlib
import json
import os
import runpy
import sys
from pathlib import Path
from typing import Any

WHEEL = Path(os.environ["SABINN_OPENROAD"])


def run_tcl(script: str, metrics: str | None, as_sta: bool) -> None:
    """Run a Tcl script through main.tcl, which ends the process. `metrics` names the JSON file for its metrics."""
    openroad = importlib.import_module("openroad")
    tech = openroad.Tech()
    design = openroad.Design(tech)
    _register_design(design)
    os.environ.update(SABINN_SCRIPT=script, SABINN_METRICS=metrics or "", SABINN_AS_STA="1" if as_sta else "0")
    # Tcl copied the environment when it started. Asking for the array's size makes it read the environment again.
    design.evalTclString("array size ::env; source -encoding utf-8 [file join $::env(SABINN_LAUNCHERS) main.tcl]")
    sys.exit("Error: the launcher's Tcl script ended without an exit status")


def _register_design(design: Any) -> None:
    """Store the design in the Tcl interpreter, as the real program does. Otherwise `initialize_floorplan` crashes."""
    library = ctypes.CDLL(str(WHEEL / "_openroadpy.so"))
    get_sta = library._ZN3sta3Sta3staEv  # sta::Sta::sta()
    get_sta.restype = ctypes.c_void_p
    get_interpreter = library._ZN3sta3Sta9tclInterpEv  # sta::Sta::tclInterp()
    get_interpreter.restype = ctypes.c_void_p
    interpreter = ctypes.c_void_p(get_interpreter(ctypes.c_void_p(get_sta())))
    library.Tcl_SetAssocData(interpreter, b"design", None, ctypes.c_void_p(int(design.this)))


def run_python(arguments: list[str], metrics: str | None) -> None:
    """Run a Python script, the first of `arguments`, as `openroad -python` would."""
    importlib.import_module("openroad")
    # Scripts import these as top-level modules, and record metrics through functions that the wheel lacks.
    for name in ("odb", "utl"):
        sys.modules[name] = importlib.import_module(f"openroad.{name}")
    recorded: dict[str, Any] = {}
    for name in ("metric", "metric_integer", "metric_float"):
        setattr(sys.modules["utl"], name, recorded.__setitem__)
    sys.argv = arguments
    sys.path.insert(0, str(Path(arguments[0]).parent))
    try:
        runpy.run_path(arguments[0], run_name="__main__")
    finally:
        if metrics:
            Path(metrics).write_text(json.dumps(recorded))


def main() -> None:
    parser = argparse.ArgumentParser(prog="openroad", allow_abbrev=False)
    for flag in ("--sta", "-exit", "-no_splash", "-no_init", "-version"):
        parser.add_argument(flag, action="store_true")
    parser.add_argument("-metrics")
    parser.add_argument("-python", nargs=argparse.REMAINDER)
    parser.add_argument("script", nargs="?")
    options = parser.parse_args()
    sys.path.insert(0, str(WHEEL))
    os.environ["TCL_LIBRARY"] = str(WHEEL / "library")
    if options.version:
        print(WHEEL.name)
    elif options.python:
        run_python(options.python, options.metrics)
    elif options.script:
        run_tcl(options.script, options.metrics, options.sta)
    else:
        parser.error("give a script; this launcher has no interactive mode")


if __name__ == "__main__":
    main()
