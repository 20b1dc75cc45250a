"""Writes the files of a report."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sabinn.network import Model
from sabinn.report import model_tables, page, wording
from sabinn.util.files import write_json, write_text
from sabinn.util.manifest import REPORT_FILE
from sabinn.util.templates import markdown_text, render

TEMPLATES = Path(__file__).parent / "templates"
PICTURE = "layout.png"
FILES = (REPORT_FILE, "report.md", "report.html", "metrics.json", PICTURE)


def write_report(report: Mapping[str, Any], model: Model, folder: Path) -> None:
    """Write FILES into `folder`, which must already hold the layout's picture.

    report.json is written last, so wherever it exists the other files are complete.
    """
    markdown = render(
        TEMPLATES / "report.md.j2",
        report=report,
        picture=PICTURE,
        wording=wording,
        model_tables=model_tables,
        text=markdown_text,
    )
    write_text(folder / "report.md", markdown)
    write_text(folder / "report.html", page.html(report, model, (folder / PICTURE).read_bytes()))
    write_json(folder / "metrics.json", report["flow_metrics"])
    write_json(folder / REPORT_FILE, report)
