"""The paper's training results beside the measured ones."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sabinn.plumbing.files import write_json, write_text
from sabinn.plumbing.templates import markdown_text, render
from sabinn.report import charts, documents, terminal
from sabinn.report.accuracy import percent

_HEADINGS = {"f1": "F1", "auc": "Area"}


def _tables(result: Mapping[str, Any]) -> list[tuple[str, list[str], list[list[str]]]]:
    def cell(row: Mapping[str, Any], name: str) -> str:
        measured = percent(row["measured"], name) if "measured" in row else "not run"
        return measured + (f" (paper {100 * row['published'][name]:.0f})" if name in row["published"] else "")

    return [
        (
            f"{table['title']}, on {' and '.join(table.get('data_sets', ['a second data set, which was not given']))}",
            ["", *(_HEADINGS.get(name, name.capitalize()) for name in table["scores"])],
            [[row["label"], *(cell(row, name) for name in table["scores"])] for row in table["rows"]],
        )
        for table in result["tables"]
    ]


def print_result(result: Mapping[str, Any]) -> None:
    for title, headings, rows in _tables(result):
        print(title)
        terminal.print_table(headings, rows)


def write_result(result: Mapping[str, Any], folder: Path) -> None:
    rows = (row for table in result["tables"] if "auc" in table["scores"] for row in table["rows"])
    curves = {f"{row['label']}, {row['measured']['auc']:.2f}": row["measured"]["roc"] for row in rows}
    write_text(folder / "roc.svg", charts.as_svg(charts.roc_chart(curves, (6, 4.5))))
    template = Path(__file__).parent / "templates" / "paper.md.j2"
    write_text(
        folder / "paper.md",
        render(template, documents.TEMPLATES, tables=_tables(result), folds=result["folds"], text=markdown_text),
    )
    write_json(folder / "paper.json", result)
