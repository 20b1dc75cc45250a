"""Which candidates are worth hardening, and which points are on the Pareto front."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sabinn.network import Model

Row = dict[str, Any]
# Areas and energies this close count as equal, since placement alone moves them as much.
_TIE = 1.01
_TRADED = ("clock_mhz", "goal", "serial_units")
_COSTS = ("die_area_mm2", "energy_per_prediction_pj")


def common_split(models: Iterable[Model]) -> str | None:
    """Accuracies are compared on one split, the strictest that every model records."""
    records = [model.accuracy for model in models]
    splits = ("by_subject", "random_split", "held_out")
    return next((split for split in splits if all(_has_accuracy(found.get(split)) for found in records)), None)


def _has_accuracy(scores: object) -> bool:
    return isinstance(scores, Mapping) and isinstance(scores.get("accuracy"), int | float)


def _as_accurate(one: Row, other: Row) -> bool:
    """Without accuracies, different models cannot be ranked against each other.

    Imports of one model go by the loss that each was allowed: on their few held-out rows, chance would rank them.
    """
    if one["design"] == other["design"] and "max_loss" in one and "max_loss" in other:
        return bool(one["max_loss"] <= other["max_loss"])
    if "accuracy" in one and "accuracy" in other:
        return bool(one["accuracy"] >= other["accuracy"])
    return bool(one["design"] == other["design"])


def outclassed_by(candidate: Row, rivals: Sequence[Row], margin: float) -> Row | None:
    """The smallest rival that is as accurate, and over `margin` times smaller in synthesis.

    Another clock, goal or number of units buys something else with its area, so it is no rival.
    """
    size = "synthesised_area_um2"
    if candidate.get("goal", "area") != "area":
        return None
    peers = [row for row in rivals if size in row and all(row.get(key) == candidate.get(key) for key in _TRADED)]
    better = [row for row in peers if _as_accurate(row, candidate) and row[size] * margin < candidate[size]]
    return min(better, key=lambda row: row[size], default=None)


def _dominates(one: Row, other: Row) -> bool:
    no_worse = _as_accurate(one, other) and all(one[cost] <= other[cost] * _TIE for cost in _COSTS)
    return no_worse and (not _as_accurate(other, one) or any(one[cost] * _TIE < other[cost] for cost in _COSTS))


def pareto_front(rows: Sequence[Row]) -> list[Row]:
    """Best first: the most accurate, then the smallest, then the one with the least average power."""
    passed = [row for row in rows if row["status"] == "pass" and all(cost in row for cost in _COSTS)]
    front = [row for row in passed if not any(_dominates(other, row) for other in passed)]

    def place(row: Row) -> tuple[float, ...]:
        accuracy = max(other.get("accuracy", 0) for other in front if other["design"] == row["design"])
        return -accuracy, row.get("max_loss", 0), row["die_area_mm2"], row["average_power_uw"]

    return sorted(front, key=place)
