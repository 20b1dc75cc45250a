"""The whole of training: the model to export, and its accuracy on segments that had no part in making it."""

from dataclasses import asdict, replace
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np

from sabinn.network import IntArray, Model, Windows, encode
from sabinn.papers.cnn import complexity
from sabinn.papers.cnn.learner import Learner
from sabinn.papers.cnn.recipe import Recipe
from sabinn.papers.cnn.scoring import classes_of, cut_for, spo2_ranges, summary
from sabinn.papers.cnn.segments import SEGMENT_S, Mask, Segments
from sabinn.util import progress

# A score on fewer people would say more of them than of the network.
LEAST_SUBJECTS = 4
_CARRIED_VALUES, _MOST_CARRIED = 13_000, 64
_PARTS, _EXPORTED_MODEL, _GROUPS, _FOLDS, _EXCERPT = range(5)


class Parts(NamedTuple):
    training: Mask
    validation: Mask
    test: Mask


def _stream(recipe: Recipe, use: int, index: int = 0) -> np.random.Generator:
    return np.random.default_rng([recipe.seed, use, index])


def split(recipe: Recipe, segments: Segments) -> Parts:
    """At random, 8:1:1."""
    part = _stream(recipe, _PARTS).permutation(len(segments.labels)) % 10
    return Parts(part > 1, (part == 1) & segments.complete, (part == 0) & segments.complete)


def fit(recipe: Recipe, segments: Segments, learner: Learner) -> Model:
    return learner.fit(split(recipe, segments).training, _stream(recipe, _EXPORTED_MODEL))


def can_score(segments: Segments) -> bool:
    return len(set(segments.subjects[segments.complete])) >= LEAST_SUBJECTS


def _by_range(segments: Segments, trained_on: Mask, rows: Mask) -> IntArray:
    trained_on = trained_on & segments.complete
    cut = cut_for(segments, trained_on, spo2_ranges(segments, trained_on))
    return (spo2_ranges(segments, rows) >= cut).astype(np.int64)


def held_out(model: Model, segments: Segments, trained_on: Mask, rows: Mask) -> dict[str, Any]:
    by_range = _by_range(segments, trained_on, rows) if "spo2" in segments.places else None
    return summary(segments, rows, classes_of(model, segments, rows), by_range)


def _by_subject(recipe: Recipe, segments: Segments, learner: Learner) -> dict[str, Any]:
    """Each cohort is dealt out in turn, so that every fold has a share."""
    rows, rng, has_spo2 = segments.complete, _stream(recipe, _GROUPS), "spo2" in segments.places
    cohorts = (np.unique(segments.subjects[rows & (segments.cohorts == n)]) for n in np.unique(segments.cohorts[rows]))
    order = np.concatenate([rng.permutation(subjects) for subjects in cohorts])
    classes, by_range = np.zeros((2, len(rows)), dtype=np.int64)
    folds = min(recipe.folds, len(order))
    with progress.task("Training again without each group of subjects") as say:
        for index in range(folds):
            say(f"{index + 1} of {folds}")
            own = np.isin(segments.subjects, order[index::folds])
            classes[own & rows] = classes_of(learner.fit(~own, _stream(recipe, _FOLDS, index)), segments, own & rows)
            if has_spo2:
                by_range[own & rows] = _by_range(segments, ~own, own & rows)
    method = f"{len(order)} subjects in {folds} folds, each on a model trained without it"
    return summary(segments, rows, classes[rows], by_range[rows] if has_spo2 else None) | {"method": method}


def _excerpt(recipe: Recipe, segments: Segments, model: Model) -> Windows:
    """The classes take turns, so that the few predictions of a slow simulation meet both."""
    drawn = _stream(recipe, _EXCERPT).permutation(np.flatnonzero(segments.complete))
    turns = np.array([np.resize(drawn[segments.labels[drawn] == label], _MOST_CARRIED) for label in (0, 1)])
    rows = turns.T.ravel()[: min(_MOST_CARRIED, _CARRIED_VALUES // len(model.inputs) + 1)]
    names = ", ".join(segments.data_sets[cohort].name for cohort in np.unique(segments.cohorts[rows]))
    return Windows(
        f"{names:.100}: segments of {SEGMENT_S} s, normal and apnea in turn",
        tuple(map(tuple, encode(model, segments.take(recipe.signals, rows)).tolist())),
        tuple(segments.labels[rows].tolist()),
    )


def train(recipe: Recipe, segments: Segments) -> Model:
    """The trained model, with its provenance and real segments, and its accuracy if the subjects are enough."""
    with progress.task(f"Training on {len(segments.labels)} segments"):
        learner = Learner(recipe, segments)
        model = fit(recipe, segments, learner)
    parts, accuracy = split(recipe, segments), {}
    if can_score(segments) and parts.test.any():
        method = "this model on a random tenth of the segments"
        accuracy["random_split"] = held_out(model, segments, parts.training, parts.test) | {"method": method}
        accuracy["by_subject"] = _by_subject(recipe, segments, learner)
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
        "versions": {"sabinn": version("sabinn"), "numpy": np.__version__, **learner.versions},
    }
    return replace(model, accuracy=accuracy, provenance=provenance, windows=_excerpt(recipe, segments, model))
