"""The result of one check of RTL or of a layout."""

from dataclasses import dataclass
from typing import Literal

Status = Literal["pass", "fail", "not run"]
_BEST_TO_WORST = ("pass", "not run", "fail")


@dataclass(frozen=True)
class Check:
    """A check's verdict. `evidence` is one line: what was examined and found, or why the check could not run."""

    status: Status
    evidence: str

    @classmethod
    def passed_if(cls, passed: bool, evidence: str) -> "Check":
        """Return a check that ran, and passed or failed."""
        return cls("pass" if passed else "fail", evidence)

    def about(self, subject: str) -> "Check":
        """Return this check with `subject` in front of its evidence."""
        return Check(self.status, f"{subject}: {self.evidence}")

    def combined_with(self, other: "Check") -> "Check":
        """Combine two checks into one, which has the worse status and the evidence of both."""
        worst = max(self.status, other.status, key=_BEST_TO_WORST.index)
        return Check(worst, f"{self.evidence}; {other.evidence}")
