"""The report's tables, on standard output."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from sabinn.report import imported, verdict, wording

_STYLES = {"met": "green", "pass": "green", "missed": "red", "fail": "bold red", "not run": "yellow"}
_STYLES |= {"ready": "green", "missing": "red", "estimated": "yellow"}
_LOG_WIDTH = 160


def _console() -> Console:
    console = Console(markup=False, highlight=False)
    if not console.is_terminal:
        console.width = _LOG_WIDTH
    return console


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in headings:
        table.add_column(Text(heading), overflow="fold")
    for row in rows:
        table.add_row(*(Text(cell, style=_STYLES.get(cell, "")) for cell in row))
    _console().print(table)


def print_checks(report: Mapping[str, Any]) -> None:
    rows = ((name, status, report["evidence"][name]) for name, status in report["checks"].items())
    print_table(["Check", "", "Evidence"], rows)


def print_scores(scores: Mapping[str, Any], classes: Sequence[str]) -> None:
    for table in filter(None, [imported.score_table(scores), imported.confusion_table(scores, classes)]):
        print_table(*table)


def print_network(layers: Sequence[Mapping[str, Any]], accuracy: Mapping[str, Any], classes: Sequence[str]) -> None:
    print_table(*imported.layer_table(layers))
    if "area_um2" in layers[-1]:
        print(imported.AREA_METHOD)
    for title, table in imported.held_out_tables(accuracy, classes).items():
        print(f"{title}:")
        print_table(*table)


def print_report(report: Mapping[str, Any]) -> None:
    print(f"{report['design']}, style {report['style']}. {report['compiler']['summary']}")
    if targets := wording.target_rows(report):
        print_table(["Target", "Goal", "Measured", ""], targets)
    else:
        print_table(["Figure", "Measured"], (row[:2] for row in wording.figure_rows(report)))
    if "layers" in report:
        print_network(report["layers"], report["accuracy"], report["settings"].get("classes", ()))
    if styles := wording.style_rows(report):
        print_table(wording.STYLE_HEADINGS, styles)
        print(wording.style_choice(report))
    print_checks(report)
    for note in report["notes"]:
        print(note)
    print(wording.verdict(report))


def print_verdict(report: Mapping[str, Any]) -> None:
    """The checks, and for a submission its precheck and whether it is ready."""
    print_checks(report)
    if "precheck" not in report:
        print(wording.verdict(report))
        return
    rows = ((name, result["status"], result["evidence"]) for name, result in report["precheck"].items())
    print_table(["Precheck", "", "Detail"], rows)
    print(verdict.readiness(report), *(f"- {blocker}" for blocker in report["blockers"]), sep="\n")
