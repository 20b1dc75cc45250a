"""Every column of a table of numbers whose headings are not known, and may be missing."""

import csv
import re
from collections import Counter
from pathlib import Path

from sabinn.util.errors import InputError
from sabinn.util.table import (
    ABSENT,
    COMMENT,
    MOST_LINES_ABOVE_THE_HEADER,
    Table,
    check_text_size,
    is_number,
    unique_names,
)
from sabinn.util.workbook import read_table_text

# A comma is last but for the space, since beside any other mark it is a decimal comma.
_DELIMITERS = "\t;|, "
_LINES_LOOKED_AT, _LONGEST_LOOKED_AT = 200, 100_000


def _cells(line: str, delimiter: str) -> list[str]:
    """Without the empty ones at the end."""
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_comment(line: str) -> bool:
    return bool(COMMENT.match(re.split(f"[{_DELIMITERS}]", line, maxsplit=1)[0].strip('"')))


def _is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower() in ABSENT or cell.startswith("#")


def _is_data(cells: list[str]) -> bool:
    return any(map(is_number, cells)) and 2 * sum(map(_is_value, cells)) >= len(cells)


def _delimiter(lines: list[str], least_columns: int) -> str:
    looked_at = [line[:_LONGEST_LOOKED_AT] for line in lines[:_LINES_LOOKED_AT] if any(map(str.isdigit, line))]
    for mark in _DELIMITERS:
        split = [cells for line in looked_at if len(cells := _cells(line, mark)) > 1 and _is_data(cells)]
        # Under one heading, a comma can only be a decimal comma.
        decimal = mark == "," and least_columns == 1 and mark not in lines[0] and not is_number(lines[0].strip())
        if 2 * len(split) >= len(looked_at) and not decimal:
            return mark
    return ";"


def read_whole_table(path: Path, least_columns: int, most_bytes: int) -> Table:
    """A title, comments, blank lines and repeats of the header are passed over. A row of another width is refused."""
    whole = read_table_text(path, most_bytes).replace("−", "-")
    check_text_size(path, whole, _DELIMITERS.strip(" "))
    numbered = enumerate((line.strip(" ") for line in whole.split("\n")), 1)
    text = {number: line for number, line in numbered if line.strip() and not _is_comment(line)}
    try:
        delimiter = _delimiter(list(text.values()) or [""], least_columns)
        check_text_size(path, whole, delimiter)
        del whole
        rows = [(number, cells) for number, line in text.items() if (cells := _cells(line, delimiter))]
    except csv.Error as error:
        raise InputError(f"{path}: not valid CSV ({error}); mend it") from None
    widths = Counter(
        len(cells) for _, cells in rows[: MOST_LINES_ABOVE_THE_HEADER + _LINES_LOOKED_AT] if _is_data(cells)
    )
    if not widths:
        raise InputError(f"{path}: holds no rows of numbers; give a row for each sample")
    width = max(widths, key=lambda each: (widths[each], each))
    # A title may hold a number, but it is narrower than the table.
    start = next(n for n, (_, cells) in enumerate(rows) if _is_data(cells) and len(cells) >= min(width, least_columns))
    while start and all(map(is_number, rows[start - 1][1])) and 2 * len(rows[start - 1][1]) >= width:
        start -= 1
    # pandas numbers the columns that have no names.
    numbers = [cell for cell in rows[start][1] if is_number(cell)]
    start += len(numbers) > 2 and numbers == [str(n) for n in range(len(numbers))]
    headers = [cells for _, cells in rows[:start] if len(cells) == width]
    headers = headers or [cells for _, cells in rows[:start][-1:] if len(cells) == width - 1 > 1]
    body = [(number, cells) for number, cells in rows[start:] if cells not in headers]
    for number, cells in body:
        if len(cells) != width:
            raise InputError(
                f"{path}: line {number}: has {len(cells)} cells, but most rows have {width}; mend or drop it, "
                "and if commas are decimal marks, separate the columns with semicolons"
            )
    if not body:
        raise InputError(f"{path}: holds only a header; give a row for each sample")
    columns = map(list, zip(*(cells for _, cells in body), strict=True))
    header = headers[-1] if headers else []
    # R leaves out the heading of its row names.
    names = unique_names([""] * (width - len(header)) + header)
    return Table(path, [number for number, _ in body], dict(zip(names, columns, strict=True)), bool(headers))
