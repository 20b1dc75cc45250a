"""The outcome of one sign-off check."""

from dataclasses import dataclass
from typing import Literal

Status = Literal["pass", "fail", "not run"]


@dataclass(frozen=True)
class Check:
    """`evidence` is one line: what was examined and found, or why the check could not run."""

    status: Status
    evidence: str

    @classmethod
    def judge(cls, passed: bool, evidence: str) -> "Check":
        return cls("pass" if passed else "fail", evidence)

    def about(self, subject: str) -> "Check":
        return Check(self.status, f"{subject}: {self.evidence}")

    def also(self, other: "Check") -> "Check":
        """Both as one check, with the worse status."""
        worst = max(self.status, other.status, key=("pass", "not run", "fail").index)
        return Check(worst, f"{self.evidence}; {other.evidence}")
