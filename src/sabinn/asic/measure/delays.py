"""A routed netlist's delays, in the form that Icarus can simulate."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from sabinn.asic.flow.layout import Layout
from sabinn.asic.pdk.cell_models import write_cell_models
from sabinn.asic.pdk.cells import PREFIX, cell_classes
from sabinn.hdl.icarus import Device
from sabinn.util.files import write_text
from sabinn.util.templates import render

_TEMPLATE = Path(__file__).parent / "templates" / "delays.sdf.j2"
_CELL = re.compile(rf'\(CELLTYPE "({PREFIX}\w+)"\)\s+\(INSTANCE (\S+)\)(.*?)\n \)', re.DOTALL)
_WIRE, _ARC = (re.compile(rf"\({kind} (\S+) (\S+) (.*)") for kind in ("INTERCONNECT", "IOPATH"))


def _longest(values: str) -> list[float]:
    """The greatest of each (least:typical:greatest) in `values`."""
    return [max(0, *(float(n) for n in value.split(":") if n), 0) for value in re.findall(r"\(([^()]*)\)", values)]


class Delays:
    """One corner's SDF, in ns. A pin is instance.pin, and a cell of a macro is macro.instance."""

    def __init__(self, sdf: Path) -> None:
        text = sdf.read_text().replace("\\/", ".")
        self._wires = {sink: (driver, max(_longest(values))) for driver, sink, values in _WIRE.findall(text)}
        self._cells = {name: (cell, _ARC.findall(body)) for cell, name, body in _CELL.findall(text)}

    def _wire(self, pin: str) -> float:
        return self._wires.get(pin, ("", 0))[1]

    def clock_latency(self) -> tuple[float, float]:
        """The least and the greatest time from the clock's port to a register."""

        def arrival(pin: str) -> float:
            name = self._wires.get(pin, ("", 0))[0].rpartition(".")[0]
            if name not in self._cells:
                return self._wire(pin)
            start, _, values = self._cells[name][1][0]
            return self._wire(pin) + _longest(values)[0] + arrival(f"{name}.{start}")

        registers = (name for name, (cell, _) in self._cells.items() if cell_classes().get(cell) == "register")
        arrivals = [arrival(f"{name}.CLK") for name in registers] or [0]
        return min(arrivals), max(arrivals)

    def for_icarus(self) -> str:
        """Icarus reads no wire delays, so each joins the arcs of the cell that it enters, or leaves for a port."""
        to_port = defaultdict(float, {driver: ns for sink, (driver, ns) in self._wires.items() if "." not in sink})

        def slowest(name: str, arcs: list[tuple[str, str, str]]) -> dict[tuple[str, str], tuple[float, float]]:
            """Two pins may have an arc for each sense, of which Icarus would keep only the last."""
            paths: dict[tuple[str, str], tuple[float, float]] = {}
            for start, end, values in arcs:
                edges, wires = _longest(values), self._wire(f"{name}.{start}") + to_port[f"{name}.{end}"]
                rise, fall = paths.get((start, end), (0, 0))
                paths[start, end] = max(rise, edges[0] + wires), max(fall, edges[-1] + wires)
            return paths

        cells = [(cell, name, slowest(name, arcs)) for name, (cell, arcs) in self._cells.items()]
        return render(_TEMPLATE, cells=cells)


def with_distinct_pins(netlist: str) -> str:
    """Icarus finds a delay path by its pin's net, so a cell's second pin on one net gets a copy of that net."""

    def rewrite(instance: re.Match[str]) -> str:
        seen: set[str] = set()

        def connect(pin: re.Match[str]) -> str:
            repeated = pin[2] in seen
            seen.add(pin[2])
            return f".{pin[1]}({pin[2]} & {pin[2]})" if repeated else pin[0]

        return re.sub(r"\.((?!V)\w+)\(([^()]+)\)", connect, instance[0])

    return re.sub(rf"{PREFIX}[^;]*;", rewrite, netlist)


def timed_device(
    layout: Layout, corner: str, folder: Path, macros: Sequence[Layout] = (), supplies: Mapping[str, int] | None = None
) -> Device:
    """The routed netlist with the delays of its cells and wires. Given `supplies`, it is the powered one."""
    delays, netlist = Delays(layout.delays(corner)), folder / "netlist.v"
    texts = (part.view("pnl" if supplies else "nl").read_text() for part in [*macros, layout])
    write_text(netlist, with_distinct_pins("\n".join(texts)))
    write_text(folder / "cells.sdf", delays.for_icarus())
    models = write_cell_models(netlist, folder / "cells.v", powered=bool(supplies))
    return Device(layout.top, [models, netlist], supplies or {}, folder / "cells.sdf", delays.clock_latency()[1])
