"""The model.json format."""

import dataclasses
import hashlib
import json
import re
from collections.abc import Sequence
from typing import Any

from sabinn.network import signals
from sabinn.network.fields import ModelError, as_list, as_object
from sabinn.network.layer import Layer, Scale
from sabinn.network.model import Input, Measure, Model, Output, Windows
from sabinn.network.spiking import Spiking
from sabinn.network.wiring import Window

FORMATS = (1, 2)
_REAL = ("measure", "output", "accuracy", "provenance")
_PLAIN_LAYER = ("weights", "bias", "shift")


def _with_whole_numbers(content: object) -> object:
    """Some programs write every number with a point. Past 2⁵³ such a number may have lost digits, and stays a float."""
    if isinstance(content, list):
        return [item if type(item) is int else _with_whole_numbers(item) for item in content]
    if isinstance(content, dict):
        return {key: value if key in _REAL else _with_whole_numbers(value) for key, value in content.items()}
    return int(content) if isinstance(content, float) and content.is_integer() and abs(content) < 2**53 else content


def from_dict(content: object) -> Model:
    """The model that parsed model.json `content` describes. Raises ModelError."""
    content = _with_whole_numbers(content)
    version = content.get("format", 1) if isinstance(content, dict) else 1
    if type(version) is not int:
        raise ModelError("format", f"is {version!r:.40}; give the number 1 or 2")
    if version not in FORMATS:
        raise ModelError("format", f"is {version!r:.40}, but this release reads formats 1 and 2; upgrade sabinn")
    optional = ["accuracy", "provenance", "windows", "night", "input_shape", "sample_shape", "output", "spiking"]
    top = as_object("", content, ["format", "input_bits", "word_bits", "inputs", "layers"], optional)
    for name in ("accuracy", "provenance"):
        try:
            json.dumps(top.get(name), allow_nan=False, ensure_ascii=False).encode()
        except ValueError:
            raise ModelError(name, "holds NaN, Infinity or a broken character; remove it") from None
    model = Model(
        input_bits=top["input_bits"],
        word_bits=top["word_bits"],
        inputs=tuple(_input(f"inputs[{i}]", item) for i, item in enumerate(as_list("inputs", top["inputs"]))),
        layers=tuple(_layer(f"layers[{i}]", item) for i, item in enumerate(as_list("layers", top["layers"]))),
        accuracy=top.get("accuracy", {}),
        provenance=top.get("provenance", {}),
        windows=_windows(top["windows"]) if "windows" in top else None,
        night=signals.kind("night").from_dict(top["night"]) if "night" in top else None,
        output=Output(**_section("output", top.get("output", {}), Output)),
        spiking=Spiking(**_section("spiking", top["spiking"], Spiking)) if "spiking" in top else None,
        **{key: as_list(key, top[key]) for key in ("input_shape", "sample_shape") if key in top},
    )
    if version == 1 and not model.is_plain:
        raise ModelError("format", "is 1, but the model has keys of format 2; write 2")
    return model


def _section(where: str, content: object, kind: Any, required: Sequence[str] = ()) -> dict[str, Any]:
    """The keys of the dataclass `kind`, with each list made a tuple."""
    needed = [*required, *(each.name for each in dataclasses.fields(kind) if each.default is dataclasses.MISSING)]
    found = as_object(
        where, content, needed, [each.name for each in dataclasses.fields(kind) if each.name not in needed]
    )
    lists = {each.name for each in dataclasses.fields(kind) if each.default == ()}
    return {k: as_list(f"{where}.{k}", v) if isinstance(v, list) or k in lists else v for k, v in found.items()}


def _input(where: str, content: object) -> Input:
    fields = as_object(where, content, ["name", "min", "max"], ["measure", "index"])
    if "measure" in fields:
        keys = ["feature", "unit", "offset", "step"]
        fields["measure"] = Measure(**as_object(f"{where}.measure", fields["measure"], keys))
    return Input(**fields)


def _rows(where: str, content: object) -> tuple[tuple[Any, ...], ...]:
    return tuple(as_list(f"{where}[{i}]", row) for i, row in enumerate(as_list(where, content)))


def _layer(where: str, content: object) -> Layer:
    weighted = not isinstance(content, dict) or content.get("kind", "dense") in ("dense", "conv")
    fields = _section(where, content, Layer, ["weights", "bias"] if weighted else [])
    for key, kind in (("window", Window), ("scale", Scale), ("negative_scale", Scale)):
        if key in fields:
            fields[key] = kind(**_section(f"{where}.{key}", fields[key], kind))
    fields["weights"] = _rows(f"{where}.weights", fields.get("weights", ()))
    return Layer(**fields)


def _windows(content: object) -> Windows:
    fields = as_object("windows", content, ["source", "inputs"], ["labels"])
    inputs = _rows("windows.inputs", fields["inputs"])
    return Windows(fields["source"], inputs, as_list("windows.labels", fields.get("labels", [])))


def _content(part: Any) -> Any:
    """`part` as JSON, without the fields that hold their defaults. A dense layer states its shift."""
    if isinstance(part, tuple) and part and dataclasses.is_dataclass(part[0]):
        return [_content(item) for item in part]
    if not dataclasses.is_dataclass(part):
        return part
    stated = _PLAIN_LAYER if isinstance(part, Layer) and part.kind == "dense" else ()
    held = ((each, getattr(part, each.name)) for each in dataclasses.fields(part))
    content = {each.name: _content(value) for each, value in held if each.name in stated or value != each.default}
    return {key: value for key, value in content.items() if value != {}}


def to_json(model: Model) -> str:
    """The text of model.json, in the earliest format that holds it, with a row of numbers to a line."""
    content = {"format": 1 if model.is_plain else 2, **_content(model)}
    text = json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False)
    return re.sub(r"\[\n[-\d\s,.e+]*\]", lambda row: json.dumps(json.loads(row[0])), text) + "\n"


def fingerprint(model: Model) -> str:
    """SHA-256 of the arithmetic alone: names, units, accuracy and provenance do not change it."""
    ranges = [(item.min, item.max) for item in model.inputs]
    layers = [(layer.weights, layer.bias, layer.shift) for layer in model.layers]
    rest = [
        {key: value for key, value in _content(layer).items() if key not in (*_PLAIN_LAYER, "name")}
        for layer in model.layers
    ]
    beyond = [] if model.default_interface == "parallel" else [rest, model.input_shape, model.output.kind]
    beyond += [_content(model.spiking)] if model.spiking else []
    return hashlib.sha256(json.dumps([model.input_bits, model.word_bits, ranges, layers, *beyond]).encode()).hexdigest()
