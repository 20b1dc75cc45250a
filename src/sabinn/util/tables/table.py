"""A table holds its cells as text, parses columns of numbers on demand, and reports bad cells by line."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sabinn.util.errors import InputError

FloatArray = np.typing.NDArray[np.float64]

# While a table is read, a row takes about 300 bytes of memory and a cell about 70.
MAX_ROWS = 3_000_000
MAX_CELLS = 20_000_000
# What programs and people write for a missing value, in lower case.
MISSING_MARKERS = {"", "-", "--", "---", "----", "–", "\N{EM DASH}", "nan", "na", "n/a", "#n/a", "null", "none"}

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
# A mark before a digit is kept, as it may be a sign or a decimal point.
_WORD_SEPARATOR = re.compile(r"[\s_]|[-.](?!\d)")


@dataclass(frozen=True)
class Table:
    """The cells of a table file, by column."""

    path: Path
    lines: list[int]
    """The line number of each row in the file, from 1."""
    cells: dict[str, list[str]]
    """The cells of each column, by heading. A column without a heading is called `column N`."""
    has_header: bool = True
    preamble: Sequence[str] = ()
    """The lines above the header."""
    headings: Sequence[str] = ()
    """The heading of each column as the file has it, which may be empty or repeated."""

    @property
    def headings_summary(self) -> str:
        """A phrase that lists the headings, for an error message."""
        if not self.has_header:
            return f"its {len(self.cells)} columns have no headings"
        listed = ", ".join(f"{heading!r:.40}" for heading in self.cells)
        return f"the headings are {listed:.300}"

    def select_rows(self, rows: Sequence[int]) -> "Table":
        """Return a table of the given rows, in the given order."""
        cells = {}
        for name, column in self.cells.items():
            cells[name] = [column[row] for row in rows]
        return replace(self, lines=[self.lines[row] for row in rows], cells=cells)

    def cell_error(self, row: int, column: str, remedy: str) -> InputError:
        """Return an error that names the file, the line and the content of one cell."""
        return InputError(f"{self.path}: line {self.lines[row]}: {column} is {self.cells[column][row]!r:.40}; {remedy}")

    def reject_rows(self, rows: np.typing.NDArray[np.bool_], column: str, remedy: str) -> None:
        """Raise InputError for the first row that is true in the mask `rows`, if there is one."""
        if rows.any():
            raise self.cell_error(int(rows.argmax()), column, remedy)

    def numbers(self, column: str, remedy: str = "give a plain number, or leave it empty") -> FloatArray:
        """Return a column as floats, with NaN for missing values. Raises InputError for any other non-number."""
        try:
            values = np.array(self.cells[column], dtype=np.float64)
        except ValueError:
            values = self._parse_formatted_numbers(column, remedy)
        self.reject_rows(np.isinf(values), column, "give a number of ordinary size")
        return values

    def _parse_formatted_numbers(self, column: str, remedy: str) -> FloatArray:
        """Parse cell by cell, accepting decimal commas, per cent signs and missing-value markers."""
        cells = self.cells[column]
        values = np.full(len(cells), math.nan)
        decimal_marks: set[str] = set()
        for row, cell in enumerate(cells):
            text = _strip_formatting(cell)
            if _NUMBER.fullmatch(text):
                decimal_marks |= {",", "."}.intersection(text)
                values[row] = float(text.replace(",", "."))
            elif text.lower() not in MISSING_MARKERS:
                raise self.cell_error(row, column, remedy)
            if len(decimal_marks) > 1:
                raise self.cell_error(row, column, "use one decimal mark throughout, and no thousands mark")
        return values


def _strip_formatting(cell: str) -> str:
    """Remove a per cent sign, and the apostrophe with which a spreadsheet marks a number as text."""
    return cell.rstrip("% \xa0").lstrip("'")


def is_number(cell: str) -> bool:
    """Return whether a cell holds a number, with either decimal mark."""
    return bool(_NUMBER.fullmatch(_strip_formatting(cell)))


def heading_key(heading: str) -> str:
    """Return what the spellings of a heading share: `Sepal Length`, `sepal_length` and `Sepal.Length` are equal."""
    return _WORD_SEPARATOR.sub("", unicodedata.normalize("NFKC", heading).casefold())


def unique_names(headings: Sequence[str]) -> list[str]:
    """Append the column's number to each heading that is empty or repeated."""
    counts = Counter(headings)
    names = []
    for number, heading in enumerate(headings, 1):
        is_unique = bool(heading) and counts[heading] == 1
        names.append(heading if is_unique else f"{heading} column {number}".strip())
    return names


def check_size(path: Path, rows: int, cells: int) -> None:
    """Raise InputError if a table of this size would take too much memory."""
    if rows > MAX_ROWS:
        raise InputError(f"{path}: has {rows:,} rows, over the limit of {MAX_ROWS:,}; split it")
    if cells > MAX_CELLS:
        raise InputError(f"{path}: has {cells:,} cells, over the limit of {MAX_CELLS:,}; split it, or drop columns")
