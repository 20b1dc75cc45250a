"""The report's files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sabinn.network import Model
from sabinn.report import imported, page, wording
from sabinn.util.files import write_json, write_text
from sabinn.util.templates import markdown_text, render

TEMPLATES = Path(__file__).parent / "templates"
PICTURE = "layout.png"
FILES = ("report.json", "report.md", "report.html", "metrics.json", PICTURE)


def write_report(report: Mapping[str, Any], model: Model, folder: Path) -> None:
    """report.json comes last: where it exists, the rest is complete."""
    helpers = {"wording": wording, "imported": imported, "text": markdown_text}
    text = render(TEMPLATES / "report.md.j2", report=report, picture=PICTURE, **helpers)
    write_text(folder / "report.md", text)
    write_text(folder / "report.html", page.html(report, model, (folder / PICTURE).read_bytes()))
    write_json(folder / "metrics.json", report["flow_metrics"])
    write_json(folder / "report.json", report)
