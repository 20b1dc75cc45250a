"""Numbers and verdicts as every form of the report words them."""

from collections.abc import Mapping
from typing import Any


def quantity(value: float | None, unit: str = "") -> str:
    if value is None:
        return "not measured"
    if unit == "%":
        return f"{100 * value:.1f} %"
    digits = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}" if abs(value) < 100 else f"{value:.0f}"
    return f"{digits} {unit}".strip()


def target_rows(report: Mapping[str, Any]) -> list[tuple[str, str, str, str]]:
    """Label, published figure, measured figure and outcome."""
    return [
        (
            target["label"],
            f"{'≤' if target['bound'] == 'at_most' else '≥'} {quantity(target['paper'], target['unit'])}",
            quantity(target["measured"], target["unit"]),
            "met" if target["met"] else "not run" if target["measured"] is None else "missed",
        )
        for target in report["targets"]
    ]


def checks_with(report: Mapping[str, Any], status: str) -> list[str]:
    return [name for name, found in report["checks"].items() if found == status]


def verdict(report: Mapping[str, Any]) -> str:
    failed, skipped = checks_with(report, "fail"), checks_with(report, "not run")
    parts = [f"Failed: {', '.join(failed)}."] if failed else []
    parts += [f"Not run: {', '.join(skipped)}."] if skipped else []
    met = sum(target["met"] for target in report["targets"])
    checks = " ".join(parts) or f"All {len(report['checks'])} checks pass."
    return f"{checks} {met} of {len(report['targets'])} targets met, with {report['timing_source']} timing."


def shortfalls(report: Mapping[str, Any], strict: bool) -> list[str]:
    """What makes the command fail: failed checks and, if `strict`, checks not run and targets not met."""
    found = [f"{name} failed" for name in checks_with(report, "fail")]
    if strict:
        found += [f"{name} was not run" for name in checks_with(report, "not run")]
        found += [f"{target['name']} is not met" for target in report["targets"] if not target["met"]]
    return found
