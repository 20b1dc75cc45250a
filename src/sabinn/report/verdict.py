"""Decides from a submission's checks whether it is ready for tapeout."""

from collections.abc import Mapping
from typing import Any

from sabinn.report import wording

_OUTCOME_PHRASES = {"fail": "failed", "not run": "was not run"}


def misses_loss(accuracy: Mapping[str, Any]) -> bool:
    """Return whether an import lost more than was allowed, on its held-out rows or on its test set."""
    return bool(wording.missed_losses(accuracy))


def blockers(report: Mapping[str, Any]) -> list[str]:
    """Return every reason not to tape out: a missed loss, estimated timing, and each check that did not pass."""
    reasons = wording.missed_losses(report.get("accuracy", {}))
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


def samples_notice(published: Mapping[str, Any]) -> str:
    """Return the sentences that say what of the user's data a submission carries, from its `published_samples`."""
    parts = []
    if published["rows"]:
        parts.append(f"{published['rows']:,} {'row' if published['rows'] == 1 else 'rows'} of the model's samples")
    if published["signals"]:
        parts.append("an excerpt of recorded signals")
    if not parts:
        return "This submission holds none of your samples, and is tested on other vectors."
    return (
        f"This submission holds {' and '.join(parts)}, in model.json and in the files that test the chip. "
        "Pushing it to a public repository publishes them; to leave them out, make it again with --omit-samples."
    )
