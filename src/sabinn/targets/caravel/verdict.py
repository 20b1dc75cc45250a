"""The report of a Caravel submission, and its verdict."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.metrics import slacks
from sabinn.asic.pdk.assemble import Pdk
from sabinn.block import Block
from sabinn.design import Design
from sabinn.pipeline import content
from sabinn.plumbing.checks import Check
from sabinn.plumbing.files import write_json, write_text
from sabinn.plumbing.templates import markdown_text, render
from sabinn.report import documents, terminal, wording
from sabinn.targets.caravel import sources


def blockers(checks: Mapping[str, str], precheck: Mapping[str, Mapping[str, str]], timing_source: str) -> list[str]:
    """All that stands between this folder and `cf push`."""
    found = (
        ["timing is estimated; get foundry timing with `sabinn setup --full-pdk`"] if timing_source != "foundry" else []
    )
    outcome = {"fail": "failed", "not run": "was not run"}
    found += [f"the check {name} {outcome[status]}" for name, status in checks.items() if status != "pass"]
    return found + [
        f"the precheck's {name} {outcome[result['status']]}: {result['evidence']}"
        for name, result in precheck.items()
        if result["status"] != "pass"
    ]


def compose(
    design: Design,
    block: Block,
    outer: Layout,
    area: Mapping[str, Any],
    checks: Mapping[str, Check],
    precheck: Mapping[str, Mapping[str, str]],
    pdk: Pdk,
    provenance: Mapping[str, Any],
) -> dict[str, Any]:
    """The content of report.json. `area` is the macro's."""
    ordered = {name: checks[name] for name in (*content.CHECKS, *checks)}
    statuses, figures = {name: check.status for name, check in ordered.items()}, content.area_figures(area)
    obstacles = blockers(statuses, precheck, pdk.timing.source)
    return {
        "format": content.FORMAT,
        "design": design.name,
        "top": outer.top,
        "style": block.core.style,
        "timing_source": pdk.timing.source,
        "clock_mhz": block.clock_mhz,
        "board_clock_mhz": design.settings.board_clock_mhz,
        "ready": not obstacles,
        "blockers": obstacles,
        "checks": statuses,
        "precheck": precheck,
        "metrics": content.rounded({name: value for name, (value, _) in figures.items()}),
        "accuracy": dict(design.model.accuracy),
        "evidence": {name: check.evidence for name, check in ordered.items()},
        "methods": {name: method for name, (_, method) in figures.items()},
        "timing": content.rounded({f"{kind}_slack_ns": slacks(outer.metrics, kind) for kind in ("setup", "hold")}),
        "provenance": provenance,
    }


def failures(report: Mapping[str, Any], strict: bool) -> list[str]:
    """What makes the command fail: failed checks and, if `strict`, anything that stands in the way."""
    if strict:
        return list(report["blockers"])
    failed = [f"the precheck's {name}" for name, result in report["precheck"].items() if result["status"] == "fail"]
    return [f"{name} failed" for name in wording.checks_with(report, "fail") + failed]


def verdict(report: Mapping[str, Any]) -> str:
    return "Ready to submit." if report["ready"] else "Not ready to submit. In the way:"


def write_report(report: Mapping[str, Any], folder: Path) -> None:
    values = {"report": report, "wording": wording, "text": markdown_text, "verdict": verdict(report)}
    write_text(
        folder / "report.md",
        render(sources.TEMPLATES / "report.md.j2", documents.TEMPLATES, picture=documents.PICTURE, **values),
    )
    write_json(folder / "report.json", report)


def print_report(report: Mapping[str, Any]) -> None:
    terminal.print_checks(report)
    rows = ((name, result["status"], result["evidence"]) for name, result in report["precheck"].items())
    terminal.print_table(["cf-precheck", "", "Detail"], rows)
    print(verdict(report), *(f"- {blocker}" for blocker in report["blockers"]), sep="\n")
