"""The whole of training: the model to export, and its accuracy on windows that had no part in making it."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from importlib.metadata import version
from typing import Any

import numpy as np

from sabinn import progress
from sabinn.errors import InputError
from sabinn.network import Model, Windows, classify
from sabinn.signals import WINDOW_S, LabelledWindows, Recording
from sabinn.training.backend import load_tensorflow
from sabinn.training.evaluation import scores
from sabinn.training.excerpt import excerpt_rows
from sabinn.training.inputs import classify_windows, quantise, windows_for
from sabinn.training.recipe import Recipe
from sabinn.training.selection import Selector
from sabinn.training.splits import hold_out

MIN_MINUTES_PER_CLASS = 10

# Each use of chance has a stream of its own, so that a change to one leaves the others as they were.
_TEST_PART, _EXPORTED_MODEL, _FOLDS, _EXCERPT = range(4)


def train(recipe: Recipe, recordings: Sequence[Recording], source: str = "recipe") -> Model:
    """The trained model, with its accuracy, provenance and real windows. Errors call the recipe `source`."""
    windows = windows_for([item.as_input() for scales in recipe.input_choices for item in scales], recordings)
    _check_enough(windows)
    versions = {"sabinn": version("sabinn"), "numpy": np.__version__, **load_tensorflow()}
    with progress.task(f"Training on {len(windows)} windows"):
        selector = Selector(recipe, source, windows)
        everything = np.ones(len(windows), dtype=np.bool_)
        test = hold_out(windows, everything, recipe.test_share, _stream(recipe, _TEST_PART))
        model = selector.best_model(~test, _stream(recipe, _EXPORTED_MODEL))
    inputs = quantise(model.inputs, windows.features)
    accuracy = {
        "random_split": {
            **scores(windows.labels[test], classify(model, inputs[test])),
            "method": f"this model on a random {recipe.test_share * 100:g} % of the minutes, kept whole and held out",
        }
    }
    # A fold must be able to spare a minute for validation and still have some to train on.
    if all(len(np.unique(windows.minutes[windows.subjects != subject])) > 1 for subject in np.unique(windows.subjects)):
        accuracy["by_subject"] = _by_subject(recipe, selector, windows)
    provenance = {
        "data_sets": _data_sets(recordings),
        "windows": len(windows),
        "windows_without_signal": windows.without_signal,
        "recipe": recipe.model_dump(exclude={"seed"}),
        "seed": recipe.seed,
        "versions": versions,
    }
    names = ", ".join(entry["name"] for entry in _data_sets(recordings))
    rows = excerpt_rows(windows, _stream(recipe, _EXCERPT))
    excerpt = Windows(
        f"{names}: runs of consecutive {WINDOW_S} s windows from {len(np.unique(windows.subjects[rows]))} subjects",
        tuple(map(tuple, inputs[rows].tolist())),
        tuple(windows.labels[rows].tolist()),
    )
    return replace(model, accuracy=accuracy, provenance=provenance, windows=excerpt)


def _stream(recipe: Recipe, use: int, index: int = 0) -> np.random.Generator:
    return np.random.default_rng([recipe.seed, use, index])


def _check_enough(windows: LabelledWindows) -> None:
    for label, name in enumerate(("normal", "apnea")):
        minutes = len(np.unique(windows.minutes[windows.labels == label]))
        if minutes < MIN_MINUTES_PER_CLASS:
            raise InputError(
                f"--data: the recordings have {minutes} {name} minutes with signal, "
                f"but training needs {MIN_MINUTES_PER_CLASS}; add recordings"
            )


def _by_subject(recipe: Recipe, selector: Selector, windows: LabelledWindows) -> dict[str, Any]:
    subjects = np.unique(windows.subjects).tolist()
    classes, per_subject = np.zeros_like(windows.labels), {}
    with progress.task("Training again without each subject") as say:
        for index, subject in enumerate(subjects):
            say(f"{subject} ({index + 1} of {len(subjects)})")
            own = windows.subjects == subject
            classes[own] = classify_windows(selector.best_model(~own, _stream(recipe, _FOLDS, index)), windows)[own]
            per_subject[subject] = scores(windows.labels[own], classes[own])["accuracy"]
    return {
        **scores(windows.labels, classes),
        "method": f"each of {len(subjects)} subjects on a model trained and selected without them, pooled",
        "accuracy_per_subject": per_subject,
    }


def _data_sets(recordings: Sequence[Recording]) -> list[dict[str, Any]]:
    return [
        {**asdict(data_set), "subjects": [item.subject for item in recordings if item.data_set == data_set]}
        for data_set in dict.fromkeys(item.data_set for item in recordings)
    ]
