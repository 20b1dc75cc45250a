"""Every check of a layout, for a fresh one and for the files of a finished build alike."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from sabinn.asic.flow import metrics
from sabinn.asic.flow.layout import Layout
from sabinn.asic.measure import delays, geometry
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.pdk.cell_models import write_cell_models
from sabinn.asic.pdk.cells import SLOW_CORNER, TYPICAL
from sabinn.asic.signoff import drc, extraction, gates
from sabinn.asic.signoff.latch_up import check_latch_up
from sabinn.asic.signoff.transistors import check_lvs
from sabinn.hdl.icarus import Device
from sabinn.util.checks import Check
from sabinn.util.files import write_text
from sabinn.util.workspace import Workspace

Checks = dict[str, Check]


@dataclass(frozen=True)
class Simulation:
    """`run` compares a device with the expected answers, for which, with the stimulus, `identity` stands."""

    identity: Any
    run: Callable[[Device, Path], Check]


@dataclass(frozen=True)
class Subject:
    """A GDS, and what it must equal: its RTL, its powered netlists, and the routed `layout` that was timed."""

    gds: Path
    rtl: Sequence[Path]
    powered: Sequence[Path]
    layout: Layout
    macros: Sequence[Layout] = ()
    supplies: Mapping[str, int] = field(default_factory=lambda: {"VPWR": 1, "VGND": 0})

    @classmethod
    def fresh(cls, rtl: Sequence[Path], layout: Layout, macros: Sequence[Layout] = (), **others: Any) -> "Subject":
        return cls(layout.view("gds"), rtl, [part.view("pnl") for part in [*macros, layout]], layout, macros, **others)

    @cached_property
    def recovered(self) -> extraction.Recovered:
        return extraction.recover(self.gds, self.layout.top)

    def recovered_device(self, folder: Path) -> Device:
        """Its cells work only if their supply pins really reach the supplies."""
        netlist, top = folder / "recovered.v", self.layout.top
        write_text(netlist, extraction.to_verilog(self.recovered, top, self.layout.ports))
        return Device(top, [write_cell_models(netlist, folder / "cells.v", powered=True), netlist], self.supplies)

    def of_each(self, judge: Callable[[Layout], Check]) -> Check:
        """One check of the macros and of the layout around them."""
        check = judge(self.layout).about("wrapper") if self.macros else judge(self.layout)
        for macro in self.macros:
            check = judge(macro).about("macro").also(check)
        return check


def check_masks(space: Workspace, subject: Subject) -> Checks:
    gds, top = subject.gds, subject.layout.top
    compare = partial(check_lvs, gds, top, subject.powered)
    return {
        "lvs": space.check("lvs", "Comparing transistors", [gds, subject.powered], compare),
        "latch_up": space.check("latch_up", "Measuring the way to the taps", [gds], lambda _: check_latch_up(gds, top)),
    }


def check_rules(space: Workspace, subject: Subject) -> Checks:
    work = partial(drc.check_drc, subject.gds, subject.layout.top)
    return {"drc": space.check("drc", "Checking design rules", [subject.gds, drc.DECK], work)}


def check_circuit(space: Workspace, subject: Subject, simulation: Simulation, pdk: Pdk) -> Checks:
    def prove(folder: Path) -> Check:
        names = extraction.flow_names(subject.layout, subject.macros)
        return gates.check_gates(subject.recovered, names, subject.layout.top, subject.rtl, library, folder)

    def simulate(folder: Path) -> Check:
        # Without delays, a loop may keep the simulator in one instant for ever.
        if gates.LOOP in proved.evidence:
            return proved
        return simulation.run(subject.recovered_device(folder), folder)

    library = pdk.liberty(TYPICAL)
    proved = space.check("gate_equivalence", "Proving the layout", [subject.gds, subject.rtl, library], prove)
    simulated = space.check("layout_simulation", "Simulating the layout", [subject.gds, simulation.identity], simulate)
    return {"gate_equivalence": proved, "layout_simulation": simulated}


def check_timing(space: Workspace, subject: Subject, simulation: Simulation) -> Checks:
    """These rest on the routed layout, so they say nothing of a GDS that differs from it."""
    layout = subject.layout

    def simulate(folder: Path) -> Check:
        device = delays.timed_device(layout, SLOW_CORNER, folder, subject.macros, subject.supplies)
        return simulation.run(device, folder).about(f"with the cell and wire delays of {SLOW_CORNER}")

    if subject.gds != layout.view("gds") and (where := geometry.difference(subject.gds, layout.view("gds"))):
        stale = Check("fail", f"the GDS is not the layout that was routed and timed: {where}")
        return dict.fromkeys([*metrics.CHECKS, "timed_simulation"], stale)
    inputs = [[part.view("def") for part in [*subject.macros, layout]], layout.delays(SLOW_CORNER), simulation.identity]
    timed = space.check("timed_simulation", "Simulating with delays", inputs, simulate)
    return {name: subject.of_each(check) for name, check in metrics.CHECKS.items()} | {"timed_simulation": timed}


def jobs(space: Workspace, subject: Subject, simulation: Simulation, pdk: Pdk) -> list[Callable[[], Checks]]:
    """For `process.together`, the longest first."""
    return [
        partial(check_rules, space, subject),
        partial(check_circuit, space, subject, simulation, pdk),
        partial(check_timing, space, subject, simulation),
        partial(check_masks, space, subject),
    ]


def merged(parts: Sequence[Checks]) -> Checks:
    return {name: check for part in parts for name, check in part.items()}


def with_routing(checks: Checks, subject: Subject) -> Checks:
    """The router's own count of violations, which only a fresh run has."""
    return checks | {"drc": checks["drc"].also(subject.of_each(metrics.check_routing))}
