"""Composes and writes the report of a Caravel submission."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sabinn.asic.flow.layout import Layout
from sabinn.design import Design
from sabinn.pipeline import report_content
from sabinn.pipeline.selection import Choice
from sabinn.report import documents, verdict, wording
from sabinn.targets.caravel import sources
from sabinn.util.files import write_json, write_text
from sabinn.util.manifest import REPORT_FILE
from sabinn.util.templates import markdown_text, render


def compose(
    design: Design,
    choice: Choice,
    wrapper_layout: Layout,
    macro_area: Mapping[str, Any],
    verdict_sections: Mapping[str, Any],
    origin: Mapping[str, Any],
) -> dict[str, Any]:
    """Return the content of report.json, with the macro's area and the wrapper's timing."""
    figures = report_content.area_figures(macro_area)
    return {
        "format": report_content.FORMAT,
        "design": design.name,
        "top": wrapper_layout.top,
        "style": choice.block.core.style,
        "clock_mhz": choice.block.clock_mhz,
        "board_clock_mhz": design.settings.board_clock_mhz,
        **verdict_sections,
        "metrics": report_content.rounded({name: figure.value for name, figure in figures.items()}),
        "methods": {name: figure.method for name, figure in figures.items()},
        **report_content.design_sections(design, choice),
        "timing": report_content.rounded(report_content.slack_figures(wrapper_layout)),
        "provenance": origin,
    }


def write_report(content: Mapping[str, Any], folder: Path) -> None:
    """Write report.md and then report.json, whose presence marks the submission as complete."""
    text = render(
        sources.TEMPLATES / "report.md.j2",
        documents.TEMPLATES,
        report=content,
        verdict=verdict.readiness(content),
        samples_notice=verdict.samples_notice(content["published_samples"]),
        timing_clock=wording.quantity(content["clock_mhz"], "MHz"),
        picture=documents.PICTURE,
        wording=wording,
        text=markdown_text,
    )
    write_text(folder / "report.md", text)
    write_json(folder / REPORT_FILE, content)
