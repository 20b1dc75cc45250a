"""A table of numbers, however a spreadsheet or a device saved it."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sabinn.util.errors import InputError

FloatArray = np.typing.NDArray[np.float64]
# A cell costs some 70 bytes as it is read, and a row 300.
MOST_ROWS, MOST_CELLS = 3_000_000, 20_000_000
MOST_LINES_ABOVE_THE_HEADER = 100
ABSENT = {"", "-", "--", "---", "----", "–", "\N{EM DASH}", "nan", "na", "n/a", "#n/a", "null", "none"}
# A spreadsheet's #DIV/0! or #N/A is a cell, not a comment.
COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)|```")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)


@dataclass(frozen=True)
class Table:
    """The cells of each column, by its heading, and the line on which each row stands."""

    path: Path
    lines: list[int]
    cells: dict[str, list[str]]
    has_header: bool = True
    above: Sequence[str] = ()
    """The lines above the header."""

    @property
    def headings(self) -> str:
        """For a message."""
        listed = ", ".join(f"{heading!r:.40}" for heading in self.cells)
        return (
            f"the headings are {listed:.300}" if self.has_header else f"its {len(self.cells)} columns have no headings"
        )

    def take(self, rows: Sequence[int]) -> "Table":
        cells = {name: [column[row] for row in rows] for name, column in self.cells.items()}
        return replace(self, lines=[self.lines[row] for row in rows], cells=cells)

    def fault(self, row: int, column: str, mend: str) -> InputError:
        return InputError(f"{self.path}: line {self.lines[row]}: {column} is {self.cells[column][row]!r:.40}; {mend}")

    def refuse(self, rows: np.typing.NDArray[np.bool_], column: str, mend: str) -> None:
        """Blame the first of `rows`, if there is one."""
        if rows.any():
            raise self.fault(int(rows.argmax()), column, mend)

    def numbers(self, column: str) -> FloatArray:
        """NaN where a cell is empty."""
        try:
            values = np.array(self.cells[column], dtype=np.float64)
        except ValueError:
            values = self._numbers_as_people_write_them(column)
        self.refuse(np.isinf(values), column, "give a number of ordinary size")
        return values

    def _numbers_as_people_write_them(self, column: str) -> FloatArray:
        cells = self.cells[column]
        values = np.full(len(cells), math.nan)
        marks = set()
        for row, cell in enumerate(cells):
            text = cell.rstrip("% \xa0").lstrip("'")
            if _NUMBER.fullmatch(text):
                marks |= {",", "."}.intersection(text)
                values[row] = float(text.replace(",", "."))
            elif text.lower() not in ABSENT:
                raise self.fault(row, column, "give a plain number, or leave it empty")
            if len(marks) > 1:
                raise self.fault(row, column, "use one decimal mark throughout, and no thousands mark")
        return values


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.rstrip("% \xa0").lstrip("'")))


def check_size(path: Path, rows: int, cells: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"{path}: has {rows:,} rows, over the limit of {MOST_ROWS:,}; split it")
    if cells > MOST_CELLS:
        raise InputError(f"{path}: has {cells:,} cells, over the limit of {MOST_CELLS:,}; split it, or drop columns")


def check_text_size(path: Path, text: str, delimiters: str) -> None:
    """Before the text is split, which is what takes the memory."""
    rows = text.count("\n")
    check_size(path, rows, rows + max(map(text.count, delimiters)))


def unique_names(header: Sequence[str]) -> list[str]:
    """A heading that is empty or repeated gets its column's number."""
    counts = Counter(header)
    return [name if name and counts[name] == 1 else f"{name} column {n}".strip() for n, name in enumerate(header, 1)]
