"""This module trains a classifier on labelled samples.

It splits the samples, trains several restarts, keeps the best on the validation set, and scores that one on the test
set.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sabinn.network import IntArray, Model, ModelError
from sabinn.quantisation import scoring
from sabinn.quantisation.input_checks import describe_inputs
from sabinn.quantisation.qat import load_tensorflow
from sabinn.quantisation.stored_samples import with_stored_samples
from sabinn.samples import Samples
from sabinn.training.recipe import SamplesRecipe
from sabinn.util import progress
from sabinn.util.errors import InputError

# Each of the three sets needs a subject.
_MIN_SUBJECTS = 3


@dataclass(frozen=True)
class SampleSplit:
    """A split holds disjoint sets of samples for training, for selecting a restart, and for the final score."""

    training: Samples
    validation: Samples
    test: Samples
    is_by_subject: bool = False


def train(recipe: SamplesRecipe, samples: Samples) -> Model:
    """Return the trained integer model, with its accuracy, its provenance and some test samples for simulation."""
    split = split_samples(recipe, samples)
    codes = _input_codes(recipe, split.training)
    versions = load_tensorflow()
    candidates = _train_restarts(recipe, codes, _labels(recipe, split.training))
    validation_accuracies = [scoring.score(candidate, split.validation)["accuracy"] for candidate in candidates]
    model = candidates[int(np.argmax(validation_accuracies))]

    model, input_record, input_notes = describe_inputs(model, samples)
    for note in input_notes:
        progress.note(note)

    metrics = scoring.score(model, split.test)
    manner = "by subject" if split.is_by_subject else "at random"
    method = f"{metrics['rows']:,} rows of {samples.source}, held out {manner} from training and from every choice"
    summary = {"accuracy": metrics["accuracy"], "method": method, "baselines": _baselines(recipe, split)}
    provenance = {
        "paper": recipe.paper,
        "rows": {"fitted": len(split.training.x), "validation": len(split.validation.x), "held_out": len(split.test.x)},
        "validation_accuracies": [round(accuracy, 4) for accuracy in validation_accuracies],
        "recipe": recipe.model_dump(exclude={"seed", "paper", "targets"}),
        "seed": recipe.seed,
        "versions": versions,
        **input_record,
    }
    model = with_stored_samples(model, replace(split.test, source=f"{samples.source} (held out)"))
    return replace(model, accuracy={"random_split": summary, "held_out": metrics}, provenance=provenance)


def _split_by_row(recipe: SamplesRecipe, samples: Samples) -> SampleSplit:
    """Split the different rows at random, each with its duplicates."""
    distinct, distinct_index = np.unique(samples.x, axis=0, return_inverse=True)
    order = np.random.default_rng(recipe.seed).permutation(len(distinct))
    quantile = order[distinct_index.ravel()] / len(distinct)
    test_end = recipe.test_share
    validation_end = test_end + (1 - test_end) * recipe.validation_share
    return SampleSplit(
        training=samples[np.flatnonzero(quantile >= validation_end)],
        validation=samples[np.flatnonzero((quantile >= test_end) & (quantile < validation_end))],
        test=samples[np.flatnonzero(quantile < test_end)],
    )


def _split_by_subject(recipe: SamplesRecipe, samples: Samples, subjects: IntArray) -> SampleSplit:
    """Split the subjects at random, with at least one in each set. A row that several sets share stays in the first."""
    distinct, subject_index = np.unique(subjects, return_inverse=True)
    count = len(distinct)
    rank = np.random.default_rng(recipe.seed).permutation(count)[subject_index]
    test_count = np.clip(round(recipe.test_share * count), 1, count - 2)
    remaining = count - test_count
    validation_count = np.clip(round(recipe.validation_share * remaining), 1, remaining - 1)
    is_test = rank < test_count
    is_training = rank >= test_count + validation_count
    is_validation = ~is_test & ~is_training

    rows = np.unique(samples.x, axis=0, return_inverse=True)[1].ravel()
    is_validation &= ~np.isin(rows, rows[is_training])
    is_test &= ~np.isin(rows, rows[is_training | is_validation])
    return SampleSplit(
        training=samples[np.flatnonzero(is_training)],
        validation=samples[np.flatnonzero(is_validation)],
        test=samples[np.flatnonzero(is_test)],
        is_by_subject=True,
    )


def split_samples(recipe: SamplesRecipe, samples: Samples) -> SampleSplit:
    """Split the samples at random, so that no test sample is also trained on, and no subject is in two sets.

    Raises InputError if there are too few samples, or if a class is missing from the training set.
    """
    if samples.subjects is None:
        split = _split_by_row(recipe, samples)
    elif len(np.unique(samples.subjects)) >= _MIN_SUBJECTS:
        split = _split_by_subject(recipe, samples, samples.subjects)
    else:
        progress.warn(
            f"there are under {_MIN_SUBJECTS} subjects, so the split is by row; "
            "the test accuracy will not hold for new subjects"
        )
        split = _split_by_row(recipe, samples)
    if not all(len(part.x) for part in (split.training, split.validation, split.test)):
        count = len(np.unique(samples.x, axis=0))
        sharing = ", which its subjects share" if split.is_by_subject else ""
        raise InputError(f"{samples.source}: has {count} different rows{sharing}, too few to split; give some hundreds")
    absent = np.setdiff1d(range(len(recipe.classes)), _labels(recipe, split.training))
    if len(absent):
        rows = "some from more subjects" if split.is_by_subject else "some"
        raise InputError(
            f"{samples.source}: y: no row of class {recipe.classes[absent[0]]!r:.40} is left to train on; "
            f"add {rows}, or change the recipe's classes"
        )
    return split


def _labels(recipe: SamplesRecipe, samples: Samples) -> IntArray:
    return np.asarray(samples.class_labels(len(recipe.classes)))


def _input_codes(recipe: SamplesRecipe, samples: Samples) -> IntArray:
    """Quantise the samples. Raises InputError if that makes them all equal."""
    inputs = recipe.inputs
    unclamped = np.floor((samples.x - inputs.offset) / inputs.step)
    codes: IntArray = np.clip(unclamped, inputs.min, inputs.max).astype(np.int64)
    if (codes == codes[0]).all():
        raise InputError(
            f"{samples.source}: x: runs from {samples.x.min():g} to {samples.x.max():g}, and the recipe's inputs make "
            "every row the same; change their offset and step"
        )
    return codes


def _train_restarts(recipe: SamplesRecipe, codes: IntArray, labels: IntArray) -> list[Model]:
    from sabinn.quantisation.qat.classifier import QatClassifier

    classifier = QatClassifier(
        recipe.network, recipe.schedule, recipe.model_inputs, len(recipe.classes), recipe.channels
    )
    generators = np.random.default_rng(recipe.seed).spawn(recipe.restarts)
    with progress.task("Training"):
        try:
            return [replace(classifier.fit(codes, labels, rng), sample_shape=tuple(recipe.shape)) for rng in generators]
        except ModelError as error:
            raise InputError(f"network: makes a model past the limits ({error}); shrink it") from None


def _baselines(recipe: SamplesRecipe, split: SampleSplit) -> dict[str, Any]:
    """Return the test accuracy of the majority class and of a nearest-centroid classifier."""
    training_labels = _labels(recipe, split.training)
    test_labels = _labels(recipe, split.test)
    centroids = [split.training.x[training_labels == label].mean(axis=0) for label in range(len(recipe.classes))]
    distances = [np.square(split.test.x - centroid).sum(axis=1) for centroid in centroids]
    predictions = {
        "commonest_class": np.bincount(training_labels).argmax(),
        "nearest_class_mean": np.argmin(distances, axis=0),
    }
    return {name: {"accuracy": float(np.mean(predicted == test_labels))} for name, predicted in predictions.items()}
