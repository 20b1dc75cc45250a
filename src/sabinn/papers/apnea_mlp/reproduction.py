"""This module reproduces the training experiments of the SABiNN paper, and reports them beside its figures.

reproduction.yaml lists the paper's tables, with the recipe and the published figures of each row.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from sabinn.network import score
from sabinn.papers.apnea_mlp.inputs import input_codes
from sabinn.papers.apnea_mlp.procedure import training_windows
from sabinn.papers.apnea_mlp.recipe import ApneaRecipe, load_recipe
from sabinn.papers.apnea_mlp.selection import ModelSelector
from sabinn.papers.apnea_mlp.splits import minute_folds, random_stream
from sabinn.papers.recordings import Recording
from sabinn.papers.recordings.data_sets.apnea_ecg import APNEA_ECG
from sabinn.quantisation.qat import load_tensorflow
from sabinn.report import charts
from sabinn.report.accuracy import percent
from sabinn.training import ExperimentReport, ResultTable
from sabinn.training.metrics import binary_metrics, roc_metrics
from sabinn.util import bundled, progress
from sabinn.util.errors import InputError

_FOLD_COUNT = 5
# These number the purposes of `random_stream`.
_MINUTE_SPLIT = 100
_FOLD_MODELS = 101

_HEADINGS = {"f1": "F1", "auc": "Area"}
_ROC_FIGURE_SIZE = (6, 4.5)


def cross_validate(recipe: ApneaRecipe, recordings: Sequence[Recording], source: str) -> dict[str, Any]:
    """Return the pooled metrics over random folds of whole minutes, and the mean of the folds' ROC curves."""
    windows = training_windows(recipe, recordings)
    selector = ModelSelector(recipe, source, windows)
    decision_values = np.zeros_like(windows.labels)
    curves = []
    folds = minute_folds(windows, _FOLD_COUNT, random_stream(recipe.seed, _MINUTE_SPLIT))
    for index, held_out in enumerate(folds):
        model = selector.best_model(~held_out, random_stream(recipe.seed, _FOLD_MODELS, index))
        decision_values[held_out] = score(model, input_codes(model.inputs, windows.features)[held_out])
        curve = roc_metrics(windows.labels[held_out], decision_values[held_out])
        if curve:
            curves.append(curve)
    metrics = binary_metrics(windows.labels, (decision_values >= 0).astype(np.int64))
    for key in ("auc", "roc"):
        metrics[key] = np.mean([curve[key] for curve in curves], axis=0).round(4).tolist()
    return metrics


def run_experiments(recordings: Sequence[Recording]) -> dict[str, Any]:
    """Return the paper's tables. Each row has its `published` metrics and, if its data is given, `measured` ones."""
    apnea_ecg = [recording for recording in recordings if recording.data_set == APNEA_ECG]
    if not apnea_ecg:
        raise InputError("--data: holds no Apnea-ECG recording; get them with `sabinn data download apnea-ecg`")
    available = {"apnea-ecg": apnea_ecg}
    if len(recordings) > len(apnea_ecg):
        available["combined"] = list(recordings)

    tables = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text(encoding="utf-8"))
    load_tensorflow()
    # Several rows share a recipe and its data, and so a result.
    results: dict[tuple[str, str], dict[str, Any]] = {}
    for table in tables:
        if table["data"] not in available:
            continue
        table_recordings = available[table["data"]]
        table["data_sets"] = list(dict.fromkeys(recording.data_set.name for recording in table_recordings))
        for row in table["rows"]:
            name = row["recipe"]
            key = (name, table["data"])
            if key not in results:
                with progress.task(f"{name} on {' and '.join(table['data_sets'])}"):
                    recipe = load_recipe(bundled.RECIPES / f"{name}.yaml")
                    results[key] = cross_validate(recipe, table_recordings, name)
            row["measured"] = results[key]
    return {"format": 1, "folds": _FOLD_COUNT, "tables": tables}


def experiment_report(result: dict[str, Any]) -> ExperimentReport:
    """Return the report of a result of `run_experiments`."""
    curves = {}
    for table in result["tables"]:
        if "auc" in table["scores"]:
            for row in table["rows"]:
                curves[f"{row['label']}, {row['measured']['auc']:.2f}"] = row["measured"]["roc"]
    method = (
        f"Each figure is the integer model's, over {result['folds']} random folds of whole minutes.\n"
        "Balancing and selection see only the training folds. The same people are on both sides of each split."
    )
    tables = [_format_table(table) for table in result["tables"]]
    pictures = {"roc.svg": charts.as_svg(charts.roc_chart(curves, _ROC_FIGURE_SIZE))}
    return ExperimentReport("paper", "The paper's training experiments", method, tables, result, pictures)


def _format_table(table: Mapping[str, Any]) -> ResultTable:
    data_sets = table.get("data_sets", ["a second data set, which was not given"])
    headings = [_HEADINGS.get(metric, metric.capitalize()) for metric in table["scores"]]
    rows = []
    for row in table["rows"]:
        cells = [_format_cell(row, metric) for metric in table["scores"]]
        rows.append([row["label"], *cells])
    return ResultTable(f"{table['title']}, on {' and '.join(data_sets)}", ["", *headings], rows)


def _format_cell(row: Mapping[str, Any], metric: str) -> str:
    cell = percent(row["measured"], metric) if "measured" in row else "not run"
    if metric in row["published"]:
        cell += f" (paper {100 * row['published'][metric]:.0f})"
    return cell
