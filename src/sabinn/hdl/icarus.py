"""Simulation in Icarus Verilog."""

import re
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sabinn.util import process
from sabinn.util.errors import ToolError
from sabinn.util.files import write_text
from sabinn.util.templates import render

TEMPLATES = Path(__file__).parent / "templates"


@dataclass(frozen=True)
class Device:
    """What to simulate. `delays` is an SDF file. With `records`, the run writes every pin to activity.vcd.

    The clock takes up to `clock_latency_ns` to reach a register, and inputs must wait as long.
    """

    top: str
    sources: Sequence[Path]
    supplies: Mapping[str, int] = field(default_factory=dict)
    delays: Path | None = None
    clock_latency_ns: float = 0
    records: bool = False


def unavailable() -> str | None:
    return process.missing_tool("iverilog", "vvp")


def write_bench(device: Device, bench: Path, folder: Path, **values: Any) -> None:
    """Fill the template `bench` as bench.v, and gather the device's sources in device.v."""
    text = render(bench, TEMPLATES, **vars(device), **values)
    write_text(folder / "bench.v", text)
    # One local file: Icarus passes file names through a shell, and copies them unescaped into its output.
    write_text(folder / "device.v", "\n".join(source.read_text(encoding="utf-8") for source in device.sources))


def simulate(device: Device, bench: Path, folder: Path, **values: Any) -> None:
    write_bench(device, bench, folder, **values)
    options = ["-g2005", "-s", "bench", "-o", "bench.vvp"]
    if device.delays:
        shutil.copyfile(device.delays, folder / "delays.sdf")
        options += ["-gspecify", "-Ttyp"]
    compiler = ["iverilog", *options, "bench.v", "device.v"]
    process.run("Compiling the simulation", compiler, folder / "iverilog.log", cwd=folder, env={"TMP": "."})
    process.run("Simulation", ["vvp", "-n", "bench.vvp"], folder / "vvp.log", cwd=folder)
    (folder / "bench.vvp").unlink()
    require_delays_taken(folder / "vvp.log")


def require_delays_taken(log: Path) -> None:
    """Icarus only warns of a delay that it cannot place, and then simulates without it."""
    if refused := re.search(r"SDF (WARNING|ERROR).*", log.read_text(encoding="utf-8")):
        raise ToolError(f"the simulator did not take the delays ({refused[0]})", log)
