"""The paper's training experiments, on the user's recordings."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from sabinn.network import score
from sabinn.papers.apnea_mlp.inputs import quantise
from sabinn.papers.apnea_mlp.procedure import stream, windows_of
from sabinn.papers.apnea_mlp.recipe import Recipe, load_recipe
from sabinn.papers.apnea_mlp.selection import Selector
from sabinn.papers.apnea_mlp.splits import minute_folds
from sabinn.papers.recordings import Recording
from sabinn.training.backend import load_tensorflow
from sabinn.training.scores import roc, scores
from sabinn.util import bundled, progress
from sabinn.util.errors import InputError

FOLDS = 5
_PARTS, _MODELS = 100, 101


def cross_validate(recipe: Recipe, recordings: Sequence[Recording], source: str) -> dict[str, Any]:
    """Pooled scores over random folds of whole minutes, and the mean of the folds' ROC curves."""
    windows = windows_of(recipe, recordings)
    selector, values = Selector(recipe, source, windows), np.zeros_like(windows.labels)
    curves: list[dict[str, Any]] = []
    for index, own in enumerate(minute_folds(windows, FOLDS, stream(recipe, _PARTS))):
        model = selector.best_model(~own, stream(recipe, _MODELS, index))
        values[own] = score(model, quantise(model.inputs, windows.features)[own])
        curves += filter(None, [roc(windows.labels[own], values[own])])
    mean = {key: np.mean([curve[key] for curve in curves], axis=0).round(4).tolist() for key in ("auc", "roc")}
    return scores(windows.labels, (values >= 0).astype(np.int64)) | mean


def reproduce(recordings: Sequence[Recording]) -> dict[str, Any]:
    """The paper's tables, each row with its `published` and, if its data is there, its `measured` scores."""
    from sabinn.papers.recordings.data_sets.apnea_ecg import APNEA_ECG

    data = {"apnea-ecg": [item for item in recordings if item.data_set == APNEA_ECG], "combined": list(recordings)}
    if not data["apnea-ecg"]:
        raise InputError("--data: holds no Apnea-ECG recording; get them with `sabinn data download apnea-ecg`")
    if len(data["combined"]) == len(data["apnea-ecg"]):
        del data["combined"]
    tables = yaml.safe_load(Path(__file__).with_name("tables.yaml").read_text(encoding="utf-8"))
    load_tensorflow()
    results: dict[tuple[str, str], dict[str, Any]] = {}
    for table in (table for table in tables if table["data"] in data):
        table["data_sets"] = list(dict.fromkeys(item.data_set.name for item in data[table["data"]]))
        for row in table["rows"]:
            if (key := (row["recipe"], table["data"])) not in results:
                with progress.task(f"{row['recipe']} on {' and '.join(table['data_sets'])}"):
                    recipe = load_recipe(bundled.RECIPES / f"{row['recipe']}.yaml")
                    results[key] = cross_validate(recipe, data[table["data"]], row["recipe"])
            row["measured"] = results[key]
    return {"format": 1, "folds": FOLDS, "tables": tables}
