"""Draws a sweep's charts, and names its points."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sabinn.explore.ranking import Row
from sabinn.report import charts
from sabinn.report.wording import quantity

_AREA = "die_area_mm2"
_ENERGY = "energy_per_prediction_pj"
# Axis titles.
_COSTS = {_AREA: "Die area, mm²", _ENERGY: "Energy per prediction, pJ"}
_SCORES = {"accuracy": "Accuracy, %", "loss": "Loss against the original, %"}


def model_name(row: Mapping[str, Any]) -> str:
    """Return the name of a point's model, with its allowed loss if that was swept."""
    return f"{row['design']}, loss ≤ {row['max_loss']:g} %" if "max_loss" in row else str(row["design"])


def hardware_names(row: Mapping[str, Any]) -> list[str]:
    """Return a phrase for each of a point's hardware settings. A model that failed to train has none."""
    if "style" not in row:
        return []
    names = [row["style"]]
    if "goal" in row:
        names.append(f"least {row['goal']}")
    if units := row.get("serial_units"):
        names.append("1 unit" if units == 1 else f"{units} units")
    names.append(f"{row['clock_mhz']:g} MHz")
    if row.get("utilisation"):
        names.append(f"{100 * row['utilisation']:g} %")
    return names


def pareto(result: Mapping[str, Any]) -> Axes:
    """Plot energy against area, with the Pareto front circled."""
    passed = _passed(result)
    front = [result["points"][index] for index in result["front"]]
    axes = charts.new_chart(_COSTS[_AREA], _COSTS[_ENERGY], (6.4, 4.4))
    for model in dict.fromkeys(map(model_name, passed)):
        points = [point for point in passed if model_name(point) == model]
        name = f"{model}, accuracy {quantity(points[0]['accuracy'], '%')}" if "accuracy" in points[0] else model
        axes.scatter(_column(points, _AREA), _column(points, _ENERGY), label=_without_mathtext(name))
    if front:
        areas = _column(front, _AREA)
        energies = _column(front, _ENERGY)
        axes.scatter(areas, energies, s=170, facecolors="none", edgecolors="black", label="Pareto front")
        axes.annotate("best", (areas[0], energies[0]), (10, 8), textcoords="offset points")
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize="small")
    axes.set_xscale(_axis_scale(passed, _AREA))
    axes.set_yscale(_axis_scale(passed, _ENERGY))
    axes.margins(0.1)
    return axes


def accuracy(result: Mapping[str, Any]) -> Axes | None:
    """Plot accuracy against area and against energy. Return None unless several models passed and have a score."""
    passed = _passed(result)
    score = next((key for key in _SCORES if all(key in point for point in passed)), None)
    if score is None or len(set(map(model_name, passed))) < 2:
        return None
    # A series joins the allowed losses of one design in one form of hardware.
    series: dict[str, list[Row]] = {}
    for point in sorted(passed, key=lambda point: point.get("max_loss", 0)):
        name = ", ".join([point["design"], *hardware_names(point)]) if "max_loss" in point else point["design"]
        series.setdefault(name, []).append(point)
    figure = Figure(figsize=(7.2, 4.2), layout="constrained")
    panels: Sequence[Axes] = figure.subplots(1, 2, sharey=True)
    for axes, (cost, title) in zip(panels, _COSTS.items(), strict=True):
        for name, points in series.items():
            _plot_series(axes, name, points, cost, score)
        axes.set(xlabel=title, xscale=_axis_scale(passed, cost))
        if axes.get_xscale() == "linear":
            axes.locator_params("x", nbins=4)
        axes.margins(0.15)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel(_SCORES[score])
    figure.legend(handles=panels[0].lines, loc="outside upper center", ncols=2, frameon=False, fontsize="small")
    return panels[0]


def _plot_series(axes: Axes, name: str, points: Sequence[Row], cost: str, score: str) -> None:
    costs = _column(points, cost)
    percentages = [100 * share for share in _column(points, score)]
    axes.plot(costs, percentages, "o:" if "max_loss" in points[0] else "o", label=_without_mathtext(name))
    for point, x, y in zip(points, costs, percentages, strict=True):
        if "max_loss" in point:
            axes.annotate(f"≤ {point['max_loss']:g} %", (x, y), (5, 5), textcoords="offset points", size="small")


def _passed(result: Mapping[str, Any]) -> list[Row]:
    return [point for point in result["points"] if point["status"] == "pass" and _AREA in point and _ENERGY in point]


def _column(points: Sequence[Row], key: str) -> list[float]:
    return [point[key] for point in points]


def _axis_scale(points: Sequence[Row], key: str) -> str:
    values = _column(points, key)
    spans_a_decade = bool(values) and 0 < 10 * min(values) < max(values)
    return "log" if spans_a_decade else "linear"


def _without_mathtext(text: str) -> str:
    return text.replace("$", r"\$")
