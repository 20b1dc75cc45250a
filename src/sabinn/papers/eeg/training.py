"""Fitting the SVM to the chip's own features, and scoring its integers by each protocol."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from sabinn.network import IntArray, Model, classify
from sabinn.network.model import SCORES
from sabinn.papers.eeg import frames, svm
from sabinn.papers.eeg.channel import Scale
from sabinn.papers.eeg.frames import NORMALS, Measured, Night, Normal
from sabinn.papers.eeg.program import BIAS_SHIFT
from sabinn.papers.recordings.data_sets.ucddb import UCDDB
from sabinn.training.metrics import binary_metrics
from sabinn.util import progress
from sabinn.util.errors import InputError
from sabinn.util.schema import Schema

# The paper's Tables 2 and 3: the frames of each subject.
TRAINING_FRAMES = {"ucddb003": 788, "ucddb011": 88, "ucddb020": 198, "ucddb024": 390, "ucddb026": 242}
TEST_FRAMES = {"ucddb007": 214, "ucddb015": 94, "ucddb018": 28, "ucddb021": 184, "ucddb022": 58}
BASELINE, _FOLDS = "asleep_means_apnea", 5
_Record = Annotated[str, Field(pattern=r"^ucddb\d{3}$")]


class Recipe(Schema):
    """The weights are fitted to `subjects`. `cost` is the SVM's C, on standardised features."""

    paper: Literal["eeg"] = "eeg"
    description: str = ""
    normal_frames: Normal = "start"
    subjects: list[_Record] = Field(default=list(TRAINING_FRAMES), min_length=1)
    test_subjects: list[_Record] = Field(default=list(TEST_FRAMES))
    cost: float = Field(default=1, ge=1e-3, le=1e3)
    seed: int = Field(default=0, ge=0, lt=2**32)


def fit(features: IntArray, labels: IntArray, cost: float) -> list[int]:
    """The words to load. Standardising is folded into them."""
    try:
        from sklearn.svm import SVC
    except ImportError:
        raise InputError("training needs scikit-learn; install it with: pip install 'sabinn[train]'") from None

    mean, spread = features.mean(axis=0), np.maximum(1, features.std(axis=0))
    found = SVC(kernel="linear", C=cost).fit((features - mean) / spread, labels)
    weights, bias = found.coef_[0] / spread, found.intercept_[0]
    # Rounding a weight moves the bias, which therefore keeps half its range in hand.
    gain = svm.MOST / max(np.abs(weights).max(), 2 * abs(bias - weights @ mean) / 2**BIAS_SHIFT, 1e-30)
    whole = np.rint(gain * weights)
    return [*map(int, whole), int(np.clip(np.rint((gain * bias - whole @ mean) / 2**BIAS_SHIFT), svm.LEAST, svm.MOST))]


def _fitted(parts: Iterable[Measured], cost: float) -> list[int]:
    features, labels = zip(*((part.features, part.labels) for part in parts), strict=True)
    return fit(np.concatenate(features), np.concatenate(labels), cost)


def _within(part: Measured, recipe: Recipe) -> IntArray:
    """Each frame's class by an SVM that was fitted to the subject's other folds."""
    order, folds = np.random.default_rng(recipe.seed).permutation(len(part.labels)), np.zeros_like(part.labels)
    folds[order[np.argsort(part.labels[order], kind="stable")]] = np.arange(len(order)) % _FOLDS
    classes = np.zeros_like(part.labels)
    for held in (folds == fold for fold in range(_FOLDS)):
        model = svm.model_of(fit(part.features[~held], part.labels[~held], recipe.cost))
        classes[held] = classify(model, part.features[held])
    return classes


def summary(measured: Mapping[str, Measured], classes: Mapping[str, IntArray], method: str) -> dict[str, Any]:
    """As in the paper, each score is the mean of the subjects' own."""

    def of(answers: Mapping[str, IntArray]) -> dict[str, Any]:
        each = {name: binary_metrics(measured[name].labels, found) for name, found in answers.items()}
        defined = {score: [own[score] for own in each.values() if score in own] for score in SCORES}
        return {score: round(float(np.mean(found)), 6) for score, found in defined.items() if found} | {
            "subjects": each
        }

    baseline = of({name: measured[name].asleep.astype(np.int64) for name in classes})
    return of(classes) | {"baselines": {BASELINE: baseline}, "method": f"{method}; the mean over subjects"}


def _protocols(measured: Mapping[str, Measured], recipe: Recipe, normal: Normal) -> dict[str, Any]:
    def answers(name: str, taught_by: Iterable[str]) -> IntArray:
        model = svm.model_of(_fitted((measured[other] for other in taught_by), recipe.cost))
        return classify(model, measured[name].features)

    tested, several = recipe.test_subjects, list(measured) if len(measured) > 1 else []
    found = {
        "within_subjects": (
            {name: _within(measured[name], recipe) for name in recipe.subjects},
            f"{_FOLDS} folds each",
        ),
        "new_subjects": ({name: answers(name, recipe.subjects) for name in tested}, "the test subjects"),
        "by_subject": ({name: answers(name, (o for o in several if o != name)) for name in several}, "one left out"),
    }
    return {key: summary(measured, own, f"{how}, {NORMALS[normal]}") for key, (own, how) in found.items() if own}


def _read(recipe: Recipe, folders: Sequence[Path], source: str) -> dict[str, Night]:
    names, found = [*recipe.subjects, *recipe.test_subjects], frames.records(folders)
    if len(set(names)) < len(names):
        raise InputError(f"{source}: subjects: a record is named twice, here or in test_subjects; name each once")
    if missing := [name for name in names if name not in found or not (found[name] / f"{name}.rec").is_file()]:
        raise InputError(
            f"--data: lacks the .rec files of {', '.join(missing)}; download UCDDB from PhysioNet, "
            f"or name other subjects in a copy of {source}"
        )
    return {name: Night.read(found[name], name) for name in progress.track(names, "Reading recordings")}


def train(recipe: Recipe, folders: Sequence[Path], source: str) -> Model:
    nights = _read(recipe, folders, source)
    taught = np.concatenate([nights[name].stretches[recipe.normal_frames] for name in recipe.subjects])
    unit = nights[recipe.subjects[0]].unit
    scale = Scale.fitting(unit, taught) if np.isfinite(taught).any() else Scale(unit)
    measured = {normal: {name: night.measure(normal, scale) for name, night in nights.items()} for normal in NORMALS}
    for normal, parts in measured.items():
        for name, part in parts.items():
            if np.bincount(part.labels, minlength=2).min() < _FOLDS:
                raise InputError(
                    f"{nights[name].path}: has under {_FOLDS} frames of a class with signal ({NORMALS[normal]}); "
                    f"leave it out of {source}"
                )
    accuracy: dict[str, Any] = {normal: _protocols(parts, recipe, normal) for normal, parts in measured.items()}
    if "by_subject" in accuracy[recipe.normal_frames]:
        accuracy["by_subject"] = accuracy[recipe.normal_frames]["by_subject"]
    if (set(recipe.subjects), set(recipe.test_subjects)) == (set(TRAINING_FRAMES), set(TEST_FRAMES)):
        accuracy["paper"] = {name: {"accuracy": each["accuracy"]} for name, each in accuracy["start"].items()}
    provenance = {
        "paper": recipe.paper,
        "recipe": recipe.model_dump(),
        "sample": vars(scale),
        "data_sets": [vars(UCDDB)],
    }
    words = _fitted((measured[recipe.normal_frames][name] for name in recipe.subjects), recipe.cost)
    if not any(words[:-1]):
        raise InputError("--data: no feature tells these frames apart; check that the recordings hold EEG")
    return svm.model_of(words, accuracy=accuracy, provenance=provenance)
