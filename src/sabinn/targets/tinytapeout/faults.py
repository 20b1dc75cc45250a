"""A rule's verdict from the faults that it found."""

from collections.abc import Iterable

from sabinn.util.checks import Check

_MOST_NAMED = 3


def verdict(faults: Iterable[str], otherwise: str) -> Check:
    if not (found := list(faults)):
        return Check("pass", otherwise)
    more = [f"and {len(found) - _MOST_NAMED} more"] * (len(found) > _MOST_NAMED)
    return Check("fail", "; ".join(found[:_MOST_NAMED] + more))
