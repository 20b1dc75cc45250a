"""This module trains the model to export, and measures its accuracy on segments that had no part in making it."""

from dataclasses import asdict, replace
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np

from sabinn.network import IntArray, Model, StoredSamples, encode
from sabinn.papers.apnea_mlp.splits import random_stream, subject_groups
from sabinn.papers.cnn import complexity
from sabinn.papers.cnn.evaluation import balanced_threshold, classify_segments, pooled_metrics, spo2_ranges
from sabinn.papers.cnn.recipe import CnnRecipe
from sabinn.papers.cnn.segments import SEGMENT_S, Mask, Segments
from sabinn.papers.cnn.trainer import CnnTrainer
from sabinn.util import progress

# A score on fewer subjects would say more about them than about the network.
MIN_SUBJECTS = 4
# These limit the size of the stored samples in model.json.
_STORED_VALUES = 13_000
_MAX_STORED_SEGMENTS = 64

# These number the purposes of `random_stream`.
_RANDOM_SPLIT = 0
_EXPORTED_MODEL = 1
_SUBJECT_SPLIT = 2
_FOLD_MODELS = 3
_STORED_SAMPLES = 4


class SegmentSplit(NamedTuple):
    """The validation and test sets hold only segments that have every signal."""

    training: Mask
    validation: Mask
    test: Mask


def train(recipe: CnnRecipe, segments: Segments) -> Model:
    """Return the trained model, with its provenance, its stored samples and, given enough subjects, its accuracy."""
    with progress.task(f"Training on {len(segments.labels)} segments"):
        trainer = CnnTrainer(recipe, segments)
        model = fit(recipe, segments, trainer)
    split = split_segments(recipe, segments)
    accuracy = {}
    if can_score(segments) and split.test.any():
        method = "this model on a random tenth of the segments"
        accuracy["random_split"] = held_out_metrics(model, segments, split.training, split.test) | {"method": method}
        accuracy["by_subject"] = _by_subject(recipe, segments, trainer)
    provenance = {
        "paper": recipe.paper,
        "data_sets": [
            {**asdict(data_set), "subjects": np.unique(segments.subjects[segments.cohorts == cohort]).tolist()}
            for cohort, data_set in enumerate(segments.data_sets)
        ],
        "segments": int(segments.complete.sum()),
        "segments_without_signal": segments.without_signal,
        "parameters_before_pruning": complexity.count(recipe.branches).parameters,
        "recipe": recipe.model_dump(exclude={"seed"}),
        "seed": recipe.seed,
        "versions": {"sabinn": version("sabinn"), "numpy": np.__version__, **trainer.versions},
    }
    stored = _stored_samples(recipe, segments, model)
    return replace(model, accuracy=accuracy, provenance=provenance, stored_samples=stored)


def split_segments(recipe: CnnRecipe, segments: Segments) -> SegmentSplit:
    """Split the segments 8:1:1 at random, as the paper does."""
    tenth = random_stream(recipe.seed, _RANDOM_SPLIT).permutation(len(segments.labels)) % 10
    return SegmentSplit(
        training=tenth > 1, validation=(tenth == 1) & segments.complete, test=(tenth == 0) & segments.complete
    )


def fit(recipe: CnnRecipe, segments: Segments, trainer: CnnTrainer) -> Model:
    """Return the model trained on the random split's training set."""
    return trainer.fit(split_segments(recipe, segments).training, random_stream(recipe.seed, _EXPORTED_MODEL))


def can_score(segments: Segments) -> bool:
    """Return whether enough subjects have every signal for a meaningful score."""
    return len(set(segments.subjects[segments.complete])) >= MIN_SUBJECTS


def held_out_metrics(model: Model, segments: Segments, training: Mask, rows: Mask) -> dict[str, Any]:
    """Return the model's metrics on `rows`, beside baselines that are fitted on `training`."""
    baseline = _range_baseline(segments, training, rows) if "spo2" in segments.signals else None
    return pooled_metrics(segments, rows, classify_segments(model, segments, rows), baseline)


def _range_baseline(segments: Segments, training: Mask, rows: Mask) -> IntArray:
    """Classify `rows` by a threshold on the SpO2 range, chosen on `training`."""
    training = training & segments.complete
    threshold = balanced_threshold(segments, training, spo2_ranges(segments, training))
    return (spo2_ranges(segments, rows) >= threshold).astype(np.int64)


def _by_subject(recipe: CnnRecipe, segments: Segments, trainer: CnnTrainer) -> dict[str, Any]:
    """Cross-validate over folds of whole subjects, and return the metrics of the pooled held-out predictions."""
    complete = segments.complete
    has_spo2 = "spo2" in segments.signals
    rng = random_stream(recipe.seed, _SUBJECT_SPLIT)
    groups = subject_groups(segments.subjects[complete], segments.cohorts[complete], recipe.folds, rng)
    predictions = np.zeros_like(segments.labels)
    baseline = np.zeros_like(segments.labels)
    with progress.task("Cross-validating by subject") as report_progress:
        for index, group in enumerate(groups):
            report_progress(f"{index + 1} of {len(groups)}")
            held_out = np.isin(segments.subjects, group)
            scored = held_out & complete
            model = trainer.fit(~held_out, random_stream(recipe.seed, _FOLD_MODELS, index))
            predictions[scored] = classify_segments(model, segments, scored)
            if has_spo2:
                baseline[scored] = _range_baseline(segments, ~held_out, scored)
    metrics = pooled_metrics(segments, complete, predictions[complete], baseline[complete] if has_spo2 else None)
    subject_count = sum(len(group) for group in groups)
    return metrics | {"method": f"{subject_count} subjects in {len(groups)} folds, each on a model trained without it"}


def _stored_samples(recipe: CnnRecipe, segments: Segments, model: Model) -> StoredSamples:
    """Return random segments whose classes alternate, so that even a very short simulation meets both."""
    shuffled = random_stream(recipe.seed, _STORED_SAMPLES).permutation(np.flatnonzero(segments.complete))
    by_class = [np.resize(shuffled[segments.labels[shuffled] == label], _MAX_STORED_SEGMENTS) for label in (0, 1)]
    count = min(_MAX_STORED_SEGMENTS, _STORED_VALUES // len(model.inputs) + 1)
    rows = np.column_stack(by_class).ravel()[:count]
    codes = encode(model, segments.take(recipe.signals, rows))
    names = ", ".join(segments.data_sets[cohort].name for cohort in np.unique(segments.cohorts[rows]))
    return StoredSamples(
        f"{names:.100}: segments of {SEGMENT_S} s, normal and apnea in turn",
        tuple(map(tuple, codes.tolist())),
        tuple(segments.labels[rows].tolist()),
    )
