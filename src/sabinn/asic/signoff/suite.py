"""This module runs the sign-off checks of a layout, for a new build and for `sabinn check` alike.

Each check is a cached stage of the workspace, and runs again only if its inputs change.
"""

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
from sabinn.asic.signoff.lvs import check_lvs
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.util.checks import Check
from sabinn.util.files import write_text
from sabinn.util.workspace import Workspace

# The outcomes of some checks, keyed by their names in report.json.
Checks = dict[str, Check]


@dataclass(frozen=True)
class Testbench:
    """A self-checking testbench.

    `run` simulates a design under test in a folder, and compares its outputs with the expected ones. `identity` stands
    for the stimulus and those outputs among the inputs of a cached stage.
    """

    identity: Any
    run: Callable[[DesignUnderTest, Path], Check]


@dataclass(frozen=True)
class SignoffDesign:
    """A GDS file to sign off, with the references that it must match.

    These are its RTL, the powered netlists (the macros' first), and the routed `layout` on which timing was analysed.
    `supplies` gives the logic level of each supply port.
    """

    gds: Path
    rtl: Sequence[Path]
    powered_netlists: Sequence[Path]
    layout: Layout
    macros: Sequence[Layout] = ()
    supplies: Mapping[str, int] = field(default_factory=lambda: {"VPWR": 1, "VGND": 0})

    @classmethod
    def from_flow_run(
        cls, rtl: Sequence[Path], layout: Layout, macros: Sequence[Layout] = (), **fields: Any
    ) -> "SignoffDesign":
        """Take the GDS file and the powered netlists from the flow's own run."""
        powered = [part.view("pnl") for part in [*macros, layout]]
        return cls(layout.view("gds"), rtl, powered, layout, macros, **fields)

    @cached_property
    def extracted(self) -> extraction.ExtractedNetlist:
        """Return the netlist of standard cells that is extracted from the GDS file."""
        return extraction.extract_netlist(self.gds, self.layout.top)

    def extracted_dut(self, folder: Path) -> DesignUnderTest:
        """Write the extracted netlist into `folder`, and return it as a design under test.

        It uses the powered cell models, so a cell works only if its supply pins really reach the supplies.
        """
        top = self.layout.top
        netlist = folder / "recovered.v"
        write_text(netlist, extraction.to_verilog(self.extracted, top, self.layout.ports))
        models = write_cell_models(netlist, folder / "cells.v", powered=True)
        return DesignUnderTest(top, [models, netlist], self.supplies)

    def check_each_layout(self, check_layout: Callable[[Layout], Check]) -> Check:
        """Apply a check to each macro and to the top-level layout, and return the outcomes as one."""
        check = check_layout(self.layout)
        if self.macros:
            check = check.about("wrapper")
        for macro in self.macros:
            check = check_layout(macro).about("macro").combined_with(check)
        return check


def jobs(workspace: Workspace, design: SignoffDesign, testbench: Testbench, pdk: Pdk) -> list[Callable[[], Checks]]:
    """Return all the checks as independent jobs that can run in parallel, the longest first."""
    return [
        partial(check_design_rules, workspace, design),
        partial(check_function, workspace, design, testbench, pdk),
        partial(check_timing, workspace, design, testbench),
        partial(check_devices, workspace, design),
    ]


def merge_results(results: Sequence[Checks]) -> Checks:
    """Merge the results of several jobs."""
    return {name: check for result in results for name, check in result.items()}


def with_router_drc(checks: Checks, design: SignoffDesign) -> Checks:
    """Add the router's own count of violations to `drc`. Only a layout that has just been routed has that count."""
    routing = design.check_each_layout(metrics.check_routing)
    return checks | {"drc": checks["drc"].combined_with(routing)}


def check_design_rules(workspace: Workspace, design: SignoffDesign) -> Checks:
    """Run `drc`."""
    run_drc = partial(drc.check_drc, design.gds, design.layout.top)
    return {"drc": workspace.check("drc", "Checking design rules", [design.gds, drc.DECK], run_drc)}


def check_devices(workspace: Workspace, design: SignoffDesign) -> Checks:
    """Run `lvs` and `latch_up`, which look at transistors and taps."""
    gds = design.gds
    top = design.layout.top
    run_lvs = partial(check_lvs, gds, top, design.powered_netlists)
    return {
        "lvs": workspace.check("lvs", "Running transistor-level LVS", [gds, design.powered_netlists], run_lvs),
        "latch_up": workspace.check("latch_up", "Checking latch-up rules", [gds], lambda _: check_latch_up(gds, top)),
    }


def check_function(workspace: Workspace, design: SignoffDesign, testbench: Testbench, pdk: Pdk) -> Checks:
    """Run `gate_equivalence` and `layout_simulation`, both on the netlist that is extracted from the GDS file."""
    liberty = pdk.liberty(TYPICAL)

    def prove(folder: Path) -> Check:
        names = extraction.flow_names(design.layout, design.macros)
        return gates.check_gate_equivalence(design.extracted, names, design.layout.top, design.rtl, liberty, folder)

    proof_inputs = [design.gds, design.rtl, liberty]
    proof = workspace.check("gate_equivalence", "Proving the layout equivalent to the RTL", proof_inputs, prove)

    def simulate(folder: Path) -> Check:
        # Without delays, a combinational loop can keep the simulator in one time step for ever.
        if gates.COMBINATIONAL_LOOP in proof.evidence:
            return proof
        return testbench.run(design.extracted_dut(folder), folder)

    simulation_inputs = [design.gds, testbench.identity]
    simulation = workspace.check("layout_simulation", "Simulating the extracted netlist", simulation_inputs, simulate)
    return {"gate_equivalence": proof, "layout_simulation": simulation}


def check_timing(workspace: Workspace, design: SignoffDesign, testbench: Testbench) -> Checks:
    """Run `timed_simulation`, and the checks that read the flow's metrics.

    All of these rest on the routed layout, so they fail if the GDS file differs from it.
    """
    layout = design.layout
    if design.gds != layout.view("gds"):
        difference = geometry.difference(design.gds, layout.view("gds"))
        if difference:
            stale = Check("fail", f"the GDS is not the layout that was routed and timed: {difference}")
            return dict.fromkeys([*metrics.CHECKS, "timed_simulation"], stale)

    def simulate(folder: Path) -> Check:
        dut = delays.timed_dut(layout, SLOW_CORNER, folder, design.macros, design.supplies)
        return testbench.run(dut, folder).about(f"with the cell and wire delays of {SLOW_CORNER}")

    routed = [part.view("def") for part in [*design.macros, layout]]
    inputs = [routed, layout.delays(SLOW_CORNER), testbench.identity]
    simulation = workspace.check("timed_simulation", "Simulating with back-annotated delays", inputs, simulate)
    checks = {name: design.check_each_layout(check) for name, check in metrics.CHECKS.items()}
    return checks | {"timed_simulation": simulation}
