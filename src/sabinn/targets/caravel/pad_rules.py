"""Checks the pad modes against the gates, by the rules of the precheck's `oeb` check.

The precheck has CVC trace each pad's nets, and passes CVC's log to an awk program. Here the same program, read from
the installed package, gets the same facts from the extracted gates. This does not replace the `oeb` check.
"""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from sabinn.asic.signoff.extraction import ExtractedNetlist
from sabinn.hdl.source import without_comments
from sabinn.pipeline.checks import check_from_violations
from sabinn.targets.caravel import harness, pad_modes, sources
from sabinn.targets.caravel.wrapper_checks import port_drivers
from sabinn.util import process
from sabinn.util.checks import Check
from sabinn.util.errors import ToolError
from sabinn.util.files import write_text
from sabinn.util.templates import render

_PAD_PORTS = [port for port in harness.PORTS if port.name in ("io_in", "io_out", "io_oeb", "analog_io")]
NETS = tuple(f"{port.name}[{bit}]" for port in _PAD_PORTS for bit in range(port.width))
# The level of a net whose only driver is this pin of a tie cell.
_TIE_LEVELS: dict[tuple[str, ...], int] = {("LO",): 0, ("HI",): 1}


@dataclass(frozen=True)
class PadNet:
    """One of the wrapper's pad nets: the number of cell pins on it, and its level if it is tied to a constant."""

    pins: int
    tied: int | None = None


def pad_nets(extracted: ExtractedNetlist) -> dict[str, PadNet]:
    """Return each of `NETS` as the extracted layout has it."""
    pin_counts = Counter(net for _, connections in extracted.cells for net in connections.values())
    drivers = port_drivers(extracted)
    nets = {}
    for name in NETS:
        pins = sum(pin_counts[net] for net in extracted.ports.get(name, ()))
        nets[name] = PadNet(pins, _TIE_LEVELS.get(tuple(drivers.get(name, ()))))
    return nets


def _awk_program() -> str:
    spec = find_spec("cf_precheck")
    script = Path(str(spec and spec.origin)).parent / "be_checks" / "run_oeb_check"
    program = re.search(r"(?ms)^awk -v padring=\S+ '(.*?)'", script.read_text(encoding="utf-8"))
    if not program:
        raise ToolError(f"{script}: holds no rules for pad modes; install the cf-precheck that sabinn pins")
    return program[1]


def _misdefined_modes(defines: str) -> list[str]:
    """Return a violation for each use of a mode whose macro does not hold that mode's configuration word.

    The awk program reads only the modes' names, but the chip gets the values that the file has given them.
    """
    macros: dict[str, str] = {}
    violations = []
    for name, value in re.findall(r"(?m)^[ \t]*`define[ \t]+(\w+)[ \t]+(\S+)", defines):
        macros[f"`{name}"] = value.lower()
        mode = value.removeprefix(f"`{pad_modes.PREFIX}")
        if mode in pad_modes.WORDS and macros.get(value) != pad_modes.literal(mode):
            violations.append(f"{name} is {value[1:]}, which the file must define as {pad_modes.literal(mode)}")
    return violations


def check_pad_modes(nets: Mapping[str, PadNet], user_defines: Path, folder: Path) -> Check:
    """Check the modes in the file `user_defines` against `nets`, working in `folder`.

    A warning fails too, since each means that a pad does not work as wired from power-on.
    """
    if reason := process.missing_tool("gawk"):
        return Check("not run", reason)
    defines = without_comments(user_defines.read_text(encoding="utf-8", errors="replace"))
    supplies = (harness.GROUND, harness.POWER)
    write_text(folder / "pad_modes.v", defines)
    write_text(folder / "pad_nets.txt", render(sources.TEMPLATES / "pad_nets.txt.j2", nets=nets, supplies=supplies))
    write_text(folder / "pad_rules.awk", _awk_program())
    log = folder / "pad_rules.log"
    command = ["gawk", "-v", "padring=caravel", "-f", "pad_rules.awk", "pad_modes.v", "pad_nets.txt"]
    process.run("Checking the pad modes", command, log, cwd=folder)

    output = log.read_text(encoding="utf-8")
    violations = [" ".join(line.split()) for line in output.splitlines() if line.startswith("GPIO ")]
    checked_pads = len(re.findall(r"(?m)^ +\d+ / +\d+ /", output))
    if checked_pads != harness.GPIO_COUNT:
        violations.append(f"{checked_pads} of {harness.GPIO_COUNT} pads were checked")
    violations += _misdefined_modes(defines)
    evidence = f"the modes in {user_defines.name} suit the gates on all {checked_pads} pads"
    return check_from_violations(violations, f"{evidence}, by the rules of the precheck's oeb")
