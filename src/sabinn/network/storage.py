"""The model.json format."""

import hashlib
import json
import re
from dataclasses import asdict
from typing import Any

from sabinn.network import signals
from sabinn.network.fields import ModelError, as_list, as_object
from sabinn.network.model import Input, Layer, Measure, Model, Windows

FORMAT = 1


def from_dict(content: object) -> Model:
    """The model that parsed model.json `content` describes. Raises ModelError."""
    version = content.get("format", FORMAT) if isinstance(content, dict) else FORMAT
    if type(version) is not int or version != FORMAT:
        raise ModelError("format", f"is {version!r:.40}, but this release reads format {FORMAT}; upgrade sabinn")
    optional = ["accuracy", "provenance", "windows", "night"]
    top = as_object("", content, ["format", "input_bits", "word_bits", "inputs", "layers"], optional)
    for name in ("accuracy", "provenance"):
        try:
            json.dumps(top.get(name), allow_nan=False, ensure_ascii=False).encode()
        except ValueError:
            raise ModelError(name, "holds NaN, Infinity or a broken character; remove it") from None
    return Model(
        input_bits=top["input_bits"],
        word_bits=top["word_bits"],
        inputs=tuple(_input(f"inputs[{i}]", item) for i, item in enumerate(as_list("inputs", top["inputs"]))),
        layers=tuple(_layer(f"layers[{i}]", item) for i, item in enumerate(as_list("layers", top["layers"]))),
        accuracy=top.get("accuracy", {}),
        provenance=top.get("provenance", {}),
        windows=_windows(top["windows"]) if "windows" in top else None,
        night=signals.kind("night").from_dict(top["night"]) if "night" in top else None,
    )


def _input(where: str, content: object) -> Input:
    fields = as_object(where, content, ["name", "min", "max"], ["measure"])
    if "measure" in fields:
        keys = ["feature", "unit", "offset", "step"]
        fields["measure"] = Measure(**as_object(f"{where}.measure", fields["measure"], keys))
    return Input(**fields)


def _rows(where: str, content: object) -> tuple[tuple[Any, ...], ...]:
    return tuple(as_list(f"{where}[{i}]", row) for i, row in enumerate(as_list(where, content)))


def _layer(where: str, content: object) -> Layer:
    fields = as_object(where, content, ["weights", "bias"], ["shift"])
    weights = _rows(f"{where}.weights", fields["weights"])
    return Layer(weights, as_list(f"{where}.bias", fields["bias"]), fields.get("shift", 0))


def _windows(content: object) -> Windows:
    fields = as_object("windows", content, ["source", "inputs", "labels"])
    inputs = _rows("windows.inputs", fields["inputs"])
    return Windows(fields["source"], inputs, as_list("windows.labels", fields["labels"]))


def to_json(model: Model) -> str:
    """The text of model.json, with a row of numbers to a line."""
    content = asdict(model, dict_factory=lambda pairs: {key: value for key, value in pairs if value not in (None, {})})
    text = json.dumps({"format": FORMAT, **content}, indent=1, ensure_ascii=False, allow_nan=False)
    return re.sub(r"\[\n[-\d\s,.e+]*\]", lambda row: json.dumps(json.loads(row[0])), text) + "\n"


def fingerprint(model: Model) -> str:
    """SHA-256 of the arithmetic alone: names, accuracy and provenance do not change it."""
    ranges = [(item.min, item.max) for item in model.inputs]
    layers = [(layer.weights, layer.bias, layer.shift) for layer in model.layers]
    return hashlib.sha256(json.dumps([model.input_bits, model.word_bits, ranges, layers]).encode()).hexdigest()
