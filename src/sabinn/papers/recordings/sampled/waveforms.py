"""A night from any EDF, BDF or WFDB recording that has an SpO2 channel."""

from functools import partial
from pathlib import Path

from sabinn.papers.recordings.choices import Choices
from sabinn.papers.recordings.data_sets.apnea_ecg import read_minute_labels
from sabinn.papers.recordings.recording import DataSet, Found, Labels, Recording, own_data_set
from sabinn.papers.recordings.sampled.channels import Source
from sabinn.papers.recordings.sampled.formats import is_named_as_recording, open_recording, subject_of
from sabinn.papers.recordings.sampled.heart_channel import read_beats
from sabinn.papers.recordings.sampled.spo2_channel import read_spo2
from sabinn.papers.recordings.sampled.wfdb_record import read_rate
from sabinn.papers.recordings.tables.plain_csv import read_labels, tables_in
from sabinn.util import progress
from sabinn.util.errors import InputError


def read_waveforms(path: Path, data_set: DataSet, labels: Labels, choices: Choices | None = None) -> Recording:
    """Says what it read."""
    return night_of(open_recording(path), data_set, labels, choices or Choices(), quiet=False)


def night_of(source: Source, data_set: DataSet, labels: Labels, choices: Choices, *, quiet: bool) -> Recording:
    """If `quiet`, as for one of a folder's many recordings, it gives only warnings."""
    notes, warnings = list(source.notes), list(source.warnings)
    channel, spo2 = read_spo2(source, choices.spo2_channel, notes, warnings)
    beats_s = read_beats(source, choices.beats_channel, channel, notes, warnings)
    if not quiet:
        progress.note("\n  ".join([f"{source.path}: {source}", *notes]))
    for warning in warnings:
        progress.warn(f"{source.path}: {warning}")
    return Recording(data_set, subject_of(source.path), beats_s, spo2, labels, source.start)


def find(folder: Path) -> Found:
    found: Found = {}
    for path in filter(is_named_as_recording, sorted(folder.glob("[!.]*"))):
        if (subject := subject_of(path)) in found:
            raise InputError(f"{path}: record {subject} is in this folder twice; keep one of its files")
        found[subject] = partial(_read_labelled, path)
    return found


def _read_labelled(path: Path) -> Recording:
    subject = subject_of(path)
    if table := tables_in(path.parent / "labels").get(subject):
        labels = read_labels(table)
    elif path.suffix == ".hea" and path.with_suffix(".apn").is_file():
        labels = read_minute_labels(path.with_suffix(".apn"), read_rate(path))
    else:
        raise InputError(f"{path}: has no labels; add labels/{subject}.csv, with the columns minute,apnea")
    return night_of(open_recording(path), own_data_set(path.resolve().parent.name), labels, Choices(), quiet=True)
