"""This module runs a Verilog testbench in Verilator, for runs that are too long for Icarus.

Verilator models neither X nor cell delays.
"""

import tempfile
from pathlib import Path
from typing import Any

from sabinn.hdl.icarus import DesignUnderTest, write_testbench
from sabinn.util import process


def why_unavailable() -> str | None:
    """Return why Verilator cannot run and how to install it, or None if it can."""
    return process.missing_tool("verilator", "g++", "make")


def simulate(dut: DesignUnderTest, template: Path, folder: Path, /, **values: Any) -> None:
    """Run a testbench in `folder`, where it leaves its output files. Raises ToolError if Verilator fails."""
    write_testbench(dut, template, folder, **values)
    # Verilator's makefiles refuse a folder with a space in its real path.
    with tempfile.TemporaryDirectory() as build_folder:
        command = ["verilator", "--binary", "-O3", "-j", str(process.cores()), "--top-module", "bench", "-Wno-fatal"]
        command += ["--Mdir", build_folder, "bench.v", "device.v"]
        process.run("Compiling the simulation", command, folder / "verilator.log", cwd=folder)
        process.run("Simulation", [Path(build_folder, "Vbench")], folder / "simulation.log", cwd=folder)
