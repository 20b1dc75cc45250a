"""Assembles the content of report.json. A figure that was not measured is left out."""

import math
import re
import shutil
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sabinn.asic.chip import Chip
from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.metrics import slacks
from sabinn.asic.flow.runner import Flow
from sabinn.asic.measure.geometry import geometry_hash, read_gds
from sabinn.asic.pdk.assemble import Pdk
from sabinn.asic.pdk.timing import ESTIMATED_NOTE
from sabinn.block import Block
from sabinn.design import Design
from sabinn.design.settings import SOURCE_KEYS
from sabinn.network import Model, fingerprint
from sabinn.pipeline.checks import check_sections
from sabinn.pipeline.selection import Choice
from sabinn.quantisation.notes import import_notes
from sabinn.report.model_tables import AREA_METHOD, layer_records
from sabinn.report.wording import quantity
from sabinn.util.checks import Check
from sabinn.util.files import sha256

FORMAT = 1
_PYTHON_TOOLS = ("sabinn", "pyosys", "z3-solver", "klayout", "cf-precheck")
_VERSION_COMMANDS = {"klayout (DRC)": ["klayout", "-b", "-v"], "iverilog": ["vvp", "-V"]}
# LibreLane's power metrics, each with the figure that replaces it and that figure's unit in watts.
_POWER_METRICS = {"power__total": ("average_power_uw", 1e-6), "power__leakage__total": ("leakage_nw", 1e-9)}


@dataclass(frozen=True)
class Figure:
    """A measured value, and how it was measured."""

    value: float
    method: str


def rounded(content: Any) -> Any:
    """Round every float in JSON-like content to six significant digits, so that equal builds give equal reports."""
    if isinstance(content, Mapping):
        return {key: rounded(value) for key, value in content.items()}
    if isinstance(content, list):
        return [rounded(value) for value in content]
    if isinstance(content, float):
        return float(f"{content:.6g}")
    return content


def area_figures(area: Mapping[str, Any]) -> dict[str, Figure]:
    """Return the figures of area and cell count, from the measurements of a layout."""
    width, height = area["die_um"]
    cells = "cells in the routed netlist"
    logic_cells = f"{cells}, without tap, decap and fill cells"
    return {
        "die_area_mm2": Figure(area["die_area_mm2"], f"bounding box of the GDS, {width:.2f} × {height:.2f} µm"),
        "logic_area_um2": Figure(area["logic_area_um2"], f"footprints of the {logic_cells}"),
        "logic_cells": Figure(area["logic_cells"], logic_cells),
        "total_cells": Figure(area["total_cells"], f"all {cells}"),
        "cell_share_of_die": Figure(area["logic_area_um2"] / area["die_area_mm2"] / 1e6, "logic area over die area"),
    }


def _figures(block: Block, chip: Chip) -> dict[str, Figure]:
    figures = area_figures(chip.area)
    if chip.timing.get("fmax_mhz") is not None:
        method = f"highest clock that meets setup and pulse width in {chip.timing.get('corner')}, the worst corner"
        figures["fmax_mhz"] = Figure(chip.timing["fmax_mhz"], method)

    method = f"{block.latency_span} at {quantity(block.clock_mhz, 'MHz')}; cycles: {block.latency_cycles}"
    figures["latency_us"] = Figure(block.latency_cycles / block.clock_mhz, method)

    for name, method in chip.power.get("methods", {}).items():
        if chip.power[name] is not None:
            figures[name] = Figure(chip.power[name], method)

    figures["multiplications"] = Figure(
        block.product_count,
        "values that the integer model's sums and maxima take in one prediction, even where the hardware skips "
        "or shares them",
    )
    energy = chip.power.get("energy_per_prediction_pj")
    if energy is not None:
        method = "all the energy per prediction, over the multiplications"
        figures["energy_per_multiplication_pj"] = Figure(energy / block.product_count, method)
    return figures


def design_sections(design: Design, choice: Choice) -> dict[str, Any]:
    """Return the sections `model`, `settings` and `compiler`, from which `sabinn check` learns what was built."""
    model = design.model
    core = choice.block.core
    unlisted = {"format", "name", "description", "targets", *SOURCE_KEYS}
    return {
        "model": {"shape": model.shape, "weights": model.weight_count, "multiplications": model.product_count},
        "settings": design.settings.model_dump(exclude=unlisted),
        "compiler": {
            "summary": core.summary,
            "latency_cycles": core.latency_cycles,
            "settle_cycles": core.settle_cycles,
            "choice": choice.reason,
            "styles": rounded(choice.comparison),
        },
    }


def slack_figures(layout: Layout) -> dict[str, Any]:
    """Return the setup and hold slacks of each corner."""
    return {f"{kind}_slack_ns": slacks(layout.metrics, kind) for kind in ("setup", "hold")}


def _notes(design: Design, block: Block, chip: Chip) -> list[str]:
    notes = []
    if "unmeasured" in chip.power:
        notes.append(f"Power was not measured: {chip.power['unmeasured']}.")
    if chip.timing_source == "estimated":
        notes.append(ESTIMATED_NOTE)
    return [*notes, *import_notes(design.model), *block.notes]


def _flow_metrics(layout: Layout, figures: Mapping[str, Figure]) -> dict[str, Any]:
    """Return the flow's metrics, with the simulated power in place of its own, which assumes a default activity."""
    metrics = {}
    for name, value in layout.metrics.items():
        # JSON cannot hold an infinite slack.
        is_infinite = isinstance(value, float) and not math.isfinite(value)
        if not name.startswith("power__") and not is_infinite:
            metrics[name] = value
    for name, (figure, watts) in _POWER_METRICS.items():
        if figure in figures:
            metrics[name] = rounded(figures[figure].value * watts)
    return metrics


def compose(
    design: Design, choice: Choice, chip: Chip, checks: Mapping[str, Check], origin: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the report of a build or a tile. `origin` is the result of `provenance`."""
    core = choice.block.core
    targets = design.settings.targets
    figures = _figures(choice.block, chip)
    methods = {name: figure.method for name, figure in figures.items()}
    if any(core.layer_areas.values()):
        methods["layers"] = AREA_METHOD
    report = {
        "format": FORMAT,
        "design": design.name,
        "top": chip.layout.top,
        "style": core.style,
        "timing_source": chip.timing_source,
        "clock_mhz": design.settings.clock_mhz,
        "metrics": rounded({name: figure.value for name, figure in figures.items()}),
        "accuracy": dict(design.model.accuracy),
        **check_sections(checks),
    }
    return report | {
        "targets": [target.compare(report) for target in targets.figures],
        "targets_source": targets.source,
        "notes": _notes(design, choice.block, chip),
        "methods": methods,
        **design_sections(design, choice),
        "layers": rounded(layer_records(design.model, core.layer_areas, chip.area["logic_area_um2"])),
        "area": rounded({key: chip.area[key] for key in ("die_um", "by_class", "by_block")}),
        "power": rounded({key: chip.power[key] for key in ("by_kind_uw", "annotated_pins") if key in chip.power}),
        "timing": rounded(slack_figures(chip.layout) | chip.timing),
        "provenance": origin,
        "flow_metrics": _flow_metrics(chip.layout, figures),
    }


def provenance(model: Model, model_file: Path, layout: Layout, pdk: Pdk, flow: Flow) -> dict[str, dict[str, Any]]:
    """Return the hashes of the model, the layout and the PDK, and the versions of the tools."""
    gds = layout.view("gds")
    python_tools = {name: version(name) for name in _PYTHON_TOOLS}
    return {
        "model": {"fingerprint": fingerprint(model), "sha256": sha256(model_file)},
        "layout": {"gds_sha256": sha256(gds), "geometry_sha256": geometry_hash(read_gds(gds))},
        "tools": python_tools | flow.versions() | _system_tool_versions(),
        "pdk": pdk.origin | pdk.timing.hashes,
    }


def _system_tool_versions() -> dict[str, str]:
    versions = {}
    for name, command in _VERSION_COMMANDS.items():
        if not shutil.which(command[0]):
            continue
        result = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False)
        number = re.search(r"\d+\.[\d.]+", result.stdout)
        versions[name] = number[0] if number else ""
    return versions
