"""The same model through other compilers. Each gets sabinn's clamp and registers, so that ports and function match."""

import json
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
from stock_flow import run_classic

from sabinn.asic.flow import synthesis
from sabinn.asic.flow.environment import Environment
from sabinn.asic.flow.layout import Layout
from sabinn.asic.measure import geometry, power
from sabinn.asic.measure.analysis import Analyser
from sabinn.block.bare_core import BareCore
from sabinn.compiler import rtl
from sabinn.compiler.rtl import graph
from sabinn.compiler.verify import simulation
from sabinn.design import Design, load_design
from sabinn.plumbing import bundled
from sabinn.plumbing.hdl.icarus import Device
from sabinn.plumbing.templates import render

TEMPLATES = Path(__file__).parent / "templates"


def our_core(design: Design) -> rtl.Core:
    return rtl.candidates(design.model, design.with_settings(style="parallel", settle_cycles=1).settings.options)[0][0]


def in_our_core(design: Design, network: dict[str, str], folder: Path) -> tuple[rtl.Core, list[Path]]:
    """A core around another compiler's network, checked against the integer model."""
    core = our_core(design)
    core = replace(core, files={**core.files, **network})
    sources = core.write(folder / "rtl")
    check = simulation.check_simulation(core, Device(rtl.TOP, sources), folder / "simulation", 50)
    if check.status != "pass":
        raise click.ClickException(f"the rival's Verilog is not the model: {check.evidence}")
    return core, sources


def compile_with_alkaid(design: Design, folder: Path) -> dict[str, str]:
    from alkaid.codegen import RTLModel
    from alkaid.trace import FVArrayInput, ops, trace

    operands = graph.operands(design.model)
    signs, bits = (np.array(values) for values in zip(*((n.signed, n.width - n.signed) for n in operands), strict=True))
    inputs = FVArrayInput((len(operands),))
    values = ops.quantize(inputs, signs.astype(int), bits, np.zeros_like(bits))
    for layer in design.model.layers:
        score = values @ np.array(layer.weights, dtype=float) + np.array(layer.bias, dtype=float)
        values = ops.relu(score) if layer is not design.model.layers[-1] else score
    logic = trace(inputs, score)
    RTLModel(logic, path=folder, prj_name="alkaid").write()
    paths = [path for path in (folder / "src").rglob("*.v") if "wrapper" not in path.name and "lookup" not in path.name]
    adaptor = render(TEMPLATES / "alkaid.v.j2", operands=operands, width=int(np.sum(logic.out_kifs)))
    return {path.name: path.read_text() for path in paths} | {"sabinn_network.v": adaptor}


def alkaid_and_stock_flow(design: Design, folder: Path, environment: Environment) -> None:
    _, sources = in_our_core(design, compile_with_alkaid(design, folder / "alkaid"), folder)
    config = {"DESIGN_NAME": rtl.TOP, "VERILOG_FILES": [f"dir::rtl/{path.name}" for path in sources]}
    config |= {"CLOCK_PORT": "clk_i", "CLOCK_PERIOD": round(1000 / design.settings.clock_mhz, 3)}
    run_classic(config, folder, environment)


def measure_stock_layout(design: Design, folder: Path, environment: Environment) -> dict[str, float]:
    """Area and energy of the stock flow's layout, by the methods of sabinn's own report."""
    layout, pdk = Layout(rtl.TOP, folder / "runs" / "run"), environment.prepare()
    whole_library = replace(pdk, liberty_folder=pdk.root / "sky130A" / "libs.ref" / "sky130_fd_sc_hd" / "lib")
    layout.constraints.write_text(render(bundled.FLOW / "core.sdc.j2"))
    analyser = Analyser(layout, round(1000 / design.settings.clock_mhz, 3), whole_library, environment.engine)
    block = BareCore(our_core(design), design.settings.clock_mhz)
    (folder / "power").mkdir(exist_ok=True)
    return geometry.measure(layout) | block.measure_power(power.Meter(analyser, folder / "power"))


def plain_rtl(design: Design, folder: Path) -> None:
    """Every neuron a full word wide, as one would write it by hand, mapped to plain gates."""
    model = design.model
    network = render(TEMPLATES / "plain.v.j2", model=model, operands=graph.operands(model))
    _, sources = in_our_core(design, {"sabinn_network.v": network}, folder)
    result = synthesis.run_recipe(
        replace(synthesis.RECIPES[0], adder_cells=False, script="strash;dc2;amap"),
        rtl.TOP,
        sources,
        folder / "synthesis",
    )
    (folder / "result.json").write_text(
        json.dumps({"logic_area_um2": result["area_um2"], "logic_cells": result["cells"]})
    )


@click.command()
@click.argument("rival", type=click.Choice(["alkaid", "plain"]))
@click.argument("design")
@click.argument("folder", type=click.Path(path_type=Path, resolve_path=True))
@click.option("--timing-libs", type=click.Path(path_type=Path))
def main(rival: str, design: str, folder: Path, timing_libs: Path | None) -> None:
    if rival == "plain":
        plain_rtl(load_design(design), folder)
    else:
        alkaid_and_stock_flow(load_design(design), folder, Environment.find(timing_libs=timing_libs))


if __name__ == "__main__":
    main()
