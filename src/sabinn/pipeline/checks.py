"""Helps builds and targets to state their checks in the same way."""

from collections.abc import Iterable, Mapping
from typing import Any

from find_libpython import find_libpython

from sabinn.network import Model
from sabinn.pipeline import publication
from sabinn.report import verdict
from sabinn.util.checks import Check

# The checks that every chip has, in the report's order.
SIGN_OFF_CHECKS = (
    "rtl_simulation",
    "equivalence",
    "gate_equivalence",
    "layout_simulation",
    "timed_simulation",
    "drc",
    "lvs",
    "latch_up",
    "antenna",
    "setup",
    "hold",
    "slew",
)
_MAX_LISTED_VIOLATIONS = 3


def check_from_violations(violations: Iterable[str], evidence: str) -> Check:
    """Return a failure that lists the first few violations or, if there are none, a pass with `evidence`."""
    found = list(violations)
    if not found:
        return Check("pass", evidence)
    listed = found[:_MAX_LISTED_VIOLATIONS]
    if len(found) > len(listed):
        listed.append(f"and {len(found) - len(listed)} more")
    return Check("fail", "; ".join(listed))


def cocotb_unavailable() -> str | None:
    """Return the reason why cocotb cannot run with this Python, or None if it can."""
    if find_libpython():
        return None
    return "cocotb needs Python's shared library (on Debian or Ubuntu: apt-get install python3-dev)"


def check_sections(checks: Mapping[str, Check]) -> dict[str, dict[str, str]]:
    """Return the sections `checks` and `evidence` of report.json, with the sign-off checks first."""
    ordered = {name: checks[name] for name in (*SIGN_OFF_CHECKS, *checks)}
    return {
        "checks": {name: check.status for name, check in ordered.items()},
        "evidence": {name: check.evidence for name, check in ordered.items()},
    }


def submission_verdict(
    checks: Mapping[str, Check], precheck: Mapping[str, Mapping[str, str]], timing_source: str, model: Model
) -> dict[str, Any]:
    """Return the sections of a submission's report that hold its checks, its precheck and the verdict on them."""
    sections = {
        "timing_source": timing_source,
        **check_sections(checks),
        "precheck": precheck,
        "accuracy": dict(model.accuracy),
        "published_samples": publication.published_samples(model),
    }
    return verdict.with_readiness(sections)
