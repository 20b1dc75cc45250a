"""The reader for every table that a user supplies: CSV in any dialect or encoding, gzipped or not, or a workbook.

`text` decodes the file into lines. `layout` finds the delimiter and the header. `reader` splits the rows and builds
a `Table`. `table` defines that class, which parses numbers with either decimal mark, and the size limits.
"""

from sabinn.util.tables.reader import read_numeric_table, read_table
from sabinn.util.tables.table import (
    MISSING_MARKERS,
    FloatArray,
    Table,
    check_size,
    heading_key,
    is_number,
    unique_names,
)
from sabinn.util.tables.text import is_workbook

__all__ = [
    "MISSING_MARKERS",
    "FloatArray",
    "Table",
    "check_size",
    "heading_key",
    "is_number",
    "is_workbook",
    "read_numeric_table",
    "read_table",
    "unique_names",
]
