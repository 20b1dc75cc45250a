"""Harden user_project_wrapper around the macro."""

from pathlib import Path
from typing import Any

from sabinn.asic import hardening
from sabinn.asic.engine import Engine
from sabinn.asic.layout import Layout
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.pdk.cells import WIRE_CORNERS
from sabinn.caravel import harness, macro, sources
from sabinn.caravel.tables import Peripheral
from sabinn.files import write_text
from sabinn.workspace import Workspace


def macro_settings(peripheral: Peripheral, folder: str) -> dict[str, Any]:
    """The macro's views, in a submission's layout under `folder`."""
    name = harness.MACRO
    views = {
        "gds": [f"{folder}gds/{name}.gds"],
        "lef": [f"{folder}lef/{name}.lef"],
        "nl": [f"{folder}verilog/gl/{name}.nl.v"],
        "spef": {f"{wires}_*": [f"{folder}spef/multicorner/{name}.{wires}.spef"] for wires in WIRE_CORNERS},
        "instances": {harness.INSTANCE: {"location": list(peripheral.location), "orientation": "N"}},
    }
    return {"MACROS": {name: views}}


def views_of(layout: Layout) -> dict[str, Path]:
    """A layout's views, by their paths in a submission."""
    top = layout.top
    views = {f"gds/{top}.gds": layout.view("gds"), f"def/{top}.def": layout.view("def")}
    views |= {f"verilog/gl/{top}.v": layout.view("pnl"), f"verilog/gl/{top}.nl.v": layout.view("nl")}
    return views | {f"spef/multicorner/{top}.{wires}.spef": layout.parasitics(wires) for wires in WIRE_CORNERS}


def harden(
    space: Workspace,
    peripheral: Peripheral,
    settle_cycles: int,
    inner: Layout,
    abstract: Path,
    pdk: Pdk,
    engine: Engine,
) -> Layout:
    settings, netlist = macro.flow_settings(), space.folder / "work" / "wrapper.v"
    write_text(netlist, sources.fill("rtl/user_project_wrapper.v.j2", peripheral, powered=False))
    block = hardening.Block(
        top=harness.WRAPPER,
        netlist=netlist,
        clock_port=harness.CLOCK_PORT,
        period_ns=1000 / harness.CLOCK_MHZ,
        constraints=macro.constraints("wrapper", peripheral, settle_cycles),
        settings=settings["both"] | settings["wrapper"] | macro_settings(peripheral, "dir::"),
        files=views_of(inner) | {f"lef/{inner.top}.lef": abstract, "template.def": harness.TEMPLATE},
    )
    config = hardening.flow_config(block, pdk, settings["wrapper_steps"], {})
    return hardening.run_flow(space, "wrapper", "Routing the wrapper", block, config, pdk, engine)
