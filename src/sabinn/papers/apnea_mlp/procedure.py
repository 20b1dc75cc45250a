"""This module trains the model to export, and measures its accuracy on windows that had no part in making it."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from importlib.metadata import version
from typing import Any

import numpy as np

from sabinn.network import Model, StoredSamples, classify, score
from sabinn.papers.apnea_mlp import generalisation, stored_samples
from sabinn.papers.apnea_mlp.inputs import input_codes, windows_for
from sabinn.papers.apnea_mlp.recipe import CLASSES, ApneaRecipe
from sabinn.papers.apnea_mlp.selection import ModelSelector
from sabinn.papers.apnea_mlp.splits import cohort_masks, hold_out, random_stream, subject_folds
from sabinn.papers.recordings import WINDOW_S, LabelledWindows, Recording
from sabinn.quantisation.qat import load_tensorflow
from sabinn.training.metrics import binary_metrics, roc_metrics
from sabinn.util import progress
from sabinn.util.errors import InputError

_MIN_MINUTES_PER_CLASS = 10

# These number the purposes of `random_stream`.
_TEST_SPLIT = 0
_EXPORTED_MODEL = 1
_SUBJECT_FOLD_MODELS = 2
_STORED_SAMPLES = 3
_SUBJECT_SPLIT = 4
_COHORT_FOLD_MODELS = 5


def train(recipe: ApneaRecipe, recordings: Sequence[Recording], source: str = "recipe") -> Model:
    """Return the trained model, with its accuracy, provenance and stored samples. Errors call the recipe `source`."""
    windows = training_windows(recipe, recordings)
    versions = {"sabinn": version("sabinn"), "numpy": np.__version__, **load_tensorflow()}
    with progress.task(f"Training on {len(windows)} windows"):
        selector = ModelSelector(recipe, source, windows)
        all_rows = np.ones(len(windows), dtype=np.bool_)
        test = hold_out(windows, all_rows, recipe.test_share, random_stream(recipe.seed, _TEST_SPLIT))
        model = selector.best_model(~test, random_stream(recipe.seed, _EXPORTED_MODEL))

    codes = input_codes(model.inputs, windows.features)
    random_split = {
        **binary_metrics(windows.labels[test], classify(model, codes[test])),
        "method": f"this model on a random {recipe.test_share * 100:g} % of the minutes, kept whole and held out",
        **roc_metrics(windows.labels[test], score(model, codes[test])),
    }
    accuracy = {"random_split": random_split, **_cross_validate(recipe, selector, windows)}
    data_sets = _data_sets(recordings)
    provenance = {
        "data_sets": data_sets,
        "windows": len(windows),
        "windows_without_signal": windows.without_signal,
        "recipe": recipe.model_dump(exclude={"seed"}),
        "seed": recipe.seed,
        "versions": versions,
    }

    names = ", ".join(data_set["name"] for data_set in data_sets)
    rows = stored_samples.choose_rows(windows, random_stream(recipe.seed, _STORED_SAMPLES))
    subject_count = len(set(windows.subjects[rows]))
    stored = StoredSamples(
        f"{names:.100}: runs of consecutive {WINDOW_S} s windows from {subject_count} subjects",
        tuple(map(tuple, codes[rows].tolist())),
        tuple(windows.labels[rows].tolist()),
    )
    excerpt = stored_samples.choose_excerpt(model, recordings)
    return replace(model, accuracy=accuracy, provenance=provenance, stored_samples=stored, stimulus=excerpt)


def training_windows(recipe: ApneaRecipe, recordings: Sequence[Recording]) -> LabelledWindows:
    """Return the windows that have every feature of the recipe. Raises InputError if either class is too rare."""
    inputs = []
    for input_set in recipe.input_sets:
        inputs += [item.as_input() for item in input_set]
    windows = windows_for(inputs, recordings, optional=[generalisation.BASELINE_FEATURE])
    for label, name in enumerate(CLASSES):
        minutes = len(np.unique(windows.minutes[windows.labels == label]))
        if minutes < _MIN_MINUTES_PER_CLASS:
            raise InputError(
                f"--data: the recordings have {minutes} {name} minutes with signal, "
                f"but training needs {_MIN_MINUTES_PER_CLASS}; add recordings"
            )
    return windows


def _cross_validate(recipe: ApneaRecipe, selector: ModelSelector, windows: LabelledWindows) -> dict[str, Any]:
    """Return the accuracy by subject and across cohorts, as far as there are enough of each."""

    def fit_fold(purpose: int) -> generalisation.FitFold:
        return lambda rows, index: selector.best_model(rows, random_stream(recipe.seed, purpose, index))

    accuracy = {}
    sensitivity = recipe.least_sensitivity or 0
    folds = subject_folds(windows, recipe.folds, random_stream(recipe.seed, _SUBJECT_SPLIT))
    if generalisation.can_cross_validate(windows, folds):
        accuracy["by_subject"] = generalisation.by_subject(windows, folds, fit_fold(_SUBJECT_FOLD_MODELS), sensitivity)
    if generalisation.can_cross_validate(windows, list(cohort_masks(windows).values())):
        accuracy["across_cohorts"] = generalisation.across_cohorts(windows, fit_fold(_COHORT_FOLD_MODELS), sensitivity)
    return accuracy


def _data_sets(recordings: Sequence[Recording]) -> list[dict[str, Any]]:
    """Return each data set's name, credit, licence and subjects, for the provenance."""
    entries = []
    for data_set in dict.fromkeys(recording.data_set for recording in recordings):
        subjects = [recording.subject for recording in recordings if recording.data_set == data_set]
        entries.append({**asdict(data_set), "subjects": subjects})
    return entries
