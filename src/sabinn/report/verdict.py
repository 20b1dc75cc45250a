"""Decides from a submission's checks whether it is ready for tapeout."""

from collections.abc import Mapping
from typing import Any

from sabinn.report import wording

_OUTCOME_PHRASES = {"fail": "failed", "not run": "was not run"}


def misses_loss(accuracy: Mapping[str, Any]) -> bool:
    """Return whether an import lost more than was allowed, on its held-out rows or on its test set."""
    for split in ("held_out", "test"):
        scores = accuracy.get(split)
        if isinstance(scores, Mapping) and scores.get("met") is False:
            return True
    return False


def blockers(report: Mapping[str, Any]) -> list[str]:
    """Return every reason not to tape out: estimated timing, and each check or precheck that did not pass."""
    reasons = []
    if report["timing_source"] != "foundry":
        reasons.append("timing is estimated; get foundry timing with `sabinn setup --full-pdk`")
    for name, status in report["checks"].items():
        if status != "pass":
            reasons.append(f"the check {name} {_OUTCOME_PHRASES[status]}")
    for name, result in report.get("precheck", {}).items():
        if result["status"] != "pass":
            reasons.append(f"the precheck's {name} {_OUTCOME_PHRASES[result['status']]}: {result['evidence']}")
    return reasons


def with_readiness(report: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of a submission's report with `ready` and `blockers` added at the front."""
    reasons = blockers(report)
    return {"ready": not reasons, "blockers": reasons, **report}


def failures(report: Mapping[str, Any], strict: bool) -> list[str]:
    """Return the reasons for a submission command to exit with 1: failed checks or, if `strict`, every blocker."""
    if strict:
        return blockers(report)
    failed = wording.checks_with_status(report, "fail")
    for name, result in report.get("precheck", {}).items():
        if result["status"] == "fail":
            failed.append(f"the precheck's {name}")
    return [f"{name} failed" for name in failed]


def readiness(report: Mapping[str, Any]) -> str:
    """Return the sentence that heads the list of blockers."""
    return "Ready to submit." if report["ready"] else "Not ready to submit. Blockers:"
