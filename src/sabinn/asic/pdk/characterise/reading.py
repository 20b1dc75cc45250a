"""Read a Liberty file's groups, attributes and tables."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sabinn.asic.pdk import liberty
from sabinn.asic.pdk.characterise.bench import Array
from sabinn.util.errors import InputError
from sabinn.util.files import read_text

_STATEMENT = re.compile(r'(\w+)\s*(?::\s*("[^"]*"|[^;]*);|\(((?:"[^"]*"|[^")])*)\)\s*(\{)?)|\}')


@dataclass
class Group:
    kind: str
    name: str
    attributes: dict[str, str] = field(default_factory=dict)
    groups: list["Group"] = field(default_factory=list)

    def each(self, kind: str) -> list["Group"]:
        return [group for group in self.groups if group.kind == kind]

    def named(self, kind: str) -> dict[str, "Group"]:
        return {group.name: group for group in self.each(kind)}

    def numbers(self, attribute: str) -> Array:
        return np.array(re.findall(r"[-+.\deE]+", self.attributes.get(attribute, "")), dtype=float)

    def at(self, first: float, second: float = 0.0) -> float:
        """A table's value, interpolated or extrapolated along straight lines as timing analysis does."""
        rows, columns = self.numbers("index_1"), self.numbers("index_2")
        values = self.numbers("values").reshape(max(1, len(rows)), -1)
        return _along(rows, np.array([_along(columns, row, second) for row in values]), first)


def read_cells(path: Path, names: Collection[str]) -> dict[str, Group]:
    """Those of the named cells that the file has."""
    try:
        text = liberty.keep_cells(read_text(path), names)
    except ValueError as error:
        raise InputError(f"{path}: is not a whole Liberty file ({error}); copy it again") from None
    cells = {}
    for name, start, end in liberty.cell_spans(text):
        stack = [Group("", "")]
        for statement in _STATEMENT.finditer(re.sub(r"(?s)/\*.*?\*/", "", text[start:end])):
            key, value, arguments, opens = statement.groups()
            if key is None:
                cells[name] = stack.pop()
            elif opens:
                stack[-1].groups.append(Group(key, arguments.strip('" ')))
                stack.append(stack[-1].groups[-1])
            else:
                stack[-1].attributes[key] = (arguments if value is None else value).strip('" ')
    return cells


def _along(index: Array, values: Array, position: float) -> float:
    if len(values) == 1:
        return float(values[0])
    low = min(max(int(np.searchsorted(index, position)) - 1, 0), len(index) - 2)
    return float(
        values[low] + (values[low + 1] - values[low]) * (position - index[low]) / (index[low + 1] - index[low])
    )
