"""Read a user's own labelled nights, from a folder of tables or a folder of waveform files."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from sabinn.papers.recordings.data_sets import hugcdn
from sabinn.papers.recordings.data_sets.apnea_ecg import read_minute_labels
from sabinn.papers.recordings.options import ReadOptions
from sabinn.papers.recordings.recording import Recording, RecordingLoaders, own_data_set
from sabinn.papers.recordings.tables.night import csv_files_in, read_labels, read_table_night
from sabinn.papers.recordings.waveforms.formats import has_waveform_suffix, open_recording, subject_of
from sabinn.papers.recordings.waveforms.night import read_waveform_night
from sabinn.papers.recordings.waveforms.wfdb_record import read_rate
from sabinn.util.errors import InputError

_TABLE_FOLDERS = ("spo2_1hz", "rr", "labels")


def find_tables(folder: Path) -> RecordingLoaders:
    """Return a loader for each NAME with spo2_1hz/NAME.csv, rr/NAME.csv and labels/NAME.csv.

    This is also the CSV form of HuGCDN, which is recognised by the names of its subjects.
    """
    if not (folder / "rr").is_dir():
        return {}
    tables = {name: csv_files_in(folder / name) for name in _TABLE_FOLDERS}
    subjects = sorted(set().union(*tables.values()))
    is_hugcdn = all(map(hugcdn.SUBJECT_NAME.fullmatch, subjects))
    data_set = hugcdn.HUGCDN if is_hugcdn else own_data_set(folder.resolve().name)

    def load(subject: str) -> Recording:
        for name in _TABLE_FOLDERS:
            if subject not in tables[name]:
                raise InputError(f"{folder / name / subject}.csv: record {subject}: the file is missing; copy it there")
        night = read_table_night(tables["spo2_1hz"][subject], tables["rr"][subject], ReadOptions(), quiet=True)
        return replace(night, data_set=data_set, subject=subject, labels=read_labels(tables["labels"][subject]))

    return {subject: partial(load, subject) for subject in subjects}


def find_waveforms(folder: Path) -> RecordingLoaders:
    """Return a loader for each waveform file. Its labels are in labels/NAME.csv or, for WFDB, in NAME.apn."""
    loaders: RecordingLoaders = {}
    for path in filter(has_waveform_suffix, sorted(folder.glob("[!.]*"))):
        subject = subject_of(path)
        if subject in loaders:
            raise InputError(f"{path}: record {subject} is in this folder twice; keep one of its files")
        loaders[subject] = partial(_read_labelled_waveforms, path)
    return loaders


def _read_labelled_waveforms(path: Path) -> Recording:
    subject = subject_of(path)
    label_table = csv_files_in(path.parent / "labels").get(subject)
    if label_table:
        labels = read_labels(label_table)
    elif path.suffix == ".hea" and path.with_suffix(".apn").is_file():
        labels = read_minute_labels(path.with_suffix(".apn"), read_rate(path))
    else:
        raise InputError(f"{path}: has no labels; add labels/{subject}.csv, with the columns minute,apnea")
    data_set = own_data_set(path.resolve().parent.name)
    return read_waveform_night(open_recording(path), data_set, labels, ReadOptions(), quiet=True)
