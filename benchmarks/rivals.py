"""The steps of compare_compilers.py. Each runs as a process of its own, so that it can be timed and stopped.

alkaid's network gets sabinn's clamp and registers, so that ports and function match.
"""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import click
from stock_flow import run_classic

from sabinn import rtl
from sabinn.asic.flow import synthesis
from sabinn.asic.flow.layout import Layout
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

FIGURES = "figures.json"
# The stock flow knows no multicycle paths. At this clock it need spend no area or time on speed.
_CLOCK_MHZ, _PERIOD_NS = 1, 1000
_SYNTHESES = ("our-synthesis", "stock-synthesis")


def _shell(model: Model) -> rtl.Core:
    """A core with an empty network."""
    answers = [graph.constant(0)] * (model.output_count if model.output.kind == "numbers" else 1)
    return combinational_core(model, rtl.Options(settle_cycles=1), "parallel", graph.clamped_inputs(model), answers, "")


def _sources(folder: Path) -> list[Path]:
    return sorted((folder.parent / "verilog" / "rtl").glob("*.v"))


def _stock_config(sources: list[Path], folder: Path) -> dict:
    names = [f"dir::{Path(shutil.copy(path, folder)).name}" for path in sources]
    return {"DESIGN_NAME": rtl.TOP, "VERILOG_FILES": names, "CLOCK_PORT": "clk_i", "CLOCK_PERIOD": _PERIOD_NS}


def verilog(model: Model, folder: Path, _: Toolchain) -> dict:
    from alkaid_network import flat_verilog

    core = _shell(model)
    replace(core, files={**core.files, "sabinn_network.v": flat_verilog(model, folder / "alkaid")}).write(
        folder / "rtl"
    )
    return {}


def simulate(model: Model, folder: Path, _: Toolchain) -> dict:
    check = simulation.check_simulation(_shell(model), DesignUnderTest(rtl.TOP, _sources(folder)), folder, 50)
    if check.status != "pass":
        raise click.ClickException(f"alkaid's Verilog is not the model: {check.evidence}")
    return {}


def our_synthesis(_model: Model, folder: Path, _: Toolchain) -> dict:
    return {"synthesised_um2": synthesis.synthesise(rtl.TOP, _sources(folder), folder)["area_um2"]}


def stock_synthesis(_: Model, folder: Path, environment: Toolchain) -> dict:
    layout = run_classic(_stock_config(_sources(folder), folder), folder, environment, "--to", "Yosys.Synthesis")
    shutil.copyfile(layout.view("nl"), folder / synthesis.NETLIST)
    return {"synthesised_um2": layout.metrics["design__instance__area"]}


def stock_layout(_: Model, folder: Path, environment: Toolchain) -> dict:
    """From the smaller of the two netlists."""
    done = [folder.parent / name / FIGURES for name in _SYNTHESES]
    best = min(filter(Path.exists, done), key=lambda path: json.loads(path.read_text())["synthesised_um2"]).parent
    start = folder / "start.json"
    start.write_text(json.dumps({"nl": str(shutil.copy(best / synthesis.NETLIST, folder)), "metrics": {}}))
    options = ["--skip", "Yosys.Synthesis", "--with-initial-state", start]
    try:
        run_classic(_stock_config(_sources(folder), folder), folder, environment, *options)
    except ToolError:
        # The flow's checkers complain only once it has written the layout.
        if not Layout(rtl.TOP, folder / "runs" / "run").view("gds").exists():
            raise
        return {"netlist": best.name, "remark": "the stock flow's checks fail"}
    return {"netlist": best.name}


def measure(model: Model, folder: Path, environment: Toolchain) -> dict:
    """Area and energy of the stock flow's layout, by the methods of sabinn's own report."""
    layout, pdk = Layout(rtl.TOP, folder.parent / "stock-layout" / "runs" / "run"), environment.prepare()
    whole_library = replace(pdk, liberty_folder=pdk.root / "sky130A" / "libs.ref" / "sky130_fd_sc_hd" / "lib")
    layout.constraints.write_text(render(bundled.FLOW / "core.sdc.j2"))
    meter = power.PowerMeter(TimingAnalyser(layout, _PERIOD_NS, whole_library, environment.flow), folder)
    return geometry.measure(layout) | BareCore(_shell(model), _CLOCK_MHZ).measure_power(meter)


STEPS = {
    step.__name__.replace("_", "-"): step
    for step in (verilog, simulate, our_synthesis, stock_synthesis, stock_layout, measure)
}


@click.command(help=__doc__)
@click.argument("step", type=click.Choice(list(STEPS)))
@click.argument("design")
@click.argument("folder", type=click.Path(path_type=Path, resolve_path=True))
@click.option("--timing-libs", type=click.Path(path_type=Path))
def main(step: str, design: str, folder: Path, timing_libs: Path | None) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    figures = STEPS[step](load_design(design).model, folder, Toolchain.find(timing_libs=timing_libs))
    (folder / FIGURES).write_text(json.dumps(figures))


if __name__ == "__main__":
    main()
