"""Harden the peripheral as a macro, and write the abstract by which the wrapper knows it."""

import re
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from sabinn.asic.flow import runs
from sabinn.asic.flow.engine import RUN, Engine
from sabinn.asic.flow.layout import Layout
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.pdk.cells import LIBRARY
from sabinn.asic.pdk.views import cell_views
from sabinn.block.constraints import multicycle_paths
from sabinn.rtl import Core
from sabinn.targets.caravel import harness, sources
from sabinn.targets.caravel.mounting import Mounted
from sabinn.util import bundled
from sabinn.util.files import write_text
from sabinn.util.paths import plain
from sabinn.util.templates import render
from sabinn.util.workspace import Workspace

# The wrapper's straps repeat every 180 µm; a macro this tall is crossed by one of each supply wherever it lies.
_LEAST_SIDE = 200.0
# Port buffers, diodes and the hold buffers of the inputs come after synthesis.
_GROWTH, _AREA_PER_INPUT = 1.15, 30.0
# In pF: what Caravel's constraints put on each output, and a µm of the wrapper's wire between two neighbours.
_CARAVEL_LOAD, _WIRE_LOAD = 0.19, 0.00022
# The longest wires run alone for most of their way, and stay below this. The wrapper is timed with the real ones.
_MOST_LOAD = 0.8
# The wrapper has room to spare. Crowded cells and their hold buffers would keep the router busy for many minutes.
_UTILISATION = 0.35
ABSTRACT = "macro.lef"


def flow_settings() -> dict[str, Any]:
    return dict(yaml.safe_load((bundled.FLOW / "caravel.yaml").read_text()))


def _loads(peripheral: Mounted) -> dict[str, float]:
    """The load on each output that switches, from the distance to its pin."""
    switching = {f"io_out[{peripheral.gpio(pin)}]" for pin in peripheral.pins if pin.direction == "output"}
    switching |= {"user_irq[0]", *(f"la_data_out[{bit}]" for bit in range(len(peripheral.probes)))}
    loads = {}
    for pin in harness.fixed_pins():
        if pin.name in switching or re.match(r"wbs_\w+_o", pin.name):
            length = (
                sum(abs(edge / 1000 - at) for edge, at in zip(pin.box, peripheral.location, strict=False)) + _LEAST_SIDE
            )
            loads[pin.name] = min(_MOST_LOAD, round(_CARAVEL_LOAD + _WIRE_LOAD * length, 3))
    return loads


def constraints(which: str, peripheral: Mounted, core: Core) -> str:
    """Caravel's own constraints, with what the macro or the wrapper adds."""
    values = {"caravel": harness.CONSTRAINTS.read_text(), "loads": _loads(peripheral)}
    return sources.fill(f"flow/{which}.sdc.j2", peripheral, **values) + multicycle_paths(core, "u_core")


def job(folder: Path, peripheral: Mounted, core: Core) -> runs.Job:
    """The macro of the submission in `folder`."""
    ports, settings = sources.macro_ports(peripheral), flow_settings()
    inputs = sum(width for direction, width, _, _ in ports if direction == "input")
    return runs.Job(
        top=harness.MACRO,
        sources=[folder / sources.RTL / name for name in sources.macro_rtl(peripheral)],
        utilisation=_UTILISATION,
        growth=_GROWTH,
        added_area=_AREA_PER_INPUT * inputs,
        pins=sum(width for _, width, _, _ in ports),
        clock_port=harness.CLOCK_PORT,
        period_ns=1000 / harness.CLOCK_MHZ,
        constraints=constraints("macro", peripheral, core),
        settings=settings["both"] | settings["macro"],
        least_side=_LEAST_SIDE,
        most_side=min(
            side - at for side, at in zip(settings["wrapper"]["DIE_AREA"][2:], peripheral.location, strict=True)
        ),
    )


def _antenna_areas(layout: Layout) -> dict[str, Counter[str]]:
    """The gate and diffusion area on each net. A port's net has the port's name."""
    library: dict[tuple[str, str], dict[str, float]] = {}
    abstracts = (cell_views() / "lef" / f"{LIBRARY}.lef").read_text()
    for cell, body in re.findall(r"(?ms)^MACRO (\w+)(.*?)^END", abstracts):
        for pin, text in re.findall(r"(?s)PIN (\w+)(.*?)PORT", body):
            library[cell, pin] = {kind: float(area) for kind, area in re.findall(r"(ANTENNA\w+AREA) +([\d.]+)", text)}
    by_net = defaultdict[str, Any](Counter)
    for cell, pins in layout.cells:
        for pin, net in pins.items():
            by_net[net].update(library[cell, pin])
    return by_net


def abstract(space: Workspace, layout: Layout, pdk: Pdk, engine: Engine) -> Path:
    name, work = f"abstract-{layout.top}", partial(_write_abstract, layout, pdk, engine)
    space.stage(name, f"Writing the abstract of {layout.top}", [layout.view("odb")], work)
    return space.stage_folder(name) / ABSTRACT


def _write_abstract(layout: Layout, pdk: Pdk, engine: Engine, folder: Path) -> dict[str, Any]:
    """OpenROAD's abstract has no antenna data. Without it, the wrapper's antenna check could not fail."""
    run = plain(layout.run.parents[1])
    database = Layout(layout.top, run / RUN).view("odb")
    write_text(folder / "abstract.tcl", render(sources.TEMPLATES / "flow" / "abstract.tcl.j2", database=database))
    engine.run_openroad("Writing the macro's abstract", folder / "abstract.tcl", pdk, [run])
    areas = _antenna_areas(layout)

    def with_areas(pin: re.Match[str]) -> str:
        return pin[0] + "".join(f"    {kind} {area:.4f} ;\n" for kind, area in areas[pin[1]].items())

    text = re.sub(r"(?m)^ +PIN (\S+)\n", with_areas, (folder / "abstract.lef").read_text())
    write_text(folder / ABSTRACT, text)
    return {}
