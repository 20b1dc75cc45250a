"""This module runs a Verilog testbench in Icarus Verilog.

A testbench is a Jinja template of a module `bench`, which instantiates the design under test as `dut`. It can include
supplies.v.j2, which declares the supply nets, and recording.v.j2, which back-annotates delays and dumps activity.
"""

import re
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from sabinn.util import process
from sabinn.util.errors import ToolError
from sabinn.util.files import write_text
from sabinn.util.templates import render

TEMPLATES = Path(__file__).parent / "templates"


class ArcDelay(NamedTuple):
    """The delay of a timing arc, for a rising and for a falling output."""

    rise_ns: float
    fall_ns: float


# For each instance, the delay of each pair of an input pin and an output pin.
ArcDelays = Mapping[str, Mapping[tuple[str, str], ArcDelay]]


@dataclass(frozen=True)
class DesignUnderTest:
    """A design under test: RTL, or cell models followed by a netlist.

    `supplies` gives the level of each supply port. A timed netlist has its delays twice: as the SDF file `delays` for
    Icarus, and as `arc_delays` for `hdl.gates`. Its clock takes up to `clock_latency_ns` to reach a register, so a
    testbench must delay the inputs by as much. With `records_activity`, a run dumps every pin's switching activity,
    for power analysis.
    """

    top: str
    sources: Sequence[Path]
    supplies: Mapping[str, int] = field(default_factory=dict)
    delays: Path | None = None
    clock_latency_ns: float = 0
    records_activity: bool = False
    arc_delays: ArcDelays = field(default_factory=dict, repr=False)


def why_unavailable() -> str | None:
    """Return why Icarus cannot run and how to install it, or None if it can."""
    return process.missing_tool("iverilog", "vvp")


def write_testbench(dut: DesignUnderTest, template: Path, folder: Path, /, **values: Any) -> None:
    """Render the testbench as bench.v in `folder`, and join the sources of the design under test in device.v.

    The template gets `values` and the fields of `dut`.
    """
    write_text(folder / "bench.v", render(template, TEMPLATES, **vars(dut), **values))
    # One local file: Icarus passes file names through a shell, and copies them unescaped into its output.
    write_text(folder / "device.v", "\n".join(source.read_text(encoding="utf-8") for source in dut.sources))


def simulate(dut: DesignUnderTest, template: Path, folder: Path, /, **values: Any) -> None:
    """Run a testbench in `folder`, where it leaves its output files. Raises ToolError if Icarus fails."""
    write_testbench(dut, template, folder, **values)
    options = ["-g2005", "-s", "bench", "-o", "bench.vvp"]
    if dut.delays:
        shutil.copyfile(dut.delays, folder / "delays.sdf")
        options += ["-gspecify", "-Ttyp"]
    compiler = ["iverilog", *options, "bench.v", "device.v"]
    process.run("Compiling the simulation", compiler, folder / "iverilog.log", cwd=folder, env={"TMP": "."})
    process.run("Simulation", ["vvp", "-n", "bench.vvp"], folder / "vvp.log", cwd=folder)
    (folder / "bench.vvp").unlink()
    require_sdf_annotated(folder / "vvp.log")


def require_sdf_annotated(log: Path) -> None:
    """Raise ToolError if the log shows an SDF delay that was not annotated. Icarus only warns, and runs without it."""
    if warning := re.search(r"SDF (WARNING|ERROR).*", log.read_text(encoding="utf-8")):
        raise ToolError(f"the simulator could not back-annotate the delays ({warning[0]})", log)
