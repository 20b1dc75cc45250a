"""The rules by which the precheck's `oeb` judges pad modes, applied to recovered gates.

The precheck has CVC trace each pad's nets, and gives CVC's log to an awk program. Here the same program, read from the
installed package, gets what the gates show. So this is not the `oeb` check, and does not stand in for it.
"""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from sabinn.asic.signoff.extraction import Recovered
from sabinn.targets.caravel import harness, mounting, pad_modes, sources
from sabinn.targets.caravel.wrapper_checks import drivers_of, judge
from sabinn.util import process
from sabinn.util.checks import Check
from sabinn.util.errors import ToolError
from sabinn.util.files import write_text
from sabinn.util.templates import render

_PORTS = ("io_in", "io_out", "io_oeb", "analog_io")
NETS = tuple(f"{name}[{bit}]" for _, width, name in harness.PORTS if name in _PORTS for bit in range(width))


@dataclass(frozen=True)
class PadNet:
    """How many cell pins lie on one of the wrapper's pad nets, and the level to which it is tied, if it is."""

    pins: int
    tied: int | None = None


def pad_nets(found: Recovered) -> dict[str, PadNet]:
    pins, drivers = Counter(net for _, nets in found.cells for net in nets.values()), drivers_of(found)
    levels: dict[tuple[str, ...], int] = {("LO",): 0, ("HI",): 1}
    return {
        name: PadNet(sum(pins[net] for net in found.ports.get(name, ())), levels.get(tuple(drivers.get(name, ()))))
        for name in NETS
    }


def _program() -> str:
    spec = find_spec("cf_precheck")
    script = Path(str(spec and spec.origin)).parent / "be_checks" / "run_oeb_check"
    if not (program := re.search(r"(?ms)^awk -v padring=\S+ '(.*?)'", script.read_text(encoding="utf-8"))):
        raise ToolError(f"{script}: holds no rules for pad modes; install the cf-precheck that sabinn pins")
    return program[1]


def _undefined_modes(defines: str) -> list[str]:
    """The rules read only names. The chip gets the word that the file gives a name before it uses it."""
    words: dict[str, str] = {}
    faults = []
    for name, value in re.findall(r"(?m)^[ \t]*`define[ \t]+(\w+)[ \t]+(\S+)", defines):
        words[f"`{name}"] = value.lower()
        mode = value.removeprefix(f"`{pad_modes.PREFIX}")
        if mode in pad_modes.WORDS and words.get(value) != pad_modes.literal(mode):
            faults.append(f"{name} is {value[1:]}, which the file must define as {pad_modes.literal(mode)}")
    return faults


def check_pad_modes(nets: Mapping[str, PadNet], user_defines: Path, folder: Path) -> Check:
    """A warning fails too: each means that a pad does not work from power-on as it is wired."""
    if reason := process.missing_tool("gawk"):
        return Check("not run", reason)
    defines = re.sub(r"(?s)//[^\n]*|/\*.*?\*/", "", user_defines.read_text(encoding="utf-8", errors="replace"))
    supplies = (harness.GROUND, harness.POWER)
    write_text(folder / "pad_modes.v", defines)
    write_text(folder / "pad_nets.txt", render(sources.TEMPLATES / "pad_nets.txt.j2", nets=nets, supplies=supplies))
    write_text(folder / "pad_rules.awk", _program())
    log = folder / "pad_rules.log"
    command = ["gawk", "-v", "padring=caravel", "-f", "pad_rules.awk", "pad_modes.v", "pad_nets.txt"]
    process.run("Judging the pads' modes", command, log, cwd=folder)
    output = log.read_text(encoding="utf-8")
    faults = [" ".join(line.split()) for line in output.splitlines() if line.startswith("GPIO ")]
    if (judged := len(re.findall(r"(?m)^ +\d+ / +\d+ /", output))) != mounting.GPIO_COUNT:
        faults.append(f"{judged} of {mounting.GPIO_COUNT} pads were judged")
    return judge(
        faults + _undefined_modes(defines),
        f"the modes in {user_defines.name} suit the gates on all {judged} pads, by the rules of the precheck's oeb",
    )
