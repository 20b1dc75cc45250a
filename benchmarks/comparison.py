"""The tables of compare_compilers.py: each figure beside alkaid's, their geometric means, and their growth."""

from dataclasses import dataclass
from statistics import geometric_mean

import numpy as np
from usage import print_markdown

from sabinn.network import Model
from sabinn.report.wording import quantity

RIVAL, STYLES = "alkaid", ("parallel", "auto")
FIGURES = {
    "synthesised_um2": "Synthesised, µm²",
    "logic_area_um2": "Logic in the layout, µm²",
    "die_area_mm2": "Die, mm²",
    "energy_per_prediction_pj": "Energy, pJ",
    "seconds": "Wall time, s",
    "cpu_seconds": "CPU time, s",
    "peak_mb": "Peak memory, MB",
}
STEPS = ("verilog", "simulate", "our-synthesis", "stock-synthesis", "stock-layout", "measure", "build")
_LEAST_FOR_GROWTH = 3


@dataclass(frozen=True)
class Results:
    """`steps` holds the record of each step that was run, by side and step."""

    name: str
    model: Model
    steps: dict[str, dict[str, dict]]

    def figures(self, side: str) -> dict[str, float]:
        """Time and memory are those of a whole build that ended in a layout."""
        steps = self.steps[side]
        done = {name: step for name, step in steps.items() if step["status"] == 0}
        areas = [step["synthesised_um2"] for step in done.values() if "synthesised_um2" in step]
        found, timed = {"synthesised_um2": min(areas)} if areas else {}, []
        if "die_area_mm2" in steps.get("build", {}):
            found, timed = steps["build"] | found, [steps["build"]]
        elif "stock-layout" in done:
            # The synthesis that lost is not counted, and nor are the simulations.
            chain = ("verilog", done["stock-layout"]["netlist"], "stock-layout")
            found, timed = done.get("measure", {}) | found, [steps[name] for name in chain]
        if timed:
            totals = {"seconds": sum, "cpu_seconds": sum, "peak_mb": max}
            found |= {key: total(step[key] for step in timed) for key, total in totals.items()}
        return {key: found[key] for key in FIGURES if found.get(key)}

    def remarks(self, side: str) -> str:
        steps, found = self.steps[side], []
        for name, step in ((name, steps[name]) for name in STEPS if name in steps):
            if step["status"] is None:
                found.append(f"{name} did not finish in {step['limit'] / 60:g} CPU minutes")
            elif step["status"]:
                found.append(f"{name} failed")
            elif "remark" in step:
                found.append(step["remark"])
        if side == RIVAL and "our-synthesis" in steps and "stock-synthesis" not in steps:
            found.append("stock-synthesis was not tried")
        if not {"build", "stock-layout"} & set(steps):
            found.append("no layout was tried" if steps else "not run")
        return "; ".join(found)

    def ratio(self, side: str, figure: str) -> float | None:
        own, rival = (self.figures(each).get(figure) for each in (side, RIVAL))
        return own / rival if own and rival else None


def _cell(results: Results, side: str, figure: str) -> str:
    value, ratio = results.figures(side).get(figure), side != RIVAL and results.ratio(side, figure)
    return "" if value is None else quantity(value) + (f" ({ratio:.2f}×)" if ratio else "")


def _mean(models: list[Results], side: str, figure: str) -> str:
    ratios = [ratio for each in models if (ratio := each.ratio(side, figure))]
    return f"{geometric_mean(ratios):.2f}× ({len(ratios)})" if ratios else ""


def _growth(models: list[Results], side: str, figure: str) -> str:
    """From a straight line through the logarithms."""
    points = [(each.model.weight_count, value) for each in models if (value := each.figures(side).get(figure))]
    if len({weights for weights, _ in points}) < _LEAST_FOR_GROWTH:
        return ""
    return f"{10 ** np.polyfit(*np.log10(points).T, 1)[0]:.1f}× ({len(points)})"


def print_comparison(models: list[Results]) -> None:
    sides, headings = (RIVAL, *STYLES), list(FIGURES.values())
    rows = [
        [
            *([each.name, f"{each.model.weight_count:,}"] if side == RIVAL else ["", ""]),
            side,
            *(_cell(each, side, figure) for figure in FIGURES),
            each.remarks(side),
        ]
        for each in models
        for side in sides
    ]
    print_markdown(["Model", "Weights", "", *headings, "Remarks"], rows)
    print("Geometric means of the ratios to alkaid. Brackets count the models for which both sides have the figure.\n")
    print_markdown(["", *headings], [[side, *(_mean(models, side, f) for f in FIGURES)] for side in STYLES])
    print("Growth with ten times the weights, fitted to each side's own models.\n")
    print_markdown(["", *headings], [[side, *(_growth(models, side, f) for f in FIGURES)] for side in sides])
