"""Checks of single fields of a model, each failing with the field's name and the mend."""

import difflib
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

# Controls, line ends, overrides of the writing direction, and halves of characters.
_NOT_TEXT = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


class ModelError(ValueError):
    """A malformed or inconsistent model."""

    def __init__(self, field: str, problem: str) -> None:
        super().__init__(f"{field}: {problem}")
        self.field, self.problem = field, problem


def check_integer(field: str, value: object, low: int, high: int, reason: str = "") -> None:
    if type(value) is not int or not low <= value <= high:
        raise ModelError(field, f"is {value!r:.40}; give a whole number from {low} to {high}{reason}")


def check_integers(field: str, values: object, count: int | None, low: int, high: int) -> None:
    """`count` of them, or any number."""
    items = as_list(field, values)
    if count is not None and len(items) != count:
        raise ModelError(field, f"has {len(items)} entries; give {count}")
    for index, value in enumerate(items):
        if type(value) is not int or not low <= value <= high:
            check_integer(f"{field}[{index}]", value, low, high)


def check_number(field: str, value: object, low: float = -math.inf, high: float = math.inf) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, int | float)
        or not (low <= value <= high and abs(value) < 1e18)
    ):
        span = f" from {low} to {high}" if math.isfinite(low) else ""
        raise ModelError(field, f"is {value!r:.40}; give a number{span}")


def check_text(field: str, value: object) -> None:
    if not isinstance(value, str) or not value.strip() or len(value) > 200:
        raise ModelError(field, f"is {value!r:.40}; give one line of text, of 1 to 200 characters")
    if found := _NOT_TEXT.search(value):
        raise ModelError(field, f"holds the control character {found[0]!r}; give one line of text without it")


def as_list(field: str, value: object) -> tuple[Any, ...]:
    if not isinstance(value, list | tuple):
        raise ModelError(field, f"is {value!r:.40}; give a list, in [ ]")
    return tuple(value)


def as_object(field: str, value: object, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, Any]:
    """`value` as a dict with just these keys. `field` is empty at the top level."""
    if not isinstance(value, Mapping):
        raise ModelError(field or "the file", f"is {value!r:.40}; give an object with the keys {', '.join(required)}")
    prefix, known = f"{field}." if field else "", [*required, *optional]
    for key in value:
        if key not in known:
            close = difflib.get_close_matches(str(key).lower(), known, n=1)
            mend = f"did you mean {close[0]!r}?" if close else f"use only {', '.join(known)}"
            raise ModelError(prefix + repr(key)[1:-1], f"unknown key; {mend}")
    for key in required:
        if key not in value:
            raise ModelError(prefix + key, "is missing; add it")
    return dict(value)
