"""Each night's scores as rows of text."""

from collections.abc import Mapping
from typing import Any

from sabinn.report.accuracy import percent

NIGHT_HEADINGS = ("Subject", "Accuracy", "Apnea, min/h", "By the experts")


def night_rows(nights: Mapping[str, Mapping[str, Any]]) -> list[tuple[str, ...]]:
    rates = ("minutes_per_hour", "experts_minutes_per_hour")
    return [
        (subject, percent(night, "accuracy"), *(f"{night[key]:.1f}" if key in night else "–" for key in rates))
        for subject, night in nights.items()
    ]
