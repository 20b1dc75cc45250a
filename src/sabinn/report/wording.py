"""Formats a report's figures, targets and styles, so that every form of the report words them alike."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

# The label and the unit of each of a report's `metrics`.
FIGURES = {
    "die_area_mm2": ("Die area", "mm²"),
    "logic_area_um2": ("Logic area", "µm²"),
    "logic_cells": ("Logic cells", ""),
    "total_cells": ("Cells with taps and fill", ""),
    "cell_share_of_die": ("Die utilisation", "%"),
    "fmax_mhz": ("Maximum clock frequency", "MHz"),
    "latency_us": ("Latency", "µs"),
    "average_power_uw": ("Average power", "µW"),
    "idle_power_uw": ("Idle power", "µW"),
    "energy_per_prediction_pj": ("Energy per prediction", "pJ"),
    "energy_per_random_prediction_pj": ("Energy on random inputs", "pJ"),
    "energy_per_interval_pj": ("Energy with idle time", "pJ"),
    "multiplications": ("Multiplications per prediction", ""),
    "energy_per_multiplication_pj": ("Energy per multiplication", "pJ"),
    "leakage_nw": ("Leakage", "nW"),
}
STYLE_HEADINGS = ("Style", "Area", "Cells", "Energy", "Latency", "Description")
_STYLE_NOTE = (
    "Areas are from synthesis, before layout; figures marked “about” are the compiler's estimates. "
    "`parallel` unrolls every neuron, so it is the like-for-like figure."
)
_LOSS_SPLITS = {"held_out": "its held-out rows", "test": "the test set"}
# In each series, a unit is 1000 times the one before it.
_UNIT_SERIES = (("fJ", "pJ", "nJ", "µJ", "mJ"), ("pW", "nW", "µW", "mW"), ("Hz", "kHz", "MHz"), ("ns", "µs", "ms", "s"))


class FigureRow(NamedTuple):
    label: str
    value: str
    method: str


class TargetRow(NamedTuple):
    label: str
    goal: str
    measured: str
    outcome: str


class StyleRow(NamedTuple):
    style: str
    area: str = ""
    cells: str = ""
    energy: str = ""
    latency: str = ""
    description: str = ""


def quantity(value: float | None, unit: str = "") -> str:
    """Return a value with a convenient SI prefix and at least three significant digits, less trailing zeros.

    With the unit "%", the value is a fraction of 1.
    """
    if value is None:
        return "not measured"
    if unit == "%":
        return f"{100 * value:.1f} %"
    value, unit = _rescale(value, unit)
    if abs(value) >= 1000:
        digits = f"{value:,.0f}"
    elif abs(value) >= 100:
        digits = f"{value:.0f}"
    else:
        digits = f"{value:.3g}"
    return f"{digits} {unit}".strip()


def _rescale(value: float, unit: str) -> tuple[float, str]:
    """Return the same amount in a unit that brings it between 0.1 and 1000, if there is one."""
    if unit == "mm²" and value < 0.01:
        return value * 1e6, "µm²"
    series = next((series for series in _UNIT_SERIES if unit in series), None)
    if series is None or value == 0:
        return value, unit
    index = series.index(unit)
    while abs(value) >= 999.5 and index < len(series) - 1:
        value /= 1000
        index += 1
    while abs(value) < 0.1 and index > 0:
        value *= 1000
        index -= 1
    return value, series[index]


def figure_rows(report: Mapping[str, Any]) -> list[FigureRow]:
    """Return a row for each of the report's metrics that FIGURES lists."""
    rows = []
    for name, value in report["metrics"].items():
        if name in FIGURES:
            label, unit = FIGURES[name]
            rows.append(FigureRow(label, quantity(value, unit), report["methods"][name]))
    return rows


def target_rows(report: Mapping[str, Any]) -> list[TargetRow]:
    """Return a row for each of the report's targets. Its outcome is "met", "missed" or "not run"."""
    rows = []
    for target in report["targets"]:
        if target["met"]:
            outcome = "met"
        elif target["measured"] is None:
            outcome = "not run"
        else:
            outcome = "missed"
        relation = "≤" if target["bound"] == "at_most" else "≥"
        goal = f"{relation} {quantity(target['paper'], target['unit'])}"
        rows.append(TargetRow(target["label"], goal, quantity(target["measured"], target["unit"]), outcome))
    return rows


def margin(target: Mapping[str, Any]) -> str:
    """Return how far a target's measured figure is from its goal: in percentage points, or as a ratio."""
    measured = target["measured"]
    goal = target["paper"]
    if not measured or not goal:
        return ""
    if target["unit"] == "%":
        return f"{100 * (measured - goal):+.1f} points"
    ratio = max(measured / goal, goal / measured)
    return f"{quantity(ratio)}× {'less' if measured < goal else 'more'}"


def checks_with_status(report: Mapping[str, Any], status: str) -> list[str]:
    """Return the names of the checks whose status is `status`."""
    return [name for name, found in report["checks"].items() if found == status]


def missed_losses(accuracy: Mapping[str, Any]) -> list[str]:
    """Return a clause for each set of rows on which an import lost more than was allowed."""
    clauses = []
    for split, rows in _LOSS_SPLITS.items():
        scores = accuracy.get(split)
        if isinstance(scores, Mapping) and scores.get("met") is False:
            clauses.append(
                f"the import missed its allowed loss on {rows}; import again with more rows, or another --max-loss"
            )
    return clauses


def summary(report: Mapping[str, Any]) -> str:
    """Return the line that sums up a report's checks, targets and timing source."""
    sentences = []
    if failed := checks_with_status(report, "fail"):
        sentences.append(f"Failed: {', '.join(failed)}.")
    if not_run := checks_with_status(report, "not run"):
        sentences.append(f"Not run: {', '.join(not_run)}.")
    if not sentences:
        sentences.append(f"All {len(report['checks'])} checks pass.")

    timing_source = report["timing_source"]
    if targets := report.get("targets"):
        met = [target for target in targets if target["met"]]
        sentences.append(f"{len(met)} of {len(targets)} targets met, with {timing_source} timing.")
    elif timing_source == "foundry":
        sentences.append("Timing is from the foundry.")
    else:
        sentences.append("Timing is estimated.")
    if missed_losses(report.get("accuracy", {})):
        sentences.append("The import missed its allowed loss.")
    return " ".join(sentences)


def build_failures(report: Mapping[str, Any], strict: bool) -> list[str]:
    """Return why a build should exit with 1: failed checks and, if `strict`, checks not run, and all misses."""
    reasons = [f"{name} failed" for name in checks_with_status(report, "fail")]
    if strict:
        reasons += [f"{name} was not run" for name in checks_with_status(report, "not run")]
        reasons += [f"{target['name']} is not met" for target in report["targets"] if not target["met"]]
        reasons += missed_losses(report.get("accuracy", {}))
    return reasons


def style_choice(report: Mapping[str, Any]) -> str:
    """Return why the style was chosen, or an empty string for a report of a release that did not record it."""
    return str(report["compiler"].get("choice", ""))


def style_note(report: Mapping[str, Any]) -> str:
    """Return the paragraph that goes with the table of styles."""
    return f"{style_choice(report)} {_STYLE_NOTE}".strip()


def style_rows(report: Mapping[str, Any]) -> list[StyleRow]:
    """Return a row for the chosen core, and for the smallest of each other style; none if there was only one style."""

    def chosen_then_smallest(candidate: Mapping[str, Any]) -> tuple[bool, float]:
        return not candidate.get("chosen"), candidate.get("area_um2", math.inf)

    best: dict[str, Mapping[str, Any]] = {}
    for candidate in sorted(report["compiler"]["styles"], key=chosen_then_smallest):
        best.setdefault(candidate["style"], candidate)
    if len(best) <= 1:
        return []
    return [_style_row(candidate) for candidate in best.values()]


def _style_row(candidate: Mapping[str, Any]) -> StyleRow:
    style = candidate["style"]
    if "refused" in candidate:
        return StyleRow(style, description=f"Left out: {candidate['refused']}.")
    if "area_um2" in candidate:
        area = quantity(candidate["area_um2"], "µm²")
    else:
        area = _estimate(candidate.get("estimated_area_um2"), "µm²")
    return StyleRow(
        style=f"{style} (chosen)" if candidate["chosen"] else style,
        area=area,
        cells=quantity(candidate["cells"]) if "cells" in candidate else "",
        energy=_estimate(candidate.get("estimated_energy_pj"), "pJ"),
        latency=quantity(candidate["latency_us"], "µs"),
        description=candidate["summary"],
    )


def _estimate(value: float | None, unit: str) -> str:
    """Return an estimate to two significant digits, or an empty string if there is none."""
    if not value:
        return ""
    rounded = float(f"{value:.2g}")
    return f"about {quantity(rounded, unit)}"
