"""The paper's training results beside the measured ones."""

from collections.abc import Mapping
from typing import Any

from sabinn.report import charts
from sabinn.report.accuracy import percent
from sabinn.training import Findings, Table

_HEADINGS = {"f1": "F1", "auc": "Area"}


def _tables(result: Mapping[str, Any]) -> list[Table]:
    def cell(row: Mapping[str, Any], name: str) -> str:
        measured = percent(row["measured"], name) if "measured" in row else "not run"
        return measured + (f" (paper {100 * row['published'][name]:.0f})" if name in row["published"] else "")

    return [
        Table(
            f"{table['title']}, on {' and '.join(table.get('data_sets', ['a second data set, which was not given']))}",
            ["", *(_HEADINGS.get(name, name.capitalize()) for name in table["scores"])],
            [[row["label"], *(cell(row, name) for name in table["scores"])] for row in table["rows"]],
        )
        for table in result["tables"]
    ]


def findings(result: dict[str, Any]) -> Findings:
    rows = (row for table in result["tables"] if "auc" in table["scores"] for row in table["rows"])
    curves = {f"{row['label']}, {row['measured']['auc']:.2f}": row["measured"]["roc"] for row in rows}
    method = (
        f"Each figure is the integer model's, over {result['folds']} random folds of whole minutes.\n"
        "Balancing and selection see only the training folds. The same people are on both sides of each split."
    )
    pictures = {"roc.svg": charts.as_svg(charts.roc_chart(curves, (6, 4.5)))}
    return Findings("paper", "The paper's training experiments", method, _tables(result), result, pictures)
