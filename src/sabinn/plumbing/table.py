"""A table of numbers, however a spreadsheet or a device saved it."""

import csv
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sabinn.plumbing.errors import InputError
from sabinn.plumbing.files import read_text

FloatArray = np.typing.NDArray[np.float64]
DELIMITERS = ",;\t|"
MOST_LINES_ABOVE_THE_HEADER = 100
ABSENT = {"", "-", "--", "---", "nan", "na", "n/a", "#n/a", "null", "none"}
# A spreadsheet's #DIV/0! or #N/A is a cell, not a comment.
COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)


@dataclass(frozen=True)
class Table:
    """The cells of the columns that were found, by name, and the line on which each row stands."""

    path: Path
    lines: list[int]
    cells: dict[str, list[str]]
    has_header: bool = True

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


def _key(heading: str) -> str:
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKC", heading).casefold())


def _find_header(lines: Sequence[str], wanted: Sequence[Sequence[str]]) -> tuple[int, str, list[str]] | None:
    for number, line in enumerate(lines[:MOST_LINES_ABOVE_THE_HEADER]):
        for delimiter in sorted(DELIMITERS, key=lambda mark: -line.count(mark)):
            keys = [_key(cell) for cell in next(csv.reader([line[:10_000]], delimiter=delimiter), [])]
            if all(any(_key(name) in keys for name in names) for names in wanted):
                # With one column, a comma can only be a decimal comma.
                return number, delimiter if len(keys) > 1 else ";", keys
    return None


def read_table(path: Path, required: Mapping[str, Sequence[str]], optional: Sequence[str] = ()) -> Table:
    """`required` gives each column's name and its other spellings. Columns that are not asked for are passed over."""
    text = read_text(path).split("\n")
    spellings = {name: [name, *others] for name, others in required.items()}
    if not (header := _find_header(text, list(spellings.values()))):
        raise InputError(f"{path}: header: no line names {' and '.join(required)}; start with {','.join(required)}")
    start, delimiter, keys = header
    places = {}
    for name, names in (spellings | {name: [name] for name in optional}).items():
        if key := next((key for key in map(_key, names) if key in keys), None):
            if keys.count(key) > 1:
                raise InputError(f"{path}: line {start + 1}: the column {name} is there twice; keep one")
            places[name] = keys.index(key)
    reader, lines, rows = csv.reader(text[start + 1 :], delimiter=delimiter, skipinitialspace=True), [], []
    try:
        for row in reader:
            line = start + 1 + reader.line_num
            if not "".join(row).strip() or COMMENT.match(row[0]) or text[line - 1] == text[start]:
                continue
            if len(row) > len(keys) and "".join(row[len(keys) :]).strip():
                raise InputError(
                    f"{path}: line {line}: has more cells than the header; "
                    "if commas are decimal marks, separate the columns with semicolons"
                )
            lines.append(line)
            rows.append(row)
    except csv.Error as error:
        raise InputError(f"{path}: line {start + 1 + reader.line_num}: not valid CSV ({error}); mend it") from None
    cells = {name: [row[place].strip() if place < len(row) else "" for row in rows] for name, place in places.items()}
    return Table(path, lines, cells)
