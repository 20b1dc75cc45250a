"""Find the layout of a table from its first lines: the delimiter, the header and the first data row.

If the caller knows some headings, the header is the line that names most of them. Otherwise, or if no line names
any, the layout is inferred from the data rows, and the header is the line above them that has their width.
"""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise, takewhile
from pathlib import Path
from typing import NamedTuple

from sabinn.util.tables.table import MISSING_MARKERS, check_size, heading_key, is_number
from sabinn.util.tables.text import DELIMITERS

MAX_LOG_COLUMNS = 500
# A spreadsheet's #DIV/0! or #N/A is a cell, not a comment.
COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)|```")

# The comma comes late, because beside a tab, a semicolon or a bar it is a decimal mark.
_DELIMITER_PRIORITY = "\t;|, "
# A table of one column is split on a character that it does not hold, which leaves decimal commas intact.
_SINGLE_COLUMN = ";"

_MAX_PREAMBLE_LINES = 100
_SNIFFED_LINES = 300
_ROWS_BELOW_HEADER = 20
_SNIFFED_LINE_CHARS = 100_000
_HEADER_CHARS = 10_000
_VALUE_CHARS = 60

_NUMBER_OR_TIME = re.compile(r"['\[]?[-+.]?\d[^a-z]*(?:[ap]m|e[-+]?\d+)?$|.*\d:\d\d", re.IGNORECASE)
_CLOCK_TIME = re.compile(r"\d:\d\d")
# Preamble lines such as `Rate=1` and `Unit: %`.
_NUMERIC_SETTING = re.compile(r"[A-Za-z_ ]{1,40}[=:] ?(\d|$)")
_TEXT_SETTING = re.compile(r"[A-Za-z_ ]{1,40}: ")
_UNIT = re.compile(r"[\[(]?(-|%|m?s|sec|bpm|1?/min|((hh?:)?mm:ss\S* ?)?([dmy./-]{8,10})?)[\])]?", re.IGNORECASE)
_MEASUREMENT_UNIT = re.compile(r"[\[(].*[\])]|[-%]?|[kcmµun]?(m|g|s|V|A|Hz|Pa|W)|°[CF]?|deg|units?|bpm|m/s\S*")

# Takes the cells of a line, and returns how many of them are headings that the caller knows.
HeadingScore = Callable[[Sequence[str]], int]


@dataclass(frozen=True)
class Hints:
    """What the caller knows about a table in advance.

    A device log has a `score` for its headings. Its rows start with a number or a time, and may differ in length.
    A numeric table need not have a header. Its rows are mostly numbers, and have at least `min_columns` cells.
    """

    score: HeadingScore | None = None
    min_columns: int = 1
    heading_keys: frozenset[str] = frozenset()
    """The `heading_key` of each heading that a numeric table is likely to have."""

    @property
    def is_log(self) -> bool:
        return self.score is not None


@dataclass(frozen=True)
class Layout:
    """Where the rows of a table start, and how they are split."""

    delimiter: str
    first_row: int
    """The index of the first line that may be a data row."""
    header: Sequence[str] = ()
    header_lines: frozenset[str] = frozenset()
    """The text of the header's lines. Concatenated files repeat them among the rows."""
    width: int = 0
    """The most common number of cells in a data row, if the layout was inferred from data rows."""
    doubtful_lines: Sequence[int] = ()
    """The indices of the lines above the first data row that may be damaged rows."""


def find_layout(path: Path, lines: Sequence[str], hints: Hints) -> Layout | None:
    """Return the layout of a table, or None if it holds only blank lines and comments. Raises csv.Error."""
    content = list(islice((index for index, line in enumerate(lines) if _has_content(line)), _SNIFFED_LINES))
    if hints.score is not None:
        layout = _layout_from_headings(lines, content, hints.score)
        if layout:
            return layout
    if not content:
        return None
    return _layout_from_rows(path, [lines[index] for index in content], content, hints)


def is_units_row(cells: Sequence[str]) -> bool:
    """Return whether every cell is a unit, such as `%`, `bpm` or `hh:mm:ss`, or is empty."""
    return all(map(_UNIT.fullmatch, cells))


def _split(line: str, delimiter: str) -> list[str]:
    reader = csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader, [])]


def _split_trimmed(line: str, delimiter: str) -> list[str]:
    """Split a line, and drop the empty cells at its end."""
    cells = _split(line, delimiter)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _has_content(line: str) -> bool:
    if not line.strip(f'{DELIMITERS} "\xa0'):
        return False
    first_word = re.split(f"[{DELIMITERS} ]", line.lstrip(" "), maxsplit=1)[0]
    return not COMMENT.match(first_word.strip('"'))


def _has_number_or_time(cells: Sequence[str]) -> bool:
    return any(_NUMBER_OR_TIME.match(cell[:_VALUE_CHARS]) for cell in cells)


def _most_frequent_delimiter(line: str) -> str:
    return max(DELIMITERS, key=line.count)


# The layout from known headings


class _HeaderRank(NamedTuple):
    """How likely a line is to be the header. The fields compare in this order."""

    has_rows: bool
    known_headings: int
    is_not_comment: bool
    rows_below: int


def _layout_from_headings(lines: Sequence[str], content: Sequence[int], score: HeadingScore) -> Layout | None:
    """Choose the header by its headings. A title or summary may use the same words, but fewer data rows follow it."""
    candidates = []
    for index, full_line in enumerate(lines[:_MAX_PREAMBLE_LINES]):
        line = full_line[:_HEADER_CHARS]
        if not _could_be_header(line):
            continue
        following = [lines[later] for later in content if later > index][:_ROWS_BELOW_HEADER]
        below = [row[:_HEADER_CHARS] for row in following if row != full_line]
        delimiter = _header_delimiter(line, below, score)
        header = _split(line, delimiter)
        known_headings = score(header)
        if not known_headings:
            continue
        rows_below = _count_leading_rows(below, delimiter)
        if rows_below or not _TEXT_SETTING.match(line):
            rank = _HeaderRank(rows_below > 0, known_headings, not COMMENT.match(line), rows_below)
            candidates.append((rank, Layout(delimiter, index + 1, header, frozenset([full_line.strip()]))))
    if not candidates:
        return None
    _, layout = max(candidates, key=lambda candidate: candidate[0])
    return layout


def _could_be_header(line: str) -> bool:
    cells = _split(line, _most_frequent_delimiter(line))
    return len(cells) <= MAX_LOG_COLUMNS and not _has_number_or_time(cells) and not _NUMERIC_SETTING.match(line)


def _header_delimiter(line: str, below: Sequence[str], score: HeadingScore) -> str:
    """Return the delimiter that gives the most known headings. A tie goes to the most frequent one."""
    default = _most_frequent_delimiter(line)
    if len(_split(line, default)) == 1:
        words_below = _split(below[0], " ") if below else []
        is_spaced = len(words_below) == len(_split(line, " ")) > 1 and all(map(is_number, words_below))
        default = " " if is_spaced else _SINGLE_COLUMN
    present = [delimiter for delimiter in (default, *DELIMITERS) if delimiter in line]
    return max(present, key=lambda delimiter: score(_split(line, delimiter)), default=default)


def _count_leading_rows(lines: Sequence[str], delimiter: str) -> int:
    """Count the data rows with which `lines` begin, after a row of units if there is one."""
    before_settings = takewhile(lambda line: not _NUMERIC_SETTING.match(line), lines)
    rows = [_split(line, delimiter) for line in before_settings]
    if rows and is_units_row(rows[0]):
        del rows[0]
    return len(list(takewhile(_has_number_or_time, rows)))


# The layout from data rows


def _layout_from_rows(path: Path, lines: Sequence[str], indices: Sequence[int], hints: Hints) -> Layout:
    """Infer the layout from `lines`, the first lines that have content. `indices` are their positions in the file."""
    delimiter = _row_delimiter(lines, hints)
    check_size(path, len(lines), sum(line.count(delimiter) for line in lines))
    data = [row for row, line in enumerate(lines) if _is_data_row(line, delimiter, hints)]
    if not data:
        delimiter = _most_frequent_delimiter(lines[0])
        header = _split(lines[0][:_HEADER_CHARS], delimiter)
        return Layout(delimiter, indices[0] + 1, header, frozenset([lines[0].strip()]))

    rows = [_split_trimmed(line, delimiter) for line in lines]
    widths = Counter(len(rows[row]) for row in data)
    width = max(widths, key=lambda each: (widths[each], each))
    # A title may hold a number, but it is narrower than the table.
    start = next(row for row in data if len(rows[row]) >= min(width, hints.min_columns))
    while start > 0 and _is_incomplete_row(rows[start - 1], width, hints):
        start -= 1
    has_numbered_columns = not hints.is_log and _is_column_numbering(rows[start])
    if has_numbered_columns:
        start += 1

    full_width = len(_split(lines[min(start, len(lines) - 1)], delimiter))
    header_rows = _find_header_rows(rows[:start], width, full_width, hints)
    doubtful_lines = [] if has_numbered_columns else [indices[row] for row in _doubtful_rows(rows[:start], header_rows)]
    if not header_rows:
        return Layout(delimiter, indices[start], width=width, doubtful_lines=doubtful_lines)
    first_row = indices[start - 1] + 1
    header_lines = frozenset(lines[row].strip() for row in header_rows)
    header = max((rows[row] for row in reversed(header_rows)), key=lambda cells: _naming_rank(cells, hints))
    return Layout(delimiter, first_row, header, header_lines, width, doubtful_lines)


def _is_data_row(line: str, delimiter: str, hints: Hints) -> bool:
    if hints.is_log:
        first_cell = re.split(f"[{DELIMITERS}]", line[:_VALUE_CHARS])[0].strip(' "')
        return bool(_NUMBER_OR_TIME.match(first_cell)) and not _NUMERIC_SETTING.match(line)
    cells = _split_trimmed(line[:_SNIFFED_LINE_CHARS], delimiter)
    number_count = sum(map(is_number, cells))
    if not number_count:
        return False
    if number_count >= max(2, hints.min_columns):
        return True
    values = [cell for cell in cells if is_number(cell) or _is_missing(cell)]
    return 2 * len(values) >= len(cells)


def _is_missing(cell: str) -> bool:
    """Return whether a cell marks a missing value, or holds a spreadsheet's error such as #DIV/0!."""
    return cell.lower() in MISSING_MARKERS or cell.startswith("#")


def _row_delimiter(lines: Sequence[str], hints: Hints) -> str:
    """Return the first delimiter, by priority, that splits at least half of the data rows."""
    heads = [line[:_SNIFFED_LINE_CHARS].strip() for line in lines]
    data_lines = [line for line in heads if _is_data_with_any_delimiter(line, hints)]
    if not data_lines:
        return _SINGLE_COLUMN
    for delimiter in _DELIMITER_PRIORITY:
        split_lines = [line for line in data_lines if _splits_into_row(line, delimiter, hints)]
        if 2 * len(split_lines) < len(data_lines):
            continue
        if delimiter == "," and _comma_is_decimal_mark(heads[0], data_lines, hints):
            continue
        return delimiter
    return _SINGLE_COLUMN


def _is_data_with_any_delimiter(line: str, hints: Hints) -> bool:
    return any(_is_data_row(line, delimiter, hints) for delimiter in _DELIMITER_PRIORITY)


def _splits_into_row(line: str, delimiter: str, hints: Hints) -> bool:
    if delimiter == " " and _CLOCK_TIME.search(line):
        # The space is inside a time stamp.
        return False
    return len(_split(line, delimiter)) > 1 and _is_data_row(line, delimiter, hints)


def _comma_is_decimal_mark(first_line: str, data_lines: Sequence[str], hints: Hints) -> bool:
    """Decide whether a line such as `1,5` is one number or two."""
    if not hints.is_log:
        has_single_heading = "," not in first_line and not is_number(first_line)
        return hints.min_columns == 1 and has_single_heading
    if not all(re.fullmatch(r"\d{1,9}(,\d+)?", line) for line in data_lines):
        return False
    # The first of two columns in a log is the time, which rises.
    integer_parts = [int(line.partition(",")[0]) for line in data_lines]
    never_falls = all(earlier <= later for earlier, later in pairwise(integer_parts))
    return not (never_falls and integer_parts[-1] > integer_parts[0] + 1)


def _is_incomplete_row(cells: Sequence[str], width: int, hints: Hints) -> bool:
    """Return whether a line above the first data row is a row that lacks values, which must not pass for a title."""
    if all(map(is_number, cells)):
        return 2 * len(cells) >= width
    if len(cells) > 1 or not _is_placeholder(cells[0]):
        return False
    # Only a log may have short rows. In a numeric table, a lone dash is more likely the unit of a value that has none.
    return hints.is_log or (width == 1 and cells[0] != "-")


def _is_placeholder(cell: str) -> bool:
    """Return whether a cell stands where a program had no finite number to write."""
    return _is_missing(cell) or cell.lower() == "inf"


def _doubtful_rows(above: Sequence[Sequence[str]], header_rows: Sequence[int]) -> list[int]:
    """Return the rows just above the data that are below the header's first line, or that look partly like data."""
    doubtful: list[int] = []
    for row in reversed(range(len(above))):
        cells = above[row]
        is_below_header = bool(header_rows) and row > header_rows[0]
        looks_like_data = all(map(_is_placeholder, cells)) or cells[0][:1].isdigit() or any(map(is_number, cells))
        if not (is_below_header or looks_like_data):
            break
        doubtful.insert(0, row)
    return doubtful


def _is_column_numbering(cells: Sequence[str]) -> bool:
    """Return whether a row is the header 0, 1, 2... that pandas writes for unnamed columns."""
    numbers = [cell for cell in cells if is_number(cell)]
    return len(numbers) > 2 and numbers == [str(number) for number in range(len(numbers))]


def _likely_heading_count(cells: Sequence[str], hints: Hints) -> int:
    return len(hints.heading_keys.intersection(map(heading_key, cells)))


def _naming_rank(cells: Sequence[str], hints: Hints) -> tuple[int, bool, int]:
    """Rank a line of a header by how likely it is to name the columns, and not their units or their groups."""
    are_units = all(map(_MEASUREMENT_UNIT.fullmatch, cells))
    return _likely_heading_count(cells, hints), not are_units, len(set(cells) - {""})


def _find_header_rows(above: Sequence[Sequence[str]], width: int, full_width: int, hints: Hints) -> list[int]:
    """Return which of the rows above the data form the header.

    Most data rows have `width` cells, and the first has `full_width` with the empty ones at its end.
    """
    if not above:
        return []
    last = len(above) - 1
    if hints.is_log:
        is_header = len(above[last]) >= width and not _has_number_or_time(above[last])
        return [last] if is_header else []
    header_rows = []
    for row, cells in enumerate(above):
        names_the_inputs = _likely_heading_count(cells, hints) >= hints.min_columns
        if width <= len(cells) <= max(width, full_width) or (len(cells) > width and names_the_inputs):
            header_rows.append(row)
    if header_rows:
        return header_rows
    # R writes no heading for its column of row names.
    lacks_first_heading = width > 2 and len(above[last]) == width - 1
    return [last] if lacks_first_heading else []
