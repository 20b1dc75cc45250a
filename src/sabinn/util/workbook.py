"""An Excel workbook as the text of a table, so that one reader serves both."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from sabinn.util import progress
from sabinn.util.errors import InputError
from sabinn.util.files import read_text
from sabinn.util.table import check_size


def _unpacked_bytes(path: Path) -> int | None:
    """None for what is no workbook."""
    if path.is_file():
        with suppress(OSError, ValueError, NotImplementedError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            if "xl/workbook.xml" in archive.namelist():
                return sum(member.file_size for member in archive.infolist())
    return None


def is_workbook(path: Path) -> bool:
    return _unpacked_bytes(path) is not None


def _as_text(path: Path, rows: Iterable[tuple[Any, ...]]) -> str:
    text, cells = io.StringIO(), 0
    writer = csv.writer(text, delimiter=";", lineterminator="\n")
    for number, row in enumerate(rows, 1):
        check_size(path, number, cells := cells + len(row))
        writer.writerow(["" if cell is None else " ".join(str(cell).split()) for cell in row])
    return text.getvalue()


def read_table_text(path: Path, most_bytes: int) -> str:
    """A text file's content, or the first filled sheet of a workbook with a line for each row."""
    if (size := _unpacked_bytes(path)) is None:
        return read_text(path, most_bytes=most_bytes)
    if size > most_bytes:
        raise InputError(f"{path}: unpacks to over {most_bytes >> 20} MB; give a smaller workbook")
    # It takes a while to load.
    import openpyxl

    try:
        with (
            warnings.catch_warnings(action="ignore"),
            path.open("rb") as file,
            closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
        ):
            for sheet in book.worksheets:
                # Some programs state a wrong size.
                sheet.reset_dimensions()
                if (text := _as_text(path, sheet.values)).strip(';"\n'):
                    if len(book.worksheets) > 1:
                        progress.note(f"{path}: of its sheets, read {sheet.title!r:.40}")
                    return text
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile and openpyxl meet a damaged file with any kind of error
        cause = " ".join(str(error).split())[:80]
        raise InputError(f"{path}: is a damaged workbook ({cause}); save it again") from None
    return ""
