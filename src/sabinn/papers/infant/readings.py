"""RFID readings with the paper's two features, and the tables that hold them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sabinn.network import IntArray
from sabinn.util import progress
from sabinn.util.errors import InputError
from sabinn.util.headed_table import read_table
from sabinn.util.table import FloatArray, Table

FEATURES = ("prx_moving_parts_deoscillated", "rssi_from_min")
LABEL = "breath"
RAW = ("rssi", "channelindex", "relative_timestamp")
SPANS = ("file", "start_s", "end_s", "breathing")
_KNOWN = {name.replace("_", ""): name for name in (*FEATURES, LABEL, *RAW, *SPANS, "epc96", "antenna")}
_MOST_STRAY_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class Readings:
    """A row of `FEATURES` for each reading, in dB. Its label is 1 for breathing."""

    source: str
    features: FloatArray
    labels: IntArray

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: IntArray) -> "Readings":
        return Readings(self.source, self.features[rows], self.labels[rows])

    @classmethod
    def joined(cls, parts: Sequence["Readings"]) -> "Readings":
        features, labels = [part.features for part in parts], [part.labels for part in parts]
        return cls(", ".join(part.source for part in parts), np.concatenate(features), np.concatenate(labels))


def _known(heading: str) -> str | None:
    """Whatever its case, its spaces and a unit in brackets. A repeated heading has its column's number."""
    return _KNOWN.get(re.sub(r"[(\[].*| column \d+$|[^a-z0-9]", "", heading.lower()))


def read_columns(path: Path) -> Table:
    """The columns that mean something here, by their usual names."""
    table = read_table(path, lambda headings: len({*map(_known, headings)} - {None}))
    names = [_known(heading) for heading in table.cells]
    if twice := next((name for name in names if name and names.count(name) > 1), None):
        raise InputError(f"{path}: {twice}: heads two columns; keep one")
    columns = zip(names, table.cells.items(), strict=True)
    return replace(
        table, cells={name or heading: [c.replace("−", "-") for c in own] for name, (heading, own) in columns}
    )


def has(table: Table, names: Sequence[str]) -> bool:
    return set(names) <= set(table.cells)


def numbers(table: Table, names: Sequence[str]) -> FloatArray:
    """A column for each name, with NaN where a cell is empty."""
    return np.stack([table.numbers(name) for name in names], axis=1)


def labelled(features: Table, labels: Table) -> Readings:
    """The two may be one table. Rows with an empty cell or a stray label are left out, and the user is told."""
    if len(features.lines) != len(labels.lines):
        raise InputError(
            f"{labels.path}: has {len(labels.lines):,} labels for the {len(features.lines):,} rows of "
            f"{features.path.name}; give one for each, and NaN where it is not known"
        )
    gaps = [np.flatnonzero(np.diff(table.lines) > 1).tolist() for table in (features, labels)]
    if all(gaps) and gaps[0] != gaps[1]:
        raise InputError(f"{labels.path}: has empty rows elsewhere than {features.path.name}; put NaN in those of both")
    values, classes = numbers(features, FEATURES), labels.numbers(LABEL)
    is_valid = np.isin(classes, (0, 1))
    if (stray := ~is_valid & ~np.isnan(classes)).sum() > _MOST_STRAY_SHARE * len(classes):
        labels.refuse(stray, LABEL, "give 1 for breathing and 0 for not")
    if not (kept := is_valid & ~np.isnan(values).any(axis=1)).any():
        raise InputError(f"{features.path}: has no row with both features and a label; give some")
    if not kept.all():
        progress.note(
            f"{labels.path}: left out {np.sum(~kept):,} of {len(kept):,} rows, the first at line "
            f"{labels.lines[int(kept.argmin())]}, for an empty cell or a label that is neither 0 nor 1"
        )
    return Readings(features.path.name, values[kept], classes[kept].astype(np.int64))
