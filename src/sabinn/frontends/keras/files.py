"""The two containers: a zip archive of JSON and HDF5, and one HDF5 file."""

import io
import json
import math
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sabinn.frontends.builder import UnsupportedError, check_size
from sabinn.frontends.graph import Floats
from sabinn.frontends.keras.saved import MODELS, Saved, decoded
from sabinn.util.archives import read_member
from sabinn.util.errors import InputError

_MOST_BYTES = 64 << 20
_MOST_JSON_BYTES = 8 << 20
_MOST_ARRAYS = 16
_MOST_CHUNKS = 10_000


def _at(group: Any, path: str) -> Any:
    """None if it is absent. Links, and data stored elsewhere, would make HDF5 open other files of the user's."""
    for part in filter(None, path.split("/")):
        link = None if group is None else group.get(part, getlink=True)
        if link is not None and not isinstance(link, h5py.HardLink):
            raise UnsupportedError(f"holds {path:.60}, but links it to another place; save the model again")
        group = None if link is None else group[part]
    return group


def _arrays(group: Any, paths: list[str]) -> list[Floats]:
    """Counters of steps and rows are left out."""
    found = []
    for path in paths[:_MOST_ARRAYS]:
        data = _at(group, path)
        if data is None:
            raise KeyError(path)
        if data.external or data.is_virtual:
            raise UnsupportedError(f"keeps {path:.60} in another file; save the model again")
        check_size(data.shape)
        check_size(data.chunks or ())
        # HDF5 takes kilobytes of memory for each chunk, even an absent one.
        if (
            data.chunks
            and math.prod(-(-size // step) for size, step in zip(data.shape, data.chunks, strict=True)) > _MOST_CHUNKS
        ):
            raise UnsupportedError(f"holds {path:.60} in over {_MOST_CHUNKS:,} chunks; save the model again")
        if data.dtype.kind not in "fiu":
            raise UnsupportedError(f"holds {path:.60} in an unusual type; save the model with float32 weights")
        if data.shape or data.dtype.kind == "f":
            found.append(np.asarray(data[()], np.float64))
    return found


def _numbered(folder: Any) -> list[str]:
    return sorted(set(folder) - {"iteration"}, key=lambda name: (len(name), name))


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


@dataclass(frozen=True)
class _ByClass:
    """An archive files weights by each layer's class and count, not by its name."""

    file: Any
    parts: tuple[str, ...] = ()

    def _folder(self, *parts: str) -> Any:
        # Keras 2 joined the parts as the system joins paths, and at first had another name for the list of layers.
        for joint in ("/", "\\"):
            for layers in ("layers", "_layer_checkpoint_dependencies"):
                path = joint.join(layers if part == "layers" else part for part in (*self.parts, *parts))
                if (found := _at(self.file, f"{path}/vars")) is not None:
                    return found
        return ()

    def arrays(self) -> list[Floats]:
        folders = self._folder(), self._folder("batchnorm"), self._folder("layer")
        return [array for folder in folders for array in _arrays(folder, _numbered(folder))]

    def of_layers(self, entries: list[dict[str, Any]]) -> Iterator["_ByClass"]:
        seen = Counter[str]()
        for entry in entries:
            key = re.sub(r"(?<=.)(?=[A-Z][a-z])|(?<=[a-z])(?=[A-Z])", "_", entry["class_name"]).lower()
            yield _ByClass(self.file, (*self.parts, "layers", f"{key}_{seen[key]}" if seen[key] else key))
            seen[key] += 1


@dataclass(frozen=True)
class _ByName:
    """HDF5 has a group for each outermost layer. Within a nested model's, only the weights' `names` tell the owner."""

    group: Any
    names: list[str] | None = None

    def arrays(self) -> list[Floats]:
        return _arrays(self.group, self.names or [])

    def of_layers(self, entries: list[dict[str, Any]]) -> Iterator["_ByName"]:
        for entry in entries:
            if self.names is None:
                group = _at(self.group, entry["config"]["name"])
                yield _ByName(group, [] if group is None else [_text(n) for n in group.attrs.get("weight_names", ())])
            else:
                yield _ByName(self.group, self._owned(entry, {other["config"]["name"] for other in entries}))

    def _owned(self, entry: dict[str, Any], siblings: set[str]) -> list[str]:
        scopes = [(name, name.split("/")[:-1]) for name in self.names or ()]
        own = entry["config"].get("name", "") if isinstance(entry["config"], dict) else ""
        exact = [name for name, parts in scopes if f"/{own}/" in f"/{name}" and parts]
        if exact or entry["class_name"] in MODELS:
            return exact or [name for name, parts in scopes if siblings.isdisjoint(parts)]
        # TensorFlow 1 numbered a scope whose name was taken.
        renamed = re.compile(rf"{re.escape(own)}_\d+")
        return [name for name, parts in scopes if parts and renamed.fullmatch(parts[-1]) and parts[-1] not in siblings]


def _major(version: Any) -> int:
    return int(_text(version).split(".")[0])


@contextmanager
def opened(path: Path) -> Iterator[Saved]:
    """The model, whose weights can be read while it is open."""
    with path.open("rb") as raw:
        is_archive = raw.read(2) == b"PK"
    if is_archive:
        with zipfile.ZipFile(path) as archive:
            if "config.json" not in archive.namelist():
                raise InputError(f"{path}: is a zip archive, but no Keras model; give the file that model.save() wrote")
            read = partial(read_member, archive, mend="that is far too large for a chip, so shrink the network")
            entry, stored = (
                decoded(json.loads(read("config.json", _MOST_JSON_BYTES))),
                read("model.weights.h5", _MOST_BYTES),
            )
            about = json.loads(read("metadata.json", _MOST_JSON_BYTES)) if "metadata.json" in archive.namelist() else {}
        with h5py.File(io.BytesIO(stored)) as file:
            yield Saved(entry, _ByClass(file), _major(about.get("keras_version", 3)))
        return
    with h5py.File(path, "r") as file:
        if "model_config" not in file.attrs:
            raise InputError(f"{path}: holds only weights, or other data; save the whole model with model.save()")
        version = _major(file.attrs.get("keras_version", 2))
        if version < 2:
            raise InputError(f"{path}: is from Keras {version}; load it in Keras 2 and save it again")
        if len(config := _text(file.attrs["model_config"])) > _MOST_JSON_BYTES:
            raise InputError(f"{path}: model_config: is over {_MOST_JSON_BYTES >> 20} MB; shrink the network")
        entry = decoded(json.loads(config))
        yield Saved(entry, _ByName(_at(file, "model_weights")), version)
