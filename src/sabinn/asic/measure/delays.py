"""This module back-annotates a routed netlist with the flow's SDF delays, for gate-level simulation.

Icarus reads no interconnect delays, and keeps only the last arc between two pins. So each wire's delay is added to the
arcs of a cell, and parallel arcs are merged.
"""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from sabinn.asic.flow.layout import Layout
from sabinn.asic.pdk.cell_models import write_cell_models
from sabinn.asic.pdk.cells import PREFIX, cell_classes
from sabinn.hdl.icarus import ArcDelay, ArcDelays, DesignUnderTest
from sabinn.util.files import write_text
from sabinn.util.templates import render

_TEMPLATE = Path(__file__).parent / "templates" / "delays.sdf.j2"
_CELL = re.compile(rf'\(CELLTYPE "({PREFIX}\w+)"\)\s+\(INSTANCE (\S+)\)(.*?)\n \)', re.DOTALL)
_INTERCONNECT = re.compile(r"\(INTERCONNECT (\S+) (\S+) (.*)")
_IOPATH = re.compile(r"\(IOPATH (\S+) (\S+) (.*)")
_TRIPLE = re.compile(r"\(([^()]*)\)")


class _Interconnect(NamedTuple):
    driver: str
    delay_ns: float


_NO_INTERCONNECT = _Interconnect("", 0)


class _IoPath(NamedTuple):
    start: str
    end: str
    delay: ArcDelay


def _worst_case_delays(triples: str) -> list[float]:
    """Return the largest value of each SDF (min:typ:max) triple. A negative or empty delay counts as 0."""
    delays = []
    for triple in _TRIPLE.findall(triples):
        values = [float(value) for value in triple.split(":") if value]
        delays.append(max([0, *values]))
    return delays


class SdfDelays:
    """The delays in one corner's SDF file, in ns. A pin is named instance.pin, and a macro's cell macro.instance."""

    def __init__(self, sdf: Path) -> None:
        text = sdf.read_text().replace("\\/", ".")
        self._interconnect_to = {
            sink: _Interconnect(driver, max(_worst_case_delays(triples)))
            for driver, sink, triples in _INTERCONNECT.findall(text)
        }
        self._cell_types: dict[str, str] = {}
        self._paths: dict[str, list[_IoPath]] = {}
        for cell_type, instance, body in _CELL.findall(text):
            self._cell_types[instance] = cell_type
            self._paths[instance] = []
            for start, end, triples in _IOPATH.findall(body):
                # A single triple stands for both edges.
                edges = _worst_case_delays(triples)
                self._paths[instance].append(_IoPath(start, end, ArcDelay(rise_ns=edges[0], fall_ns=edges[-1])))

    def clock_latency(self) -> tuple[float, float]:
        """Return the minimum and the maximum insertion delay from the clock port to a flip-flop."""
        classes = cell_classes()
        flip_flops = [name for name, cell_type in self._cell_types.items() if classes.get(cell_type) == "register"]
        arrivals = [self._clock_arrival(f"{name}.CLK") for name in flip_flops] or [0]
        return min(arrivals), max(arrivals)

    @cached_property
    def arc_delays(self) -> ArcDelays:
        """Return the delay of each pair of pins, rounded to 1 ps: the slowest of its arcs, with the wires added.

        A wire's delay goes to the cell that it enters or, if it ends at a port, to the cell that drives it.
        """
        delay_to_port = {wire.driver: wire.delay_ns for sink, wire in self._interconnect_to.items() if "." not in sink}
        delays = {}
        for instance, paths in self._paths.items():
            arcs: dict[tuple[str, str], ArcDelay] = {}
            for start, end, delay in paths:
                input_wire = self._interconnect_to.get(f"{instance}.{start}", _NO_INTERCONNECT)
                wires_ns = input_wire.delay_ns + delay_to_port.get(f"{instance}.{end}", 0.0)
                slowest = arcs.get((start, end), ArcDelay(0, 0))
                arcs[start, end] = ArcDelay(
                    rise_ns=max(slowest.rise_ns, round(delay.rise_ns + wires_ns, 3)),
                    fall_ns=max(slowest.fall_ns, round(delay.fall_ns + wires_ns, 3)),
                )
            delays[instance] = arcs
        return delays

    def icarus_sdf(self) -> str:
        """Return `arc_delays` as the text of an SDF file."""
        return render(_TEMPLATE, arc_delays=self.arc_delays, cell_types=self._cell_types)

    def _clock_arrival(self, pin: str) -> float:
        """Return when a rising clock edge reaches `pin`, by following the clock tree back to its port."""
        wire = self._interconnect_to.get(pin, _NO_INTERCONNECT)
        driver, _, _ = wire.driver.rpartition(".")
        if driver not in self._paths:
            return wire.delay_ns
        # A clock buffer or a clock gate has only one arc.
        path = self._paths[driver][0]
        return wire.delay_ns + path.delay.rise_ns + self._clock_arrival(f"{driver}.{path.start}")


def with_distinct_pin_nets(netlist: str) -> str:
    """Rewrite a netlist so that no cell has two signal pins on one net: the second gets `net & net`.

    Icarus finds a delay path by the net on its pin, and so could not tell the two pins apart.
    """

    def rewrite_instance(instance: re.Match[str]) -> str:
        seen: set[str] = set()

        def rewrite_connection(connection: re.Match[str]) -> str:
            pin, net = connection.groups()
            if net in seen:
                return f".{pin}({net} & {net})"
            seen.add(net)
            return connection[0]

        return re.sub(r"\.((?!V)\w+)\(([^()]+)\)", rewrite_connection, instance[0])

    return re.sub(rf"{PREFIX}[^;]*;", rewrite_instance, netlist)


def timed_dut(
    layout: Layout, corner: str, folder: Path, macros: Sequence[Layout] = (), supplies: Mapping[str, int] | None = None
) -> DesignUnderTest:
    """Return the routed netlist, with one corner's delays, as a design under test whose files are in `folder`.

    If `supplies` are given, it is the powered netlist.
    """
    delays = SdfDelays(layout.delays(corner))
    view = "pnl" if supplies else "nl"
    modules = [part.view(view).read_text() for part in [*macros, layout]]
    netlist = folder / "netlist.v"
    write_text(netlist, with_distinct_pin_nets("\n".join(modules)))
    sdf = folder / "cells.sdf"
    write_text(sdf, delays.icarus_sdf())
    models = write_cell_models(netlist, folder / "cells.v", powered=bool(supplies))
    _, max_latency = delays.clock_latency()
    return DesignUnderTest(
        layout.top,
        [models, netlist],
        supplies or {},
        delays=sdf,
        clock_latency_ns=max_latency,
        arc_delays=delays.arc_delays,
    )
