"""Open Keras's two containers: the `.keras` zip archive of JSON and HDF5, and the older single HDF5 file."""

import io
import json
import math
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sabinn.frontends.builder import UnsupportedError, check_size
from sabinn.frontends.graph import FloatArray
from sabinn.frontends.keras.saved import MODEL_CLASSES, SavedLayer, decode_json
from sabinn.util.archives import read_member
from sabinn.util.errors import InputError

_MAX_WEIGHT_BYTES = 64 << 20
_MAX_JSON_BYTES = 8 << 20
_MAX_ARRAYS_PER_LAYER = 16
_MAX_CHUNKS = 10_000
_CAMEL_CASE_BOUNDARY = re.compile(r"(?<=.)(?=[A-Z][a-z])|(?<=[a-z])(?=[A-Z])")
_Decoder = Callable[[Any], Any]


@contextmanager
def open_keras_model(path: Path, decode: _Decoder = decode_json) -> Iterator[SavedLayer]:
    """Open a Keras file and yield its model, whose weights can be read while the context is active.

    `decode` is applied to the model's JSON.
    """
    with path.open("rb") as file:
        is_archive = file.read(2) == b"PK"
    open_container = _open_archive if is_archive else _open_hdf5
    with open_container(path, decode) as model:
        yield model


@contextmanager
def _open_archive(path: Path, decode: _Decoder) -> Iterator[SavedLayer]:
    remedy = "that is far too large for a chip, so shrink the network"
    with zipfile.ZipFile(path) as archive:
        if "config.json" not in archive.namelist():
            raise InputError(f"{path}: is a zip archive, but no Keras model; give the file that model.save() wrote")
        entry = decode(json.loads(read_member(archive, "config.json", _MAX_JSON_BYTES, remedy)))
        weights = read_member(archive, "model.weights.h5", _MAX_WEIGHT_BYTES, remedy)
        metadata = {}
        if "metadata.json" in archive.namelist():
            metadata = json.loads(read_member(archive, "metadata.json", _MAX_JSON_BYTES, remedy))
    with h5py.File(io.BytesIO(weights)) as file:
        yield SavedLayer(entry, _ArchiveWeights(file), _major_version(metadata.get("keras_version", 3)))


@contextmanager
def _open_hdf5(path: Path, decode: _Decoder) -> Iterator[SavedLayer]:
    with h5py.File(path, "r") as file:
        if "model_config" not in file.attrs:
            raise InputError(f"{path}: holds only weights, or other data; save the whole model with model.save()")
        version = _major_version(file.attrs.get("keras_version", 2))
        if version < 2:
            raise InputError(f"{path}: is from Keras {version}; load it in Keras 2 and save it again")
        config = _text(file.attrs["model_config"])
        if len(config) > _MAX_JSON_BYTES:
            raise InputError(f"{path}: model_config: is over {_MAX_JSON_BYTES >> 20} MB; shrink the network")
        entry = decode(json.loads(config))
        yield SavedLayer(entry, _Hdf5Weights(_find(file, "model_weights")), version)


@dataclass(frozen=True)
class _ArchiveWeights:
    """The weights in a `.keras` archive. A layer's group is named after its class and a count, not its own name."""

    file: Any
    path: tuple[str, ...] = ()

    def arrays(self) -> list[FloatArray]:
        # QKeras keeps a folded normalisation under `batchnorm`, and wrappers keep their inner layer under `layer`.
        groups = [self._variables(), self._variables("batchnorm"), self._variables("layer")]
        arrays = []
        for group in groups:
            names_in_numeric_order = sorted(set(group) - {"iteration"}, key=lambda name: (len(name), name))
            arrays += _read_arrays(group, names_in_numeric_order)
        return arrays

    def sublayers(self, entries: list[dict[str, Any]]) -> Iterator["_ArchiveWeights"]:
        counts = Counter[str]()
        for entry in entries:
            key = _CAMEL_CASE_BOUNDARY.sub("_", entry["class_name"]).lower()
            name = f"{key}_{counts[key]}" if counts[key] else key
            yield _ArchiveWeights(self.file, (*self.path, "layers", name))
            counts[key] += 1

    def _variables(self, *subpath: str) -> Any:
        """Return the group that holds the variables, or an empty tuple."""
        # Keras 2 used the operating system's path separator, and at first had another name for the list of layers.
        for separator in ("/", "\\"):
            for layers in ("layers", "_layer_checkpoint_dependencies"):
                path = separator.join(layers if part == "layers" else part for part in (*self.path, *subpath))
                group = _find(self.file, f"{path}/vars")
                if group is not None:
                    return group
        return ()


@dataclass(frozen=True)
class _Hdf5Weights:
    """The weights in a single HDF5 file, which has a group for each layer of the outermost model.

    Within the group of a nested model, only the scopes in the weights' `names` tell which layer owns them. `names` is
    None for the outermost model.
    """

    group: Any
    names: list[str] | None = None

    def arrays(self) -> list[FloatArray]:
        return _read_arrays(self.group, self.names or [])

    def sublayers(self, entries: list[dict[str, Any]]) -> Iterator["_Hdf5Weights"]:
        for entry in entries:
            if self.names is None:
                group = _find(self.group, entry["config"]["name"])
                names = () if group is None else group.attrs.get("weight_names", ())
                yield _Hdf5Weights(group, [_text(name) for name in names])
            else:
                siblings = {other["config"]["name"] for other in entries}
                yield _Hdf5Weights(self.group, self._names_owned_by(entry, siblings))

    def _names_owned_by(self, entry: dict[str, Any], siblings: set[str]) -> list[str]:
        weights = [(name, name.split("/")[:-1]) for name in self.names or ()]
        layer_name = entry["config"].get("name", "") if isinstance(entry["config"], dict) else ""
        in_own_scope = [name for name, scopes in weights if scopes and f"/{layer_name}/" in f"/{name}"]
        if in_own_scope:
            # A sibling model may hold a layer of the same name. The outermost scope of a sibling then tells them apart.
            return [name for name in in_own_scope if _outermost_scope(name, siblings) == layer_name] or in_own_scope
        if entry["class_name"] in MODEL_CLASSES:
            # A model may have no scope of its own. It then owns the weights that no sibling's scope claims.
            return [name for name, scopes in weights if siblings.isdisjoint(scopes)]
        # TensorFlow 1 appended a number to a scope whose name was taken.
        numbered = re.compile(rf"{re.escape(layer_name)}_\d+")
        innermost = [(name, scopes[-1]) for name, scopes in weights if scopes]
        return [name for name, scope in innermost if numbered.fullmatch(scope) and scope not in siblings]


def _outermost_scope(weight_name: str, layer_names: set[str]) -> str | None:
    return next((scope for scope in weight_name.split("/")[:-1] if scope in layer_names), None)


def _find(group: Any, path: str) -> Any:
    """Return the HDF5 object at `path`, or None. Refuse links, through which HDF5 could open a user's other files."""
    for part in filter(None, path.split("/")):
        link = None if group is None else group.get(part, getlink=True)
        if link is None:
            return None
        if not isinstance(link, h5py.HardLink):
            raise UnsupportedError(f"holds {path:.60}, but links it to another place; save the model again")
        group = group[part]
    return group


def _read_arrays(group: Any, paths: list[str]) -> list[FloatArray]:
    """Read datasets as float arrays. Integer scalars, which count training steps or samples, are left out."""
    arrays = []
    for path in paths[:_MAX_ARRAYS_PER_LAYER]:
        dataset = _find(group, path)
        if dataset is None:
            raise KeyError(path)
        _check_dataset(dataset, path)
        if dataset.shape or dataset.dtype.kind == "f":
            arrays.append(np.asarray(dataset[()], np.float64))
    return arrays


def _check_dataset(dataset: Any, path: str) -> None:
    """Refuse a dataset that is stored in another file, is not numeric, or would take too much memory to read."""
    if dataset.external or dataset.is_virtual:
        raise UnsupportedError(f"keeps {path:.60} in another file; save the model again")
    check_size(dataset.shape)
    check_size(dataset.chunks or ())
    if dataset.chunks:
        # HDF5 takes kilobytes of memory for each chunk, even an absent one.
        chunk_counts = [-(-size // chunk) for size, chunk in zip(dataset.shape, dataset.chunks, strict=True)]
        if math.prod(chunk_counts) > _MAX_CHUNKS:
            raise UnsupportedError(f"holds {path:.60} in over {_MAX_CHUNKS:,} chunks; save the model again")
    if dataset.dtype.kind not in "fiu":
        raise UnsupportedError(f"holds {path:.60} in an unusual type; save the model with float32 weights")


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _major_version(version: Any) -> int:
    return int(_text(version).split(".")[0])
