"""Validates YAML settings files against Pydantic models, and reports the first problem in one line."""

import difflib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

import pydantic

from sabinn.util.bounded_yaml import read_yaml
from sabinn.util.errors import InputError


class Schema(pydantic.BaseModel):
    """The base class of every settings file and of its sections."""

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @pydantic.field_validator("*", mode="before")
    @classmethod
    def _refuse_boolean_as_number(cls, value: Any, info: pydantic.ValidationInfo) -> Any:
        annotation = cls.model_fields[str(info.field_name)].annotation
        items = value if isinstance(value, list) else [value]
        takes_boolean = bool in (annotation, *get_args(annotation))
        if not takes_boolean and any(isinstance(item, bool) for item in items):
            raise ValueError("yes, no, true and false have no meaning here; give a number or a quoted text")
        return value


S = TypeVar("S", bound=Schema)


def load_yaml(path: Path, schema: type[S]) -> S:
    """Read a settings file. An empty file gives the defaults. Raises InputError."""
    content = read_yaml(path)
    return validate({} if content is None else content, schema, str(path))


def validate(content: Any, schema: type[S], source: str) -> S:
    """Return `content` as an instance of `schema`. Raises InputError, whose message starts with `source`."""
    try:
        return schema.model_validate(content)
    except pydantic.ValidationError as error:
        problems = error.errors()
    # A misspelt key also shows as a missing one, and the misspelling is the cause.
    unknown_keys = [problem for problem in problems if problem["type"] == "extra_forbidden"]
    problem = (unknown_keys or problems)[0]
    path_parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in problem["loc"])
    field = "".join(path_parts).lstrip(".") or "the file"
    message = f"{source}: {field}: {_describe(problem, schema)}"
    raise InputError(" ".join(message.splitlines()))


def _describe(problem: Mapping[str, Any], schema: type[Schema]) -> str:
    """Reword one of Pydantic's errors for the author of a YAML file."""
    message: str = problem["msg"]
    if problem["type"] == "extra_forbidden":
        *section, key = problem["loc"]
        known = _keys_of_section(schema, section)
        similar = difflib.get_close_matches(str(key).lower(), known, n=1)
        remedy = f"did you mean {similar[0]!r}?" if similar else f"use one of {', '.join(known)}"
        return f"unknown key; {remedy}"
    if problem["type"] == "missing":
        return "is missing; add it"
    if problem["type"] == "model_type":
        return "must be a set of `key: value` lines"
    if problem["type"] == "value_error":
        return message.removeprefix("Value error, ")
    if problem["input"] is None:
        return "has no value; give one, or remove the line"
    return f"is {problem['input']!r:.60}, but {message.replace('Input should', 'should')}"


def _keys_of_section(schema: type[Schema], section: Sequence[int | str]) -> list[str]:
    for part in section:
        if part in schema.model_fields:
            schema = _schema_in(schema.model_fields[str(part)].annotation) or schema
    return list(schema.model_fields)


def _schema_in(annotation: Any) -> type[Schema] | None:
    """Return the Schema class in a type annotation, such as `list[Target]`, if it has one."""
    for argument in get_args(annotation):
        if nested := _schema_in(argument):
            return nested
    is_class = isinstance(annotation, type) and not get_args(annotation)
    return annotation if is_class and issubclass(annotation, Schema) else None
