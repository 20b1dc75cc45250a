"""A trained model on the user's readings."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sabinn.network import Model, ModelError
from sabinn.network.arithmetic import encoding
from sabinn.network.fields import as_list, check_integer, check_number
from sabinn.papers.infant import baselines, measures
from sabinn.papers.infant.folders import Data
from sabinn.papers.infant.logs import read_log
from sabinn.papers.infant.procedure import Split, digest
from sabinn.papers.infant.readings import FEATURES, RAW, Readings, has, numbers, read_columns
from sabinn.training import Table
from sabinn.training.scores import scores
from sabinn.util import progress
from sabinn.util.errors import InputError
from sabinn.util.table import FloatArray

_MOST_OUTSIDE = 0.1


def _recorded(model: Model, section: str, key: str) -> Any:
    part = model.provenance.get(section)
    return part.get(key) if isinstance(part, Mapping) else None


def _check(model: Model) -> None:
    if len(model.inputs) != len(FEATURES) or model.class_count != 2 or model.sample_shape:
        raise ModelError("inputs", f"are not {' and '.join(FEATURES)}, for two classes; use --samples instead")


def _pair(model: Model, key: str) -> FloatArray:
    where = f"provenance.features.{key}"
    if len(pair := as_list(where, _recorded(model, "features", key))) != len(FEATURES):
        raise ModelError(where, f"has {len(pair)} entries; give one for each feature")
    for number in pair:
        check_number(where, number)
    return np.array(pair)


def _outside(model: Model, features: FloatArray) -> str:
    """A warning, if many readings are clamped."""
    offsets, steps = encoding(model)
    lows, highs = (offsets + steps * ends for ends in (model.input_bounds[0], model.input_bounds[1] + 1))
    shares = ((features < lows) | (features > highs)).mean(axis=0)
    if shares[worst := int(shares.argmax())] <= _MOST_OUTSIDE:
        return ""
    return (
        f"In {100 * shares[worst]:.0f} % of the readings, {FEATURES[worst]} lies outside the model's range of "
        f"{lows[worst]:.0f} to {highs[worst]:.0f} dB, so its answers say little about breathing."
    )


def _standardised(model: Model, log: Readings) -> Readings:
    """The log, moved to the mean and the deviation of the training rows."""
    spread = log.features.std(axis=0)
    standard = (log.features - log.features.mean(axis=0)) / np.where(spread > 1e-9, spread, 1)
    return replace(log, features=standard * _pair(model, "deviation") + _pair(model, "mean"))


def evaluate(model: Model, data: Data) -> dict[str, Any]:
    """Of the very data that the model was trained on, only the test rows count."""
    _check(model)
    tables, notes = data.tables, []
    if tables and digest(whole := Readings.joined(tables)) == _recorded(model, "rows", "labels_sha256"):
        check_integer("provenance.seed", seed := model.provenance.get("seed", 0), 0, 2**31)
        tables = [Split.of(whole, seed).test]
        notes.append(f"The model was trained on {whole.source}, so only its {len(tables[0]):,} test rows count.")
    if (most_db := _recorded(model, "features", "one_threshold_db")) is not None:
        check_number("provenance.features.one_threshold_db", most_db)
    rows = Readings.joined([*tables, *data.logs])
    result = measures.measure(model, rows) | {"rows": len(rows), "baselines": baselines.simple(rows, most_db)}
    result["sources"] = {
        part.source: {"rows": len(part), **scores(part.labels, measures.classes(model, part.features))}
        for part in (*tables, *data.logs)
    }
    if data.logs:
        moved = Readings.joined([_standardised(model, log) for log in data.logs])
        result["logs_standardised"] = measures.measure(model, moved)
    notes = [f"{len(rows):,} readings; breathing is the positive class.", *notes, _outside(model, rows.features)]
    return result | {"note": "\n".join(filter(None, notes))}


def predict(model: Model, path: Path) -> Table:
    """A row for each reading of a raw log, or of a table of features. Where one is missing, the answer is empty."""
    _check(model)
    table, known = read_columns(path), {}
    if has(table, RAW):
        log = read_log(table)
        features, known = log.features, {"time_s": [f"{time:.6f}" for time in log.seconds], "tag": log.tags.tolist()}
    elif has(table, FEATURES) and table.lines:
        features = numbers(table, FEATURES)
    else:
        raise InputError(
            f"{path}: holds no RFID readings, as {table.headings}; "
            f"give a log with {', '.join(RAW)}, or a table of {' and '.join(FEATURES)}"
        )
    whole, answers = ~np.isnan(features).any(axis=1), np.full(len(features), "")
    if whole.any():
        answers[whole] = measures.classes(model, features[whole]).astype(str)
        if warning := _outside(model, features[whole]):
            progress.warn(warning)
    for name, column in zip(FEATURES, features.T.tolist(), strict=True):
        known[name] = [f"{value:.6f}".replace("nan", "") for value in column]
    return Table("", [*known, "breathing"], list(zip(*known.values(), answers.tolist(), strict=True)))
