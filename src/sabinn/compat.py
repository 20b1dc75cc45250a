"""Released public names that the code no longer uses. Each keeps working as an alias of its current name.

The released field names are also the keys of model.json, so errors about that file use them too.
"""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from operator import attrgetter
from pkgutil import resolve_name
from typing import Any, TypeVar

from sabinn import plugin

Class = TypeVar("Class", bound=type)

# Released classes of `sabinn.network`, and how to get each.
RELEASED_NETWORK_CLASSES: dict[str, Callable[[], Any]] = {
    "Measure": lambda: resolve_name("sabinn.network:InputQuantiser"),
    "Windows": lambda: resolve_name("sabinn.network:StoredSamples"),
    "Night": plugin.stimulus_type,
}

# For each public class, its released members and their current names.
_RENAMED_MEMBERS = {
    "Model": {
        "windows": "stored_samples",
        "night": "stimulus",
        "steps": "ops",
        "tensors": "layer_tensors",
        "is_plain": "fits_format_1",
    },
    "Input": {"measure": "quantiser"},
    "Layer": {"is_plain": "fits_format_1", "check_wiring": "check_connections", "check_numbers": "check_parameters"},
    "Window": {"places": "tap_coordinates"},
    "Design": {"blamed": "naming_model_errors"},
}


def released_network_class(name: str) -> Any:
    """Return the class that was released as `sabinn.network.<name>`. Raises AttributeError."""
    if name not in RELEASED_NETWORK_CLASSES:
        raise AttributeError(f"module 'sabinn.network' has no attribute {name!r}")
    return RELEASED_NETWORK_CLASSES[name]()


def released_name(class_name: str, member: str) -> str:
    """Return the name under which a member was released, which for a field is its key in model.json."""
    for released, current in _RENAMED_MEMBERS.get(class_name, {}).items():
        if current == member:
            return released
    return member


def with_released_names(cls: Class) -> Class:
    """Give a dataclass its released names again, as attributes and as keyword arguments of its constructor."""
    renamed_fields = {}
    for released, current in _RENAMED_MEMBERS[cls.__name__].items():
        if current in cls.__annotations__:
            renamed_fields[released] = current
            setattr(cls, released, property(attrgetter(current), doc=f"The released name of `{current}`."))
        else:
            setattr(cls, released, getattr(cls, current))
    if renamed_fields:
        _accept_released_keywords(cls, renamed_fields)
    return cls


def _accept_released_keywords(cls: Any, renamed_fields: Mapping[str, str]) -> None:
    constructor = cls.__init__

    @wraps(constructor)
    def construct(self: object, *arguments: Any, **keywords: Any) -> None:
        # `dataclasses.replace` passes the old value under the current name, so the released name must override it.
        for released, current in renamed_fields.items():
            if released in keywords:
                keywords[current] = keywords.pop(released)
        constructor(self, *arguments, **keywords)

    # The signature lists both names: the released one in its position, and the current one as a keyword.
    signature = inspect.signature(cls)
    positional = []
    keyword_only = []
    for parameter in signature.parameters.values():
        positional.append(parameter.replace(name=released_name(cls.__name__, parameter.name)))
        if parameter.name in renamed_fields.values():
            keyword_only.append(parameter.replace(kind=parameter.KEYWORD_ONLY))
    cls.__signature__ = signature.replace(parameters=positional + keyword_only)
    cls.__init__ = construct
