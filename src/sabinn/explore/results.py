"""A sweep's points as tables, and its Pareto plot."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from sabinn.plumbing.files import write_json, write_text
from sabinn.plumbing.templates import markdown_text, render
from sabinn.report import charts, documents, terminal
from sabinn.report.comparison import as_csv
from sabinn.report.wording import FIGURES, quantity

FORMAT = 1
PLOT = "pareto.svg"
FILES = ("sweep.json", "sweep.csv", "sweep.md", PLOT)
_UNITS = {"accuracy": "%", "die_area_mm2": "mm²", "energy_per_prediction_pj": "pJ", "average_power_uw": "µW"}
_SPLITS = {
    "by_subject": "Accuracy is by subject",
    "random_split": "Accuracy is on a random split",
    "held_out": "Accuracy is on the rows that each import held out",
}
_HEADINGS = ("Point", "Accuracy", "Die", "Energy", "Power", "Result")
_COLUMNS = ("design", "style", "clock_mhz", "utilisation", "status", "pareto", "smallest_die", "accuracy")
_COLUMNS_AFTER = ("synthesised_area_um2", *FIGURES, "folder", "cause")


def label(row: Mapping[str, Any]) -> str:
    parts = [row["design"], *([row["style"], f"{row['clock_mhz']:g} MHz"] if "style" in row else [])]
    return ", ".join(parts + ([f"{100 * row['utilisation']:g} %"] if row.get("utilisation") else []))


def _rows(result: Mapping[str, Any]) -> list[list[str]]:
    """The front, best first, and then the rest."""
    front, rows = result["front"], []
    for index in [*front, *(index for index in range(len(result["points"])) if index not in front)]:
        point = result["points"][index]
        outcome = ("best" if index == front[0] else "Pareto") if index in front else point["status"]
        outcome += ", smallest die" * point.get("smallest_die", False) + f": {point.get('cause')}" * ("cause" in point)
        rows.append([label(point), *(quantity(point[k], u) if k in point else "" for k, u in _UNITS.items()), outcome])
    return rows


def summary(result: Mapping[str, Any]) -> str:
    statuses = [point["status"] for point in result["points"]]
    counts = ", ".join(f"{status}: {statuses.count(status)}" for status in dict.fromkeys(statuses))
    split = _SPLITS.get(
        result["accuracy_split"], "The models record no accuracy in common, so each has a front of its own"
    )
    return f"{len(statuses)} points ({counts}), with {result['timing_source']} timing. {split}."


def _plot(result: Mapping[str, Any]) -> Axes:
    axes = charts.new_chart("Die area, mm²", "Energy per prediction, pJ", (6.4, 4.4))
    keys, front = ("die_area_mm2", "energy_per_prediction_pj"), [result["points"][index] for index in result["front"]]
    passed = [point for point in result["points"] if point["status"] == "pass" and keys[1] in point]
    for design in dict.fromkeys(point["design"] for point in passed):
        own = [point for point in passed if point["design"] == design]
        name = f"{design}, accuracy {quantity(own[0]['accuracy'], '%')}" if "accuracy" in own[0] else design
        axes.scatter(*([point[key] for point in own] for key in keys), label=name.replace("$", r"\$"))
    if front:
        x, y = ([point[key] for point in front] for key in keys)
        axes.scatter(x, y, s=170, facecolors="none", edgecolors="black", label="Pareto front")
        axes.annotate("best", (x[0], y[0]), (10, 8), textcoords="offset points")
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize="small")
    for key, set_scale in zip(keys, (axes.set_xscale, axes.set_yscale), strict=True):
        values = [point[key] for point in passed]
        if values and 0 < 10 * min(values) < max(values):
            set_scale("log")
    axes.margins(0.1)
    return axes


def print_result(result: Mapping[str, Any]) -> None:
    terminal.print_table(_HEADINGS, _rows(result))
    print(summary(result))


def write_result(result: Mapping[str, Any], folder: Path) -> None:
    """sweep.json comes last: where it exists, the rest is complete."""
    columns = (*_COLUMNS, *_COLUMNS_AFTER)
    points = [point | {"pareto": index in result["front"]} for index, point in enumerate(result["points"])]
    write_text(folder / "sweep.csv", as_csv([columns, *([point.get(key) for key in columns] for point in points)]))
    write_text(folder / PLOT, charts.as_svg(_plot(result)))
    values = {"name": result["sweep"], "summary": summary(result), "headings": _HEADINGS, "rows": _rows(result)}
    template = documents.TEMPLATES / "sweep.md.j2"
    write_text(folder / "sweep.md", render(template, plot=PLOT, text=markdown_text, **values))
    write_json(folder / "sweep.json", result)
