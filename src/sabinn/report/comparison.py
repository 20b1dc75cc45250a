"""Runs side by side, and where one is worse than the first."""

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

_FORMAT = 1
_DESCRIPTION = ("design", "style", "timing_source", "clock_mhz")
# These follow from the model, and from the areas and the power, which are judged themselves.
_DERIVED = ("cr2032_years", "cell_share_of_die", "multiplications", "energy_per_multiplication_pj")
_SPLITS = (*SPLITS, "held_out")
_HIGHER_IS_BETTER = ("fmax_mhz", *(f"{split}.{name}" for split in _SPLITS for name in SCORES))
Value = float | str | None


@dataclass(frozen=True)
class Comparison:
    """`rows` has a value for each run, or None where the run has none. Each regression is one sentence."""

    runs: list[str]
    rows: dict[str, list[Value]]
    regressions: list[str]


def _section(path: Path, content: Mapping[str, Any], key: str, required: bool = False) -> Mapping[str, Any]:
    section = content.get(key, None if required else {})
    if not isinstance(section, dict):
        raise InputError(f"{path}: {key}: is missing or no object; name a build folder or its report.json")
    return section


def _values(run: Path) -> dict[str, Value]:
    path = run / "report.json" if run.is_dir() else run
    if run.is_dir() and not path.exists():
        raise InputError(f"{run}: holds no report.json; name the folder of a finished build")
    report = read_json(path)
    report = report if isinstance(report, dict) else {}
    figures = dict(_section(path, report, "metrics", required=True))
    if report.get("format", _FORMAT) != _FORMAT:
        raise InputError(f"{path}: format: is {report['format']!r:.20}; this release reads {_FORMAT}, so update sabinn")
    for split in _SPLITS:
        scores = _section(path, _section(path, report, "accuracy"), split)
        figures |= {f"{split}.{name}": scores[name] for name in SCORES if name in scores}
    for name, value in figures.items():
        if type(value) not in (int, float) or not abs(value) < 1e30:
            raise InputError(f"{path}: {name}: is {value!r:.40}, not a number; build again")
    checks = {f"check.{name}": str(state) for name, state in _section(path, report, "checks", required=True).items()}
    for name, result in _section(path, report, "precheck").items():
        checks[f"precheck.{name}"] = str(result.get("status") if isinstance(result, dict) else result)
    return {key: str(report[key]) for key in _DESCRIPTION if key in report} | figures | checks


def _worsening(name: str, base: Value, value: Value, tolerance: float) -> str | None:
    if name in _DESCRIPTION or name in _DERIVED:
        return None
    if isinstance(base, str) or isinstance(value, str):
        worse = value != base and (base == "pass" or value == "fail")
        return f"is {value or 'absent'}, and was {base or 'absent'}" if worse else None
    if base is None:
        return None
    if value is None:
        return "is no longer measured"
    loss = base - value if name in _HIGHER_IS_BETTER else value - base
    return f"went from {base:g} to {value:g}" if loss > abs(base) * tolerance / 100 + 1e-12 else None


def compare(runs: Sequence[Path], tolerance: float) -> Comparison:
    if not runs:
        raise InputError("RUN: none is given; name one or more build folders")
    if not 0 <= tolerance < math.inf:
        raise InputError(f"--tolerance: is {tolerance:g}; give a percentage of 0 or more")
    columns = [_values(run) for run in runs]
    rows = {name: [column.get(name) for column in columns] for column in columns for name in column}
    rows = dict(sorted(rows.items(), key=lambda row: ("check." in row[0], "." in row[0])))
    regressions = [
        f"{run}: {name} {how}"
        for index, run in enumerate(runs[1:], 1)
        for name, values in rows.items()
        if (how := _worsening(name, values[0], values[index], tolerance))
    ]
    return Comparison(list(map(str, runs)), rows, regressions)


def _cell(name: str, value: Value, base: Value) -> str:
    if value is None or isinstance(value, str):
        return value or "–"
    text = wording.quantity(value, "%" if name.startswith(_SPLITS) else "")
    changed = not isinstance(base, str) and base and value != base
    return f"{text} ({value / float(base or 1) - 1:+.1%})" if changed else text


def table_rows(comparison: Comparison) -> list[list[str]]:
    return [[name, *(_cell(name, value, values[0]) for value in values)] for name, values in comparison.rows.items()]


def as_csv(rows: Sequence[Sequence[object]]) -> str:
    def inert(cell: object) -> object:
        """A spreadsheet would run such a name as a formula."""
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@")) else cell

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(inert, row) for row in rows)
    return text.getvalue()
