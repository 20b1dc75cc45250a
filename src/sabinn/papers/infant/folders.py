"""This module reads the folders of `--data`, which hold tables of features, labelled raw logs, or both."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from sabinn.papers.infant.logs import label_logs, read_log
from sabinn.papers.infant.readings import (
    FEATURES,
    LABEL,
    LOG_COLUMNS,
    SPAN_COLUMNS,
    Readings,
    has_columns,
    labelled_readings,
    read_columns,
)
from sabinn.util.errors import InputError
from sabinn.util.tables import Table

# This is the file name, in lower case, of the paper's own table of features.
PAPER_TABLE_STEM = "freshdvt2"
_SUFFIXES = (".xlsx", ".csv", ".csv.gz", ".tsv")
_REMEDY = f"give a table of {' and '.join(FEATURES)}, with a column Breath in it or in a table beside it"


@dataclass(frozen=True)
class RfidData:
    """RFID data holds labelled readings, from tables of features and from raw logs."""

    tables: list[Readings] = field(default_factory=list)
    logs: list[Readings] = field(default_factory=list)

    def for_training(self, folders: Sequence[Path]) -> Readings:
        """Return the tables' readings. Raises InputError, naming the first of `folders`, if there are only logs.

        Logs are not trained on: neighbouring readings would leak labels across a random split, and their scale differs.
        """
        if not self.tables:
            raise InputError(f"{folders[0]}: --data: holds only raw logs, which are for evaluation only; {_REMEDY}")
        return Readings.concatenate(self.tables)


def read_folders(folders: Sequence[Path]) -> RfidData:
    """Read every table of the folders, and tell the kinds apart by their columns. Raises InputError."""
    data = RfidData()
    for folder in dict.fromkeys(folders):
        if not folder.is_dir():
            raise InputError(f"{folder}: --data: is not a folder; name the one that holds the RFID tables")
        tables = [read_columns(path) for path in _table_files(folder)]
        logs = {table.path.name: read_log(table) for table in tables if has_columns(table, LOG_COLUMNS)}
        spans = [table for table in tables if has_columns(table, SPAN_COLUMNS)]
        if (logs or spans) and len(spans) != 1:
            columns = ", ".join(SPAN_COLUMNS)
            raise InputError(f"{folder}: its raw logs need one table of labels; give it {columns} and epc96")
        from_tables = _pair_with_labels(folder, [table for table in tables if not has_columns(table, LOG_COLUMNS)])
        from_logs = label_logs(logs, spans[0]) if spans else []
        if not from_tables and not from_logs:
            raise InputError(f"{folder}: --data: holds no labelled RFID readings; {_REMEDY}, or raw logs and labels")
        data.tables.extend(from_tables)
        data.logs.extend(from_logs)
    return data


def holds_features(folder: Path) -> bool:
    """Return whether the folder has a table of features, going only by file names and first lines."""
    for path in _table_files(folder):
        with suppress(OSError), path.open("rb") as file:
            header = file.readline(1000).lower()
            # A raw log may have the feature columns too, but it also has a channel index.
            has_feature_header = FEATURES[0].encode() in header and b"channel" not in header
            if has_feature_header or path.name.lower().startswith(PAPER_TABLE_STEM):
                return True
    return False


def _table_files(folder: Path) -> list[Path]:
    # Excel and macOS leave hidden files of their own beside the user's.
    visible = [path for path in sorted(folder.glob("*")) if not path.name.startswith((".", "~$"))]
    return [path for path in visible if path.name.lower().endswith(_SUFFIXES)]


def _pair_with_labels(folder: Path, tables: Sequence[Table]) -> list[Readings]:
    """Return the readings of each table that has its own labels, and of at most one pair of separate tables."""
    readings = []
    features = []
    labels = []
    for table in tables:
        if has_columns(table, [*FEATURES, LABEL]):
            readings.append(labelled_readings(table, table))
        elif has_columns(table, FEATURES):
            features.append(table)
        elif has_columns(table, [LABEL]):
            labels.append(table)
    if features and not labels:
        raise InputError(f"{features[0].path}: has no labels; {_REMEDY}")
    if labels and not features:
        raise InputError(f"{labels[0].path}: has no features; {_REMEDY}")
    if len(features) > 1 or len(labels) > 1:
        names = ", ".join(table.path.name for table in (*features, *labels))
        raise InputError(f"{folder}: it is not clear which of {names:.200} belong together; give each pair a folder")
    if features:
        readings.append(labelled_readings(features[0], labels[0]))
    return readings
