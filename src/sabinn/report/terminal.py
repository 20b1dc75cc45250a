"""Prints a report's tables on standard output."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from sabinn.report import model_tables, verdict, wording

# A cell that holds exactly one of these words is coloured.
_STATUS_STYLES = {
    "pass": "green",
    "met": "green",
    "ready": "green",
    "not run": "yellow",
    "estimated": "yellow",
    "missed": "red",
    "missing": "red",
    "fail": "bold red",
}
# The width of output that goes to a file or a pipe.
_LOG_WIDTH = 160


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table of plain text, in which nothing is read as markup."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in headings:
        table.add_column(Text(heading), overflow="fold")
    for row in rows:
        table.add_row(*(Text(cell, style=_STATUS_STYLES.get(cell, "")) for cell in row))
    console = Console(markup=False, highlight=False)
    if not console.is_terminal:
        console.width = _LOG_WIDTH
    console.print(table)


def print_scores(scores: Mapping[str, Any], classes: Sequence[str]) -> None:
    """Print a model's scores on some samples, with the confusion matrix if there is one."""
    print_table(*model_tables.score_table(scores, classes))
    if confusion := model_tables.confusion_table(scores, classes):
        print_table(*confusion)


def print_network(layers: Sequence[Mapping[str, Any]], accuracy: Mapping[str, Any], classes: Sequence[str]) -> None:
    """Print the records of a model's layers, and its held-out scores."""
    print_table(*model_tables.layer_table(layers))
    if "area_um2" in layers[-1]:
        print(model_tables.AREA_METHOD)
    for title, table in model_tables.held_out_tables(accuracy, classes).items():
        print(f"{title}:")
        print_table(*table)


def print_report(report: Mapping[str, Any]) -> None:
    """Print a build's report: its targets or else its figures, its layers, its styles and its checks."""
    print(f"{report['design']}, style {report['style']}. {report['compiler']['summary']}")
    if targets := wording.target_rows(report):
        print_table(["Target", "Goal", "Measured", ""], targets)
    else:
        print_table(["Figure", "Measured"], [(row.label, row.value) for row in wording.figure_rows(report)])
    if "layers" in report:
        print_network(report["layers"], report["accuracy"], report["settings"].get("classes", ()))
    if styles := wording.style_rows(report):
        print_table(wording.STYLE_HEADINGS, styles)
        print(wording.style_choice(report))
    _print_checks(report)
    for note in report["notes"]:
        print(note)
    print(wording.summary(report))


def print_verdict(report: Mapping[str, Any]) -> None:
    """Print the checks and, for a submission, its precheck and whether it is ready."""
    _print_checks(report)
    if "precheck" not in report:
        print(wording.summary(report))
        return
    rows = [(name, result["status"], result["evidence"]) for name, result in report["precheck"].items()]
    print_table(["Precheck", "", "Detail"], rows)
    print(verdict.readiness(report))
    for blocker in report["blockers"]:
        print(f"- {blocker}")
    if "published_samples" in report:
        print(verdict.samples_notice(report["published_samples"]))


def _print_checks(report: Mapping[str, Any]) -> None:
    rows = [(name, status, report["evidence"][name]) for name, status in report["checks"].items()]
    print_table(["Check", "", "Evidence"], rows)
