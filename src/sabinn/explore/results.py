"""Prints a sweep's points as a table, and writes its result files."""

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
PLOT = "pareto.svg"
ACCURACY_PLOT = "accuracy.svg"
FILES = ("sweep.json", "sweep.csv", "sweep.md", PLOT, ACCURACY_PLOT)
# The heading and the unit of each figure in the table.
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
_CSV_COLUMNS = (
    *("design", "style", "clock_mhz", "utilisation", "status", "pareto", "smallest_die", "accuracy"),
    *("synthesised_area_um2", *FIGURES, "folder", "cause"),
    *("max_loss", "loss", "loss_met", "goal", "serial_units", "chosen_style"),
)


def label(row: Mapping[str, Any]) -> str:
    """Return a point's name: its model and its hardware settings."""
    return ", ".join([plots.model_name(row), *plots.hardware_names(row)])


def _verdict(point: Mapping[str, Any], rank_on_front: int | None) -> str:
    verdict: str = point["status"]
    if rank_on_front is not None:
        verdict = "best" if rank_on_front == 0 else "Pareto"
    if point.get("smallest_die"):
        verdict += ", smallest die"
    if not point.get("loss_met", True):
        verdict += ", allowed loss missed"
    return f"{verdict}: {point['cause']}" if "cause" in point else verdict


def _table(result: Mapping[str, Any]) -> tuple[list[str], list[list[str]]]:
    """Return the headings and the rows: the Pareto front, best first, and then the other points."""
    front = result["front"]
    points = result["points"]
    shown = {key: column for key, column in _FIGURES.items() if any(key in point for point in points)}
    others = [index for index in range(len(points)) if index not in front]
    rows = []
    for index in [*front, *others]:
        point = points[index]
        figures = [quantity(point[key], unit) if key in point else "" for key, (_, unit) in shown.items()]
        verdict = _verdict(point, front.index(index) if index in front else None)
        rows.append([label(point), point.get("chosen_style", ""), *figures, verdict])
    return ["Point", "Core", *(heading for heading, _ in shown.values()), "Result"], rows


def summary(result: Mapping[str, Any]) -> str:
    """Return a sentence that counts the points, and says how their accuracy was measured."""
    statuses = [point["status"] for point in result["points"]]
    counts = ", ".join(f"{status}: {statuses.count(status)}" for status in dict.fromkeys(statuses))
    no_common_split = "The models record no accuracy in common, so each has a front of its own"
    method = _SPLITS.get(result["accuracy_split"], no_common_split)
    if any("loss" in point for point in result["points"]):
        method += ". Loss is against the original, on held-out rows"
    return f"{len(statuses)} points ({counts}), with {result['timing_source']} timing. {method}."


def print_result(result: Mapping[str, Any]) -> None:
    terminal.print_table(*_table(result))
    print(summary(result))


def write_result(result: Mapping[str, Any], folder: Path) -> None:
    """Write the tables and plots. sweep.json comes last, so where it exists, the rest is complete."""
    csv_rows = []
    for index, point in enumerate(result["points"]):
        cells = point | {"pareto": index in result["front"]}
        csv_rows.append([cells.get(column) for column in _CSV_COLUMNS])
    write_text(folder / "sweep.csv", as_csv([_CSV_COLUMNS, *csv_rows]))

    write_text(folder / PLOT, charts.as_svg(plots.pareto(result)))
    accuracy_chart = plots.accuracy(result)
    if accuracy_chart:
        write_text(folder / ACCURACY_PLOT, charts.as_svg(accuracy_chart))

    headings, rows = _table(result)
    page = render(
        documents.TEMPLATES / "sweep.md.j2",
        name=result["sweep"],
        summary=summary(result),
        headings=headings,
        rows=rows,
        plot=PLOT,
        accuracy_plot=ACCURACY_PLOT if accuracy_chart else None,
        text=markdown_text,
    )
    write_text(folder / "sweep.md", page)
    write_json(folder / "sweep.json", result)
