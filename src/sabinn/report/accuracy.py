"""Scores as rows of text, for the terminal and for the reports."""

from collections.abc import Iterator, Mapping
from typing import Any

from sabinn.network.model import SCORES

HEADINGS = ("", "Accuracy", "Sensitivity", "Specificity", "Precision", "F1")
SPLIT_LABELS = {"random_split": "Random split", "by_subject": "By subject"}


def percent(scores: Mapping[str, Any], name: str) -> str:
    """With its 95 % confidence interval, if it has one."""
    if name not in scores:
        return "–"
    interval = scores.get("ci95", {}).get(name)
    return f"{100 * scores[name]:.1f} %" + (
        " ({:.0f}–{:.0f})".format(*(100 * end for end in interval)) if interval else ""
    )


def score_row(label: str, scores: Mapping[str, Any]) -> tuple[str, ...]:
    return label, *(percent(scores, name) for name in SCORES)


def bare_row(label: str, scores: Mapping[str, Any]) -> tuple[str, ...]:
    """Only the five scores, which every valid model holds in the same form."""
    return score_row(label, {name: scores[name] for name in SCORES if name in scores})


def _with_baselines(label: str, scores: Mapping[str, Any]) -> Iterator[tuple[str, ...]]:
    yield score_row(label, scores)
    for name, baseline in scores.get("baselines", {}).items():
        yield score_row(f"· {name.replace('_', ' ')}", baseline)


def training_rows(accuracy: Mapping[str, Any]) -> Iterator[tuple[str, ...]]:
    """All that training recorded."""
    if "random_split" in accuracy:
        yield from _with_baselines("Random split", accuracy["random_split"])
    if "by_subject" in accuracy:
        yield from _with_baselines("By subject", accuracy["by_subject"])
        if len(cohorts := accuracy["by_subject"].get("cohorts", {})) > 1:
            for name, scores in cohorts.items():
                yield from _with_baselines(f"By subject, {name}", scores)
    for name, scores in accuracy.get("across_cohorts", {}).items():
        yield from _with_baselines(f"{name}, trained without it", scores)
