"""What the folders of `--data` hold: tables of features, as the paper's own, and labelled raw logs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from sabinn.papers.infant.logs import label_logs, read_log
from sabinn.papers.infant.readings import FEATURES, LABEL, RAW, SPANS, Readings, has, labelled, read_columns
from sabinn.util.errors import InputError
from sabinn.util.table import Table

PAPERS_TABLE = "freshdvt2"
_SUFFIXES = (".xlsx", ".csv", ".csv.gz", ".tsv")
_WANTED = f"give a table of {' and '.join(FEATURES)}, with a column Breath in it or in a table beside it"


@dataclass(frozen=True)
class Data:
    tables: list[Readings] = field(default_factory=list)
    logs: list[Readings] = field(default_factory=list)

    def for_training(self, folders: Sequence[Path]) -> Readings:
        """Logs would give away a reading's label by its neighbours', and lie on another scale."""
        if not self.tables:
            raise InputError(f"{folders[0]}: --data: holds only raw logs, which serve to evaluate; {_WANTED}")
        return Readings.joined(self.tables)


def _files(folder: Path) -> list[Path]:
    # Excel and macOS leave files of their own beside the user's.
    named = (path for path in sorted(folder.glob("*")) if not path.name.startswith((".", "~$")))
    return [path for path in named if path.name.lower().endswith(_SUFFIXES)]


def holds_features(folder: Path) -> bool:
    """By a file's name or its first line."""
    for path in _files(folder):
        with suppress(OSError), path.open("rb") as file:
            line = file.readline(1000).lower()
            if path.name.lower().startswith(PAPERS_TABLE) or (FEATURES[0].encode() in line and b"channel" not in line):
                return True
    return False


def _paired(folder: Path, tables: Sequence[Table]) -> list[Readings]:
    whole = [labelled(table, table) for table in tables if has(table, [*FEATURES, LABEL])]
    features = [table for table in tables if has(table, FEATURES) and not has(table, [LABEL])]
    labels = [table for table in tables if has(table, [LABEL]) and not has(table, FEATURES)]
    if len(features) == len(labels) <= 1:
        return whole + list(map(labelled, features, labels))
    if not features or not labels:
        raise InputError(f"{(features or labels)[0].path}: has no {'labels' if features else 'features'}; {_WANTED}")
    names = ", ".join(table.path.name for table in (*features, *labels))
    raise InputError(f"{folder}: it is not clear which of {names:.200} belong together; give each pair a folder")


def read_folders(folders: Sequence[Path]) -> Data:
    data = Data()
    for folder in dict.fromkeys(folders):
        if not folder.is_dir():
            raise InputError(f"{folder}: --data: is not a folder; name the one that holds the RFID tables")
        tables = list(map(read_columns, _files(folder)))
        logs = {table.path.name: read_log(table) for table in tables if has(table, RAW)}
        spans = [table for table in tables if has(table, SPANS)]
        if (logs or spans) and len(spans) != 1:
            raise InputError(f"{folder}: its raw logs need one table of labels; give it {', '.join(SPANS)} and epc96")
        paired = _paired(folder, [table for table in tables if not has(table, RAW)])
        from_logs = label_logs(logs, spans[0]) if spans else []
        if not paired and not from_logs:
            raise InputError(f"{folder}: --data: holds no labelled RFID readings; {_WANTED}, or raw logs and labels")
        data.tables.extend(paired)
        data.logs.extend(from_logs)
    return data
