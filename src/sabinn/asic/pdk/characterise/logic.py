"""Write a truth table as a Liberty function."""

from collections.abc import Collection, Sequence
from itertools import combinations, product

State = frozenset[str]


def states(pins: Sequence[str]) -> list[State]:
    """Every state of `pins`, each as the pins that are high."""
    return [
        frozenset(pin for pin, high in zip(pins, levels, strict=True) if high)
        for levels in product((False, True), repeat=len(pins))
    ]


def function(pins: Sequence[str], true_in: Collection[State]) -> str:
    """A short sum of products that is true in just those states, such as (!A) | (!B)."""
    every, uncovered, terms = states(pins), set(true_in), []
    for size in range(1, len(pins) + 1):
        for chosen in combinations(pins, size):
            for high in states(chosen):
                covered = {state for state in every if state.intersection(chosen) == high}
                if covered.issubset(true_in) and covered & uncovered:
                    uncovered -= covered
                    terms.append("&".join(pin if pin in high else f"!{pin}" for pin in chosen))
    return " | ".join(f"({term})" for term in terms) or "0"
