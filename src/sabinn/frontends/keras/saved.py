"""Describe a layer or model as a Keras file stores it: a JSON entry, and a place that holds its weights."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from sabinn.frontends.builder import UnsupportedError
from sabinn.frontends.graph import FloatArray

MODEL_CLASSES = ("Sequential", "Functional", "Model")
_KERAS_MODULE = re.compile(r"(tf_|q|tensorflow\.(python\.)?)?keras\b")


class WeightStore(Protocol):
    """The part of a file that holds the weights of one layer or model."""

    def arrays(self) -> list[FloatArray]:
        """Return the layer's own weights, in the file's order."""

    def sublayers(self, entries: list[dict[str, Any]]) -> Iterator["WeightStore"]:
        """Yield the store of each layer of a model, given the layers' JSON entries."""


def class_name(entry: dict[str, Any]) -> str:
    """Return the class of a JSON entry. A user's own class is qualified, as it may behave unlike a standard one."""
    if _KERAS_MODULE.match(entry.get("module") or "keras"):
        return re.sub(r"(?i)^qkeras>", "", entry["class_name"])
    return f"{entry['module']}.{entry['class_name']}"


def decode_json(value: Any) -> Any:
    """Restore the arrays, tuples (as lists) and slices that Keras encodes in JSON."""
    if isinstance(value, list):
        return [decode_json(item) for item in value]
    if not isinstance(value, dict):
        return value
    match value:
        case {"class_name": "__numpy__" | "__tensor__", "config": {"value": numbers}}:
            return np.asarray(numbers, np.float64)
        case {"type": "ndarray", "value": numbers}:
            return np.asarray(numbers, np.float64)
        case {"class_name": "__tuple__", "items": items} | {"class_name": "__tuple__", "config": {"value": items}}:
            return decode_json(items)
        case {"class_name": "__ellipsis__"}:
            return ...
        case {"class_name": "__slice__", "config": bounds}:
            return decode_json(bounds)
        case {"start": start, "stop": stop, "step": step}:
            return slice(start, stop, step)
    return {key: decode_json(item) for key, item in value.items()}


@dataclass(frozen=True)
class SavedLayer:
    """A layer or a model in a file.

    `entry` is its JSON, and `keras_version` the major version of Keras that wrote it.
    """

    entry: dict[str, Any]
    store: WeightStore
    keras_version: int

    @property
    def kind(self) -> str:
        """The name of the layer's class."""
        return class_name(self.entry)

    @property
    def config(self) -> dict[str, Any]:
        config = self.entry["config"]
        # Before Keras 2.2.3, the configuration of a Sequential model was a bare list of layers.
        return {"layers": config} if isinstance(config, list) else config

    @property
    def name(self) -> str:
        return str(self.entry.get("name") or self.config.get("name") or self.kind)

    @property
    def channels_first(self) -> bool:
        return self.config.get("data_format") == "channels_first"

    def layers(self) -> list["SavedLayer"]:
        """Return the layers of a model."""
        entries = self.config["layers"]
        stores = self.store.sublayers(entries)
        return [SavedLayer(entry, store, self.keras_version) for entry, store in zip(entries, stores, strict=True)]

    def weights(self, **is_present: object) -> dict[str, FloatArray]:
        """Return the weights by name. The arguments name them in the file's order, and say which the layer has."""
        names = [name for name, present in is_present.items() if present]
        arrays = self.store.arrays()
        if len(arrays) > len(names):
            raise UnsupportedError("holds extra weights, as after model.quantize(); save it with plain float weights")
        if len(arrays) < len(names):
            raise UnsupportedError("lacks its weights; build or train the model before saving it")
        return dict(zip(names, arrays, strict=True))
