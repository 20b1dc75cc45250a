"""Formats a binary classifier's scores as table rows, for the terminal and for the reports."""

from collections.abc import Iterator, Mapping
from typing import Any

from sabinn.network.model import SCORES

HEADINGS = ("", "Accuracy", "Sensitivity", "Specificity", "Precision", "F1")
SPLIT_LABELS = {"random_split": "Random split", "by_subject": "By subject"}


def percent(scores: Mapping[str, Any], name: str) -> str:
    """Return one score as a percentage, with its 95 % confidence interval if it has one, or a dash if it is absent."""
    if name not in scores:
        return "–"
    text = f"{100 * scores[name]:.1f} %"
    interval = scores.get("ci95", {}).get(name)
    if interval:
        text += f" ({100 * interval[0]:.0f}–{100 * interval[1]:.0f})"
    return text


def score_row(label: str, scores: Mapping[str, Any]) -> tuple[str, ...]:
    """Return a row of the table whose headings are HEADINGS."""
    return label, *(percent(scores, name) for name in SCORES)


def basic_rows(accuracy: Mapping[str, Any]) -> list[tuple[str, ...]]:
    """Return a row for each split with only its five scores, which every valid model holds in the same form."""
    rows = []
    for split, label in SPLIT_LABELS.items():
        if split in accuracy:
            scores = {name: accuracy[split][name] for name in SCORES if name in accuracy[split]}
            rows.append(score_row(label, scores))
    return rows


def training_rows(accuracy: Mapping[str, Any]) -> Iterator[tuple[str, ...]]:
    """Yield a row for every split and cohort that training recorded, each followed by those of its baselines."""
    for split, label in SPLIT_LABELS.items():
        if split in accuracy:
            yield from _rows_with_baselines(label, accuracy[split])
    cohorts = accuracy.get("by_subject", {}).get("cohorts", {})
    if len(cohorts) > 1:
        for name, scores in cohorts.items():
            yield from _rows_with_baselines(f"By subject, {name}", scores)
    for name, scores in accuracy.get("across_cohorts", {}).items():
        yield from _rows_with_baselines(f"{name}, trained without it", scores)


def _rows_with_baselines(label: str, scores: Mapping[str, Any]) -> Iterator[tuple[str, ...]]:
    yield score_row(label, scores)
    for name, baseline in scores.get("baselines", {}).items():
        yield score_row(f"· {name.replace('_', ' ')}", baseline)
