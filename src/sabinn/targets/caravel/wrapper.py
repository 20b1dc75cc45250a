"""Harden user_project_wrapper around the macro."""

from pathlib import Path
from typing import Any

from sabinn.asic.flow import runs
from sabinn.asic.flow.engine import Engine
from sabinn.asic.flow.layout import Layout
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.pdk.cells import WIRE_CORNERS
from sabinn.rtl import Core
from sabinn.targets.caravel import harness, macro, sources
from sabinn.targets.caravel.mounting import Mounted
from sabinn.util.files import write_text
from sabinn.util.workspace import Workspace


def macro_settings(peripheral: Mounted, folder: str) -> dict[str, Any]:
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


def job(space: Workspace, peripheral: Mounted, core: Core, inner: Layout, pdk: Pdk, engine: Engine) -> runs.Job:
    settings, netlist = macro.flow_settings(), space.folder / "work" / "wrapper.v"
    write_text(netlist, sources.fill("rtl/user_project_wrapper.v.j2", peripheral, powered=False))
    abstract = macro.abstract(space, inner, pdk, engine)
    return runs.Job(
        top=harness.WRAPPER,
        sources=[netlist],
        clock_port=harness.CLOCK_PORT,
        period_ns=1000 / harness.CLOCK_MHZ,
        constraints=macro.constraints("wrapper", peripheral, core),
        settings=settings["both"] | settings["wrapper"] | macro_settings(peripheral, "dir::"),
        files=views_of(inner) | {f"lef/{inner.top}.lef": abstract, "template.def": harness.TEMPLATE},
    )


def route(space: Workspace, job: runs.Job, pdk: Pdk, engine: Engine) -> Layout:
    config = runs.flow_config(job, pdk, macro.flow_settings()["wrapper_steps"], {})
    return runs.run_flow(space, "wrapper", "Routing the wrapper", job, {"nl": job.sources[0]}, config, pdk, engine)
