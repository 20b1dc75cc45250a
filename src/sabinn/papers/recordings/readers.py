"""The entry points that read recordings from a user's folders and files.

The readers of waveforms and data sets are imported late, because they take a second to load.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from sabinn.papers.recordings.options import ReadOptions
from sabinn.papers.recordings.recording import Recording, RecordingLoaders, no_labels, own_data_set
from sabinn.papers.recordings.tables.night import read_table_night, replace_beats
from sabinn.util import progress
from sabinn.util.errors import InputError


def read_folders(folders: Sequence[Path]) -> list[Recording]:
    """Return every labelled recording in `folders`, sorted by data set and subject. Raises InputError."""
    loaders: RecordingLoaders = {}
    for folder in folders:
        for subject, load in _find_recordings(folder).items():
            if subject in loaders:
                raise InputError(f"{folder}: --data: record {subject} is given twice; name each record once")
            loaders[subject] = load
    recordings = [load() for load in progress.track(loaders.values(), "Reading recordings")]
    return sorted(recordings, key=lambda recording: (recording.data_set.name, recording.subject))


def read_night(
    spo2: str | Path | None, beats: str | Path | None, recording: str | Path | None, **keywords: Any
) -> Recording:
    """Read one unlabelled night from an SpO2 table or a waveform file, with an optional table of beats.

    The keywords are the fields of `ReadOptions`. Raises InputError.
    """
    options = ReadOptions.from_keywords(keywords)
    main_file = spo2 or recording
    if not main_file or (spo2 and recording):
        raise InputError("give --spo2 or --recording, but not both; --beats may go with either")
    path = Path(main_file)
    beats_path = Path(beats) if beats else None
    if beats_path and beats_path != path and _is_waveform_file(beats_path):
        raise InputError(f"{beats_path}: --beats: is a recording, not a table; give it as --recording")
    if spo2 and not _is_waveform_file(path):
        return read_tables(path, beats_path, options)
    if not beats_path or beats_path == path:
        return read_recording(path, options)
    # Here --beats-channel names a column of the table, and not a channel of the waveform file.
    night = read_recording(path, replace(options, beats_channel=None))
    return replace_beats(night, path, beats_path, options)


def read_tables(spo2: Path, beats: Path | None = None, options: ReadOptions | None = None) -> Recording:
    """Read one unlabelled night from an SpO2 table and an optional table of beats."""
    return read_table_night(spo2, beats, options or ReadOptions())


def read_recording(path: Path, options: ReadOptions | None = None) -> Recording:
    """Read one unlabelled night from an EDF or BDF file or a WFDB header. It must have an SpO2 channel."""
    from sabinn.papers.recordings.waveforms.formats import open_recording
    from sabinn.papers.recordings.waveforms.night import read_waveform_night

    with progress.task(f"Finding the beats in {path.name}"):
        file = open_recording(path)
        return read_waveform_night(file, own_data_set("recording"), no_labels(), options or ReadOptions(), quiet=False)


def _find_recordings(folder: Path) -> RecordingLoaders:
    """Return the recordings of the first folder layout that matches."""
    from sabinn.papers.recordings.data_sets import apnea_ecg, hugcdn, ucddb, user_folders

    if not folder.is_dir():
        raise InputError(f"{folder}: --data: is not a folder; name the folder that holds the recordings")
    for find in (apnea_ecg.find, ucddb.find, hugcdn.find, user_folders.find_tables, user_folders.find_waveforms):
        loaders = find(folder)
        if loaders:
            return loaders
    raise InputError(
        f"{folder}: --data: holds no recording with SpO2; name a folder of Apnea-ECG, UCDDB or HuGCDN, "
        "of EDF or WFDB recordings, or with tables in spo2_1hz/, rr/ and labels/"
    )


def _is_waveform_file(path: Path) -> bool:
    if path.name.lower().endswith((".csv", ".csv.gz", ".txt")):
        return False
    from sabinn.papers.recordings.waveforms.formats import has_waveform_suffix

    return has_waveform_suffix(path)
