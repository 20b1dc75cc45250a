"""A table with a row for each measurement, in which one column says what the row measures."""

import re
from dataclasses import replace

from sabinn.papers.recordings.tables import headings
from sabinn.util import progress
from sabinn.util.table import Table

_SIGNALS = ("spo2", "intervals", "pulse")
_NAMING = r"type|event|measure|metric|signal|channel|parameter|name|key"
_MOST_MEASURES = 200


def one_measure(table: Table) -> Table:
    """The rows of the first signal that is there, with its name as the values' heading. Other tables stay whole."""
    values = [name for name in table.cells if re.match(r"(value|wert|valeur|valor|data)\b", headings.words(name))]
    if len(values) != 1 or any(headings.kind_of(name) in _SIGNALS for name in table.cells):
        return table
    labels = {name: set(cells) for name, cells in table.cells.items() if re.match(_NAMING, headings.words(name))}
    for kind in _SIGNALS:
        for column, names in labels.items():
            found = [name for name in names if headings.kind_of(name) == kind] if len(names) <= _MOST_MEASURES else []
            if len(found) == 1:
                kept = table.take([row for row, cell in enumerate(table.cells[column]) if cell == found[0]])
                if left := len(table.lines) - len(kept.lines):
                    progress.note(f"{table.path}: {column}: {left:,} rows that are not {found[0]!r} are left out.")
                cells = {found[0] if name == values[0] else name: cells for name, cells in kept.cells.items()}
                return replace(kept, cells=cells)
    return table
