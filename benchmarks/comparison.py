"""Print the tables of compare_compilers.py: each metric beside alkaid's, the geometric means, and the scaling."""

from dataclasses import dataclass
from statistics import geometric_mean
from typing import Any

import numpy as np
from usage import print_markdown

from sabinn.network import Model
from sabinn.report.wording import quantity

BASELINE = "alkaid"
STYLES = ("parallel", "auto")
COMPILERS = (BASELINE, *STYLES)
STEPS = ("verilog", "simulate", "our-synthesis", "stock-synthesis", "stock-layout", "measure", "build")
_METRICS = {
    "synthesised_um2": "Synthesised, µm²",
    "logic_area_um2": "Logic in the layout, µm²",
    "die_area_mm2": "Die, mm²",
    "energy_per_prediction_pj": "Energy, pJ",
    "seconds": "Wall time, s",
    "cpu_seconds": "CPU time, s",
    "peak_mb": "Peak memory, MB",
}
_MIN_SIZES_FOR_FIT = 3

# The fields of a step's `Usage`, its `limit` in CPU seconds, and whatever the step measured.
StepRecord = dict[str, Any]


@dataclass(frozen=True)
class ModelResults:
    """The results for one model. `steps` has the record of each step that was run, by compiler and step."""

    name: str
    model: Model
    steps: dict[str, dict[str, StepRecord]]

    def metrics(self, compiler: str) -> dict[str, float]:
        """Return the metrics that are known. Time and memory are those of a whole build that ended in a layout."""
        steps = self.steps[compiler]
        succeeded = {name: step for name, step in steps.items() if step["status"] == 0}
        metrics: dict[str, Any] = {}
        timed_steps = []
        if "die_area_mm2" in steps.get("build", {}):
            metrics |= steps["build"]
            timed_steps = [steps["build"]]
        elif "stock-layout" in succeeded:
            metrics |= succeeded.get("measure", {})
            # Only the synthesis whose netlist was used counts, and the simulations do not.
            used_synthesis = succeeded["stock-layout"]["netlist"]
            timed_steps = [steps["verilog"], steps[used_synthesis], steps["stock-layout"]]
        areas = [step["synthesised_um2"] for step in succeeded.values() if "synthesised_um2" in step]
        if areas:
            metrics["synthesised_um2"] = min(areas)
        if timed_steps:
            metrics["seconds"] = sum(step["seconds"] for step in timed_steps)
            metrics["cpu_seconds"] = sum(step["cpu_seconds"] for step in timed_steps)
            metrics["peak_mb"] = max(step["peak_mb"] for step in timed_steps)
        return {key: metrics[key] for key in _METRICS if metrics.get(key)}

    def remarks(self, compiler: str) -> str:
        """Return a note on each step that failed, timed out or was left out."""
        steps = self.steps[compiler]
        remarks = []
        for name in STEPS:
            step = steps.get(name)
            if step is None:
                continue
            if step["status"] is None:
                remarks.append(f"{name} did not finish in {step['limit'] / 60:g} CPU minutes")
            elif step["status"]:
                remarks.append(f"{name} failed")
            elif "remark" in step:
                remarks.append(step["remark"])
        if compiler == BASELINE and "our-synthesis" in steps and "stock-synthesis" not in steps:
            remarks.append("stock-synthesis was not tried")
        if "build" not in steps and "stock-layout" not in steps:
            remarks.append("no layout was tried" if steps else "not run")
        return "; ".join(remarks)

    def ratio(self, compiler: str, metric: str) -> float | None:
        """Return the compiler's metric over the baseline's, or None if either is unknown."""
        value = self.metrics(compiler).get(metric)
        baseline = self.metrics(BASELINE).get(metric)
        return value / baseline if value and baseline else None


def _metric_cell(results: ModelResults, compiler: str, metric: str) -> str:
    value = results.metrics(compiler).get(metric)
    if value is None:
        return ""
    ratio = results.ratio(compiler, metric)
    if compiler == BASELINE or ratio is None:
        return quantity(value)
    return f"{quantity(value)} ({ratio:.2f}×)"


def _model_rows(results: ModelResults) -> list[list[str]]:
    rows = []
    for compiler in COMPILERS:
        labels = [results.name, f"{results.model.weight_count:,}"] if compiler == BASELINE else ["", ""]
        cells = [_metric_cell(results, compiler, metric) for metric in _METRICS]
        rows.append([*labels, compiler, *cells, results.remarks(compiler)])
    return rows


def _mean_row(models: list[ModelResults], compiler: str) -> list[str]:
    row = [compiler]
    for metric in _METRICS:
        ratios = [results.ratio(compiler, metric) for results in models]
        known = [ratio for ratio in ratios if ratio]
        row.append(f"{geometric_mean(known):.2f}× ({len(known)})" if known else "")
    return row


def _scaling_row(models: list[ModelResults], compiler: str) -> list[str]:
    """Return each metric's factor for ten times the weights, from a least-squares fit on log-log axes."""
    row = [compiler]
    for metric in _METRICS:
        measured = [results for results in models if metric in results.metrics(compiler)]
        weights = [results.model.weight_count for results in measured]
        values = [results.metrics(compiler)[metric] for results in measured]
        if len(set(weights)) < _MIN_SIZES_FOR_FIT:
            row.append("")
            continue
        exponent, _ = np.polyfit(np.log10(weights), np.log10(values), 1)
        row.append(f"{10**exponent:.1f}× ({len(measured)})")
    return row


def print_comparison(models: list[ModelResults]) -> None:
    headings = list(_METRICS.values())
    rows = [row for results in models for row in _model_rows(results)]
    print_markdown(["Model", "Weights", "", *headings, "Remarks"], rows)
    print("Geometric means of the ratios to alkaid. Brackets count the models for which both have the metric.\n")
    print_markdown(["", *headings], [_mean_row(models, style) for style in STYLES])
    print("Growth with ten times the weights, fitted to the models that each compiler built.\n")
    print_markdown(["", *headings], [_scaling_row(models, compiler) for compiler in COMPILERS])
