"""This module reads the cells of a Liberty file, and trims a Liberty file to a set of cells.

LibreLane installs a Liberty parser, `libparse`. It is not used here, because it hangs on a file that ends inside a
cell, such as an interrupted download, and because it cannot write a trimmed file back.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sabinn.util.errors import InputError
from sabinn.util.files import read_text

_CELL_START = re.compile(r'\bcell\s*\(\s*"?([\w$]+)"?\s*\)\s*\{')
_BRACE = re.compile(r"[{}]")
_COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
_NUMBER = re.compile(r"[-+.\deE]+")
_STATEMENT = re.compile(
    r"""
    (?P<key>\w+)\s*
    (?: :\s*(?P<value>"[^"]*"|[^;]*);                                 # a simple attribute, or
      | \((?P<arguments>(?:"[^"]*"|[^")])*)\)\s*(?P<opens>\{)?        # a complex attribute or the start of a group
    )
    | \}                                                              # the end of a group
    """,
    re.VERBOSE,
)


@dataclass
class LibertyGroup:
    """A Liberty group `kind (name) { ... }`, such as a cell, a pin, a timing arc or a lookup table."""

    kind: str
    name: str
    attributes: dict[str, str] = field(default_factory=dict)
    groups: list["LibertyGroup"] = field(default_factory=list)

    def subgroups(self, kind: str) -> list["LibertyGroup"]:
        """Return the subgroups of one kind, in the file's order."""
        return [group for group in self.groups if group.kind == kind]

    def by_name(self, kind: str) -> dict[str, "LibertyGroup"]:
        """Return the subgroups of one kind, keyed by name."""
        return {group.name: group for group in self.subgroups(kind)}

    def numbers(self, attribute: str) -> NDArray[np.float64]:
        """Return the numbers in an attribute as a flat array, which is empty if the attribute is absent."""
        return np.array(_NUMBER.findall(self.attributes.get(attribute, "")), dtype=float)

    def lookup(self, first: float, second: float = 0.0) -> float:
        """Return this table's value at a point, by bilinear interpolation or extrapolation, as timing analysis does."""
        row_index = self.numbers("index_1")
        column_index = self.numbers("index_2")
        rows = self.numbers("values").reshape(max(1, len(row_index)), -1)
        column = np.array([_interpolate(column_index, row, second) for row in rows])
        return _interpolate(row_index, column, first)


def read_cells(path: Path, names: Collection[str]) -> dict[str, LibertyGroup]:
    """Return those of the named cells that the file has, in the file's order.

    The file may be gzipped. Raises InputError if it is truncated.
    """
    text = read_text(path)
    return {name: _parse_cell(text[start:end]) for name, start, end in _cell_spans(text, path) if name in names}


def trim(path: Path, names: Collection[str]) -> tuple[str, set[str]]:
    """Return the file's text with only the named cells left in it, and the names of the cells that were found.

    The file may be gzipped. Raises InputError if it is truncated.
    """
    text = read_text(path)
    pieces = []
    found = set()
    position = 0
    for name, start, end in _cell_spans(text, path):
        pieces.append(text[position:start])
        if name in names:
            pieces.append(text[start:end])
            found.add(name)
        position = end
    pieces.append(text[position:])
    return "".join(pieces), found


def _cell_spans(text: str, path: Path) -> Iterator[tuple[str, int, int]]:
    """Yield the name, start offset and end offset of each cell group. `path` only names the file in errors."""
    position = 0
    while cell := _CELL_START.search(text, position):
        depth = 1
        for brace in _BRACE.finditer(text, cell.end()):
            depth += 1 if brace[0] == "{" else -1
            if depth == 0:
                position = brace.end()
                break
        else:
            raise _truncated(path, f"it ends inside cell {cell[1]}")
        yield cell[1], cell.start(), position
    if "}" not in text[position:]:
        raise _truncated(path, "it has no closing brace")


def _truncated(path: Path, symptom: str) -> InputError:
    return InputError(f"{path}: is not a whole Liberty file ({symptom}); copy it again")


def _parse_cell(text: str) -> LibertyGroup:
    """Parse the text of one cell group."""
    root = LibertyGroup("", "")
    open_groups = [root]
    for statement in _STATEMENT.finditer(_COMMENT.sub("", text)):
        key, value, arguments, opens = statement.groups()
        if key is None:
            open_groups.pop()
        elif opens:
            group = LibertyGroup(key, arguments.strip('" '))
            open_groups[-1].groups.append(group)
            open_groups.append(group)
        else:
            content = arguments if value is None else value
            open_groups[-1].attributes[key] = content.strip('" ')
    return root.groups[0]


def _interpolate(index: NDArray[np.float64], values: NDArray[np.float64], position: float) -> float:
    """Interpolate linearly. Beyond the ends of `index`, extend the nearest segment."""
    if len(values) == 1:
        return float(values[0])
    below = int(np.searchsorted(index, position)) - 1
    low = min(max(below, 0), len(index) - 2)
    rise = values[low + 1] - values[low]
    return float(values[low] + rise * (position - index[low]) / (index[low + 1] - index[low]))
