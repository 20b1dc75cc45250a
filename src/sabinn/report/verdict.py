"""Whether a judged chip may be paid for."""

from collections.abc import Mapping
from typing import Any

from sabinn.report import wording

_OUTCOMES = {"fail": "failed", "not run": "was not run"}


def blockers(report: Mapping[str, Any]) -> list[str]:
    """All that stands between this folder and a tapeout."""
    estimated = report["timing_source"] != "foundry"
    found = ["timing is estimated; get foundry timing with `sabinn setup --full-pdk`"] if estimated else []
    found += [f"the check {name} {_OUTCOMES[status]}" for name, status in report["checks"].items() if status != "pass"]
    return found + [
        f"the precheck's {name} {_OUTCOMES[result['status']]}: {result['evidence']}"
        for name, result in report.get("precheck", {}).items()
        if result["status"] != "pass"
    ]


def judged(report: Mapping[str, Any]) -> dict[str, Any]:
    """A submission's checks, with the verdict on them."""
    obstacles = blockers(report)
    return {"ready": not obstacles, "blockers": obstacles, **report}


def failures(report: Mapping[str, Any], strict: bool) -> list[str]:
    """What makes the command fail: failed checks and, if `strict`, anything that stands in the way."""
    if strict:
        return blockers(report)
    precheck = report.get("precheck", {})
    failed = [f"the precheck's {name}" for name, result in precheck.items() if result["status"] == "fail"]
    return [f"{name} failed" for name in wording.checks_with(report, "fail") + failed]


def readiness(report: Mapping[str, Any]) -> str:
    return "Ready to submit." if report["ready"] else "Not ready to submit. In the way:"
