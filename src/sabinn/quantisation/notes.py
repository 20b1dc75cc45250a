"""The sentences that tell a user what an import assumed, and how well it went."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from sabinn.network import Model
from sabinn.quantisation.request import InputRange

_MIN_HELD_OUT_FOR_NUMBERS = 30
# An accuracy below this many times that of guessing suggests samples that do not suit the model.
_NEAR_CHANCE = 1.2
_MAX_LIST_LENGTH = 200


def printable(text: str) -> str:
    """Return text from a user's file without its control characters."""
    return "".join(filter(str.isprintable, text))


def _samples_to_confirm(model: Model, max_loss: float) -> int:
    """Return the number of held-out samples that can show a loss this small."""
    if model.output.kind == "numbers":
        return _MIN_HELD_OUT_FOR_NUMBERS
    return math.ceil(1 / max_loss - 1e-9) if max_loss else 0


def held_out_warnings(model: Model, *, within_budget: bool) -> list[str]:
    """Return the reasons why the held-out loss of a model that was quantised on samples may mislead."""
    scores = model.accuracy["held_out"]
    count = scores["rows"]
    max_loss = scores["max_loss"]
    needed = _samples_to_confirm(model, max_loss)
    warnings = []
    if count < needed:
        warnings.append(
            f"There are too few rows to confirm a loss of {100 * max_loss:g} %: {count} are held out, and that takes "
            f"{needed}. The widths have a margin for this; {3 * needed} rows or more give a surer, smaller design."
        )
    if not within_budget:
        warnings.append(
            "Even the widest layers leave no margin on the allowed loss; give more rows, or raise --max-loss."
        )
    if scores.get("original_accuracy", 1) < _NEAR_CHANCE / max(2, model.class_count):
        warnings.append("The original itself is near chance on these rows; check their units, order and labels.")
    return warnings


def integer_input_notes(is_integer: Sequence[bool], ranges: Sequence[InputRange]) -> list[str]:
    """Return a note on the inputs that were taken to be integers, if any. `ranges` may be one range for all."""
    if not any(is_integer):
        return []
    names = ", ".join(f"x{number}" for number, flag in enumerate(is_integer, 1) if flag)
    subject = "All inputs" if all(is_integer) else names[:_MAX_LIST_LENGTH]
    low, high = ranges[is_integer.index(True) % len(ranges)]
    return [
        f"{subject}: taken to be whole numbers, as the range is written in whole numbers, so any fraction is lost. "
        f"If they have fractions, write {low:.1f}:{high:.1f}."
    ]


def _held_out_result(scores: Mapping[str, Any]) -> str:
    if "deviation" in scores:
        result = f"differs from the original by {scores['deviation']:.2%} of the outputs' spread"
    elif "accuracy" in scores:
        result = f"is right on {scores['accuracy']:.2%}, and the original on {scores['original_accuracy']:.2%}"
    else:
        result = f"gives the original's class on {scores['agreement']:.2%}"
    budget = f"the allowed loss of {100 * scores['max_loss']:g} %"
    verdict = f"within {budget}" if scores["met"] else f"{budget} is MISSED; give more rows, or a lower --max-loss"
    return f"On {scores['rows']:,} rows that the import never saw, the integer model {result}: {verdict}."


def _synthetic_result(record: Mapping[str, Any]) -> str:
    samples = f"{record['samples']:,} random inputs in the input ranges"
    if "deviation" in record:
        result = f"differs from the original by {record['deviation']:.2%} of the outputs' spread on {samples}"
    else:
        result = f"gives the original's class on {record['agreement']:.2%} of {samples}"
        result += f", on {record['agreement_in_worse_class']:.2%} in the worst class"
    if "agreement_near_boundary" in record:
        result += f", and on {record['agreement_near_boundary']:.2%} of those near the boundary"
    return f"Agreement on real inputs is unknown; give --samples to measure it. The integer model {result}."


def import_notes(model: Model) -> list[str]:
    """Return what the import of a model assumed, and how far the model agrees with its original.

    The list is empty if the model was not imported, or if its record, which a user can edit, is malformed.
    """
    try:
        record = model.provenance["imported"]
        notes = [printable(note) for note in record.get("notes", ())]
        if summary := record.get("reference", {}).get("summary"):
            notes.append(printable(summary))
        if "input_ranges" in record:
            return [*notes, _synthetic_result(record)]
        scores = model.accuracy.get("held_out", {})
        if "loss" in scores:
            return [*notes, _held_out_result(scores)]
        return notes
    except (KeyError, TypeError, ValueError, AttributeError):
        return []
