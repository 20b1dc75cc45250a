"""The content of report.json. A figure that was not measured is absent."""

import math
from collections.abc import Mapping
from typing import Any

from sabinn.asic.chip import Chip
from sabinn.asic.flow.metrics import slacks
from sabinn.asic.pdk.timing import ESTIMATED_NOTE
from sabinn.block import Block
from sabinn.design import Design
from sabinn.design.settings import SOURCE_KEYS
from sabinn.pipeline.selection import Choice
from sabinn.quantisation.notes import import_notes
from sabinn.report.imported import AREA_METHOD, layer_records
from sabinn.report.wording import quantity
from sabinn.util.checks import Check

FORMAT = 1
CHECKS = (
    *("rtl_simulation", "equivalence", "gate_equivalence", "layout_simulation", "timed_simulation"),
    *("drc", "lvs", "latch_up", "antenna", "setup", "hold", "slew"),
)


Figures = dict[str, tuple[float | None, str]]


def area_figures(area: Mapping[str, Any]) -> Figures:
    placed = "cells in the routed netlist"
    return {
        "die_area_mm2": (area["die_area_mm2"], "bounding box of the GDS, {:.2f} × {:.2f} µm".format(*area["die_um"])),
        "logic_area_um2": (area["logic_area_um2"], f"footprints of the {placed}, without tap, decap and fill cells"),
        "logic_cells": (area["logic_cells"], f"{placed}, without tap, decap and fill cells"),
        "total_cells": (area["total_cells"], f"all {placed}"),
        "cell_share_of_die": (area["logic_area_um2"] / area["die_area_mm2"] / 1e6, "logic area over die area"),
    }


def _work_figures(block: Block, power: Mapping[str, Any]) -> Figures:
    count, energy = block.product_count, power.get("energy_per_prediction_pj")
    return {
        "multiplications": (
            count,
            "values that the integer model's sums and maxima take in one prediction, even where the hardware skips "
            "or shares them",
        ),
        "energy_per_multiplication_pj": (
            None if energy is None else energy / count,
            "all the energy per prediction, over the multiplications",
        ),
    }


def _figures(block: Block, chip: Chip) -> Figures:
    """Each figure's value and how it was measured."""
    cycles, clock = block.latency_cycles, quantity(block.clock_mhz, "MHz")
    return {
        **area_figures(chip.area),
        "fmax_mhz": (
            chip.timing.get("fmax_mhz"),
            f"highest clock that meets setup and pulse width in {chip.timing.get('corner')}, the worst corner",
        ),
        "latency_us": (cycles / block.clock_mhz, f"{block.latency_span} at {clock}; cycles: {cycles}"),
        **{name: (chip.power[name], method) for name, method in chip.power.get("methods", {}).items()},
        **_work_figures(block, chip.power),
    }


def rounded(content: Any) -> Any:
    """Six significant digits: more is noise, which would make equal builds differ."""
    if isinstance(content, Mapping):
        return {key: rounded(value) for key, value in content.items()}
    if isinstance(content, list):
        return [rounded(value) for value in content]
    return float(f"{content:.6g}") if isinstance(content, float) else content


def outcomes(checks: Mapping[str, Check]) -> dict[str, dict[str, str]]:
    """`checks` and `evidence`, with the checks that every chip has first."""
    ordered = {name: checks[name] for name in (*CHECKS, *checks)}
    return {
        "checks": {name: check.status for name, check in ordered.items()},
        "evidence": {name: check.evidence for name, check in ordered.items()},
    }


def what_was_built(design: Design, choice: Choice) -> dict[str, Any]:
    model, core, cycles = design.model, choice.block.core, ("latency_cycles", "settle_cycles")
    compiler = {"summary": core.summary, **{name: getattr(core, name) for name in cycles}}
    unlisted = {"format", "name", "description", "targets", *SOURCE_KEYS}
    return {
        "model": {"shape": model.shape, "weights": model.weight_count, "multiplications": model.product_count},
        "settings": design.settings.model_dump(exclude=unlisted),
        "compiler": compiler | {"choice": choice.reason, "styles": rounded(choice.rivals)},
    }


def compose(
    design: Design,
    choice: Choice,
    chip: Chip,
    checks: Mapping[str, Check],
    provenance: Mapping[str, Any],
) -> dict[str, Any]:
    core, targets = choice.block.core, design.settings.targets
    figures = {name: pair for name, pair in _figures(choice.block, chip).items() if pair[0] is not None}
    flow = chip.layout.metrics
    report = {
        "format": FORMAT,
        "design": design.name,
        "top": chip.layout.top,
        "style": core.style,
        "timing_source": chip.timing_source,
        "clock_mhz": design.settings.clock_mhz,
        "metrics": rounded({name: value for name, (value, _) in figures.items()}),
        "accuracy": dict(design.model.accuracy),
        **outcomes(checks),
    }
    notes = [f"Power was not measured: {chip.power['unmeasured']}."] if "unmeasured" in chip.power else []
    notes += [ESTIMATED_NOTE] if chip.timing_source == "estimated" else []
    notes += [*import_notes(design.model), *choice.block.notes]
    return report | {
        "targets": [target.judge(report) for target in targets.figures],
        "targets_source": targets.source,
        "notes": notes,
        "methods": {name: method for name, (_, method) in figures.items()}
        | ({"layers": AREA_METHOD} if any(core.layer_costs.values()) else {}),
        **what_was_built(design, choice),
        "layers": rounded(layer_records(design.model, core.layer_costs, chip.area["logic_area_um2"])),
        "area": rounded({key: chip.area[key] for key in ("die_um", "by_class", "by_block")}),
        "power": rounded({key: chip.power[key] for key in ("by_kind_uw", "annotated_pins") if key in chip.power}),
        "timing": rounded({f"{kind}_slack_ns": slacks(flow, kind) for kind in ("setup", "hold")} | chip.timing),
        "provenance": provenance,
        "flow_metrics": {k: v for k, v in flow.items() if _worth_keeping(k, v)} | _power_metrics(figures),
    }


def _power_metrics(figures: Figures) -> dict[str, float]:
    """The simulated power under LibreLane's names, in watts."""
    names = {"power__total": ("average_power_uw", 1e-6), "power__leakage__total": ("leakage_nw", 1e-9)}
    return {
        name: rounded(value * scale)
        for name, (figure, scale) in names.items()
        if (value := figures.get(figure, (None, ""))[0]) is not None
    }


def _worth_keeping(name: str, value: object) -> bool:
    # The flow's own power metrics come from default activity, and its infinite slacks are not JSON.
    return not name.startswith("power__") and not (isinstance(value, float) and not math.isfinite(value))
