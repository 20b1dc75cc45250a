"""Finding the recordings in a user's folders and files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sabinn.papers.recordings.choices import Choices
from sabinn.papers.recordings.recording import Found, Recording, own_data_set
from sabinn.papers.recordings.tables import plain_csv
from sabinn.util import progress
from sabinn.util.errors import InputError

_NO_LABELS = np.zeros(0, dtype=np.int64)


def _find(folder: Path) -> Found:
    """The first reader that finds anything takes the folder."""
    from sabinn.papers.recordings.data_sets import apnea_ecg, csv_folder, hugcdn, ucddb
    from sabinn.papers.recordings.sampled import waveforms

    if not folder.is_dir():
        raise InputError(f"{folder}: --data: is not a folder; name the folder that holds the recordings")
    for reader in (apnea_ecg, ucddb, hugcdn, csv_folder, waveforms):
        if found := reader.find(folder):
            return dict(found)
    raise InputError(
        f"{folder}: --data: holds no recording with SpO2; name a folder of Apnea-ECG, UCDDB or HuGCDN, "
        "of EDF or WFDB recordings, or with tables in spo2_1hz/, rr/ and labels/"
    )


def read_folders(folders: Sequence[Path]) -> list[Recording]:
    """Every labelled recording in `folders`, in an order that does not depend on theirs."""
    found: Found = {}
    for folder in folders:
        for subject, read in _find(folder).items():
            if subject in found:
                raise InputError(f"{folder}: --data: record {subject} is given twice; name each record once")
            found[subject] = read
    recordings = [read() for read in progress.track(found.values(), "Reading recordings")]
    return sorted(recordings, key=lambda item: (item.data_set.name, item.subject))


def read_tables(spo2: Path, beats: Path | None = None, choices: Choices | None = None) -> Recording:
    return plain_csv.read_night(spo2, beats, choices or Choices())


def read_recording(path: Path, choices: Choices | None = None) -> Recording:
    """An EDF file or a WFDB header, with SpO2."""
    from sabinn.papers.recordings.sampled.waveforms import read_waveforms

    with progress.task(f"Finding the beats in {path.name}"):
        return read_waveforms(path, own_data_set("recording"), _NO_LABELS, choices)


def _is_recording(path: Path) -> bool:
    # The readers of recordings take a second to load.
    if path.name.lower().endswith((".csv", ".csv.gz", ".txt")):
        return False
    from sabinn.papers.recordings.sampled.formats import is_named_as_recording

    return is_named_as_recording(path)


def read_night(
    spo2: str | Path | None, beats: str | Path | None, recording: str | Path | None, **choices: Any
) -> Recording:
    """From an oximeter's table or a recording, and perhaps a table of beats. `choices` are the fields of `Choices`."""
    chosen, table = Choices.of(choices), Path(beats) if beats else None
    if (spo2 and recording) or not (name := spo2 or recording):
        raise InputError("give --spo2 or --recording, but not both; --beats may go with either")
    path = Path(name)
    if table and table != path and _is_recording(table):
        raise InputError(f"{table}: --beats: is a recording, not a table; give it as --recording")
    if spo2 and not _is_recording(path):
        return read_tables(path, table, chosen)
    if not table or table == path:
        return read_recording(path, chosen)
    return plain_csv.with_beats(read_recording(path, replace(chosen, beats_channel=None)), path, table, chosen)
