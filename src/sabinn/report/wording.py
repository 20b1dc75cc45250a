"""Numbers and verdicts as every form of the report words them."""

from collections.abc import Mapping
from typing import Any

FIGURES = {
    "die_area_mm2": ("Die area", "mm²"),
    "logic_area_um2": ("Logic area", "µm²"),
    "logic_cells": ("Logic cells", ""),
    "total_cells": ("Cells with taps and fill", ""),
    "cell_share_of_die": ("Die filled by cells", "%"),
    "fmax_mhz": ("Highest clock", "MHz"),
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
# Each unit's steps of a thousand. Areas have their own.
_LADDERS = (("fJ", "pJ", "nJ", "µJ", "mJ"), ("pW", "nW", "µW", "mW"), ("Hz", "kHz", "MHz"), ("ns", "µs", "ms", "s"))


def _handy(value: float, unit: str) -> tuple[float, str]:
    """The same amount in the unit that a person would use."""
    if unit == "mm²" and value < 0.01:
        return value * 1e6, "µm²"
    for ladder in _LADDERS:
        if unit in ladder and value:
            step = ladder.index(unit)
            while abs(value) >= 999.5 and step < len(ladder) - 1:
                value, step = value / 1000, step + 1
            while abs(value) < 0.1 and step > 0:
                value, step = value * 1000, step - 1
            return value, ladder[step]
    return value, unit


def quantity(value: float | None, unit: str = "") -> str:
    if value is None:
        return "not measured"
    if unit == "%":
        return f"{100 * value:.1f} %"
    value, unit = _handy(value, unit)
    digits = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}" if abs(value) < 100 else f"{value:.0f}"
    return f"{digits} {unit}".strip()


def figure_rows(report: Mapping[str, Any]) -> list[tuple[str, str, str]]:
    """Label, value and method."""
    measured = ((name, value) for name, value in report["metrics"].items() if name in FIGURES)
    return [(FIGURES[name][0], quantity(value, FIGURES[name][1]), report["methods"][name]) for name, value in measured]


def target_rows(report: Mapping[str, Any]) -> list[tuple[str, str, str, str]]:
    """Label, goal, measured figure and outcome."""
    return [
        (
            target["label"],
            f"{'≤' if target['bound'] == 'at_most' else '≥'} {quantity(target['paper'], target['unit'])}",
            quantity(target["measured"], target["unit"]),
            "met" if target["met"] else "not run" if target["measured"] is None else "missed",
        )
        for target in report["targets"]
    ]


def margin(target: Mapping[str, Any]) -> str:
    """How far a measured figure lies from its goal."""
    measured, paper = target["measured"], target["paper"]
    if not measured or not paper:
        return ""
    if target["unit"] == "%":
        return f"{100 * (measured - paper):+.1f} points"
    return f"{quantity(max(measured / paper, paper / measured))}× {'less' if measured < paper else 'more'}"


def checks_with(report: Mapping[str, Any], status: str) -> list[str]:
    return [name for name, found in report["checks"].items() if found == status]


def verdict(report: Mapping[str, Any]) -> str:
    failed, skipped = checks_with(report, "fail"), checks_with(report, "not run")
    parts = [f"Failed: {', '.join(failed)}."] if failed else []
    parts += [f"Not run: {', '.join(skipped)}."] if skipped else []
    checks = " ".join(parts) or f"All {len(report['checks'])} checks pass."
    if not report.get("targets"):
        return f"{checks} Timing is {'from the foundry' if report['timing_source'] == 'foundry' else 'estimated'}."
    met = sum(target["met"] for target in report["targets"])
    return f"{checks} {met} of {len(report['targets'])} targets met, with {report['timing_source']} timing."


def shortfalls(report: Mapping[str, Any], strict: bool) -> list[str]:
    """What makes the command fail: failed checks and, if `strict`, checks not run and targets not met."""
    found = [f"{name} failed" for name in checks_with(report, "fail")]
    if strict:
        found += [f"{name} was not run" for name in checks_with(report, "not run")]
        found += [f"{target['name']} is not met" for target in report["targets"] if not target["met"]]
    return found


STYLE_HEADINGS = ("Style", "Area", "Cells", "Energy", "Latency", "What it is")
_STYLE_NOTE = (
    "Areas are by synthesis, before layout; what is marked “about” is the compiler's estimate. "
    "`parallel` builds every neuron, so it is the like-for-like figure."
)


def style_choice(report: Mapping[str, Any]) -> str:
    """Earlier releases did not record it."""
    return str(report["compiler"].get("choice", ""))


def style_note(report: Mapping[str, Any]) -> str:
    return f"{style_choice(report)} {_STYLE_NOTE}".strip()


def _about(value: float | None, unit: str) -> str:
    return f"about {quantity(float(f'{value:.2g}'), unit)}" if value else ""


def _style_row(row: Mapping[str, Any]) -> tuple[str, ...]:
    if "refused" in row:
        return (row["style"], "", "", "", "", f"Left out: {row['refused']}.")
    return (
        row["style"] + " (chosen)" * row["chosen"],
        quantity(row["area_um2"], "µm²") if "area_um2" in row else _about(row.get("estimated_area_um2"), "µm²"),
        quantity(row["cells"]) if "cells" in row else "",
        _about(row.get("estimated_energy_pj"), "pJ"),
        quantity(row["latency_us"], "µs"),
        row["summary"],
    )


def style_rows(report: Mapping[str, Any]) -> list[tuple[str, ...]]:
    """The chosen core, and the smallest of each other style. Empty if there was no choice."""
    best: dict[str, Mapping[str, Any]] = {}
    for row in sorted(report["compiler"]["styles"], key=lambda row: (not row.get("chosen"), row.get("area_um2", 1e30))):
        best.setdefault(row["style"], row)
    return list(map(_style_row, best.values())) if len(best) > 1 else []
