"""Decide whether Keras itself may load a file, as the reference for sabinn's reading of it.

Keras's safe mode does not cover every HDF5 file, and Keras also builds objects that the front end never looks at, such
as initialisers and layers that nothing calls. So the whole configuration must name only Keras's own classes.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sabinn.frontends.keras.files import open_keras_model
from sabinn.frontends.keras.layers import LAYERS
from sabinn.frontends.keras.operations import OPERATION_CLASSES
from sabinn.frontends.keras.saved import MODEL_CLASSES
from sabinn.util import isolation

_KERAS_MODULE = re.compile(r"keras(\.\w+)*")
# Regular expressions for the initialisers, regularisers, constraints, precisions and plain data of a configuration.
_SETTING_CLASSES = (
    r"(Glorot|He|Lecun|Random)(Normal|Uniform)|TruncatedNormal|VarianceScaling|Orthogonal|Zeros|Ones|Constant",
    r"L1|L2|L1L2|OrthogonalRegularizer|MaxNorm|MinMaxNorm|NonNeg|UnitNorm",
    r"(Float)?DTypePolicy|Policy",
    r"__(keras_tensor|tensor|numpy|tuple|slice|ellipsis)__",
)
_ALLOWED_CLASS = re.compile("|".join([*LAYERS, *MODEL_CLASSES, *OPERATION_CLASSES, *_SETTING_CLASSES]))


def reason_not_to_load(path: Path) -> str | None:
    """Return why Keras 3 is no safe or no true reference for a file that the front end has accepted, or None."""
    try:
        return isolation.run_isolated(lambda: _screen(path))
    except isolation.ChildDiedError:
        return "the HDF5 library crashes on the file"


def _screen(path: Path) -> str | None:
    with open_keras_model(path, decode=lambda entry: entry) as model:
        # Keras is told not to load the outermost model's settings for training.
        entries = list(_dictionaries({**model.entry, "compile_config": None}))
    for entry in entries:
        kind = str(entry.get("class_name", ""))
        if re.match(r"Q[A-Z]|quantized_", kind):
            return "Keras cannot run QKeras layers"
        foreign = _foreign_object(entry)
        if foreign:
            return f"the file names {foreign!r:.60}, which may be code, so Keras is not given it"
        if model.keras_version < 3 and str(entry.get("activation")) == "hard_sigmoid":
            return "Keras 3 defines hard_sigmoid differently from Keras 2, which saved the file"
    return None


def _foreign_object(entry: dict[str, Any]) -> str | None:
    """Return the name of the class or module that one dictionary of the configuration names, unless it is allowed."""
    if "class_name" in entry and not _ALLOWED_CLASS.fullmatch(str(entry["class_name"])):
        return str(entry["class_name"])
    module = str(entry.get("module") or "keras")
    return None if _KERAS_MODULE.fullmatch(module) else module


def _dictionaries(value: Any) -> Iterator[dict[str, Any]]:
    """Yield every dictionary in a JSON value."""
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from _dictionaries(item)
