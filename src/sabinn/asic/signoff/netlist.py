"""A powered netlist, with the place of each cell."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from sabinn.asic.flow.layout import Layout
from sabinn.asic.pdk.cells import PREFIX
from sabinn.asic.signoff.extraction import Place
from sabinn.plumbing.files import write_text
from sabinn.plumbing.hdl.yosys import run_yosys

_COMPONENT = re.compile(r"^ *- (\S+) (\w+) [^;]*?(?:PLACED|FIXED) \( (-?\d+) (-?\d+) \) (\w+)", re.MULTILINE)


@dataclass(frozen=True)
class Netlist:
    """`cells` gives each instance's place and the net of each pin, and `ports` the net of each port bit."""

    cells: dict[str, tuple[Place, dict[str, int]]]
    ports: dict[str, int]
    directions: dict[str, str]
    net_names: dict[int, str]


def _places(layout: Layout, macros: dict[str, Layout]) -> dict[str, Place]:
    """By instance name, with a macro's cells as macro.cell. Macros are placed upright."""
    places: dict[str, Place] = {}
    for name, cell, x, y, _ in _COMPONENT.findall(layout.view("def").read_text()):
        if cell in macros:
            inner = _places(macros[cell], {})
            places |= {f"{name}.{key}": (kind, int(x) + dx, int(y) + dy) for key, (kind, dx, dy) in inner.items()}
        else:
            places[name.replace("\\", "")] = (cell, int(x), int(y))
    return places


def _bits(name: str, bits: list[int]) -> dict[str, int]:
    return {name: bits[0]} if len(bits) == 1 else {f"{name}[{index}]": bit for index, bit in enumerate(bits)}


def read_netlist(layout: Layout, macros: Sequence[Layout], folder: Path) -> Netlist:
    write_text(folder / "powered.v", "\n".join(part.view("pnl").read_text() for part in [*macros, layout]))
    script = f"read_verilog powered.v\nhierarchy -top {layout.top}\nflatten -noscopeinfo\nwrite_json powered.json\n"
    run_yosys("Reading the netlist", script, folder)
    module = json.loads((folder / "powered.json").read_text())["modules"][layout.top]
    (folder / "powered.json").unlink()
    places = _places(layout, {macro.top: macro for macro in macros})
    cells = {
        name: (
            (cell["type"], *places.get(name, ("", -1, -1))[1:]),
            {p: b[0] for p, b in cell["connections"].items() if b},
        )
        for name, cell in module["cells"].items()
        if cell["type"].startswith(PREFIX)
    }
    ports = {label: bit for name, port in module["ports"].items() for label, bit in _bits(name, port["bits"]).items()}
    names = {bit: label for name, net in module["netnames"].items() for label, bit in _bits(name, net["bits"]).items()}
    directions = {name: port["direction"] for name, port in module["ports"].items()}
    return Netlist(cells, ports, directions, names | {bit: label for label, bit in ports.items()})
