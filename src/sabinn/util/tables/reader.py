"""Read a table file: decode it, find its layout, split its rows and collect its columns.

Titles, comments, blank lines and repeats of the header are skipped, with a warning for any line that may be a
damaged row. The two entry points share these steps, and differ in what they accept as a row.
"""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from sabinn.util import progress
from sabinn.util.errors import InputError
from sabinn.util.tables.layout import COMMENT, MAX_LOG_COLUMNS, HeadingScore, Hints, Layout, find_layout, is_units_row
from sabinn.util.tables.table import Table, check_size, heading_key, unique_names
from sabinn.util.tables.text import read_table_text, repair_device_quoting

MAX_LOG_BYTES = 128 << 20

_DECIMAL_COMMA_REMEDY = "if commas are decimal marks, separate the columns with semicolons"
# Three or four digits, unlike the one or two that a decimal comma leaves behind.
_LIST_ITEM = re.compile(r"\s*[1-9]\d{2,3}\s*")


@dataclass
class _SplitTable:
    """A table as rows of cells. Each row has lost the empty cells at its end."""

    path: Path
    preamble: Sequence[str]
    header: list[str]
    usual_width: int
    rows: list[list[str]]
    line_numbers: list[int]
    full_widths: list[int] = field(default_factory=list)
    """The number of cells in each row as it was read, with the empty ones at its end."""


def read_table(path: Path, score: HeadingScore, is_list: Callable[[str], bool] = lambda heading: False) -> Table:
    """Read a device's log, whose header is found by the headings that `score` counts. Raises InputError.

    Short rows are padded with empty cells. If `is_list` holds for the last heading, a row may have further whole
    numbers, which are joined to its last cell with spaces.
    """
    split = _read_rows(path, Hints(score=score), MAX_LOG_BYTES)
    if split is None:
        raise InputError(f"{path}: is empty; copy the file again")
    _drop_unused_headings(split)
    _merge_units_row(split)
    if not split.header and len(split.rows) == 1:
        _transpose_single_row(split)
    width = len(split.header) or max(map(len, split.rows), default=1)
    if width > MAX_LOG_COLUMNS:
        raise InputError(f"{path}: has {width:,} columns, over the limit of {MAX_LOG_COLUMNS}; drop some")
    check_size(path, len(split.rows), width * len(split.rows))
    _join_extra_cells(split, width, is_list)
    return _to_table(split, width)


def read_numeric_table(path: Path, min_columns: int, max_bytes: int, likely_headings: Sequence[str] = ()) -> Table:
    """Read a table of numbers whose headings may be unknown or absent. Raises InputError if its rows differ in width.

    If several lines could be the header, the one with most of the `likely_headings` is taken.
    """
    hints = Hints(min_columns=min_columns, heading_keys=frozenset(map(heading_key, likely_headings)))
    split = _read_rows(path, hints, max_bytes)
    if split is None or not split.usual_width:
        raise InputError(f"{path}: holds no rows of numbers; give a row for each sample")
    if not split.rows:
        raise InputError(f"{path}: holds only a header; give a row for each sample")
    width = max(split.usual_width, len(split.header))
    standard = "most rows have" if width == split.usual_width else "the header has"
    for line_number, row, full_width in zip(split.line_numbers, split.rows, split.full_widths, strict=True):
        if not len(row) <= width <= full_width:
            raise InputError(
                f"{path}: line {line_number}: has {len(row)} cells, but {standard} {width}; "
                f"fix or drop it, and {_DECIMAL_COMMA_REMEDY}"
            )
    return _to_table(split, width)


def _read_rows(path: Path, hints: Hints, max_bytes: int) -> _SplitTable | None:
    """Return the rows of a table, or None if the file has no content."""
    text = read_table_text(path, max_bytes)
    if hints.is_log:
        text = repair_device_quoting(text)
    lines = text.split("\n")
    try:
        layout = find_layout(path, lines, hints)
    except csv.Error as error:
        raise InputError(f"{path}: not valid CSV ({error}); fix it") from None
    if layout is None:
        return None
    check_size(path, len(lines) - 1, len(lines) - 1 + text.count(layout.delimiter))
    del text
    _warn_of_doubtful_lines(path, lines, layout.doubtful_lines)

    preamble_end = layout.first_row - 1 if layout.header else layout.first_row
    split = _SplitTable(path, lines[:preamble_end], list(layout.header), layout.width, rows=[], line_numbers=[])
    for line_number, row in _parse_csv(path, lines, layout, multiline_cells=hints.is_log):
        is_blank = not "".join(row).strip()
        if is_blank or COMMENT.match(row[0]) or lines[line_number - 1].strip() in layout.header_lines:
            continue
        split.full_widths.append(len(row))
        while not row[-1].strip():
            row.pop()
        split.rows.append(row)
        split.line_numbers.append(line_number)
    return split


def _warn_of_doubtful_lines(path: Path, lines: Sequence[str], indices: Sequence[int]) -> None:
    if not indices:
        return
    first = indices[0]
    where = f"line {first + 1}" if len(indices) == 1 else f"lines {first + 1} to {indices[-1] + 1}"
    progress.warn(
        f"{path}: {where}: skipped as a title or header ({lines[first].strip()!r:.40}); if it is data, fix it"
    )


def _parse_csv(
    path: Path, lines: Sequence[str], layout: Layout, *, multiline_cells: bool
) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the cells of each row.

    Without `multiline_cells`, each line is parsed alone, so a stray quote cannot swallow the rows below it.
    """
    body = lines[layout.first_row :]
    blocks = iter([body]) if multiline_cells else ([line] for line in body)
    lines_before = layout.first_row
    for block in blocks:
        reader = csv.reader(block, delimiter=layout.delimiter, skipinitialspace=True)
        try:
            for row in reader:
                yield lines_before + reader.line_num, row
        except csv.Error as error:
            line_number = lines_before + reader.line_num
            raise InputError(f"{path}: line {line_number}: not valid CSV ({error}); fix it") from None
        lines_before += len(block)


def _drop_unused_headings(split: _SplitTable) -> None:
    """Drop the empty headings at the end of the header that have no cells below them."""
    header = split.header
    while header and not header[-1] and all(len(row) < len(header) for row in split.rows):
        header.pop()


def _merge_units_row(split: _SplitTable) -> None:
    """If the first row gives units, append them to the headings and drop the row."""
    if not split.header or not split.rows:
        return
    units = [cell.strip() for cell in split.rows[0]]
    if not is_units_row(units):
        return
    for column, unit in enumerate(units[: len(split.header)]):
        if unit.strip("-") and not split.header[column].endswith(f"_{unit}"):
            split.header[column] += f" {unit}"
    del split.rows[0]
    del split.line_numbers[0]


def _transpose_single_row(split: _SplitTable) -> None:
    """Turn a list of values on one line into a column."""
    (cells,) = split.rows
    check_size(split.path, len(cells), len(cells))
    split.rows = [[cell] for cell in cells]
    split.line_numbers *= len(cells)


def _join_extra_cells(split: _SplitTable, width: int, is_list: Callable[[str], bool]) -> None:
    """Join the cells beyond the header to a last column that is a list. Raises InputError for other extra cells."""
    wide_rows = [index for index, row in enumerate(split.rows) if len(row) > width]
    if not wide_rows:
        return
    # If every row is too wide, the likely cause is decimal commas.
    ends_in_list = is_list(split.header[-1]) and len(wide_rows) < len(split.rows)
    for index in wide_rows:
        items = split.rows[index][width - 1 :]
        if not (ends_in_list and all(map(_LIST_ITEM.fullmatch, items))):
            raise InputError(
                f"{split.path}: line {split.line_numbers[index]}: has more cells than the header; "
                f"{_DECIMAL_COMMA_REMEDY}"
            )
        split.rows[index][width - 1 :] = [" ".join(items)]


def _to_table(split: _SplitTable, width: int) -> Table:
    # A header that is too short lacks its first heading, as R writes it.
    headings = [""] * (width - len(split.header)) + split.header
    cells = {}
    for column, name in enumerate(unique_names(headings)):
        cells[name] = [row[column].strip() if column < len(row) else "" for row in split.rows]
    return Table(split.path, split.line_numbers, cells, bool(split.header), split.preamble, headings)
