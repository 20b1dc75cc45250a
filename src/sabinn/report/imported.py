"""A network's layers, and an imported one's scores on held-out rows, as records and as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sabinn.network import Model
from sabinn.report.wording import quantity

Table = tuple[list[str], list[list[str]]]
AREA_METHOD = (
    "The area of a layer is an estimate: the measured logic area, shared out in proportion to what the compiler "
    "expects each layer to cost."
)
_MOST_CLASSES_SHOWN = 20


def _bits(low: int, high: int) -> int:
    return max(1, max(high, ~low, 0).bit_length() + (low < 0))


def layer_records(
    model: Model, costs: Mapping[int, float] | None = None, logic_area_um2: float = 0
) -> list[dict[str, Any]]:
    """The input, and each layer that computes. `costs` are by the layer's number."""
    shape = list(model.input_shape or (1, 1, len(model.inputs)))
    records: list[dict[str, Any]] = [{"name": "input", "kind": "input", "shape": shape, "value_bits": model.input_bits}]
    for step in model.steps:
        low, high = step.bounds
        record = {"name": step.layer.name or f"layer {step.number}", "kind": step.layer.kind, "shape": list(step.shape)}
        records.append(record | {"value_bits": _bits(int(low.min()), int(high.max()))})
        if step.layer.weights:
            weights = {"weights": step.weights.size, "nonzero_weights": int(np.count_nonzero(step.weights))}
            records[-1] |= weights | {"weight_bits": _bits(min(-1, int(step.weights.min())), int(step.weights.max()))}
        if costs and sum(costs.values()) > 0:
            records[-1]["area_um2"] = logic_area_um2 * costs.get(step.number, 0) / sum(costs.values())
    if model.spiking:
        for place, bits in enumerate(model.spiking.potential_bits(model.steps), 1):
            records[place]["value_bits"] = bits
    return records


def layer_table(records: Sequence[Mapping[str, Any]]) -> Table:
    columns = {"weights": "Weights", "nonzero_weights": "Not zero", "weight_bits": "Weight bits"}
    columns |= {"value_bits": "Value bits"} | ({"area_um2": "Area, µm²"} if "area_um2" in records[-1] else {})
    rows = [
        [record["name"], record["kind"], "×".join(str(size) for size in record["shape"] if size > 1) or "1"]
        + [f"{record[key]:,.0f}" if key in record else "" for key in columns]
        for record in records
    ]
    return ["Layer", "Kind", "Shape", *columns.values()], rows


def _share(value: float) -> str:
    return f"{100 * value:.2f} %"


def score_table(scores: Mapping[str, Any]) -> Table:
    figures = (
        ("accuracy", "Accuracy", _share),
        ("agreement", "Same class as the original", _share),
        ("mae", "Mean absolute error", quantity),
        ("rmse", "Root mean square error", quantity),
        ("deviation", "Difference from the original, over its spread", _share),
    )
    sides = {"original_": "Original"} if any(key.startswith("original_") for key in scores) else {}
    sides[""] = "Integer model"
    rows = [
        [label, *(show(scores[side + key]) if side + key in scores else "" for side in sides)]
        for key, label, show in figures
        if key in scores
    ]
    return ["", *sides.values()], rows


def confusion_table(scores: Mapping[str, Any], classes: Sequence[str]) -> Table | None:
    """A row for each true class, and a column for each class that the integer model gives."""
    counts = scores.get("confusion")
    if not counts or len(counts) > _MOST_CLASSES_SHOWN:
        return None
    names = list(classes) if len(classes) == len(counts) else [str(number) for number in range(len(counts))]
    rows = [[name, *(f"{count:,d}" for count in row)] for name, row in zip(names, counts, strict=True)]
    return ["Labelled, against given" if "accuracy" in scores else "Original's, against given", *names], rows


def held_out_tables(accuracy: Mapping[str, Any], classes: Sequence[str]) -> dict[str, Table]:
    """By title. A record that is not as an import writes it is left out."""
    try:
        scores = accuracy["held_out"]
        tables = {f"On {scores['rows']:,d} held-out rows": score_table(scores)}
        confusion = confusion_table(scores, classes)
    except (KeyError, TypeError, ValueError, AttributeError):
        return {}
    return tables | ({"Confusion matrix": confusion} if confusion else {})
