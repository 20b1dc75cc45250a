"""Stop an import whose scores would mean nothing: the original is near chance, or the integer model is constant."""

import math
from collections.abc import Sequence

import numpy as np

from sabinn.frontends.graph import FloatArray
from sabinn.network import IntArray
from sabinn.quantisation.scoring import confusion_matrix, varying_outputs
from sabinn.quantisation.splitting import Answers, Rows
from sabinn.util.errors import InputError

# Skill is the share of the way from guessing to a perfect score.
_NEAR_CHANCE_SKILL = 0.15
_USEFUL_SKILL = 0.5
# With many classes, even a low score may be far above guessing.
_MAX_MULTIPLE_OF_CHANCE = 2
# A one-sided confidence of 99 %.
_CONFIDENCE_DEVIATIONS = 2.33
# Fewer rows may all be hard cases, chosen by hand.
_MIN_ROWS_TO_STOP = 20
# Another order of the classes is suggested only if it puts this many more rows right.
_MIN_ROWS_GAINED = 8
_MAX_LIST_LENGTH = 200


def _balanced_accuracy(confusion: FloatArray) -> tuple[float, float]:
    """Return the mean recall of the classes that have rows, and its standard error."""
    sizes = confusion.sum(axis=1)
    hits = confusion.diagonal()[sizes > 0]
    sizes = sizes[sizes > 0]
    # One more hit and one more miss keep the error of a small class from being 0.
    smoothed = (hits + 1) / (sizes + 2)
    error = math.sqrt((smoothed * (1 - smoothed) / sizes).sum()) / len(sizes)
    return float((hits / sizes).mean()), error


def _cohens_kappa(confusion: FloatArray) -> float:
    shares = confusion / confusion.sum()
    by_chance = shares.sum(axis=0) @ shares.sum(axis=1)
    return float((shares.trace() - by_chance) / (1 - by_chance))


def _matching_labels(confusion: FloatArray) -> IntArray:
    """Return a different label for each of the original's classes, pairing greedily by recall."""
    recalls = confusion / np.maximum(confusion.sum(axis=1, keepdims=True), 1)
    # Ties leave a label where it is.
    recalls = recalls + 1e-9 * np.eye(len(recalls))
    labels = np.arange(len(recalls))
    for _ in range(len(recalls)):
        label, predicted = np.unravel_index(recalls.argmax(), recalls.shape)
        labels[predicted] = label
        recalls[label, :] = -1
        recalls[:, predicted] = -1
    return labels


def _better_order(confusion: FloatArray, names: Sequence[str]) -> str | None:
    """Return a clause that names the order of the classes which fits the labels, if one fits clearly better."""
    labels = _matching_labels(confusion)
    reordered = confusion[labels]
    has_moved = labels != np.arange(len(labels))
    gained = reordered.trace() - confusion.trace()
    moved_rows = reordered[has_moved].sum()
    if gained < max(_MIN_ROWS_GAINED, _USEFUL_SKILL * moved_rows):
        return None
    accuracy, _ = _balanced_accuracy(reordered)
    if accuracy < _balanced_accuracy(confusion)[0] or accuracy <= 1 / 2:
        return None
    order = ",".join(names[label] for label in labels)[:_MAX_LIST_LENGTH]
    return f"it would score {accuracy:.0%} with its classes in another order, so try --classes {order}"


def check_against_labels(rows: Rows, class_names: Sequence[str]) -> list[str]:
    """Raise InputError if the original is near chance on labelled rows. Return a warning if that is only likely.

    `class_names` has a name for every class of the model.
    """
    confusion = confusion_matrix(rows.classes, rows.original, len(class_names)).astype(np.float64)
    label_count = np.count_nonzero(confusion.sum(axis=1))
    chance = 1 / (label_count if label_count > 1 else len(class_names))
    accuracy, error = _balanced_accuracy(confusion)
    finding = f"has a balanced accuracy of {accuracy:.0%} on these {len(rows):,} rows"
    better_order = _better_order(confusion, class_names)
    near_chance = min(chance + _NEAR_CHANCE_SKILL * (1 - chance), _MAX_MULTIPLE_OF_CHANCE * chance)
    useful = chance + _USEFUL_SKILL * (1 - chance)
    margin = _CONFIDENCE_DEVIATIONS * error
    # A few lucky rows of a rare class can lift a poor score over the limit, so that takes a margin.
    if accuracy >= min(near_chance + margin, useful):
        return [f"Warning: the original {finding} of {rows.samples.source}; {better_order}."] if better_order else []

    causes = "the order of the columns, their units or scaling, and the order of the classes (--classes)"
    advice = f"{better_order}; otherwise check {causes}" if better_order else f"check {causes}"
    problem = f"{finding}, where guessing has {chance:.0%}; {advice}"
    might_be_useful = accuracy >= near_chance or accuracy + margin >= useful
    is_conclusive = label_count > 1 and len(rows) >= _MIN_ROWS_TO_STOP and not might_be_useful
    # A detector that finds few of a rare class, but is right when it does, is not guessing.
    if not is_conclusive or _cohens_kappa(confusion) >= _NEAR_CHANCE_SKILL:
        return [f"Warning: the original may be near chance on {rows.samples.source}: it {problem}."]
    raise InputError(f"{rows.samples.source}: the original is near chance: it {problem}")


def _is_constant(answers: Answers) -> bool:
    return not varying_outputs(answers.reshape(len(answers), -1).astype(np.float64)).any()


def check_not_constant(predicted: Answers, original: Answers) -> list[str]:
    """Raise InputError if only the integer model gives one answer for all rows. Warn if the original does."""
    count = len(original)
    if count > 1 and _is_constant(original):
        return [
            f"Warning: the original gives the same answer for all {count:,} inputs that were tried, so they "
            "cannot show whether the chip gives any other; check their units, and give samples of every kind."
        ]
    if count > 1 and _is_constant(predicted):
        raise InputError(
            f"the integer model gives the same answer for all {count:,} inputs that were tried, and the original "
            "does not; give samples of every kind, without extreme values"
        )
    return []
