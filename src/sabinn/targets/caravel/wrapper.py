"""Routes user_project_wrapper around the hardened macro."""

from pathlib import Path
from typing import Any

from sabinn.asic.flow import runs
from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.runner import Flow
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.pdk.cells import WIRE_CORNERS
from sabinn.rtl import Core
from sabinn.targets.caravel import harness, macro, sources
from sabinn.targets.caravel.peripheral import CaravelPeripheral
from sabinn.util.workspace import Workspace


def macro_settings(peripheral: CaravelPeripheral, prefix: str) -> dict[str, Any]:
    """Return the flow's MACROS setting. `prefix` leads to a folder that is laid out like a submission."""
    name = harness.MACRO
    views = {
        "gds": [f"{prefix}gds/{name}.gds"],
        "lef": [f"{prefix}lef/{name}.lef"],
        "nl": [f"{prefix}verilog/gl/{name}.nl.v"],
        "spef": {f"{corner}_*": [f"{prefix}spef/multicorner/{name}.{corner}.spef"] for corner in WIRE_CORNERS},
        "instances": {harness.MACRO_INSTANCE: {"location": list(peripheral.location), "orientation": "N"}},
    }
    return {"MACROS": {name: views}}


def submission_views(layout: Layout) -> dict[str, Path]:
    """Return the layout's files, by their paths in a submission."""
    top = layout.top
    return {
        f"gds/{top}.gds": layout.view("gds"),
        f"def/{top}.def": layout.view("def"),
        f"verilog/gl/{top}.v": layout.view("pnl"),
        f"verilog/gl/{top}.nl.v": layout.view("nl"),
        **{f"spef/multicorner/{top}.{corner}.spef": layout.parasitics(corner) for corner in WIRE_CORNERS},
    }


def flow_job(
    workspace: Workspace, peripheral: CaravelPeripheral, core: Core, macro_layout: Layout, pdk: Pdk, flow: Flow
) -> runs.FlowJob:
    """Write the wrapper's netlist and the macro's abstract, and return the job that routes the wrapper."""
    text = sources.render_template("rtl/user_project_wrapper.v.j2", peripheral, powered=False)
    netlist = workspace.write_scratch("wrapper.v", text)
    files = submission_views(macro_layout)
    files[f"lef/{macro_layout.top}.lef"] = macro.abstract(workspace, macro_layout, pdk, flow)
    files["template.def"] = harness.DEF_TEMPLATE
    settings = macro.flow_settings()
    return runs.FlowJob(
        top=harness.WRAPPER,
        sources=[netlist],
        clock_port=harness.CLOCK_PORT,
        period_ns=1000 / harness.CLOCK_MHZ,
        constraints=macro.constraints("caravel.sdc.j2", peripheral, core),
        settings=settings["both"] | settings["wrapper"] | macro_settings(peripheral, "dir::"),
        files=files,
    )


def route(workspace: Workspace, job: runs.FlowJob, pdk: Pdk, flow: Flow) -> Layout:
    """Run the wrapper's job. The wrapper holds no standard cells, so its Verilog is already its netlist."""
    config = runs.flow_config(job, pdk, macro.flow_settings()["wrapper_steps"], {})
    return runs.run_flow(workspace, "wrapper", "Routing the wrapper", job, {"nl": job.sources[0]}, config, pdk, flow)
