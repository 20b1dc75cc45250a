"""The layers and weights in a `.keras` or `.h5` file, read as plain JSON and arrays."""

import io
import json
import re
import zipfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sabinn.compiler.importing.float_layers import Floats
from sabinn.plumbing.errors import InputError

_MOST_BYTES = 64 << 20


@dataclass(frozen=True)
class KerasLayer:
    kind: str
    name: str
    config: dict[str, Any]
    arrays: list[Floats]


def _at(group: Any, path: str) -> Any:
    """Links and data stored elsewhere would make HDF5 open other files of the user's."""
    for part in path.split("/"):
        if not isinstance(group.get(part, getlink=True), h5py.HardLink):
            raise ValueError(f"it lacks {path}, or links it to another place")
        group = group[part]
    return group


def _array(group: Any, path: str) -> Floats:
    data = _at(group, path)
    if data.external or data.is_virtual or data.size * 8 > _MOST_BYTES:
        raise ValueError(f"{path} is stored in another file, or is too large")
    return np.asarray(data[()], dtype=np.float64)


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _chain(path: Path, model: dict[str, Any]) -> list[dict[str, Any]]:
    """The layers, if each takes the one before it and nothing else."""
    if model["class_name"] not in ("Sequential", "Functional", "Model"):
        raise InputError(f"{path}: is a {model['class_name']!r:.60}; save a Sequential or Functional model")
    layers = list(model["config"]["layers"])
    if model["class_name"] != "Sequential":
        names = [layer["config"]["name"] for layer in layers]
        users = [*(layer["inbound_nodes"] for layer in layers[1:]), model["config"]["output_layers"]]
        for name, user, nodes in zip(names, [*names[1:], "the output"], users, strict=True):
            if [found for found in _sources(nodes) if found in names] != [name]:
                kinds = {layer["config"]["name"]: layer["class_name"] for layer in layers}
                kind = f" ({kinds[user]})" if user in kinds else ""
                raise InputError(f"{path}: {user}{kind}: does not take just the layer before it; use one plain chain")
    return layers


def _sources(nodes: Any) -> list[str]:
    """A source is written [layer's name, node, tensor], at a depth that differs among versions of Keras."""
    if isinstance(nodes, list) and len(nodes) > 2 and isinstance(nodes[0], str):
        return [nodes[0]]
    inner = nodes.values() if isinstance(nodes, dict) else nodes if isinstance(nodes, list) else ()
    return [name for node in inner for name in _sources(node)]


def _kind(layer: dict[str, Any]) -> str:
    """A user's own class may have a standard one's name, but not its behaviour."""
    own = not re.match(r"(tf_)?keras\b", layer.get("module") or "keras")
    return f"{layer['module']}.{layer['class_name']}" if own else str(layer["class_name"])


def _from_archive(path: Path) -> list[KerasLayer]:
    with zipfile.ZipFile(path) as archive:
        if any(member.file_size > _MOST_BYTES for member in archive.infolist()):
            raise InputError(f"{path}: is far too large for a chip; shrink the network")
        layers, stored = _chain(path, json.loads(archive.read("config.json"))), archive.read("model.weights.h5")
    found, seen = [], Counter[str]()
    with h5py.File(io.BytesIO(stored)) as file:
        for layer in layers:
            # Weights are filed by class and count, not by the layer's name.
            key = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", layer["class_name"]).lower()
            folder = f"layers/{key}{f'_{seen[key]}' if seen[key] else ''}/vars"
            seen[key] += 1
            count = len(_at(file, folder)) if key in ("dense", "batch_normalization", "normalization") else 0
            arrays = [_array(file, f"{folder}/{number}") for number in range(count)]
            found.append(KerasLayer(_kind(layer), layer["config"]["name"], layer["config"], arrays))
    return found


def _from_hdf5(path: Path) -> list[KerasLayer]:
    with h5py.File(path, "r") as file:
        if "model_config" not in file.attrs:
            raise InputError(f"{path}: holds only weights; save the whole model with model.save()")
        found, stored = [], _at(file, "model_weights")
        for layer in _chain(path, json.loads(_text(file.attrs["model_config"]))):
            name, arrays = layer["config"]["name"], []
            if name in stored:
                group = _at(stored, name)
                arrays = [_array(group, _text(weight)) for weight in group.attrs["weight_names"]]
            found.append(KerasLayer(_kind(layer), name, layer["config"], arrays))
    return found


def read_keras(path: Path) -> list[KerasLayer]:
    try:
        return _from_archive(path) if zipfile.is_zipfile(path) else _from_hdf5(path)
    except InputError:
        raise
    except Exception as error:  # zipfile, h5py and an unforeseen JSON shape raise any kind of error
        cause = " ".join(str(error).split())[:100]
        raise InputError(f"{path}: is not a whole Keras model ({cause}); save it again with model.save()") from None
