"""YAML from a user, parsed within limits that hold after its aliases are written out."""

import re
from pathlib import Path
from typing import Any

import yaml

from sabinn.util.errors import InputError
from sabinn.util.files import MOST_DEPTH, read_text

MOST_BYTES = 1 << 20
MOST_VALUES = 50_000
_LONGEST_NUMBER = 100
# As text copied from a web page has them: in the indentation, or after a dash or a key.
_NO_BREAK_SPACES = re.compile(r"(?m)^[ \xa0-]*(?:\w+:[ \xa0]*)?")
_NUMBERS = ("tag:yaml.org,2002:int", "tag:yaml.org,2002:float")


class _RefusedError(Exception):
    """With the cause and the mend, and the mark of the place."""


class _Loader(yaml.SafeLoader):
    """Counts as it parses. An alias costs what its anchor did, so nothing is ever expanded to be measured."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._values = self._characters = self._depth = 0
        # The values, characters and depth of each finished node.
        self._costs: dict[yaml.Node, tuple[int, int, int]] = {}

    def compose_node(self, parent: yaml.Node | None, index: Any) -> yaml.Node | None:
        event = self.peek_event()  # type: ignore[no-untyped-call]
        values, characters = self._values, self._characters
        self._depth += 1
        self._check(event, self._depth)
        node = super().compose_node(parent, index)
        assert node
        self._depth -= 1
        if not isinstance(event, yaml.AliasEvent):
            self._values += 1
            self._characters += len(node.value) if isinstance(node, yaml.ScalarNode) else 0
            depth = 1 + max((self._costs[child][2] for child in _children(node)), default=0)
            self._costs[node] = self._values - values, self._characters - characters, depth
        elif node in self._costs:
            self._values += self._costs[node][0]
            self._characters += self._costs[node][1]
        else:
            raise _RefusedError("an alias lies inside its own anchor; write the value out", event.start_mark)
        self._check(event, self._depth + self._costs[node][2])
        return node

    def _check(self, event: Any, depth: int) -> None:
        if depth > MOST_DEPTH:
            raise _RefusedError(f"is nested over {MOST_DEPTH} deep; flatten it", event.start_mark)
        if self._values > MOST_VALUES or self._characters > MOST_BYTES:
            limit = f"{MOST_VALUES:,} values" if self._values > MOST_VALUES else f"{MOST_BYTES >> 20} MB"
            raise _RefusedError(f"holds over {limit} with its aliases written out; shorten it", event.start_mark)

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        if not isinstance(node, yaml.ScalarNode):
            return super().construct_object(node, deep)
        if node.tag in _NUMBERS and len(node.value) > _LONGEST_NUMBER:
            raise _RefusedError(f"has a number of over {_LONGEST_NUMBER} digits; shorten it", node.start_mark)
        try:
            # JSON, which is YAML too, escapes a rare character as a pair of surrogates. One alone is no text.
            node.value = node.value.encode("utf-16", "surrogatepass").decode("utf-16")
            return super().construct_object(node, deep)
        except (ValueError, LookupError, AttributeError):
            problem = f"{node.value!r:.40} is no {node.tag.rpartition(':')[2]}"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark) from None

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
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
    """Raises InputError."""
    text = read_text(path, holds_names=True, most_bytes=MOST_BYTES)
    try:
        return yaml.load(_NO_BREAK_SPACES.sub(lambda start: start[0].replace("\xa0", " "), text), _Loader)
    except _RefusedError as error:
        raise InputError(f"{path}: line {error.args[1].line + 1}: {error.args[0]}") from None
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{path}: {line}not valid YAML ({error.problem}); mend the syntax there") from None
    except (yaml.YAMLError, ValueError, OverflowError, TypeError) as error:
        raise InputError(f"{path}: not valid YAML ({str(error).splitlines()[0]}); mend the syntax") from None
