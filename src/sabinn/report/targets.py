"""Measured figures against published ones."""

from collections.abc import Mapping
from typing import Any

import yaml

from sabinn import bundled


def judge_targets(report: Mapping[str, Any], file: str) -> list[dict[str, Any]]:
    """A row per target. One whose figure was not measured has `measured` None, and is not met."""
    rows = []
    for target in yaml.safe_load((bundled.FLOW / file).read_text(encoding="utf-8")):
        measured: Any = report
        for key in target["figure"].split("/"):
            measured = measured.get(key) if isinstance(measured, Mapping) else None
        if not isinstance(measured, int | float):
            measured = None
        # Power at a slower clock than the paper's would flatter the design.
        if report["clock_mhz"] < target.get("clock_mhz", 0):
            measured = None
        bound = "at_most" if "at_most" in target else "at_least"
        paper = target[bound]
        met = measured is not None and (measured <= paper if bound == "at_most" else measured >= paper)
        rows.append(
            {"name": target["name"], "paper": paper, "measured": measured, "met": met}
            | {"label": target["label"], "unit": target.get("unit", ""), "bound": bound}
        )
    return rows
