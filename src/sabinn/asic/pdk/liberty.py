"""Cut a Liberty file down to some of its cells."""

import re
from collections.abc import Collection, Iterator

_CELL = re.compile(r'\bcell\s*\(\s*"?([\w$]+)"?\s*\)\s*\{')
_BRACE = re.compile(r"[{}]")


def cell_spans(text: str) -> Iterator[tuple[str, int, int]]:
    """Each cell group's name, start and end. Raises ValueError if the text is cut short."""
    position = 0
    while cell := _CELL.search(text, position):
        depth = 1
        for brace in _BRACE.finditer(text, cell.end()):
            depth += 1 if brace[0] == "{" else -1
            if depth == 0:
                position = brace.end()
                break
        else:
            raise ValueError(f"it ends inside cell {cell[1]}")
        yield cell[1], cell.start(), position
    if "}" not in text[position:]:
        raise ValueError("it has no closing brace")


def keep_cells(text: str, names: Collection[str]) -> str:
    kept, position = [], 0
    for name, start, end in cell_spans(text):
        kept.append(text[position : end if name in names else start])
        position = end
    return "".join([*kept, text[position:]])
