"""Sets up the flow that hardens the peripheral as a macro, and writes a layout's LEF abstract."""

import re
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from sabinn.asic.flow import runs
from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.runner import RUN_FOLDER, Flow
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.pdk.cells import LIBRARY
from sabinn.asic.pdk.views import cell_views
from sabinn.block.interface import multicycle_constraints
from sabinn.rtl import Core
from sabinn.targets.caravel import harness, sources
from sabinn.targets.caravel.peripheral import CaravelPeripheral
from sabinn.util import bundled
from sabinn.util.files import write_text
from sabinn.util.paths import shell_safe_path
from sabinn.util.templates import render
from sabinn.util.workspace import Workspace

# The wrapper's power straps repeat every 180 µm, so one of each supply crosses a macro of this size anywhere.
_MIN_SIDE_UM = 200.0
# The allowance for port buffers, diodes and the inputs' hold buffers, which are added after synthesis.
_AREA_FACTOR = 1.15
_AREA_PER_INPUT_UM2 = 30.0
# The wrapper has area to spare, and dense cells with their hold buffers would take many minutes to route.
_UTILISATION = 0.35

# The load that Caravel's constraints put on each output, and that of a wrapper's wire between two neighbours.
_CARAVEL_LOAD_PF = 0.19
_WIRE_LOAD_PF_PER_UM = 0.00022
# The longest wires have no neighbours for most of their length, and stay below this. The wrapper is timed with the
# extracted loads.
_MAX_LOAD_PF = 0.8

_ABSTRACT_FILE = "macro.lef"


def flow_settings() -> dict[str, Any]:
    """Return the sections of flow/caravel.yaml."""
    return dict(yaml.safe_load((bundled.FLOW / "caravel.yaml").read_text()))


def _output_loads(peripheral: CaravelPeripheral) -> dict[str, float]:
    """Estimate the load in pF on each output that switches, from the Manhattan distance to the wrapper's pin."""
    switching = {"user_irq[0]"}
    switching |= {f"io_out[{peripheral.gpio(pin)}]" for pin in peripheral.pins if pin.direction == "output"}
    switching |= {f"la_data_out[{bit}]" for bit in range(len(peripheral.probes))}
    x, y = peripheral.location
    loads = {}
    for pin in harness.fixed_pins():
        is_bus_output = re.match(r"wbs_\w+_o", pin.name)
        if pin.name in switching or is_bus_output:
            left_nm, bottom_nm, _, _ = pin.box
            length_um = abs(left_nm / 1000 - x) + abs(bottom_nm / 1000 - y) + _MIN_SIDE_UM
            load = round(_CARAVEL_LOAD_PF + _WIRE_LOAD_PF_PER_UM * length_um, 3)
            loads[pin.name] = min(_MAX_LOAD_PF, load)
    return loads


def constraints(template: str, peripheral: CaravelPeripheral, core: Core) -> str:
    """Return Caravel's own SDC constraints as `template` extends them, with the core's multicycle paths."""
    caravel = harness.CONSTRAINTS.read_text()
    text = sources.render_template(f"flow/{template}", peripheral, caravel=caravel, loads=_output_loads(peripheral))
    return text + multicycle_constraints(core, "u_core")


def flow_job(folder: Path, peripheral: CaravelPeripheral, core: Core) -> runs.FlowJob:
    """Return the job that hardens the macro from the RTL of the submission in `folder`."""
    ports = sources.macro_ports(peripheral)
    input_count = sum(port.width for port in ports if port.direction == "input")
    settings = flow_settings()
    _, _, wrapper_width, wrapper_height = settings["wrapper"]["DIE_AREA"]
    x, y = peripheral.location
    return runs.FlowJob(
        top=harness.MACRO,
        sources=[folder / sources.RTL / name for name in sources.macro_rtl(peripheral)],
        utilisation=_UTILISATION,
        area_factor=_AREA_FACTOR,
        extra_area_um2=_AREA_PER_INPUT_UM2 * input_count,
        pins=sum(port.width for port in ports),
        clock_port=harness.CLOCK_PORT,
        period_ns=1000 / harness.CLOCK_MHZ,
        constraints=constraints("macro.sdc.j2", peripheral, core),
        settings=settings["both"] | settings["macro"],
        min_side_um=_MIN_SIDE_UM,
        max_side_um=min(wrapper_width - x, wrapper_height - y),
    )


def _library_antenna_areas() -> dict[tuple[str, str], dict[str, float]]:
    """Return the ANTENNA...AREA properties of the cell library, by cell and pin."""
    areas = {}
    lef = (cell_views() / "lef" / f"{LIBRARY}.lef").read_text()
    for cell, body in re.findall(r"(?ms)^MACRO (\w+)(.*?)^END", lef):
        for pin, text in re.findall(r"(?s)PIN (\w+)(.*?)PORT", body):
            properties = re.findall(r"(ANTENNA\w+AREA) +([\d.]+)", text)
            areas[cell, pin] = {kind: float(area) for kind, area in properties}
    return areas


def _antenna_areas(layout: Layout) -> dict[str, Counter[str]]:
    """Return the total gate and diffusion area on each net. A port's net has the port's name."""
    library = _library_antenna_areas()
    by_net = defaultdict[str, Any](Counter)
    for cell, pins in layout.cells:
        for pin, net in pins.items():
            by_net[net].update(library[cell, pin])
    return by_net


def abstract(workspace: Workspace, layout: Layout, pdk: Pdk, flow: Flow) -> Path:
    """Write the layout's LEF abstract as a cached stage, and return its path."""
    stage = f"abstract-{layout.top}"
    write = partial(_write_abstract, layout, pdk, flow)
    workspace.stage(stage, f"Writing the abstract of {layout.top}", [layout.view("odb")], write)
    return workspace.stage_folder(stage) / _ABSTRACT_FILE


def _write_abstract(layout: Layout, pdk: Pdk, flow: Flow, folder: Path) -> dict[str, Any]:
    """Write OpenROAD's abstract and add antenna data, without which the wrapper's antenna check could not fail."""
    flow_folder = shell_safe_path(layout.run.parents[1])
    database = Layout(layout.top, flow_folder / RUN_FOLDER).view("odb")
    script = folder / "abstract.tcl"
    write_text(script, render(sources.TEMPLATES / "flow" / "abstract.tcl.j2", database=database))
    flow.run_openroad("Writing the macro's abstract", script, pdk, [flow_folder])
    areas = _antenna_areas(layout)

    def with_areas(pin_line: re.Match[str]) -> str:
        return pin_line[0] + "".join(f"    {kind} {area:.4f} ;\n" for kind, area in areas[pin_line[1]].items())

    text = re.sub(r"(?m)^ +PIN (\S+)\n", with_areas, (folder / "abstract.lef").read_text())
    write_text(folder / _ABSTRACT_FILE, text)
    return {}
