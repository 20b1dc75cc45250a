"""A table whose header is found by the headings that its reader knows, below whatever a device wrote first."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile
from pathlib import Path

from sabinn.util.errors import InputError
from sabinn.util.table import (
    ABSENT,
    COMMENT,
    MOST_LINES_ABOVE_THE_HEADER,
    Table,
    check_size,
    check_text_size,
    is_number,
    unique_names,
)
from sabinn.util.workbook import read_table_text

MOST_BYTES, MOST_COLUMNS = 128 << 20, 500
_DELIMITERS = ",;\t|"
_ROWS_LOOKED_AT, _LONGEST_HEADER = 20, 10_000
_VALUE = re.compile(r"['\[]?[-+.]?\d[^a-z]*(?:[ap]m|e[-+]?\d+)?$|.*\d:\d\d", re.IGNORECASE)
_SETTING = re.compile(r"[A-Za-z_ ]{1,40}[=:] ?(\d|$)")
_NAMED_VALUE = re.compile(r"[A-Za-z_ ]{1,40}: ")
_UNIT = re.compile(r"[\[(]?(-|%|m?s|sec|bpm|1?/min|((hh?:)?mm:ss\S* ?)?([dmy./-]{8,10})?)[\])]?", re.IGNORECASE)
# Written as a formula, a cell keeps its text in a spreadsheet.
_FORMULA = re.compile(f'(?<![^\\n{_DELIMITERS}])=(?=")')
# Some devices leave "Jan 5, 2024" unquoted.
_COMMA_IN_DATE = re.compile(r"(?<=[A-Za-z]{3} )(\d\d?),(?= 20\d\d\b)")

# How many of the wanted columns these headings name.
Score = Callable[[Sequence[str]], int]


@dataclass(frozen=True)
class _Layout:
    first_row: int
    delimiter: str
    header: list[str]


def _cells(line: str, delimiter: str) -> list[str]:
    line = line[:_LONGEST_HEADER].strip(" ")
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _holds_values(cells: Sequence[str]) -> bool:
    return any(_VALUE.match(cell[:60]) for cell in cells)


def _filled(lines: Sequence[str], start: int) -> list[int]:
    """The next lines that are neither blank nor comments."""
    numbers = range(start, min(len(lines), start + MOST_LINES_ABOVE_THE_HEADER + _ROWS_LOOKED_AT))
    return [n for n in numbers if lines[n].strip(f'{_DELIMITERS} "') and not COMMENT.match(lines[n])]


def _by_headings(lines: Sequence[str], score: Score) -> _Layout | None:
    """A title or a summary may use the same words as the header, but fewer rows of values follow it."""
    found = []
    for number, line in enumerate(lines[:MOST_LINES_ABOVE_THE_HEADER]):
        delimiter = max(_DELIMITERS, key=line.count)
        if len(header := _cells(line, delimiter)) > MOST_COLUMNS or _holds_values(header) or _SETTING.match(line):
            continue
        below = [lines[n] for n in _filled(lines, number + 1)[:_ROWS_LOOKED_AT] if lines[n] != line]
        if len(header) == 1:
            spaced = _cells(below[0], " ") if below else []
            in_columns = len(spaced) == len(_cells(line, " ")) > 1 and all(map(is_number, spaced))
            # With one column, a comma can only be a decimal comma.
            delimiter = " " if in_columns else ";"
        splits = [
            (score(cells := _cells(line, mark)), mark, cells) for mark in (delimiter, *_DELIMITERS) if mark in line
        ]
        points, delimiter, header = max(splits or [(score(header), delimiter, header)], key=lambda split: split[0])
        if points:
            rows = [_cells(row, delimiter) for row in takewhile(lambda row: not _SETTING.match(row), below)]
            run = len(list(takewhile(_holds_values, rows[1:] if rows and _are_units(rows[0]) else rows)))
            if run or not _NAMED_VALUE.match(line):
                rank = (run > 0, points, not COMMENT.match(line), run)
                found.append((rank, _Layout(number + 1, delimiter, header)))
    return max(found, key=lambda each: each[0])[1] if found else None


def _are_units(cells: Sequence[str]) -> bool:
    return all(map(_UNIT.fullmatch, cells))


def _by_values(lines: Sequence[str]) -> _Layout | None:
    """The rows start with a digit. A line of the same width above them is their header."""
    filled = _filled(lines, 0)
    rows = [n for n in filled if _VALUE.match(re.split(f"[{_DELIMITERS}]", lines[n][:60])[0].strip(' "'))]
    rows = [n for n in rows if not _SETTING.match(lines[n])]
    if not filled:
        return None
    if not rows:
        delimiter = max(_DELIMITERS, key=lines[filled[0]].count)
        return _Layout(filled[0] + 1, delimiter, _cells(lines[filled[0]], delimiter))
    sample = [lines[n].strip() for n in rows]
    marks = [mark for mark in "\t;|, " if 2 * sum(mark in line for line in sample) > len(sample)]
    delimiter = marks[0] if marks and not (marks[0] == " " and ":" in sample[0]) else ";"
    if delimiter == "," and all(re.fullmatch(r"\d{1,9}(,\d+)?", line) for line in sample):
        # Before a comma that parts two columns stands a time, which rises.
        wholes = [int(line.partition(",")[0]) for line in sample]
        delimiter = "," if wholes[-1] > wholes[0] + 1 and all(a <= b for a, b in pairwise(wholes)) else ";"
    width = len(_cells(lines[rows[0]], delimiter))
    before = [n for n in filled if n < rows[0]]
    while before and (lines[before[-1]].strip().lower() in {*ABSENT, "inf"} or lines[before[-1]].startswith("#")):
        rows.insert(0, before.pop())
    if before and len(header := _cells(lines[before[-1]], delimiter)) >= width and not _holds_values(header):
        return _Layout(before[-1] + 1, delimiter, header)
    return _Layout(rows[0], delimiter, [])


def _rows(path: Path, lines: Sequence[str], layout: _Layout) -> tuple[list[int], list[list[str]]]:
    start, numbers, rows = layout.first_row, [], []
    header = lines[start - 1] if layout.header else None
    reader = csv.reader(lines[start:], delimiter=layout.delimiter, skipinitialspace=True)
    try:
        for row in reader:
            line = start + reader.line_num
            if "".join(row).strip() and not COMMENT.match(row[0]) and lines[line - 1] != header:
                while not row[-1].strip():
                    row.pop()
                numbers.append(line)
                rows.append(row)
    except csv.Error as error:
        raise InputError(f"{path}: line {start + reader.line_num}: not valid CSV ({error}); mend it") from None
    return numbers, rows


def read_table(path: Path, score: Score, is_list: Callable[[str], bool] = lambda heading: False) -> Table:
    """Every column. If the last one `is_list`, the whole numbers that a row has beyond it join its cell."""
    text = read_table_text(path, MOST_BYTES)
    check_text_size(path, text, _DELIMITERS)
    if text.startswith("'") and "','" in text[:_LONGEST_HEADER]:
        # PhysioNet's own exports quote so.
        text = text.replace("'", '"')
    text = _FORMULA.sub("", text) if '="' in text else text
    lines = (_COMMA_IN_DATE.sub(r"\1", text) if ", 20" in text else text).split("\n")
    if not (layout := _by_headings(lines, score) or _by_values(lines)):
        raise InputError(f"{path}: is empty; copy the file again")
    check_text_size(path, text, layout.delimiter)
    del text
    numbers, rows = _rows(path, lines, layout)
    header, above = list(layout.header), lines[: layout.first_row - bool(layout.header)]
    while header and not header[-1] and all(len(row) < len(header) for row in rows):
        header.pop()
    if header and rows and _are_units(units := [cell.strip() for cell in rows[0]]):
        for place, unit in enumerate(units[: len(header)]):
            if unit.strip("-") and not header[place].endswith(f"_{unit}"):
                header[place] += f" {unit}"
        del numbers[0], rows[0]
    if not header and len(rows) == 1:
        check_size(path, len(rows[0]), len(rows[0]))
        numbers, rows = numbers * len(rows[0]), [[cell] for cell in rows[0]]
    width = len(header) or max(map(len, rows), default=1)
    if width > MOST_COLUMNS:
        raise InputError(f"{path}: has {width:,} columns, over the limit of {MOST_COLUMNS}; drop some")
    check_size(path, len(rows), width * len(rows))
    if wide := [n for n, row in enumerate(rows) if len(row) > width]:
        # Decimal commas make every row wide, or leave cells of a digit or two.
        listed = is_list(header[-1]) and len(wide) < len(rows)
        for n in wide:
            if not (listed and all(re.fullmatch(r"\s*[1-9]\d{2,3}\s*", cell) for cell in rows[n][width - 1 :])):
                raise InputError(
                    f"{path}: line {numbers[n]}: has more cells than the header; "
                    "if commas are decimal marks, separate the columns with semicolons"
                )
            rows[n][width - 1 :] = [" ".join(rows[n][width - 1 :])]
    names = enumerate(unique_names(header or [""] * width))
    cells = {name: [row[place].strip() if place < len(row) else "" for row in rows] for place, name in names}
    return Table(path, numbers, cells, bool(header), above)
