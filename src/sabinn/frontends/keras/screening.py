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
_KNOWN_LAYER = re.compile("|".join([*LAYERS, *MODEL_CLASSES, *OPERATION_CLASSES]))
_CLASSES_OF_CODE = ("Lambda", "__lambda__", "function")


def reason_not_to_load(path: Path) -> str | None:
    """Return why Keras 3 is no safe or no true reference for a file that the front end has accepted, or None."""
    try:
        return isolation.run_isolated(lambda: _screen(path))
    except isolation.ChildDiedError:
        return "the HDF5 library crashes on the file"


def _screen(path: Path) -> str | None:
    with open_keras_model(path) as model:
        entries = list(_dictionaries(model.entry))
    for entry in entries:
        kind = str(entry.get("class_name", ""))
        if re.match(r"Q[A-Z]|quantized_", kind):
            return "Keras cannot run QKeras layers"
        foreign = _foreign_object(entry)
        if foreign:
            return f"the file names {foreign!r:.60}, which is not a standard part of Keras 3 and may be code"
        if model.keras_version < 3 and str(entry.get("activation")) == "hard_sigmoid":
            return "Keras 3 defines hard_sigmoid differently from Keras 2, which saved the file"
    return None


def _foreign_object(entry: dict[str, Any]) -> str | None:
    """Return the name of any code, custom object or unknown layer that one dictionary of the configuration names."""
    kind = str(entry.get("class_name", ""))
    module = str(entry.get("module") or "keras")
    if kind in _CLASSES_OF_CODE or ">" in kind:
        return kind
    if not _KERAS_MODULE.fullmatch(module):
        return f"{module}.{kind}"
    layers = entry.get("layers")
    for layer in [*(layers if isinstance(layers, list) else ()), entry.get("layer")]:
        if isinstance(layer, dict) and not _KNOWN_LAYER.fullmatch(str(layer.get("class_name"))):
            return str(layer.get("class_name"))
    return None


def _dictionaries(value: Any) -> Iterator[dict[str, Any]]:
    """Yield every dictionary in a JSON value. The settings for training are left out, as Keras does not load them."""
    if isinstance(value, dict):
        yield value
        value = [item for key, item in value.items() if key != "compile_config" or "class_name" not in value]
    if isinstance(value, list):
        for item in value:
            yield from _dictionaries(item)
