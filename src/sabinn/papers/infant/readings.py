"""This module defines labelled RFID readings, with the paper's two features, and reads them from tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sabinn.network import IntArray
from sabinn.util import progress
from sabinn.util.errors import InputError
from sabinn.util.tables import FloatArray, Table, read_table

FEATURES = ("prx_moving_parts_deoscillated", "rssi_from_min")
LABEL = "breath"
LOG_COLUMNS = ("rssi", "channelindex", "relative_timestamp")
SPAN_COLUMNS = ("file", "start_s", "end_s", "breathing")
_COLUMN_NAMES = (*FEATURES, LABEL, *LOG_COLUMNS, *SPAN_COLUMNS, "epc96", "antenna")
_NAME_BY_LETTERS = {name.replace("_", ""): name for name in _COLUMN_NAMES}
# This matches a unit in brackets, the suffix that the table reader gives a repeated heading, and punctuation.
_IGNORED_IN_HEADINGS = re.compile(r"[(\[].*| column \d+$|[^a-z0-9]")
_MAX_INVALID_LABEL_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class Readings:
    """Each reading has a row of `FEATURES`, in dB, and a label that is 1 for breathing."""

    source: str
    features: FloatArray
    labels: IntArray

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: IntArray) -> "Readings":
        return Readings(self.source, self.features[rows], self.labels[rows])

    @classmethod
    def concatenate(cls, parts: Sequence["Readings"]) -> "Readings":
        return cls(
            source=", ".join(part.source for part in parts),
            features=np.concatenate([part.features for part in parts]),
            labels=np.concatenate([part.labels for part in parts]),
        )


def read_columns(path: Path) -> Table:
    """Read a table, and give each column that this package knows its canonical name. Raises InputError."""
    table = read_table(path, _count_known)
    names = [_canonical_name(heading) for heading in table.cells]
    cells = {}
    for name, (heading, column) in zip(names, table.cells.items(), strict=True):
        if name and names.count(name) > 1:
            raise InputError(f"{path}: {name}: heads two columns; keep one")
        cells[name or heading] = [cell.replace("\N{MINUS SIGN}", "-") for cell in column]
    return replace(table, cells=cells)


def _canonical_name(heading: str) -> str | None:
    return _NAME_BY_LETTERS.get(_IGNORED_IN_HEADINGS.sub("", heading.lower()))


def _count_known(headings: Sequence[str]) -> int:
    return len({_canonical_name(heading) for heading in headings} - {None})


def has_columns(table: Table, names: Sequence[str]) -> bool:
    return set(names) <= set(table.cells)


def number_columns(table: Table, names: Sequence[str]) -> FloatArray:
    """Return the named columns, indexed [row, column], with NaN for an empty cell."""
    return np.stack([table.numbers(name) for name in names], axis=1)


def labelled_readings(features: Table, labels: Table) -> Readings:
    """Join features to labels row by row. The two may be one table. Raises InputError.

    Rows with an empty cell, and a few with an invalid label, are left out with a note.
    """
    _check_aligned(features, labels)
    values = number_columns(features, FEATURES)
    classes = labels.numbers(LABEL)
    is_valid = np.isin(classes, (0, 1))
    is_invalid = ~is_valid & ~np.isnan(classes)
    if is_invalid.sum() > _MAX_INVALID_LABEL_SHARE * len(classes):
        labels.reject_rows(is_invalid, LABEL, "give 1 for breathing and 0 for not")
    kept = is_valid & ~np.isnan(values).any(axis=1)
    if not kept.any():
        raise InputError(f"{features.path}: has no row with both features and a label; give some")
    if not kept.all():
        progress.note(
            f"{labels.path}: left out {np.sum(~kept):,} of {len(kept):,} rows, the first at line "
            f"{labels.lines[int(kept.argmin())]}, for an empty cell or a label that is neither 0 nor 1"
        )
    return Readings(features.path.name, values[kept], classes[kept].astype(np.int64))


def _check_aligned(features: Table, labels: Table) -> None:
    if len(features.lines) != len(labels.lines):
        raise InputError(
            f"{labels.path}: has {len(labels.lines):,} labels for the {len(features.lines):,} rows of "
            f"{features.path.name}; give one for each, and NaN where it is not known"
        )
    # The reader skips empty rows, so empty rows at different lines would pair the wrong rows.
    feature_gaps = np.flatnonzero(np.diff(features.lines) > 1).tolist()
    label_gaps = np.flatnonzero(np.diff(labels.lines) > 1).tolist()
    if feature_gaps and label_gaps and feature_gaps != label_gaps:
        raise InputError(f"{labels.path}: has empty rows elsewhere than {features.path.name}; put NaN in those of both")
