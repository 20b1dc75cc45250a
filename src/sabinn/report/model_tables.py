"""Makes the tables that describe a model: its layers and, for an import, its held-out and test scores."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sabinn.network import Model
from sabinn.report.wording import quantity

AREA_METHOD = (
    "The area of a layer is an estimate: the measured logic area, shared out in proportion to what the compiler "
    "expects each layer to cost."
)
_MAX_CLASSES_SHOWN = 20
# The heading for each numeric key of a layer's record.
_LAYER_COLUMNS = {
    "weights": "Weights",
    "nonzero_weights": "Non-zero",
    "weight_bits": "Weight bits",
    "value_bits": "Activation bits",
}


class TextTable(NamedTuple):
    headings: list[str]
    rows: list[list[str]]


def layer_records(
    model: Model, costs: Mapping[int, float] | None = None, logic_area_um2: float = 0
) -> list[dict[str, Any]]:
    """Return the `layers` of report.json: a record for the input, and one for each lowered op.

    If there are `costs`, keyed by layer number, `logic_area_um2` is divided among the ops in proportion to them.
    """
    input_shape = list(model.input_shape or (1, 1, len(model.inputs)))
    records: list[dict[str, Any]] = [
        {"name": "input", "kind": "input", "shape": input_shape, "value_bits": model.input_bits}
    ]
    costs = costs or {}
    total_cost = sum(costs.values())
    for op in model.ops:
        low, high = op.bounds
        record: dict[str, Any] = {
            "name": op.layer.name or f"layer {op.number}",
            "kind": op.layer.kind,
            "shape": list(op.shape),
            "value_bits": _bit_width(int(low.min()), int(high.max())),
        }
        if op.layer.weights:
            record["weights"] = op.weights.size
            record["nonzero_weights"] = int(np.count_nonzero(op.weights))
            # Weights always count as signed.
            record["weight_bits"] = _bit_width(min(-1, int(op.weights.min())), int(op.weights.max()))
        if total_cost > 0:
            record["area_um2"] = logic_area_um2 * costs.get(op.number, 0) / total_cost
        records.append(record)
    if model.spiking:
        # A spike is one bit, so the width that matters is that of the membrane potential.
        for index, bits in enumerate(model.spiking.potential_bits(model.ops), 1):
            records[index]["value_bits"] = bits
    return records


def layer_table(records: Sequence[Mapping[str, Any]]) -> TextTable:
    """Return the table of the records that `layer_records` made."""
    columns = dict(_LAYER_COLUMNS)
    if "area_um2" in records[-1]:
        columns["area_um2"] = "Area, µm²"
    rows = []
    for record in records:
        shape = "×".join(str(size) for size in record["shape"] if size > 1) or "1"
        numbers = [f"{record[key]:,.0f}" if key in record else "" for key in columns]
        rows.append([record["name"], record["kind"], shape, *numbers])
    return TextTable(["Layer", "Kind", "Shape", *columns.values()], rows)


def score_table(scores: Mapping[str, Any], classes: Sequence[str] = ()) -> TextTable:
    """Return a table of the integer model's scores, beside the original model's if those were recorded."""
    figures = (
        ("accuracy", "Accuracy", _percentage),
        ("balanced_accuracy", "Balanced accuracy", _percentage),
        ("agreement", "Same class as the original", _percentage),
        ("balanced_agreement", "Same class, on average over the classes", _percentage),
        ("mae", "Mean absolute error", quantity),
        ("rmse", "Root mean square error", quantity),
        ("deviation", "Difference from the original, over its spread", _percentage),
    )
    # Each column reads the keys with one prefix.
    columns = {"": "Integer model"}
    if any(key.startswith("original_") for key in scores):
        columns = {"original_": "Original"} | columns
    rows = []
    for name, label, format_score in figures:
        if name in scores:
            keys = [prefix + name for prefix in columns]
            rows.append([label, *(format_score(scores[key]) if key in scores else "" for key in keys)])
    return TextTable(["", *columns.values()], rows + _class_rows(scores, list(columns), classes))


def _class_names(classes: Sequence[str], count: int) -> list[str]:
    return list(classes) if len(classes) == count else [str(number) for number in range(count)]


def _class_rows(scores: Mapping[str, Any], prefixes: Sequence[str], classes: Sequence[str]) -> list[list[str]]:
    """Return a row for each class that has samples: its recall or, without labels, its agreement with the original."""
    key, label = ("recall", "Recall of class") if "recall" in scores else ("class_agreement", "Same, in class")
    if key not in scores:
        return []
    sizes = scores["class_rows"]
    rows = []
    for number, name in enumerate(_class_names(classes, len(sizes))):
        if sizes[number]:
            rates = [_percentage(scores[prefix + key][number]) for prefix in prefixes]
            rows.append([f"{label} {name} ({sizes[number]:,d} rows)", *rates])
    return rows


def confusion_table(scores: Mapping[str, Any], classes: Sequence[str]) -> TextTable | None:
    """Return the confusion matrix, with a column for each predicted class; None if it is absent or too large.

    The rows are the true classes or, for unlabelled samples, the original model's predictions.
    """
    matrix = scores.get("confusion")
    if not matrix or len(matrix) > _MAX_CLASSES_SHOWN:
        return None
    names = _class_names(classes, len(matrix))
    rows = []
    for name, counts in zip(names, matrix, strict=True):
        rows.append([name, *(f"{count:,d}" for count in counts)])
    reference = "True" if "accuracy" in scores else "Original"
    return TextTable([f"{reference} class, by prediction", *names], rows)


def held_out_tables(accuracy: Mapping[str, Any], classes: Sequence[str]) -> dict[str, TextTable]:
    """Return the tables of a model's held-out and test scores, keyed by title. Malformed scores are left out."""
    # Training records a random split, and holds its rows out itself. An import cannot know what the original saw.
    caveat = "" if "random_split" in accuracy else ", which the original may have been trained on"
    titles = {
        "held_out": (f"held-out rows{caveat}", "Confusion matrix"),
        "test": ("test rows", "Confusion matrix of the test rows"),
    }
    tables = {}
    for split, (rows_title, confusion_title) in titles.items():
        try:
            scores = accuracy[split]
            confusion = confusion_table(scores, classes)
            tables[f"On {scores['rows']:,d} {rows_title}"] = score_table(scores, classes)
        except (LookupError, TypeError, ValueError, AttributeError):
            continue
        if confusion:
            tables[confusion_title] = confusion
    return tables


def _bit_width(low: int, high: int) -> int:
    """Return the bits that hold every integer from `low` to `high`, in two's complement if `low` is negative."""
    magnitude_bits = max(high, ~low, 0).bit_length()
    sign_bits = 1 if low < 0 else 0
    return max(1, magnitude_bits + sign_bits)


def _percentage(fraction: float) -> str:
    return f"{100 * fraction:.2f} %"
