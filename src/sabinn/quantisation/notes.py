"""What a user must know of an import, in sentences."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from sabinn.network import Model

_FEWEST_FOR_NUMBERS = 30


def printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))


def doubts(model: Model, assured: bool) -> list[str]:
    """Why the held-out loss of a model quantised on samples may mislead."""
    scores, found = model.accuracy["held_out"], []
    rows, allowed = scores["rows"], scores["max_loss"]
    for_classes = math.ceil(1 / allowed - 1e-9) if allowed else 0
    needed = _FEWEST_FOR_NUMBERS if model.output.kind == "numbers" else for_classes
    if rows < needed:
        found.append(
            f"There are too few rows to confirm a loss of {100 * allowed:g} %: {rows} are held out, and that takes "
            f"{needed}. The widths have a margin for this; {3 * needed} rows or more give a surer, smaller design."
        )
    if not assured:
        found.append("Even the widest layers leave no margin on the allowed loss; give more rows, or raise --max-loss.")
    if scores.get("original_accuracy", 1) < 1.2 / max(2, model.class_count):
        found.append("The original itself is near chance on these rows; check their units, order and labels.")
    return found


def whole_numbers(whole: Sequence[bool], ranges: Sequence[tuple[float, float]]) -> list[str]:
    if not any(whole):
        return []
    names = "All inputs" if all(whole) else ", ".join(f"x{n}" for n, each in enumerate(whole, 1) if each)[:200]
    low, high = ranges[whole.index(True) % len(ranges)]
    return [
        f"{names}: taken to be whole numbers, as the range is written in whole numbers, so any fraction is lost. "
        f"If they have fractions, write {low:.1f}:{high:.1f}."
    ]


def _held_out(scores: Mapping[str, Any]) -> str:
    if "deviation" in scores:
        found = f"differs from the original by {scores['deviation']:.2%} of the outputs' spread"
    elif "accuracy" in scores:
        found = f"is right on {scores['accuracy']:.2%}, and the original on {scores['original_accuracy']:.2%}"
    else:
        found = f"gives the original's class on {scores['agreement']:.2%}"
    allowed = f"the allowed loss of {100 * scores['max_loss']:g} %"
    verdict = f"within {allowed}" if scores["met"] else f"{allowed} is MISSED; give more rows, or a lower --max-loss"
    return f"On {scores['rows']:,} rows that the import never saw, the integer model {found}: {verdict}."


def _made_up(record: Mapping[str, Any]) -> str:
    rows = f"{record['samples']:,} random inputs in the input ranges"
    if "deviation" in record:
        found = f"differs from the original by {record['deviation']:.2%} of the outputs' spread on {rows}"
    else:
        found = f"gives the original's class on {record['agreement']:.2%} of {rows}"
        found += f", on {record['agreement_in_worse_class']:.2%} in the worst class"
    if "agreement_near_boundary" in record:
        found += f", and on {record['agreement_near_boundary']:.2%} of those near the boundary"
    return f"Agreement on real inputs is unknown; give --samples to measure it. The integer model {found}."


def import_notes(model: Model) -> list[str]:
    """What was assumed, and how far the model agrees with its original. Empty unless it was imported."""
    try:
        record = model.provenance["imported"]
        notes = [printable(note) for note in record.get("notes", ())]
        if "input_ranges" in record:
            return [*notes, _made_up(record)]
        scores = model.accuracy.get("held_out", {})
        return notes + ([_held_out(scores)] if "loss" in scores else [])
    except (KeyError, TypeError, ValueError, AttributeError):
        return []
