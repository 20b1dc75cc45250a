"""Draw the rows of an import from the whole file, by class, and split them into calibration and held-out rows.

A hash of each row's values takes the place of a random shuffle, so the order of the file has no effect.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sabinn.frontends.graph import FloatArray
from sabinn.network import IntArray
from sabinn.samples import Samples

# A model's class for each sample, or its numbers as [sample, output].
Answers = NDArray[Any]
Mask = NDArray[np.bool_]

_HELD_OUT_SHARE = 1 / 3
_MAX_CALIBRATION_ROWS = 6000
MAX_HELD_OUT_ROWS = 5000
# While its rows last, a class is drawn at no less than this fraction of the rate that equal classes would have.
_MIN_RELATIVE_RATE = 0.5
_VALUES_PER_BATCH = 1_000_000


def _mixed(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Scramble each word with the finaliser of SplitMix64."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


def row_hashes(x: FloatArray) -> NDArray[np.uint64]:
    """Return a hash of each row. Rows that are equal as 32-bit floats, which is how frameworks see them, share one."""
    salts = _mixed(np.arange(1, x.shape[1] + 1, dtype=np.uint64))
    hashes = []
    for batch in np.array_split(x, 1 + x.size // _VALUES_PER_BATCH):
        # Adding 0 turns -0.0 into 0.0.
        bits = (batch.astype(np.float32) + np.float32(0)).view(np.uint32)
        hashes.append(_mixed(bits + salts).sum(axis=1, dtype=np.uint64))
    return np.concatenate(hashes)


def _subject_hashes(subjects: IntArray, hashes: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Return for each row a hash of all its subject's rows, which does not depend on how subjects are numbered."""
    _, numbers = np.unique(subjects, return_inverse=True)
    sums = np.zeros(numbers.max() + 1, np.uint64)
    np.add.at(sums, numbers, hashes)
    return sums[numbers]


def distinct_rows(samples: Samples, labels: IntArray | None = None) -> IntArray:
    """Return the index of one copy of each different input, in hash order. It has the copies' commonest label."""
    hashes = row_hashes(samples.x)
    # The last key sorts first.
    keys: list[NDArray[Any]] = []
    if samples.subjects is not None:
        keys.append(_subject_hashes(samples.subjects, hashes))
    if labels is not None:
        pairs = hashes + _mixed(labels.astype(np.uint64))
        _, pair_numbers, votes = np.unique(pairs, return_inverse=True, return_counts=True)
        keys += [pairs, -votes[pair_numbers]]
    elif samples.y is not None:
        keys.append(row_hashes(samples.y))
    order = np.lexsort([*keys, hashes])
    _, firsts = np.unique(hashes[order], return_index=True)
    return order[firsts]


def _ranks_in_class(classes: IntArray) -> IntArray:
    """Return for each row the number of earlier rows of its class."""
    order = np.argsort(classes, kind="stable")
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order)) - np.searchsorted(classes[order], classes[order])
    return ranks


def _stratified_draw(classes: IntArray, weights: FloatArray, count: int) -> tuple[IntArray, FloatArray]:
    """Return the indices of up to `count` rows, and weights that give each class the total that it had.

    The classes are interleaved, and rare ones oversampled, so that every prefix of the result represents them all.
    """
    totals = np.bincount(classes, weights)
    rates = np.maximum(totals / totals.sum(), _MIN_RELATIVE_RATE / np.count_nonzero(totals))
    chosen = np.argsort(_ranks_in_class(classes) / rates[classes], kind="stable")[:count]
    drawn = classes[chosen]
    return chosen, totals[drawn] / np.bincount(drawn)[drawn]


@dataclass(frozen=True, eq=False)
class Rows:
    """Different samples, with the original's answers to them.

    Attributes:
        classes: Each row's stratum: its label, or else the original's class. It is 0 if the model gives numbers.
        weights: The number of the file's different rows that each row stands for.
        is_outlier: Whether each row holds a value far outside the rest of its column.
    """

    samples: Samples
    original: Answers
    classes: IntArray
    weights: FloatArray
    is_outlier: Mask

    def __len__(self) -> int:
        return len(self.classes)

    def __getitem__(self, rows: IntArray) -> "Rows":
        return Rows(
            self.samples[rows], self.original[rows], self.classes[rows], self.weights[rows], self.is_outlier[rows]
        )

    def draw(self, count: int) -> "Rows":
        """Return up to `count` rows, among which rare classes are oversampled, and weighted down to match."""
        chosen, weights = _stratified_draw(self.classes, self.weights, count)
        return replace(self[chosen], weights=weights)


def draw_rows(
    samples: Samples, labels: IntArray | None, is_outlier: Mask, original: Callable[[FloatArray], Answers], limit: int
) -> Rows:
    """Return up to `limit` different rows from all over the samples, and run the `original` on them."""
    rows = distinct_rows(samples, labels)
    weights = np.ones(len(rows))
    if len(rows) > limit:
        strata = np.zeros_like(rows) if labels is None else labels[rows]
        chosen, weights = _stratified_draw(strata, weights, limit)
        rows = rows[chosen]
    answers = original(samples.x[rows])
    gives_classes = answers.ndim == 1
    if not gives_classes:
        return Rows(samples[rows], answers, np.zeros_like(rows), weights, is_outlier[rows])
    return Rows(samples[rows], answers, answers if labels is None else labels[rows], weights, is_outlier[rows])


def without_outliers(rows: Rows) -> Rows:
    """Leave out the outliers, except where they are most of a class: a fault may well be an extreme value."""
    outlier_shares = np.bincount(rows.classes, rows.is_outlier)[rows.classes] / np.bincount(rows.classes)[rows.classes]
    return rows[np.flatnonzero(~rows.is_outlier | (outlier_shares > 1 / 2))]


class Split(NamedTuple):
    """The rows that choose the integer model, those that score it, and notes for the user."""

    calibration: Rows
    held_out: Rows
    notes: list[str]


def _last_of_each_class(classes: IntArray) -> Mask:
    """Mark a third of the rows: the last ones of each class, and never its first while another row is left."""
    positions = _ranks_in_class(classes) / np.bincount(classes)[classes]
    count = round(_HELD_OUT_SHARE * len(classes))
    is_held_out = np.zeros(len(classes), bool)
    is_held_out[np.argsort(-positions, kind="stable")[:count]] = True
    return is_held_out


def _whole_subjects(rows: Rows, subjects: IntArray) -> Mask:
    """Mark whole subjects, each if it brings the classes' held-out shares nearer to a third and uses up no class.

    If none does so, the subject that comes nearest is marked.
    """
    hashes = _subject_hashes(subjects, row_hashes(rows.samples.x))
    order = np.argsort(hashes, kind="stable")
    _, starts = np.unique(hashes[order], return_index=True)
    _, classes, totals = np.unique(rows.classes, return_inverse=True, return_counts=True)

    def distance(counts: IntArray) -> float:
        return float(np.square(counts / totals - _HELD_OUT_SHARE).sum())

    held_counts = np.zeros_like(totals)
    is_held_out = np.zeros(len(rows), bool)
    refused: list[tuple[float, IntArray]] = []
    for members in np.split(order, starts[1:]):
        counts = held_counts + np.bincount(classes[members], minlength=len(totals))
        if (counts == totals).any():
            continue
        if distance(counts) < distance(held_counts):
            held_counts = counts
            is_held_out[members] = True
        elif not held_counts.any():
            refused.append((distance(counts), members))
    if refused and not held_counts.any():
        _, nearest = min(refused, key=lambda subject: subject[0])
        is_held_out[nearest] = True
    return is_held_out


def _examples_first(rows: Rows) -> Rows:
    """Move one row of each class that the original predicts to the front, from where calibration takes its rows."""
    if rows.original.ndim > 1:
        return rows
    return rows[np.argsort(_ranks_in_class(rows.original) > 0, kind="stable")]


def split_rows(rows: Rows) -> Split:
    """Hold out about a third of each class, with each subject on one side. A single row is used for calibration."""
    rows = _examples_first(rows)
    is_held_out = _last_of_each_class(rows.classes)
    notes = []
    if rows.samples.subjects is not None:
        by_subject = _whole_subjects(rows, rows.samples.subjects)
        if by_subject.any():
            is_held_out = by_subject
        else:
            notes.append(
                "No subject can be held out without losing a class, so the held-out rows share subjects with "
                "calibration; give more subjects."
            )
    held_out = rows[np.flatnonzero(is_held_out)]
    if len(held_out) > MAX_HELD_OUT_ROWS:
        held_out = held_out.draw(MAX_HELD_OUT_ROWS)
    return Split(rows[np.flatnonzero(~is_held_out)].draw(_MAX_CALIBRATION_ROWS), held_out, notes)
