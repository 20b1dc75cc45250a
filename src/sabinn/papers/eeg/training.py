"""This module fits the linear SVM to the chip's own features, and scores the integer model by three protocols."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from sabinn.network import IntArray, Model, classify
from sabinn.network.model import SCORES
from sabinn.papers.eeg import frames, svm
from sabinn.papers.eeg.channel import SampleScale
from sabinn.papers.eeg.frames import NORMAL_RULES, LabelledFeatures, LabelledNight, NormalRule
from sabinn.papers.eeg.microcode import BIAS_SHIFT
from sabinn.papers.recordings.data_sets.ucddb import UCDDB
from sabinn.training.metrics import binary_metrics
from sabinn.util import progress
from sabinn.util.errors import InputError
from sabinn.util.schema import Schema

# The paper's Tables 2 and 3: the number of frames of each subject.
TRAINING_FRAMES = {"ucddb003": 788, "ucddb011": 88, "ucddb020": 198, "ucddb024": 390, "ucddb026": 242}
TEST_FRAMES = {"ucddb007": 214, "ucddb015": 94, "ucddb018": 28, "ucddb021": 184, "ucddb022": 58}
# The key of the baseline that reads only the sleep stage.
BASELINE = "asleep_means_apnea"
_FOLDS = 5

_RecordName = Annotated[str, Field(pattern=r"^ucddb\d{3}$")]
FeaturesBySubject = Mapping[str, LabelledFeatures]


class EegRecipe(Schema):
    """A recipe with `paper: eeg`. The SVM is fitted to `subjects`; `cost` is its C, on standardised features."""

    paper: Literal["eeg"] = "eeg"
    description: str = ""
    normal_frames: NormalRule = "start"
    subjects: list[_RecordName] = Field(default=list(TRAINING_FRAMES), min_length=1)
    test_subjects: list[_RecordName] = Field(default=list(TEST_FRAMES))
    cost: float = Field(default=1, ge=1e-3, le=1e3)
    seed: int = Field(default=0, ge=0, lt=2**32)


def train(recipe: EegRecipe, folders: Sequence[Path], recipe_name: str) -> Model:
    """Return the trained model, with its scores under both rules for normal frames. Errors cite `recipe_name`."""
    nights = _read_nights(recipe, folders, recipe_name)
    scale = _fit_scale(nights, recipe)
    features = {rule: _extract_features(nights, rule, scale, recipe_name) for rule in NORMAL_RULES}

    accuracy: dict[str, Any] = {rule: _score_protocols(features[rule], recipe, rule) for rule in NORMAL_RULES}
    if "by_subject" in accuracy[recipe.normal_frames]:
        accuracy["by_subject"] = accuracy[recipe.normal_frames]["by_subject"]
    if set(recipe.subjects) == set(TRAINING_FRAMES) and set(recipe.test_subjects) == set(TEST_FRAMES):
        accuracy["paper"] = {name: {"accuracy": scores["accuracy"]} for name, scores in accuracy["start"].items()}

    words = _fit_subjects(features[recipe.normal_frames], recipe.subjects, recipe.cost)
    if not svm.has_weights(words):
        raise InputError("--data: no feature tells these frames apart; check that the recordings hold EEG")
    provenance = {
        "paper": recipe.paper,
        "recipe": recipe.model_dump(),
        "sample": asdict(scale),
        "data_sets": [vars(UCDDB)],
    }
    return svm.model_from_words(words, accuracy=accuracy, provenance=provenance)


def fit_svm(features: IntArray, labels: IntArray, cost: float) -> list[int]:
    """Fit a linear SVM to standardised features. Return its 16-bit words, with the standardisation folded in."""
    try:
        from sklearn.svm import SVC
    except ImportError:
        raise InputError("training needs scikit-learn; install it with: pip install 'sabinn[train]'") from None

    mean = features.mean(axis=0)
    deviation = np.maximum(1, features.std(axis=0))
    classifier = SVC(kernel="linear", C=cost).fit((features - mean) / deviation, labels)
    weights = classifier.coef_[0] / deviation
    intercept = classifier.intercept_[0]

    # The class depends only on the score's sign, so the words are scaled to fill 16 bits. Rounding the weights moves
    # the bias, which therefore gets a factor of two as headroom.
    bias_magnitude = 2 * abs(intercept - weights @ mean) / 2**BIAS_SHIFT
    gain = svm.INT16_MAX / max(np.abs(weights).max(), bias_magnitude, 1e-30)
    integer_weights = np.rint(gain * weights)
    bias = np.rint((gain * intercept - integer_weights @ mean) / 2**BIAS_SHIFT)
    return [*map(int, integer_weights), int(np.clip(bias, svm.INT16_MIN, svm.INT16_MAX))]


def score_predictions(subjects: FeaturesBySubject, predictions: Mapping[str, IntArray], method: str) -> dict[str, Any]:
    """Score the predicted classes of each subject, and the baseline on the same frames."""
    baseline = {name: subjects[name].asleep.astype(np.int64) for name in predictions}
    return _mean_over_subjects(subjects, predictions) | {
        "baselines": {BASELINE: _mean_over_subjects(subjects, baseline)},
        "method": f"{method}; the mean over subjects",
    }


def _mean_over_subjects(subjects: FeaturesBySubject, predictions: Mapping[str, IntArray]) -> dict[str, Any]:
    """Average each metric over the subjects for whom it is defined, as the paper does."""
    by_subject = {name: binary_metrics(subjects[name].labels, classes) for name, classes in predictions.items()}
    means: dict[str, Any] = {}
    for metric in SCORES:
        values = [metrics[metric] for metrics in by_subject.values() if metric in metrics]
        if values:
            means[metric] = round(float(np.mean(values)), 6)
    return means | {"subjects": by_subject}


def _read_nights(recipe: EegRecipe, folders: Sequence[Path], recipe_name: str) -> dict[str, LabelledNight]:
    names = [*recipe.subjects, *recipe.test_subjects]
    records = frames.find_records(folders)
    if len(set(names)) < len(names):
        raise InputError(f"{recipe_name}: subjects: a record is named twice, here or in test_subjects; name each once")
    missing = [name for name in names if not frames.has_signals(records, name)]
    if missing:
        raise InputError(
            f"--data: lacks the .rec files of {', '.join(missing)}; download UCDDB from PhysioNet, "
            f"or name other subjects in a copy of {recipe_name}"
        )
    return {name: LabelledNight.read(records[name], name) for name in progress.track(names, "Reading recordings")}


def _fit_scale(nights: Mapping[str, LabelledNight], recipe: EegRecipe) -> SampleScale:
    """Fit the samples' scale to the training subjects alone."""
    segments = np.concatenate([nights[name].segments[recipe.normal_frames] for name in recipe.subjects])
    unit = nights[recipe.subjects[0]].unit
    return SampleScale.fit(unit, segments) if np.isfinite(segments).any() else SampleScale(unit)


def _extract_features(
    nights: Mapping[str, LabelledNight], rule: NormalRule, scale: SampleScale, recipe_name: str
) -> FeaturesBySubject:
    """Return each subject's features. Raises InputError if a subject has too few frames for cross-validation."""
    subjects = {name: night.extract_features(rule, scale) for name, night in nights.items()}
    for name, subject in subjects.items():
        if np.bincount(subject.labels, minlength=2).min() < _FOLDS:
            raise InputError(
                f"{nights[name].path}: has under {_FOLDS} frames of a class with signal ({NORMAL_RULES[rule]}); "
                f"leave it out of {recipe_name}"
            )
    return subjects


def _fit_subjects(subjects: FeaturesBySubject, names: Sequence[str], cost: float) -> list[int]:
    features = np.concatenate([subjects[name].features for name in names])
    labels = np.concatenate([subjects[name].labels for name in names])
    return fit_svm(features, labels, cost)


def _score_protocols(subjects: FeaturesBySubject, recipe: EegRecipe, rule: NormalRule) -> dict[str, Any]:
    """Score cross-validation within each subject, the test subjects, and leave-one-subject-out, where possible."""

    def score(predictions: Mapping[str, IntArray], method: str) -> dict[str, Any]:
        return score_predictions(subjects, predictions, f"{method}, {NORMAL_RULES[rule]}")

    within = {name: _cross_validate(subjects[name], recipe) for name in recipe.subjects}
    scores = {"within_subjects": score(within, f"{_FOLDS} folds each")}
    if recipe.test_subjects:
        model = svm.model_from_words(_fit_subjects(subjects, recipe.subjects, recipe.cost))
        held_out = {name: classify(model, subjects[name].features) for name in recipe.test_subjects}
        scores["new_subjects"] = score(held_out, "the test subjects")
    if len(subjects) > 1:
        scores["by_subject"] = score(_leave_one_subject_out(subjects, recipe.cost), "one left out")
    return scores


def _cross_validate(subject: LabelledFeatures, recipe: EegRecipe) -> IntArray:
    """Predict each frame of one subject by stratified k-fold cross-validation."""
    shuffled = np.random.default_rng(recipe.seed).permutation(len(subject.labels))
    sorted_by_label = shuffled[np.argsort(subject.labels[shuffled], kind="stable")]
    folds = np.zeros_like(subject.labels)
    folds[sorted_by_label] = np.arange(len(shuffled)) % _FOLDS

    predictions = np.zeros_like(subject.labels)
    for fold in range(_FOLDS):
        held_out = folds == fold
        words = fit_svm(subject.features[~held_out], subject.labels[~held_out], recipe.cost)
        predictions[held_out] = classify(svm.model_from_words(words), subject.features[held_out])
    return predictions


def _leave_one_subject_out(subjects: FeaturesBySubject, cost: float) -> dict[str, IntArray]:
    predictions = {}
    for name, subject in subjects.items():
        others = [other for other in subjects if other != name]
        model = svm.model_from_words(_fit_subjects(subjects, others, cost))
        predictions[name] = classify(model, subject.features)
    return predictions
