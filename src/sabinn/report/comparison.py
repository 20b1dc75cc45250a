"""Compares the reports of several runs, and finds the regressions against the first."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sabinn.network.model import SCORES, SPLITS
from sabinn.report import wording
from sabinn.util.errors import InputError
from sabinn.util.files import read_json
from sabinn.util.manifest import REPORT_FILE

_REPORT_FORMAT = 1
_SPLITS = (*SPLITS, "held_out", "test")
# These rows describe a run, and cannot regress.
_DESCRIPTIVE = ("design", "style", "timing_source", "clock_mhz")
# Nor can these: they follow from the model, and from the areas and the power, which are compared themselves.
_DERIVED = ("cr2032_years", "cell_share_of_die", "multiplications", "energy_per_multiplication_pj")
_HIGHER_IS_BETTER = ("fmax_mhz", *(f"{split}.{name}" for split in _SPLITS for name in SCORES))
_MAX_MAGNITUDE = 1e30
_ROUNDING_ERROR = 1e-12
# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_PREFIXES = ("=", "+", "-", "@")

Value = float | str | None


@dataclass(frozen=True)
class Comparison:
    """Several runs side by side.

    Each of `rows` has a value for each run, or None where the run has none. Each of `regressions` is one sentence.
    """

    runs: list[str]
    rows: dict[str, list[Value]]
    regressions: list[str]


def compare(runs: Sequence[Path], tolerance: float) -> Comparison:
    """Compare build folders or report.json files. A figure regresses if it is over `tolerance` per cent worse.

    Raises InputError if a run has no valid report.
    """
    if not runs:
        raise InputError("RUN: none is given; name one or more build folders")
    if not 0 <= tolerance < math.inf:
        raise InputError(f"--tolerance: is {tolerance:g}; give a percentage of 0 or more")
    columns = [_read_run(run) for run in runs]
    names = dict.fromkeys(name for column in columns for name in column)
    rows = {name: [column.get(name) for column in columns] for name in sorted(names, key=_row_group)}
    regressions = []
    for index, run in enumerate(runs[1:], 1):
        for name, values in rows.items():
            if change := _regression(name, values[0], values[index], tolerance):
                regressions.append(f"{run}: {name} {change}")
    return Comparison([str(run) for run in runs], rows, regressions)


def table_rows(comparison: Comparison) -> list[list[str]]:
    """Return each row as text: its name, and then each run's value with its change from the first run's."""
    table = []
    for name, values in comparison.rows.items():
        table.append([name, *(_format_value(name, value, baseline=values[0]) for value in values)])
    return table


def as_csv(rows: Sequence[Sequence[object]]) -> str:
    """Return rows as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def escape(cell: object) -> object:
        is_formula = isinstance(cell, str) and cell.startswith(_FORMULA_PREFIXES)
        return f"'{cell}" if is_formula else cell

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(escape, row) for row in rows)
    return text.getvalue()


def _read_run(run: Path) -> dict[str, Value]:
    """Return a run's description, figures, scores and check statuses, keyed by row name."""
    path = run / REPORT_FILE if run.is_dir() else run
    if run.is_dir() and not path.exists():
        raise InputError(f"{run}: holds no report.json; name the folder of a finished build")
    content = read_json(path)
    report = content if isinstance(content, dict) else {}

    def section(parent: Mapping[str, Any], key: str, *, required: bool = False) -> Mapping[str, Any]:
        found = parent.get(key, None if required else {})
        if not isinstance(found, dict):
            raise InputError(f"{path}: {key}: is missing or no object; name a build folder or its report.json")
        return found

    figures = dict(section(report, "metrics", required=True))
    if report.get("format", _REPORT_FORMAT) != _REPORT_FORMAT:
        raise InputError(
            f"{path}: format: is {report['format']!r:.20}; this release reads {_REPORT_FORMAT}, so update sabinn"
        )
    for split in _SPLITS:
        scores = section(section(report, "accuracy"), split)
        figures |= {f"{split}.{name}": scores[name] for name in SCORES if name in scores}
    for name, value in figures.items():
        is_finite_number = type(value) in (int, float) and abs(value) < _MAX_MAGNITUDE
        if not is_finite_number:
            raise InputError(f"{path}: {name}: is {value!r:.40}, not a number; build again")

    statuses = {f"check.{name}": str(status) for name, status in section(report, "checks", required=True).items()}
    for name, result in section(report, "precheck").items():
        status = result.get("status") if isinstance(result, dict) else result
        statuses[f"precheck.{name}"] = str(status)
    description = {key: str(report[key]) for key in _DESCRIPTIVE if key in report}
    return description | figures | statuses


def _row_group(name: str) -> int:
    """Return the sort key that puts the description and the figures first, then the scores, and then the checks."""
    if "check." in name:
        return 2
    return 1 if "." in name else 0


def _regression(name: str, baseline: Value, value: Value, tolerance: float) -> str | None:
    """Return a phrase that says how `value` is worse than `baseline`, or None if it is not."""
    if name in _DESCRIPTIVE or name in _DERIVED:
        return None
    if isinstance(baseline, str) or isinstance(value, str):
        is_worse = value != baseline and (baseline == "pass" or value == "fail")
        return f"is {value or 'absent'}, and was {baseline or 'absent'}" if is_worse else None
    if baseline is None:
        return None
    if value is None:
        return "is no longer measured"
    loss = baseline - value if name in _HIGHER_IS_BETTER else value - baseline
    allowed = abs(baseline) * tolerance / 100 + _ROUNDING_ERROR
    return f"went from {baseline:g} to {value:g}" if loss > allowed else None


def _format_value(name: str, value: Value, baseline: Value) -> str:
    if value is None or isinstance(value, str):
        return value or "–"
    text = wording.quantity(value, "%" if name.startswith(_SPLITS) else "")
    if isinstance(baseline, str) or not baseline or value == baseline:
        return text
    return f"{text} ({value / baseline - 1:+.1%})"
