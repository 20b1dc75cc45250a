"""Decides which candidates are worth a layout, and which points are on the Pareto front."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sabinn.network import Model

# One point of a sweep, as sweep.json holds it: its settings, its status and its figures.
Row = dict[str, Any]
# Areas and energies this close count as equal, since placement alone moves them as much.
_TIE = 1.01
# Settings that spend area on speed or energy.
_TRADE_OFF_SETTINGS = ("clock_mhz", "goal", "serial_units")
_COSTS = ("die_area_mm2", "energy_per_prediction_pj")


def common_split(models: Iterable[Model]) -> str | None:
    """Return the strictest split for which every model records an accuracy, if there is one."""
    records = [model.accuracy for model in models]
    for split in ("by_subject", "random_split", "held_out"):
        if all(_has_accuracy(record.get(split)) for record in records):
            return split
    return None


def _has_accuracy(scores: object) -> bool:
    return isinstance(scores, Mapping) and isinstance(scores.get("accuracy"), int | float)


def _as_accurate(one: Row, other: Row) -> bool:
    """Return whether `one` is at least as accurate as `other`. Different models without accuracies are incomparable.

    Imports of one model rank by the loss that each was allowed, as sampling error would rank their held-out scores.
    """
    if one["design"] == other["design"] and "max_loss" in one and "max_loss" in other:
        return bool(one["max_loss"] <= other["max_loss"])
    if "accuracy" in one and "accuracy" in other:
        return bool(one["accuracy"] >= other["accuracy"])
    return bool(one["design"] == other["design"])


def outclassed_by(candidate: Row, rivals: Sequence[Row], margin: float) -> Row | None:
    """Return the smallest rival that is as accurate, and over `margin` times smaller in synthesis.

    Another clock, goal or number of units buys something else with its area, so it is no rival.
    """
    size = "synthesised_area_um2"
    if candidate.get("goal", "area") != "area":
        return None
    peers = [
        row for row in rivals if size in row and all(row.get(key) == candidate.get(key) for key in _TRADE_OFF_SETTINGS)
    ]
    better = [row for row in peers if _as_accurate(row, candidate) and row[size] * margin < candidate[size]]
    return min(better, key=lambda row: row[size], default=None)


def _dominates(one: Row, other: Row) -> bool:
    no_worse = _as_accurate(one, other) and all(one[cost] <= other[cost] * _TIE for cost in _COSTS)
    if not no_worse:
        return False
    more_accurate = not _as_accurate(other, one)
    cheaper = any(one[cost] * _TIE < other[cost] for cost in _COSTS)
    return more_accurate or cheaper


def pareto_front(rows: Sequence[Row]) -> list[Row]:
    """Return the points that no other dominates, best first: by accuracy, then by area, then by average power."""
    passed = [row for row in rows if row["status"] == "pass" and all(cost in row for cost in _COSTS)]
    front = [row for row in passed if not any(_dominates(other, row) for other in passed)]

    def rank(row: Row) -> tuple[float, ...]:
        accuracy = max(other.get("accuracy", 0) for other in front if other["design"] == row["design"])
        return -accuracy, row.get("max_loss", 0), row["die_area_mm2"], row["average_power_uw"]

    return sorted(front, key=rank)
