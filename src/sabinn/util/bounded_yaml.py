"""Parses a user's YAML file within size limits that still hold when its aliases are expanded ("billion laughs")."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from sabinn.util.errors import InputError
from sabinn.util.files import MAX_DEPTH, read_text

MAX_BYTES = 1 << 20
MAX_VALUES = 50_000
_MAX_DIGITS = 100
# The indentation, dashes and key at the start of a line. Text copied from a web page has no-break spaces there.
_LINE_START = re.compile(r"(?m)^[ \xa0-]*(?:\w+:[ \xa0]*)?")
_NUMBER_TAGS = ("tag:yaml.org,2002:int", "tag:yaml.org,2002:float")


class _LimitError(Exception):
    """The file is valid YAML, but passes a limit."""

    def __init__(self, problem: str, mark: Any) -> None:
        super().__init__(problem)
        self.line = mark.line + 1


class _ExpandedSize(NamedTuple):
    values: int
    characters: int
    depth: int


class _BoundedLoader(yaml.SafeLoader):
    """Counts while it parses. An alias adds the size of its anchor, so nothing is expanded in order to measure it."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._values = 0
        self._characters = 0
        self._depth = 0
        self._finished_nodes: dict[yaml.Node, _ExpandedSize] = {}

    def compose_node(self, parent: yaml.Node | None, index: Any) -> yaml.Node | None:
        event = self.peek_event()  # type: ignore[no-untyped-call]
        values_before = self._values
        characters_before = self._characters
        self._depth += 1
        self._check_limits(event, self._depth)
        node = super().compose_node(parent, index)
        assert node
        self._depth -= 1
        if not isinstance(event, yaml.AliasEvent):
            self._values += 1
            if isinstance(node, yaml.ScalarNode):
                self._characters += len(node.value)
            child_depth = max((self._finished_nodes[child].depth for child in _children(node)), default=0)
            self._finished_nodes[node] = _ExpandedSize(
                self._values - values_before, self._characters - characters_before, child_depth + 1
            )
        elif node in self._finished_nodes:
            self._values += self._finished_nodes[node].values
            self._characters += self._finished_nodes[node].characters
        else:
            raise _LimitError("an alias lies inside its own anchor; write the value out", event.start_mark)
        self._check_limits(event, self._depth + self._finished_nodes[node].depth)
        return node

    def _check_limits(self, event: Any, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise _LimitError(f"is nested over {MAX_DEPTH} deep; flatten it", event.start_mark)
        if self._values > MAX_VALUES or self._characters > MAX_BYTES:
            limit = f"{MAX_VALUES:,} values" if self._values > MAX_VALUES else f"{MAX_BYTES >> 20} MB"
            raise _LimitError(f"holds over {limit} with its aliases written out; shorten it", event.start_mark)

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        if not isinstance(node, yaml.ScalarNode):
            return super().construct_object(node, deep)
        if node.tag in _NUMBER_TAGS and len(node.value) > _MAX_DIGITS:
            raise _LimitError(f"has a number of over {_MAX_DIGITS} digits; shorten it", node.start_mark)
        try:
            # JSON, which is YAML too, escapes a rare character as a surrogate pair. A lone surrogate is an error.
            node.value = node.value.encode("utf-16", "surrogatepass").decode("utf-16")
            return super().construct_object(node, deep)
        except (ValueError, LookupError, AttributeError):
            problem = f"{node.value!r:.40} is no {node.tag.rpartition(':')[2]}"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark) from None

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        # A `!!map` tag can lead here with another kind of node, which the base class refuses.
        pairs = node.value if isinstance(node, yaml.MappingNode) else []
        seen = set()
        for key, _ in pairs:
            if str(key.value) in seen:
                problem = f"the key {key.value!r:.60} is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def _children(node: yaml.Node) -> list[yaml.Node]:
    if isinstance(node, yaml.MappingNode):
        return [child for pair in node.value for child in pair]
    return node.value if isinstance(node, yaml.SequenceNode) else []


def read_yaml(path: Path) -> Any:
    """Return the content of a user's YAML file. Raises InputError."""
    text = read_text(path, holds_names=True, max_bytes=MAX_BYTES)
    text = _LINE_START.sub(lambda start: start[0].replace("\xa0", " "), text)
    try:
        return yaml.load(text, _BoundedLoader)
    except _LimitError as error:
        raise InputError(f"{path}: line {error.line}: {error}") from None
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{path}: {line}not valid YAML ({error.problem}); fix the syntax there") from None
    except (yaml.YAMLError, ValueError, OverflowError, TypeError) as error:
        raise InputError(f"{path}: not valid YAML ({str(error).splitlines()[0]}); fix the syntax") from None
