"""The whole of training: the model to export, and its accuracy on windows that had no part in making it."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from importlib.metadata import version
from typing import Any

import numpy as np

from sabinn.network import Model, Windows, classify, score
from sabinn.papers.apnea_mlp import new_subjects
from sabinn.papers.apnea_mlp.evaluation import cohort_rows
from sabinn.papers.apnea_mlp.excerpt import excerpt_night, excerpt_rows
from sabinn.papers.apnea_mlp.inputs import quantise, windows_for
from sabinn.papers.apnea_mlp.recipe import Recipe
from sabinn.papers.apnea_mlp.selection import Selector
from sabinn.papers.apnea_mlp.splits import hold_out, subject_folds
from sabinn.papers.recordings import WINDOW_S, LabelledWindows, Recording
from sabinn.training.backend import load_tensorflow
from sabinn.training.scores import roc, scores
from sabinn.util import progress
from sabinn.util.errors import InputError

MIN_MINUTES_PER_CLASS = 10

# Each use of chance has a stream of its own, so that a change to one leaves the others as they were.
_TEST_PART, _EXPORTED_MODEL, _FOLDS, _EXCERPT, _GROUPS, _COHORTS = range(6)


def train(recipe: Recipe, recordings: Sequence[Recording], source: str = "recipe") -> Model:
    """The trained model, with its accuracy, provenance and real windows. Errors call the recipe `source`."""
    windows = windows_of(recipe, recordings)
    versions = {"sabinn": version("sabinn"), "numpy": np.__version__, **load_tensorflow()}
    with progress.task(f"Training on {len(windows)} windows"):
        selector = Selector(recipe, source, windows)
        everything = np.ones(len(windows), dtype=np.bool_)
        test = hold_out(windows, everything, recipe.test_share, stream(recipe, _TEST_PART))
        model = selector.best_model(~test, stream(recipe, _EXPORTED_MODEL))
    inputs = quantise(model.inputs, windows.features)
    accuracy = {
        "random_split": {
            **scores(windows.labels[test], classify(model, inputs[test])),
            "method": f"this model on a random {recipe.test_share * 100:g} % of the minutes, kept whole and held out",
            **roc(windows.labels[test], score(model, inputs[test])),
        },
        **_on_new_subjects(recipe, selector, windows),
    }
    provenance = {
        "data_sets": _data_sets(recordings),
        "windows": len(windows),
        "windows_without_signal": windows.without_signal,
        "recipe": recipe.model_dump(exclude={"seed"}),
        "seed": recipe.seed,
        "versions": versions,
    }
    names = ", ".join(entry["name"] for entry in _data_sets(recordings))
    rows = excerpt_rows(windows, stream(recipe, _EXCERPT))
    excerpt = Windows(
        f"{names:.100}: runs of consecutive {WINDOW_S} s windows from {len(set(windows.subjects[rows]))} subjects",
        tuple(map(tuple, inputs[rows].tolist())),
        tuple(windows.labels[rows].tolist()),
    )
    return replace(
        model, accuracy=accuracy, provenance=provenance, windows=excerpt, night=excerpt_night(model, recordings)
    )


def stream(recipe: Recipe, use: int, index: int = 0) -> np.random.Generator:
    return np.random.default_rng([recipe.seed, use, index])


def windows_of(recipe: Recipe, recordings: Sequence[Recording]) -> LabelledWindows:
    inputs = [item.as_input() for scales in recipe.input_choices for item in scales]
    windows = windows_for(inputs, recordings, [new_subjects.BASELINE_FEATURE])
    for label, name in enumerate(("normal", "apnea")):
        minutes = len(np.unique(windows.minutes[windows.labels == label]))
        if minutes < MIN_MINUTES_PER_CLASS:
            raise InputError(
                f"--data: the recordings have {minutes} {name} minutes with signal, "
                f"but training needs {MIN_MINUTES_PER_CLASS}; add recordings"
            )
    return windows


def _on_new_subjects(recipe: Recipe, selector: Selector, windows: LabelledWindows) -> dict[str, Any]:
    def procedure(use: int) -> new_subjects.Procedure:
        return lambda rows, index: selector.best_model(rows, stream(recipe, use, index))

    found, least = {}, recipe.least_sensitivity or 0
    if new_subjects.can_spare(windows, folds := subject_folds(windows, recipe.folds, stream(recipe, _GROUPS))):
        found["by_subject"] = new_subjects.by_subject(windows, folds, procedure(_FOLDS), least)
    if new_subjects.can_spare(windows, list(cohort_rows(windows).values())):
        found["across_cohorts"] = new_subjects.across_cohorts(windows, procedure(_COHORTS), least)
    return found


def _data_sets(recordings: Sequence[Recording]) -> list[dict[str, Any]]:
    return [
        {**asdict(data_set), "subjects": [item.subject for item in recordings if item.data_set == data_set]}
        for data_set in dict.fromkeys(item.data_set for item in recordings)
    ]
