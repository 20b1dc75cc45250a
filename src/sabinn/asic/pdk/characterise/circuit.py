"""A cell as the wheel describes it: pins and area from its LEF, transistors from its netlist and layout."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache

from sabinn.asic.pdk import views
from sabinn.asic.pdk.cells import LIBRARY
from sabinn.asic.pdk.characterise.extraction import Junction, Transistor, extract
from sabinn.util.errors import ToolError

SUPPLIES = ("VPWR", "VGND")


@dataclass(frozen=True)
class Circuit:
    """`ties` gives the level of each output that is strapped to a supply, and `diodes` the junction on a pin."""

    name: str
    area: float
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    supplies: tuple[str, ...]
    transistors: list[Transistor]
    wiring: dict[str, float]
    ties: dict[str, bool]
    diodes: list[Junction]


@cache
def circuit(name: str) -> Circuit:
    macro = _section("lef", rf"^MACRO {name}$(.*?)^END {name}$", name)
    netlist = _section("spice", rf"^\.subckt {name} (.*?)^\.ends", name)
    width, height = map(float, re.findall(r"SIZE +(\S+) BY +(\S+)", macro)[0])
    pins = dict(re.findall(r"(?s)PIN (\w+)\n(.*?)END \1\n", macro))
    supplies = tuple(pin for pin, body in pins.items() if re.search("USE (POWER|GROUND)", body))
    signals = sorted(set(pins) - set(supplies))

    listed = [
        Transistor("n" if "nfet" in model else "p", _microns(w), _microns(length), gate, Junction(a), Junction(b))
        for a, gate, b, model, w, length in re.findall(
            r"(?m)^X\d+ (\S+) (\S+) (\S+) \S+ (\S+) w=(\S+) l=(\S+)", netlist
        )
    ]
    straps = [set(ends) for ends in re.findall(r"(?m)^R\d+ (\S+) (\S+)", netlist)]
    ties = {pin: "VPWR" in ends for ends in straps for pin in signals if pin in ends}
    diodes = [
        Junction(pin, float(area) * 1e-12, float(outline) * 1e-6)
        for pin, outline, area in re.findall(r"(?m)^XD\d+ \S+ (\S+) \S+ perim=(\S+) area=(\S+)", netlist)
    ]
    drawn, wiring = extract(name) if listed or diodes else ([], {})
    if fingerprint(drawn, pins) != fingerprint(listed, pins):
        raise ToolError(f"{name}: its layout and its netlist differ; take it out of flow/cells.yaml")
    driven = {end.net for transistor in listed for end in (transistor.drain, transistor.source)} | set(ties)
    inputs, outputs = (tuple(pin for pin in signals if (pin in driven) == wanted) for wanted in (False, True))
    return Circuit(name, width * height, inputs, outputs, supplies, drawn, wiring, ties, diodes)


def fingerprint(transistors: Sequence[Transistor], pins: Collection[str]) -> Counter[int]:
    """A summary of a circuit's sizes and connections that does not depend on the names of its inner nets."""
    nets = {net for each in transistors for net in (each.gate, each.drain.net, each.source.net)}
    colours = {net: hash(net if net in pins else "") for net in nets}
    marks: list[int] = []
    for _ in nets:
        touching: dict[str, list[int]] = {net: [] for net in nets}
        marks = []
        for each in transistors:
            ends = sorted((colours[each.drain.net], colours[each.source.net]))
            marks.append(hash((each.channel, each.width, each.length, colours[each.gate], *ends)))
            for role, net in (("gate", each.gate), ("end", each.drain.net), ("end", each.source.net)):
                touching[net].append(hash((role, marks[-1])))
        colours = {net: hash((colours[net], *sorted(touching[net]))) for net in nets}
    return Counter(marks)


def _microns(size: str) -> float:
    """The netlists are written for a scale of 1e-6, so that 650000u means 0.65 µm."""
    return round(float(size.removesuffix("u")) * 1e-6, 4)


def _section(view: str, pattern: str, name: str) -> str:
    text = (views.cell_views() / view / f"{LIBRARY}.{view}").read_text()
    if found := re.search(pattern, text, re.MULTILINE | re.DOTALL):
        return found[1]
    raise ToolError(f"{name}: the sky130 wheel has no {view} view of it; take it out of flow/cells.yaml")
