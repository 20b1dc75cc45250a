"""The sentences that tell a user what an import assumed, and how well it went."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sabinn.network import Model
from sabinn.quantisation.request import InputRange
from sabinn.samples import Samples

_MIN_HELD_OUT_FOR_NUMBERS = 30
# Fewer different rows than this cannot stand for a model's inputs.
_FEW_DISTINCT_ROWS = 100
# The recall of a class with fewer held-out rows is little more than a guess.
_FEW_ROWS_OF_A_CLASS = 10
_MAX_LIST_LENGTH = 200


def printable(text: str) -> str:
    """Return text from a user's file without its control characters."""
    return "".join(filter(str.isprintable, text))


def names_or_numbers(class_names: Sequence[str], count: int) -> list[str]:
    """Return a name for each of `count` classes: the given ones if they fit, or else the classes' numbers."""
    return [printable(str(name)) for name in (class_names if len(class_names) == count else range(count))]


def _rows(count: int, kind: str = "") -> str:
    return f"{count:,} {kind}row" if count == 1 else f"{count:,} {kind}rows"


def class_list(classes: Sequence[int], class_names: Sequence[str]) -> str:
    """Return a phrase such as "class 1" or "the classes cat, dog"."""
    names = [printable(class_names[number]) if number < len(class_names) else str(number) for number in classes]
    noun = "class" if len(names) == 1 else "the classes"
    return f"{noun} {', '.join(names)[:_MAX_LIST_LENGTH]}"


def duplicate_notes(samples: Samples, *, distinct_count: int) -> list[str]:
    """Return a note if some samples are duplicates, which warns if few different ones remain."""
    count = len(samples.x)
    if distinct_count == count:
        return []
    source = printable(Path(samples.source).name)
    if distinct_count < min(_FEW_DISTINCT_ROWS, 0.9 * count):
        return [
            f"Warning: there are only {distinct_count} different rows among the {count:,} of {source}, and "
            "duplicates count once. So few say little about other inputs; give some hundreds that differ."
        ]
    return [f"Duplicates count once, which leaves {distinct_count:,} different rows of the {count:,} in {source}."]


def outlier_notes(findings: Sequence[str], *, kept: int, left_out: int) -> list[str]:
    """Return the notes that name outliers, and one on any rows that are used although they hold some."""
    if not kept:
        return list(findings)
    note = f"{kept:,} rows with extreme values are used all the same, as they are most of their class."
    return [*findings, note] if left_out else [note]


def _samples_to_confirm(model: Model, max_loss: float) -> int:
    """Return the number of held-out samples that can show a loss this small."""
    if model.output.kind == "numbers":
        return _MIN_HELD_OUT_FOR_NUMBERS
    return math.ceil(1 / max_loss - 1e-9) if max_loss else 0


def held_out_warnings(model: Model, class_names: Sequence[str], *, within_budget: bool) -> list[str]:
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
    elif rare := [number for number, size in enumerate(scores.get("class_rows", ())) if size < _FEW_ROWS_OF_A_CLASS]:
        warnings.append(
            f"Under {_FEW_ROWS_OF_A_CLASS} rows are held out for {class_list(rare, class_names)}, "
            "which is too few to confirm what the chip loses there."
        )
    if scores["met"] and not within_budget:
        warnings.append("Even the widest layers leave no margin on the allowed loss, so other rows may miss it.")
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


def _comparison(scores: Mapping[str, Any]) -> str:
    """Return what the integer model scores, beside the original. Releases before balanced scores recorded none."""
    if "deviation" in scores:
        return f"differs from the original by {scores['deviation']:.2%} of the outputs' spread"
    if "accuracy" not in scores:
        result = f"gives the original's class on {scores['agreement']:.2%}"
        if "balanced_agreement" in scores:
            result += f" ({scores['balanced_agreement']:.2%} on average over the classes)"
        return result
    result = f"is right on {scores['accuracy']:.2%}, and the original on {scores['original_accuracy']:.2%}"
    if "balanced_accuracy" in scores:
        balanced = f"{scores['balanced_accuracy']:.2%} and {scores['original_balanced_accuracy']:.2%}"
        result += f" (balanced accuracy {balanced})"
    return result


def _verdict(scores: Mapping[str, Any], record: Mapping[str, Any], remedy: str) -> str:
    """Say whether the loss is met and, if not, give one remedy: `remedy`, unless the cause calls for another."""
    budget = f"the allowed loss of {100 * scores['max_loss']:g} %"
    if scores["met"]:
        return f"within {budget}"
    if lost := scores.get("lost_classes"):
        names = class_list(lost, record.get("classes", ()))
        return f"{budget} is MISSED, as it never gives {names}; add such rows to --samples"
    if scores["loss"] <= scores["max_loss"]:
        return f"{budget} is MISSED on average over the classes; add rows of the rarer classes to --samples"
    if not record.get("within_budget", True):
        return f"{budget} is MISSED, and wider layers would not help; raise --max-loss"
    return f"{budget} is MISSED; {remedy}"


def _held_out_results(scores: Mapping[str, Any], record: Mapping[str, Any], *, has_test: bool) -> list[str]:
    caveat = "The original may have been trained on the samples, so their scores are no test accuracy"
    caveat += "." if has_test else "; give --test for that."
    if scores.get("exact") or "loss" not in scores:
        return [caveat]
    verdict = _verdict(scores, record, "add more rows to --samples")
    result = (
        f"On {_rows(scores['rows'])} held out from calibration, the integer model {_comparison(scores)}: {verdict}."
    )
    has_labels = "accuracy" in scores or "mae" in scores
    return [caveat, result] if has_labels else [result]


def _test_result(scores: Mapping[str, Any], record: Mapping[str, Any]) -> str:
    rows = f"On {_rows(scores['rows'], 'test ')}"
    if not scores.get("exact"):
        verdict = _verdict(scores, record, "add rows like these to --samples")
        return f"{rows}, the integer model {_comparison(scores)}: {verdict}."
    if "accuracy" in scores:
        result = f"is right on {scores['accuracy']:.2%} (balanced accuracy {scores['balanced_accuracy']:.2%})"
    elif "mae" in scores:
        result = f"has a mean absolute error of {scores['mae']:.4g}"
    else:
        return "The test rows have no labels, and the model is taken exactly, so there is nothing to score."
    return f"{rows}, the integer model {result}. It is taken exactly, so the original scores the same."


def _synthetic_result(record: Mapping[str, Any], *, has_test: bool) -> str:
    samples = f"{record['samples']:,} random inputs in the input ranges"
    if "deviation" in record:
        result = f"differs from the original by {record['deviation']:.2%} of the outputs' spread on {samples}"
    else:
        result = f"gives the original's class on {record['agreement']:.2%} of {samples}"
        result += f", on {record['agreement_in_worse_class']:.2%} in the worst class"
    if "agreement_near_boundary" in record:
        result += f", and on {record['agreement_near_boundary']:.2%} of those near the boundary"
    if has_test:
        return f"The integer model {result}."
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
        test = model.accuracy.get("test")
        if "input_ranges" in record:
            notes.append(_synthetic_result(record, has_test=bool(test)))
        if held_out := model.accuracy.get("held_out"):
            notes += _held_out_results(held_out, record, has_test=bool(test))
        if test:
            notes.append(_test_result(test, record))
        return notes
    except (KeyError, TypeError, ValueError, AttributeError):
        return []
