"""Decode a table file into text. An Excel workbook becomes CSV, so that the rest of the reader sees one format."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from sabinn.util import progress
from sabinn.util.errors import InputError
from sabinn.util.files import read_text
from sabinn.util.tables.table import check_size

# The delimiters other than the space, which also occurs inside cells.
DELIMITERS = ",;\t|"

_QUOTE_SEARCH_CHARS = 10_000
# Exporters write ="0012" to make a spreadsheet keep the text as it is.
_FORMULA_PREFIX = re.compile(f'(?<![^\\n{DELIMITERS}])=(?=")')
_COMMA_IN_DATE = re.compile(r"(?<=[A-Za-z]{3} )(\d\d?),(?= 20\d\d\b)")


def read_table_text(path: Path, max_bytes: int) -> str:
    """Return the text of a table file, with a line for each row. Raises InputError."""
    unpacked_bytes = _workbook_bytes(path)
    if unpacked_bytes is None:
        text = read_text(path, max_bytes=max_bytes)
    elif unpacked_bytes > max_bytes:
        raise InputError(f"{path}: unpacks to over {max_bytes >> 20} MB; give a smaller workbook")
    else:
        text = _read_workbook(path)
    # Splitting is what takes the memory, so the size is checked first.
    rows = text.count("\n")
    check_size(path, rows, rows + max(map(text.count, DELIMITERS)))
    if '="' in text:
        text = _FORMULA_PREFIX.sub("", text)
    return text.replace("−", "-")


def repair_device_quoting(text: str) -> str:
    """Turn PhysioNet's single quotes into double quotes, and drop the comma of an unquoted `Jan 5, 2024`."""
    if text.startswith("'") and "','" in text[:_QUOTE_SEARCH_CHARS]:
        text = text.replace("'", '"')
    if ", 20" in text:
        text = _COMMA_IN_DATE.sub(r"\1", text)
    return text


def is_workbook(path: Path) -> bool:
    """Return whether the content of a file is an Excel workbook."""
    return _workbook_bytes(path) is not None


def _workbook_bytes(path: Path) -> int | None:
    """Return the unpacked size of a workbook, or None for any other file."""
    if path.is_file():
        with suppress(OSError, ValueError, NotImplementedError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            if "xl/workbook.xml" in archive.namelist():
                return sum(member.file_size for member in archive.infolist())
    return None


def _read_workbook(path: Path) -> str:
    """Return the first sheet that is not empty, as CSV."""
    # Imported late because it is slow to load.
    import openpyxl

    try:
        with (
            warnings.catch_warnings(action="ignore"),
            path.open("rb") as file,
            closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
        ):
            for sheet in book.worksheets:
                # Some programs store wrong dimensions.
                sheet.reset_dimensions()
                text = _sheet_as_csv(path, sheet.values)
                if text.strip(';"\n'):
                    if len(book.worksheets) > 1:
                        progress.note(f"{path}: of its sheets, read {sheet.title!r:.40}")
                    return text
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile and openpyxl raise many kinds of error for a damaged file
        cause = " ".join(str(error).split())[:80]
        raise InputError(f"{path}: is a damaged workbook ({cause}); save it again") from None
    return ""


def _sheet_as_csv(path: Path, rows: Iterable[tuple[Any, ...]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=";", lineterminator="\n")
    cell_count = 0
    for row_count, row in enumerate(rows, 1):
        cell_count += len(row)
        check_size(path, row_count, cell_count)
        writer.writerow(["" if cell is None else " ".join(str(cell).split()) for cell in row])
    return text.getvalue()
