"""Run one step of compare_compilers.py. Each step is a process of its own, so that it can be timed and stopped.

A step works in FOLDER, reads earlier steps' files from the folders beside it, and writes its metrics as JSON.
alkaid's network gets sabinn's input clamp and registers, so that ports and function match.
"""

import json
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
from stock_flow import classic_layout, run_classic

from sabinn import rtl
from sabinn.asic.flow import synthesis
from sabinn.asic.flow.toolchain import Toolchain
from sabinn.asic.measure import geometry, power
from sabinn.asic.measure.analysis import TimingAnalyser
from sabinn.block.bare_core import BareCore
from sabinn.design import load_design
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.network import Model
from sabinn.rtl import graph
from sabinn.rtl.core import combinational_core
from sabinn.util import bundled
from sabinn.util.errors import ToolError
from sabinn.util.templates import render
from sabinn.verification import simulation

METRICS_FILE = "figures.json"
# The stock flow is given no multicycle paths. At this clock it need spend no area or time on speed.
_CLOCK_MHZ = 1
_PERIOD_NS = 1000 // _CLOCK_MHZ
_SYNTHESIS_STEPS = ("our-synthesis", "stock-synthesis")
_SIMULATED_SAMPLES = 50

Metrics = dict[str, Any]


def _empty_core(model: Model) -> rtl.Core:
    """Return a core with the model's ports and registers, whose network gives only zeros."""
    answer_count = model.output_count if model.output.kind == "numbers" else 1
    answers = [graph.constant(0)] * answer_count
    return combinational_core(model, rtl.Options(settle_cycles=1), "parallel", graph.clamped_inputs(model), answers, "")


def _sources(folder: Path) -> list[Path]:
    """Return the Verilog files that the step `verilog` wrote."""
    return sorted((folder.parent / "verilog" / "rtl").glob("*.v"))


def _prepare_stock_flow(folder: Path) -> dict[str, Any]:
    """Copy the Verilog into `folder`, and return LibreLane's settings for it."""
    names = []
    for source in _sources(folder):
        shutil.copy(source, folder)
        names.append(f"dir::{source.name}")
    return {"DESIGN_NAME": rtl.TOP, "VERILOG_FILES": names, "CLOCK_PORT": "clk_i", "CLOCK_PERIOD": _PERIOD_NS}


def write_verilog(model: Model, folder: Path, _toolchain: Toolchain) -> Metrics:
    # Only this step needs alkaid.
    from alkaid_network import flat_verilog

    core = _empty_core(model)
    files = {**core.files, "sabinn_network.v": flat_verilog(model, folder / "alkaid")}
    replace(core, files=files).write(folder / "rtl")
    return {}


def simulate(model: Model, folder: Path, _toolchain: Toolchain) -> Metrics:
    dut = DesignUnderTest(rtl.TOP, _sources(folder))
    check = simulation.check_simulation(_empty_core(model), dut, folder, _SIMULATED_SAMPLES)
    if check.status != "pass":
        raise click.ClickException(f"alkaid's Verilog differs from the model: {check.evidence}")
    return {}


def our_synthesis(_model: Model, folder: Path, _toolchain: Toolchain) -> Metrics:
    return {"synthesised_um2": synthesis.synthesise(rtl.TOP, _sources(folder), folder)["area_um2"]}


def stock_synthesis(_model: Model, folder: Path, toolchain: Toolchain) -> Metrics:
    layout = run_classic(_prepare_stock_flow(folder), folder, toolchain, "--to", "Yosys.Synthesis")
    shutil.copyfile(layout.view("nl"), folder / synthesis.NETLIST)
    return {"synthesised_um2": layout.metrics["design__instance__area"]}


def stock_layout(_model: Model, folder: Path, toolchain: Toolchain) -> Metrics:
    """Place and route the smaller of the two synthesised netlists with stock LibreLane."""
    areas = {}
    for step in _SYNTHESIS_STEPS:
        metrics_path = folder.parent / step / METRICS_FILE
        if metrics_path.exists():
            areas[step] = json.loads(metrics_path.read_text())["synthesised_um2"]
    best_step = min(areas, key=lambda step: areas[step])
    netlist = shutil.copy(folder.parent / best_step / synthesis.NETLIST, folder)
    initial_state = folder / "start.json"
    initial_state.write_text(json.dumps({"nl": str(netlist), "metrics": {}}))
    config = _prepare_stock_flow(folder)
    try:
        run_classic(config, folder, toolchain, "--skip", "Yosys.Synthesis", "--with-initial-state", initial_state)
    except ToolError:
        # The flow's checkers fail it only after it has written the layout.
        if not classic_layout(rtl.TOP, folder).view("gds").exists():
            raise
        return {"netlist": best_step, "remark": "the stock flow's checks fail"}
    return {"netlist": best_step}


def measure_layout(model: Model, folder: Path, toolchain: Toolchain) -> Metrics:
    """Measure the area and energy of the stock flow's layout, by the methods of sabinn's own report."""
    layout = classic_layout(rtl.TOP, folder.parent / "stock-layout")
    pdk = toolchain.prepare()
    whole_library = replace(pdk, liberty_folder=pdk.root / "sky130A" / "libs.ref" / "sky130_fd_sc_hd" / "lib")
    layout.constraints.write_text(render(bundled.FLOW / "core.sdc.j2"))
    meter = power.PowerMeter(TimingAnalyser(layout, _PERIOD_NS, whole_library, toolchain.flow), folder)
    return geometry.measure(layout) | BareCore(_empty_core(model), _CLOCK_MHZ).measure_power(meter)


_STEPS = {
    "verilog": write_verilog,
    "simulate": simulate,
    "our-synthesis": our_synthesis,
    "stock-synthesis": stock_synthesis,
    "stock-layout": stock_layout,
    "measure": measure_layout,
}


@click.command(help=__doc__)
@click.argument("step", type=click.Choice(list(_STEPS)))
@click.argument("design")
@click.argument("folder", type=click.Path(path_type=Path, resolve_path=True))
@click.option("--timing-libs", type=click.Path(path_type=Path))
def main(step: str, design: str, folder: Path, timing_libs: Path | None) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    metrics = _STEPS[step](load_design(design).model, folder, Toolchain.find(timing_libs=timing_libs))
    (folder / METRICS_FILE).write_text(json.dumps(metrics))


if __name__ == "__main__":
    main()
