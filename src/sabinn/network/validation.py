"""Validators for single fields of a model. Each raises a ModelError that names the field and the remedy."""

import difflib
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

# Control characters, line breaks, bidirectional overrides and lone surrogates.
_FORBIDDEN_IN_TEXT = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_MAX_TEXT_LENGTH = 200
_MAX_MAGNITUDE = 1e18


class ModelError(ValueError):
    """A model is malformed or inconsistent. `field` is the path of the value at fault, such as `layers[1].bias`."""

    def __init__(self, field: str, problem: str) -> None:
        super().__init__(f"{field}: {problem}")
        self.field = field
        self.problem = problem


def check_integer(field: str, value: object, low: int, high: int, reason: str = "") -> None:
    """Require an int from `low` to `high`. `reason` is appended to the error message."""
    if type(value) is not int or not low <= value <= high:
        raise ModelError(field, f"is {value!r:.40}; give a whole number from {low} to {high}{reason}")


def check_integers(field: str, values: object, count: int | None, low: int, high: int) -> None:
    """Require a list of ints from `low` to `high`, with `count` entries unless that is None."""
    items = as_list(field, values)
    if count is not None and len(items) != count:
        raise ModelError(field, f"has {len(items)} entries; give {count}")
    for index, value in enumerate(items):
        # The test is repeated here so that a million good weights do not each format a field name.
        if type(value) is not int or not low <= value <= high:
            check_integer(f"{field}[{index}]", value, low, high)


def check_number(field: str, value: object, low: float = -math.inf, high: float = math.inf) -> None:
    """Require a finite int or float from `low` to `high`."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        is_finite = abs(value) < _MAX_MAGNITUDE
        if is_finite and low <= value <= high:
            return
    span = f" from {low} to {high}" if math.isfinite(low) else ""
    raise ModelError(field, f"is {value!r:.40}; give a number{span}")


def check_text(field: str, value: object) -> None:
    """Require one short line of text, which is then safe to print in a report or a Verilog comment."""
    if not isinstance(value, str) or not value.strip() or len(value) > _MAX_TEXT_LENGTH:
        raise ModelError(field, f"is {value!r:.40}; give one line of text, of 1 to {_MAX_TEXT_LENGTH} characters")
    if forbidden := _FORBIDDEN_IN_TEXT.search(value):
        raise ModelError(field, f"holds the control character {forbidden[0]!r}; give one line of text without it")


def as_list(field: str, value: object) -> tuple[Any, ...]:
    """Return a JSON list as a tuple."""
    if not isinstance(value, list | tuple):
        raise ModelError(field, f"is {value!r:.40}; give a list, in [ ]")
    return tuple(value)


def as_object(field: str, value: object, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, Any]:
    """Return a JSON object as a dict, refusing unknown and missing keys. `field` is empty at the top level."""
    if not isinstance(value, Mapping):
        raise ModelError(field or "the file", f"is {value!r:.40}; give an object with the keys {', '.join(required)}")
    prefix = f"{field}." if field else ""
    known = [*required, *optional]
    for key in value:
        if key not in known:
            similar = difflib.get_close_matches(str(key).lower(), known, n=1)
            remedy = f"did you mean {similar[0]!r}?" if similar else f"use only {', '.join(known)}"
            escaped_key = repr(key)[1:-1]
            raise ModelError(prefix + escaped_key, f"unknown key; {remedy}")
    for key in required:
        if key not in value:
            raise ModelError(prefix + key, "is missing; add it")
    return dict(value)
