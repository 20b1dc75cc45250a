"""Simulation in Verilator, for runs too long for Icarus. It knows neither X nor cell delays."""

import tempfile
from pathlib import Path
from typing import Any

from sabinn.hdl.icarus import Device, write_bench
from sabinn.util import process


def unavailable() -> str | None:
    return process.missing_tool("verilator", "g++", "make")


def simulate(device: Device, bench: Path, folder: Path, **values: Any) -> None:
    write_bench(device, bench, folder, **values)
    # Verilator's makefiles refuse a folder with a space in its real path.
    with tempfile.TemporaryDirectory() as objects:
        command = ["verilator", "--binary", "-O3", "-j", str(process.cores()), "--top-module", "bench", "-Wno-fatal"]
        command += ["--Mdir", objects, "bench.v", "device.v"]
        process.run("Compiling the simulation", command, folder / "verilator.log", cwd=folder)
        process.run("Simulation", [Path(objects, "Vbench")], folder / "simulation.log", cwd=folder)
