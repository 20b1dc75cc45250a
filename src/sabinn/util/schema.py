"""YAML settings files, checked against a typed schema, with one-line errors."""

import difflib
from pathlib import Path
from typing import Any, TypeVar, get_args

import pydantic

from sabinn.util.bounded_yaml import read_yaml
from sabinn.util.errors import InputError


class Schema(pydantic.BaseModel):
    """Base of every settings file and of its sections."""

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @pydantic.field_validator("*", mode="before")
    @classmethod
    def _no_flag_as_number(cls, value: Any, info: pydantic.ValidationInfo) -> Any:
        annotation = cls.model_fields[str(info.field_name)].annotation
        items = value if isinstance(value, list) else [value]
        if any(isinstance(item, bool) for item in items) and bool not in (annotation, *get_args(annotation)):
            raise ValueError("yes, no, true and false have no meaning here; give a number or a quoted text")
        return value


S = TypeVar("S", bound=Schema)


def load_yaml(path: Path, schema: type[S]) -> S:
    content = read_yaml(path)
    return validate({} if content is None else content, schema, str(path))


def validate(content: Any, schema: type[S], source: str) -> S:
    """`content` as `schema`; an error starts with `source`."""
    try:
        return schema.model_validate(content)
    except pydantic.ValidationError as error:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        problem = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    where = problem["loc"]
    field = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in where).lstrip(".")
    if problem["type"] == "extra_forbidden":
        known = _keys_at(schema, where[:-1])
        close = difflib.get_close_matches(str(where[-1]).lower(), known, n=1)
        mend = "unknown key; " + (f"did you mean {close[0]!r}?" if close else f"use one of {', '.join(known)}")
    elif problem["type"] == "missing":
        mend = "is missing; add it"
    elif problem["type"] == "model_type":
        mend = "must be a set of `key: value` lines"
    elif problem["type"] == "value_error":
        mend = problem["msg"].removeprefix("Value error, ")
    elif problem["input"] is None:
        mend = "has no value; give one, or remove the line"
    else:
        mend = f"is {problem['input']!r:.60}, but {problem['msg'].replace('Input should', 'should')}"
    raise InputError(" ".join(f"{source}: {field or 'the file'}: {mend}".splitlines()))


def _keys_at(schema: type[Schema], where: tuple[int | str, ...]) -> list[str]:
    for part in where:
        if part in schema.model_fields:
            schema = _section(schema.model_fields[str(part)].annotation) or schema
    return list(schema.model_fields)


def _section(annotation: Any) -> type[Schema] | None:
    if not get_args(annotation):
        return annotation if isinstance(annotation, type) and issubclass(annotation, Schema) else None
    return next(filter(None, map(_section, get_args(annotation))), None)
