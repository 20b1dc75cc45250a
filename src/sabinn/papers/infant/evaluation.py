"""This module applies a trained model to a user's readings, to score it or to predict."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sabinn.network import Model, ModelError
from sabinn.network.arithmetic import input_quantisers
from sabinn.network.validation import as_list, check_integer, check_number
from sabinn.papers.infant import baselines, metrics
from sabinn.papers.infant.folders import RfidData
from sabinn.papers.infant.logs import read_log
from sabinn.papers.infant.procedure import ReadingSplit, labels_digest
from sabinn.papers.infant.readings import FEATURES, LOG_COLUMNS, Readings, has_columns, number_columns, read_columns
from sabinn.training import ResultTable
from sabinn.training.metrics import binary_metrics
from sabinn.util import progress
from sabinn.util.errors import InputError
from sabinn.util.tables import FloatArray

_MAX_CLAMPED_SHARE = 0.1


def evaluate(model: Model, data: RfidData) -> dict[str, Any]:
    """Return the model's metrics, pooled and for each source. Of its own training data, only the test rows count."""
    _check_model(model)
    tables = data.tables
    notes = []
    if tables:
        joined = Readings.concatenate(tables)
        if labels_digest(joined) == _provenance(model, "rows", "labels_sha256"):
            seed = model.provenance.get("seed", 0)
            check_integer("provenance.seed", seed, 0, 2**31)
            tables = [ReadingSplit.of(joined, seed).test]
            notes.append(f"The model was trained on {joined.source}, so only its {len(tables[0]):,} test rows count.")
    threshold_db = _provenance(model, "features", "one_threshold_db")
    if threshold_db is not None:
        check_number("provenance.features.one_threshold_db", threshold_db)

    sources = [*tables, *data.logs]
    readings = Readings.concatenate(sources)
    result = metrics.model_metrics(model, readings)
    result["rows"] = len(readings)
    result["baselines"] = baselines.trivial_metrics(readings, threshold_db)
    result["sources"] = {
        part.source: {"rows": len(part), **binary_metrics(part.labels, metrics.predict_classes(model, part.features))}
        for part in sources
    }
    if data.logs:
        matched = Readings.concatenate([_match_training_statistics(model, log) for log in data.logs])
        result["logs_standardised"] = metrics.model_metrics(model, matched)
    warning = _range_warning(model, readings.features)
    if warning:
        notes.append(warning)
    result["note"] = "\n".join([f"{len(readings):,} readings; breathing is the positive class.", *notes])
    return result


def predict(model: Model, path: Path) -> ResultTable:
    """Return a row for each reading of a raw log or a table of features. A missing feature leaves the class empty."""
    _check_model(model)
    table = read_columns(path)
    columns = {}
    if has_columns(table, LOG_COLUMNS):
        log = read_log(table)
        features = log.features
        columns["time_s"] = [f"{time:.6f}" for time in log.times_s]
        columns["tag"] = log.tags.tolist()
    elif has_columns(table, FEATURES) and table.lines:
        features = number_columns(table, FEATURES)
    else:
        raise InputError(
            f"{path}: holds no RFID readings, as {table.headings_summary}; "
            f"give a log with {', '.join(LOG_COLUMNS)}, or a table of {' and '.join(FEATURES)}"
        )
    is_complete = ~np.isnan(features).any(axis=1)
    classes = np.full(len(features), "")
    if is_complete.any():
        classes[is_complete] = metrics.predict_classes(model, features[is_complete]).astype(str)
        warning = _range_warning(model, features[is_complete])
        if warning:
            progress.warn(warning)
    for name, values in zip(FEATURES, features.T.tolist(), strict=True):
        columns[name] = [f"{value:.6f}".replace("nan", "") for value in values]
    columns["breathing"] = classes.tolist()
    return ResultTable("", list(columns), list(zip(*columns.values(), strict=True)))


def _check_model(model: Model) -> None:
    if len(model.inputs) != len(FEATURES) or model.class_count != 2 or model.sample_shape:
        raise ModelError("inputs", f"are not {' and '.join(FEATURES)}, for two classes; use --samples instead")


def _provenance(model: Model, section: str, key: str) -> Any:
    """Return an entry of the model's provenance, or None if it is not there."""
    entries = model.provenance.get(section)
    return entries.get(key) if isinstance(entries, Mapping) else None


def _feature_statistic(model: Model, key: str) -> FloatArray:
    """Return the recorded `mean` or `deviation` of each feature. Raises ModelError if it is malformed."""
    field = f"provenance.features.{key}"
    values = as_list(field, _provenance(model, "features", key))
    if len(values) != len(FEATURES):
        raise ModelError(field, f"has {len(values)} entries; give one for each feature")
    for value in values:
        check_number(field, value)
    return np.array(values)


def _match_training_statistics(model: Model, log: Readings) -> Readings:
    """Return the log, shifted and scaled to the mean and the standard deviation of the training rows."""
    deviation = log.features.std(axis=0)
    standardised = (log.features - log.features.mean(axis=0)) / np.where(deviation > 1e-9, deviation, 1)
    features = standardised * _feature_statistic(model, "deviation") + _feature_statistic(model, "mean")
    return replace(log, features=features)


def _range_warning(model: Model, features: FloatArray) -> str | None:
    """Return a warning if many readings are outside the model's input range, and so are clamped."""
    offsets, scales = input_quantisers(model)
    lows = offsets + scales * model.input_bounds[0]
    highs = offsets + scales * (model.input_bounds[1] + 1)
    shares = ((features < lows) | (features > highs)).mean(axis=0)
    worst = int(shares.argmax())
    if shares[worst] <= _MAX_CLAMPED_SHARE:
        return None
    return (
        f"In {100 * shares[worst]:.0f} % of the readings, {FEATURES[worst]} lies outside the model's range of "
        f"{lows[worst]:.0f} to {highs[worst]:.0f} dB, so its answers say little about breathing."
    )
