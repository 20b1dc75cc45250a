"""Reading and writing model.json, and a model's fingerprint. docs/formats.md specifies the file."""

import dataclasses
import hashlib
import json
import re
from collections.abc import Sequence
from typing import Any

from sabinn import compat, plugin
from sabinn.network.gather import Window
from sabinn.network.layer import Layer, Scale
from sabinn.network.model import Input, InputQuantiser, Model, Output, StoredSamples
from sabinn.network.spiking import Spiking
from sabinn.network.validation import ModelError, as_list, as_object

FORMATS = (1, 2)
_SAMPLES_KEY = compat.released_name("Model", "stored_samples")
_STIMULUS_KEY = compat.released_name("Model", "stimulus")
_QUANTISER_KEY = compat.released_name("Input", "quantiser")
_REQUIRED_KEYS = ("format", "input_bits", "word_bits", "inputs", "layers")
_OPTIONAL_KEYS = (
    "accuracy",
    "provenance",
    _SAMPLES_KEY,
    _STIMULUS_KEY,
    "input_shape",
    "sample_shape",
    "output",
    "spiking",
)
# Numbers under these keys are real. All others are integers.
_REAL_VALUED_KEYS = (_QUANTISER_KEY, "output", "accuracy", "provenance")
_DENSE_LAYER_KEYS = ("weights", "bias", "shift")
_EXACT_IN_FLOAT64 = 2**53
_MULTILINE_NUMBER_LIST = re.compile(r"\[\n[-\d\s,.e+]*\]")


def from_dict(content: object) -> Model:
    """Return the model that the parsed content of a model.json describes. Raises ModelError."""
    content = _integral_floats_as_ints(content)
    version = _format_version(content)
    top = as_object("", content, _REQUIRED_KEYS, _OPTIONAL_KEYS)
    for key in ("accuracy", "provenance"):
        _check_serialisable(key, top.get(key))
    model = Model(
        input_bits=top["input_bits"],
        word_bits=top["word_bits"],
        inputs=tuple(_read_input(f"inputs[{i}]", item) for i, item in enumerate(as_list("inputs", top["inputs"]))),
        layers=tuple(_read_layer(f"layers[{i}]", item) for i, item in enumerate(as_list("layers", top["layers"]))),
        accuracy=top.get("accuracy", {}),
        provenance=top.get("provenance", {}),
        stored_samples=_read_stored_samples(top[_SAMPLES_KEY]) if _SAMPLES_KEY in top else None,
        stimulus=plugin.stimulus_type().from_dict(top[_STIMULUS_KEY]) if _STIMULUS_KEY in top else None,
        output=Output(**_dataclass_arguments("output", top.get("output", {}), Output)),
        spiking=Spiking(**_dataclass_arguments("spiking", top["spiking"], Spiking)) if "spiking" in top else None,
        input_shape=as_list("input_shape", top["input_shape"]) if "input_shape" in top else None,
        sample_shape=as_list("sample_shape", top["sample_shape"]) if "sample_shape" in top else None,
    )
    if version == 1 and not model.fits_format_1:
        raise ModelError("format", "is 1, but the model has keys of format 2; write 2")
    return model


def to_json(model: Model) -> str:
    """Return the text of model.json, in the earliest format that can store the model."""
    content = {"format": 1 if model.fits_format_1 else 2, **_as_json_content(model)}
    text = json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False)
    # Each list of numbers goes on one line.
    return _MULTILINE_NUMBER_LIST.sub(lambda match: json.dumps(json.loads(match[0])), text) + "\n"


def fingerprint(model: Model) -> str:
    """Return a SHA-256 of the model's arithmetic. Names, units, stored samples and metadata do not change it."""
    input_ranges = [(item.min, item.max) for item in model.inputs]
    parameters = [(layer.weights, layer.bias, layer.shift) for layer in model.layers]
    hashed: list[Any] = [model.input_bits, model.word_bits, input_ranges, parameters]
    # Chips hold their fingerprint in a register, so a dense ReLU chain must keep the hash of the four items above.
    if model.default_interface == "stream":
        hashed += [[_layer_structure(layer) for layer in model.layers], model.input_shape, model.output.kind]
    if model.spiking:
        hashed.append(_as_json_content(model.spiking))
    return hashlib.sha256(json.dumps(hashed).encode()).hexdigest()


def _layer_structure(layer: Layer) -> dict[str, Any]:
    omitted = (*_DENSE_LAYER_KEYS, "name")
    return {key: value for key, value in _as_json_content(layer).items() if key not in omitted}


def _integral_floats_as_ints(content: object) -> object:
    """Accept 3.0 for 3, as some programs write it. A float past 2⁵³ may have lost digits, so it stays a float."""
    if isinstance(content, list):
        return [item if type(item) is int else _integral_floats_as_ints(item) for item in content]
    if isinstance(content, dict):
        return {
            key: value if key in _REAL_VALUED_KEYS else _integral_floats_as_ints(value)
            for key, value in content.items()
        }
    if isinstance(content, float) and content.is_integer() and abs(content) < _EXACT_IN_FLOAT64:
        return int(content)
    return content


def _format_version(content: object) -> int:
    version = content.get("format", 1) if isinstance(content, dict) else 1
    if type(version) is not int:
        raise ModelError("format", f"is {version!r:.40}; give the number 1 or 2")
    if version not in FORMATS:
        raise ModelError("format", f"is {version!r:.40}, but this release reads formats 1 and 2; upgrade sabinn")
    return version


def _check_serialisable(where: str, content: object) -> None:
    try:
        json.dumps(content, allow_nan=False, ensure_ascii=False).encode()
    except ValueError:
        raise ModelError(where, "holds NaN, Infinity or a broken character; remove it") from None


def _dataclass_arguments(where: str, content: object, cls: Any, also_required: Sequence[str] = ()) -> dict[str, Any]:
    """Return a JSON object as keyword arguments for the dataclass `cls`, with each list made a tuple."""
    fields = dataclasses.fields(cls)
    required = [*also_required, *(field.name for field in fields if field.default is dataclasses.MISSING)]
    optional = [field.name for field in fields if field.name not in required]
    list_keys = {field.name for field in fields if field.default == ()}
    arguments = as_object(where, content, required, optional)
    for key, value in arguments.items():
        if isinstance(value, list) or key in list_keys:
            arguments[key] = as_list(f"{where}.{key}", value)
    return arguments


def _read_input(where: str, content: object) -> Input:
    fields = as_object(where, content, ["name", "min", "max"], [_QUANTISER_KEY, "index"])
    quantiser = None
    if _QUANTISER_KEY in fields:
        keys = ["feature", "unit", "offset", "step"]
        quantiser = InputQuantiser(**as_object(f"{where}.{_QUANTISER_KEY}", fields[_QUANTISER_KEY], keys))
    return Input(fields["name"], fields["min"], fields["max"], quantiser, fields.get("index"))


def _read_layer(where: str, content: object) -> Layer:
    needs_weights = not isinstance(content, dict) or content.get("kind", "dense") in ("dense", "conv")
    arguments = _dataclass_arguments(where, content, Layer, ["weights", "bias"] if needs_weights else [])
    for key, cls in (("window", Window), ("scale", Scale), ("negative_scale", Scale)):
        if key in arguments:
            arguments[key] = cls(**_dataclass_arguments(f"{where}.{key}", arguments[key], cls))
    arguments["weights"] = _read_matrix(f"{where}.weights", arguments.get("weights", ()))
    return Layer(**arguments)


def _read_stored_samples(content: object) -> StoredSamples:
    fields = as_object(_SAMPLES_KEY, content, ["source", "inputs"], ["labels"])
    inputs = _read_matrix(f"{_SAMPLES_KEY}.inputs", fields["inputs"])
    labels = as_list(f"{_SAMPLES_KEY}.labels", fields.get("labels", []))
    return StoredSamples(fields["source"], inputs, labels)


def _read_matrix(where: str, content: object) -> tuple[tuple[Any, ...], ...]:
    return tuple(as_list(f"{where}[{index}]", row) for index, row in enumerate(as_list(where, content)))


def _as_json_content(part: Any) -> Any:
    """Return a part of a model as dicts and lists, without the fields that hold their defaults."""
    if isinstance(part, tuple) and part and dataclasses.is_dataclass(part[0]):
        return [_as_json_content(item) for item in part]
    if not dataclasses.is_dataclass(part):
        return part
    always_written = _DENSE_LAYER_KEYS if isinstance(part, Layer) and part.kind == "dense" else ()
    content = {}
    for field in dataclasses.fields(part):
        value = getattr(part, field.name)
        if value == field.default and field.name not in always_written:
            continue
        json_value = _as_json_content(value)
        if json_value != {}:
            content[compat.released_name(type(part).__name__, field.name)] = json_value
    return content
