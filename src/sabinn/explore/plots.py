"""A sweep's charts, and the names that its points go by."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sabinn.explore.ranking import Row
from sabinn.report import charts
from sabinn.report.wording import quantity

_COSTS = {"die_area_mm2": "Die area, mm²", "energy_per_prediction_pj": "Energy per prediction, pJ"}
_SCORES = {"accuracy": "Accuracy, %", "loss": "Loss against the original, %"}


def model_name(row: Mapping[str, Any]) -> str:
    return f"{row['design']}, loss ≤ {row['max_loss']:g} %" if "max_loss" in row else str(row["design"])


def hardware_names(row: Mapping[str, Any]) -> list[str]:
    if "style" not in row:
        return []
    names = [row["style"], *([f"least {row['goal']}"] if "goal" in row else [])]
    if units := row.get("serial_units"):
        names.append(f"{units} unit{'s' * (units > 1)}")
    names.append(f"{row['clock_mhz']:g} MHz")
    return names + ([f"{100 * row['utilisation']:g} %"] if row.get("utilisation") else [])


def _passed(result: Mapping[str, Any]) -> list[Row]:
    return [point for point in result["points"] if point["status"] == "pass" and point.keys() >= _COSTS.keys()]


def _scale(points: Sequence[Row], key: str) -> str:
    values = [point[key] for point in points]
    return "log" if values and 0 < 10 * min(values) < max(values) else "linear"


def _plain(text: str) -> str:
    return text.replace("$", r"\$")


def pareto(result: Mapping[str, Any]) -> Axes:
    (across, up), passed = _COSTS, _passed(result)
    axes, front = (
        charts.new_chart(_COSTS[across], _COSTS[up], (6.4, 4.4)),
        [result["points"][n] for n in result["front"]],
    )
    for model in dict.fromkeys(map(model_name, passed)):
        own = [point for point in passed if model_name(point) == model]
        name = f"{model}, accuracy {quantity(own[0]['accuracy'], '%')}" if "accuracy" in own[0] else model
        axes.scatter([point[across] for point in own], [point[up] for point in own], label=_plain(name))
    if front:
        x, y = ([point[key] for point in front] for key in _COSTS)
        axes.scatter(x, y, s=170, facecolors="none", edgecolors="black", label="Pareto front")
        axes.annotate("best", (x[0], y[0]), (10, 8), textcoords="offset points")
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize="small")
    axes.set_xscale(_scale(passed, across))
    axes.set_yscale(_scale(passed, up))
    axes.margins(0.1)
    return axes


def accuracy(result: Mapping[str, Any]) -> Axes | None:
    """Against area and against energy, with a line through a design's allowed losses. None if there is no choice."""
    passed = _passed(result)
    score = next((key for key in _SCORES if all(key in point for point in passed)), None)
    if score is None or len(set(map(model_name, passed))) < 2:
        return None
    lines: dict[str, list[Row]] = {}
    for point in sorted(passed, key=lambda point: point.get("max_loss", 0)):
        name = ", ".join([point["design"], *hardware_names(point)]) if "max_loss" in point else point["design"]
        lines.setdefault(name, []).append(point)
    figure = Figure(figsize=(7.2, 4.2), layout="constrained")
    panels: Sequence[Axes] = figure.subplots(1, 2, sharey=True)
    for axes, (cost, title) in zip(panels, _COSTS.items(), strict=True):
        for name, points in lines.items():
            places = [(point[cost], 100 * point[score]) for point in points]
            axes.plot(*zip(*places, strict=True), "o:" if "max_loss" in points[0] else "o", label=_plain(name))
            for point, place in zip(points, places, strict=True):
                if "max_loss" in point:
                    axes.annotate(f"≤ {point['max_loss']:g} %", place, (5, 5), textcoords="offset points", size="small")
        axes.set(xlabel=title, xscale=_scale(passed, cost))
        if axes.get_xscale() == "linear":
            axes.locator_params("x", nbins=4)
        axes.margins(0.15)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel(_SCORES[score])
    figure.legend(handles=panels[0].lines, loc="outside upper center", ncols=2, frameon=False, fontsize="small")
    return panels[0]
