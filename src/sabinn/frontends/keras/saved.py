"""A layer as a Keras file describes it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from sabinn.frontends.builder import UnsupportedError
from sabinn.frontends.graph import Floats

MODELS = ("Sequential", "Functional", "Model")


class Store(Protocol):
    """Where one layer's weights lie in the file."""

    def arrays(self) -> list[Floats]: ...

    def of_layers(self, entries: list[dict[str, Any]]) -> Iterator["Store"]: ...


def kind_of(entry: dict[str, Any]) -> str:
    """A user's own class may have a standard one's name, but not its behaviour, so it goes by its full name."""
    if re.match(r"(tf_|q|tensorflow\.(python\.)?)?keras\b", entry.get("module") or "keras"):
        return re.sub(r"(?i)^qkeras>", "", entry["class_name"])
    return f"{entry['module']}.{entry['class_name']}"


def decoded(value: Any) -> Any:
    """JSON with the arrays, tuples and slices that Keras wrapped in it."""
    if isinstance(value, list):
        return [decoded(item) for item in value]
    if not isinstance(value, dict):
        return value
    match value:
        case {"class_name": "__numpy__" | "__tensor__", "config": {"value": numbers}} | {
            "type": "ndarray",
            "value": numbers,
        }:
            return np.asarray(numbers, np.float64)
        case {"class_name": "__tuple__", "items": items} | {"class_name": "__tuple__", "config": {"value": items}}:
            return decoded(items)
        case {"class_name": "__ellipsis__"}:
            return ...
        case {"class_name": "__slice__", "config": ends}:
            return decoded(ends)
        case {"start": start, "stop": stop, "step": step}:
            return slice(start, stop, step)
    return {key: decoded(item) for key, item in value.items()}


@dataclass(frozen=True)
class Saved:
    """`entry` is the layer's JSON, and `version` the major version of Keras that wrote it."""

    entry: dict[str, Any]
    store: Store
    version: int
    is_last: bool = False

    @property
    def kind(self) -> str:
        return kind_of(self.entry)

    @property
    def config(self) -> dict[str, Any]:
        config = self.entry["config"]
        return {"layers": config} if isinstance(config, list) else config  # a Sequential, before Keras 2.2.3

    @property
    def name(self) -> str:
        return str(self.entry.get("name") or self.config.get("name") or self.kind)

    @property
    def channels_first(self) -> bool:
        return self.config.get("data_format") == "channels_first"

    def layers(self) -> list["Saved"]:
        entries = self.config["layers"]
        return [Saved(*pair, self.version) for pair in zip(entries, self.store.of_layers(entries), strict=True)]

    def weights(self, **present: object) -> dict[str, Floats]:
        """By name. The arguments say, in the order of the file, which ones the layer should have."""
        names, arrays = [name for name, wanted in present.items() if wanted], self.store.arrays()
        if len(arrays) > len(names):
            raise UnsupportedError("holds extra weights, as after model.quantize(); save it with plain float weights")
        if len(arrays) < len(names):
            raise UnsupportedError("lacks its weights; build or train the model before saving it")
        return dict(zip(names, arrays, strict=True))
