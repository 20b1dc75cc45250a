"""Finding the recordings in a user's folders and files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sabinn.apnea.signals import plain_csv
from sabinn.apnea.signals.choices import Choices
from sabinn.apnea.signals.recording import Found, Recording, own_data_set
from sabinn.plumbing import progress
from sabinn.plumbing.errors import InputError

_NO_LABELS = np.zeros(0, dtype=np.int64)


def _find(folder: Path) -> Found:
    """The first reader that finds anything takes the folder."""
    from sabinn.apnea.signals import apnea_ecg, csv_folder, hugcdn, ucddb, waveforms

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


def read_tables(spo2: Path, beats: Path) -> Recording:
    return plain_csv.read_night(spo2, beats, own_data_set("tables"), spo2.name, _NO_LABELS)


def read_recording(path: Path, choices: Choices | None = None) -> Recording:
    """An EDF file or a WFDB header, with ECG and SpO2."""
    from sabinn.apnea.signals.waveforms import read_waveforms

    with progress.task(f"Finding the beats in {path.name}"):
        return read_waveforms(path, own_data_set("recording"), _NO_LABELS, choices)


def read_night(
    spo2: str | Path | None, beats: str | Path | None, recording: str | Path | None, **choices: Any
) -> Recording:
    if spo2 and beats and not recording:
        return read_tables(Path(spo2), Path(beats))
    if spo2 and not recording:
        oximetry = plain_csv.read_oximetry(Path(spo2))
        return Recording(own_data_set("tables"), Path(spo2).name, np.zeros(0), oximetry, _NO_LABELS)
    if recording and not (spo2 or beats):
        return read_recording(Path(recording), Choices(**choices))
    raise InputError("give --spo2 or --recording, but not both; --beats may go with either")
