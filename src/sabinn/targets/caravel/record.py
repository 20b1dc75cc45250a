"""The report of a Caravel submission."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.metrics import slacks
from sabinn.asic.pdk.assemble import Pdk
from sabinn.design import Design
from sabinn.pipeline import content
from sabinn.pipeline.selection import Choice
from sabinn.report import documents, verdict, wording
from sabinn.targets.caravel import sources
from sabinn.util.checks import Check
from sabinn.util.files import write_json, write_text
from sabinn.util.templates import markdown_text, render


def judge(checks: Mapping[str, Check], precheck: Mapping[str, Mapping[str, str]], pdk: Pdk) -> dict[str, Any]:
    return verdict.judged({"timing_source": pdk.timing.source, **content.outcomes(checks), "precheck": precheck})


def compose(
    design: Design,
    choice: Choice,
    outer: Layout,
    area: Mapping[str, Any],
    judged: Mapping[str, Any],
    provenance: Mapping[str, Any],
) -> dict[str, Any]:
    """The content of report.json. `area` is the macro's."""
    figures = content.area_figures(area)
    return {
        "format": content.FORMAT,
        "design": design.name,
        "top": outer.top,
        "style": choice.block.core.style,
        "clock_mhz": choice.block.clock_mhz,
        "board_clock_mhz": design.settings.board_clock_mhz,
        **judged,
        "metrics": content.rounded({name: value for name, (value, _) in figures.items()}),
        "accuracy": dict(design.model.accuracy),
        "methods": {name: method for name, (_, method) in figures.items()},
        **content.what_was_built(design, choice),
        "timing": content.rounded({f"{kind}_slack_ns": slacks(outer.metrics, kind) for kind in ("setup", "hold")}),
        "provenance": provenance,
    }


def write_report(report: Mapping[str, Any], folder: Path) -> None:
    values = {"report": report, "wording": wording, "text": markdown_text, "verdict": verdict.readiness(report)}
    write_text(
        folder / "report.md",
        render(sources.TEMPLATES / "report.md.j2", documents.TEMPLATES, picture=documents.PICTURE, **values),
    )
    write_json(folder / "report.json", report)
