"""A sweep's points as tables, and its files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sabinn.explore import plots
from sabinn.report import charts, documents, terminal
from sabinn.report.comparison import as_csv
from sabinn.report.wording import FIGURES, quantity
from sabinn.util.files import write_json, write_text
from sabinn.util.templates import markdown_text, render

FORMAT = 1
PLOT, ACCURACY_PLOT = "pareto.svg", "accuracy.svg"
FILES = ("sweep.json", "sweep.csv", "sweep.md", PLOT, ACCURACY_PLOT)
_FIGURES = {
    "accuracy": ("Accuracy", "%"),
    "loss": ("Loss", "%"),
    "die_area_mm2": ("Die", "mm²"),
    "energy_per_prediction_pj": ("Energy", "pJ"),
    "latency_us": ("Latency", "µs"),
    "average_power_uw": ("Power", "µW"),
}
_SPLITS = {
    "by_subject": "Accuracy is by subject",
    "random_split": "Accuracy is on a random split",
    "held_out": "Accuracy is on the rows that each import held out",
}
_COLUMNS = ("design", "style", "clock_mhz", "utilisation", "status", "pareto", "smallest_die", "accuracy")
_COLUMNS_AFTER = ("synthesised_area_um2", *FIGURES, "folder", "cause")
_COLUMNS_AFTER += ("max_loss", "loss", "loss_met", "goal", "serial_units", "chosen_style")


def label(row: Mapping[str, Any]) -> str:
    return ", ".join([plots.model_name(row), *plots.hardware_names(row)])


def _outcome(point: Mapping[str, Any], place: int | None) -> str:
    outcome: str = point["status"] if place is None else "Pareto" if place else "best"
    outcome += ", smallest die" * point.get("smallest_die", False)
    outcome += ", allowed loss missed" * (not point.get("loss_met", True))
    return f"{outcome}: {point['cause']}" if "cause" in point else outcome


def _table(result: Mapping[str, Any]) -> tuple[list[str], list[list[str]]]:
    """The front, best first, and then the rest. A figure that no point has gets no column."""
    front, points, rows = result["front"], result["points"], []
    shown = {key: column for key, column in _FIGURES.items() if any(key in point for point in points)}
    for index in [*front, *(index for index in range(len(points)) if index not in front)]:
        point = points[index]
        figures = (quantity(point[key], unit) if key in point else "" for key, (_, unit) in shown.items())
        outcome = _outcome(point, front.index(index) if index in front else None)
        rows.append([label(point), point.get("chosen_style", ""), *figures, outcome])
    return ["Point", "Core", *(heading for heading, _ in shown.values()), "Result"], rows


def summary(result: Mapping[str, Any]) -> str:
    statuses = [point["status"] for point in result["points"]]
    counts = ", ".join(f"{status}: {statuses.count(status)}" for status in dict.fromkeys(statuses))
    split = _SPLITS.get(
        result["accuracy_split"], "The models record no accuracy in common, so each has a front of its own"
    )
    if any("loss" in point for point in result["points"]):
        split += ". Loss is against the original, on held-out rows"
    return f"{len(statuses)} points ({counts}), with {result['timing_source']} timing. {split}."


def print_result(result: Mapping[str, Any]) -> None:
    terminal.print_table(*_table(result))
    print(summary(result))


def write_result(result: Mapping[str, Any], folder: Path) -> None:
    """sweep.json comes last: where it exists, the rest is complete."""
    columns = (*_COLUMNS, *_COLUMNS_AFTER)
    points = [point | {"pareto": index in result["front"]} for index, point in enumerate(result["points"])]
    write_text(folder / "sweep.csv", as_csv([columns, *([point.get(key) for key in columns] for point in points)]))
    write_text(folder / PLOT, charts.as_svg(plots.pareto(result)))
    if accuracy := plots.accuracy(result):
        write_text(folder / ACCURACY_PLOT, charts.as_svg(accuracy))
    headings, rows = _table(result)
    values = {"name": result["sweep"], "summary": summary(result), "headings": headings, "rows": rows}
    values["accuracy_plot"] = ACCURACY_PLOT if accuracy else None
    template = documents.TEMPLATES / "sweep.md.j2"
    write_text(folder / "sweep.md", render(template, plot=PLOT, text=markdown_text, **values))
    write_json(folder / "sweep.json", result)
