"""Read PhysioNet's Apnea-ECG database: beats in `.qrs`, labels in `.apn`, and SpO2 in `<record>r.dat` or a table."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray

from sabinn.papers.recordings.cleaning import oximetry
from sabinn.papers.recordings.errors import file_errors
from sabinn.papers.recordings.options import ReadOptions
from sabinn.papers.recordings.recording import (
    MAX_DURATION_DAYS,
    MAX_DURATION_S,
    MINUTE_S,
    UNLABELLED,
    DataSet,
    Labels,
    Oximetry,
    Recording,
    RecordingLoaders,
)
from sabinn.papers.recordings.tables.night import csv_files_in, read_table_night
from sabinn.papers.recordings.waveforms.wfdb_record import open_wfdb, read_rate

APNEA_ECG = DataSet(
    name="Apnea-ECG 1.0.0",
    credit="PhysioNet; Penzel et al. 2000; labelled by the study's sleep experts",
    licence="ODC-By 1.0",
)

_SPO2_FOLDER = "spo2_1hz"
_RECORD_NAME = re.compile(r"[abc]\d\d")
_LABEL_OF_SYMBOL = {"N": 0, "A": 1}
_END_OF_ANNOTATIONS = b"\0\0"
_MAX_ANNOTATION_BYTES = 16 << 20


def find(folder: Path) -> RecordingLoaders:
    """Return a loader for each record that has SpO2. Most of the database has none, and is skipped."""
    signal_files = [*folder.glob("*r.hea"), *folder.glob("*r.dat")]
    names = {path.stem.removesuffix("r") for path in signal_files}
    # With rr/ beside them, the SpO2 tables belong to a folder of tables.
    if not (folder / "rr").is_dir():
        names |= set(csv_files_in(folder / _SPO2_FOLDER))
    return {name: partial(_read_record, folder, name) for name in sorted(names) if _RECORD_NAME.fullmatch(name)}


def read_minute_labels(path: Path, rate_hz: float) -> Labels:
    """Return a label for each minute from an `.apn` file, whose times count at `rate_hz`. Raises InputError."""
    with file_errors(path, path.stem):
        samples, symbols = _read_annotations(path, rate_hz)
        if not set(symbols) <= set(_LABEL_OF_SYMBOL):
            raise ValueError("it has labels other than A and N")
        minutes = (samples // (MINUTE_S * rate_hz)).astype(np.int64)
        if np.any(np.diff(minutes) < 1):
            raise ValueError("it has several labels for one minute")
        labels = np.full(minutes[-1] + 1, UNLABELLED)
        labels[minutes] = [_LABEL_OF_SYMBOL[symbol] for symbol in symbols]
        return labels


def _read_record(folder: Path, record: str) -> Recording:
    header = folder / f"{record}.hea"
    with file_errors(header, record):
        rate_hz = _integer_rate(read_rate(header))
    beats_file = folder / f"{record}.qrs"
    with file_errors(beats_file, record):
        samples, symbols = _read_annotations(beats_file, rate_hz)
        beats_s = np.unique(samples[symbols == "N"]) / rate_hz
    labels = read_minute_labels(folder / f"{record}.apn", rate_hz)
    return Recording(APNEA_ECG, record, beats_s, _read_spo2(folder, record), labels)


def _read_annotations(path: Path, rate_hz: float) -> tuple[NDArray[np.int64], NDArray[np.str_]]:
    """Return the sample index and the symbol of each annotation. Raises ValueError for a damaged file."""
    if path.stat().st_size > _MAX_ANNOTATION_BYTES:
        raise ValueError(f"it is over the limit of {_MAX_ANNOTATION_BYTES >> 20} MB")
    # wfdb reads a truncated file without complaint.
    if not path.read_bytes().endswith(_END_OF_ANNOTATIONS):
        raise ValueError("it is cut short")
    annotations = wfdb.rdann(str(path.absolute().with_suffix("")), path.suffix.removeprefix("."))
    if len(annotations.sample) == 0 or annotations.sample.min() < 0:
        raise ValueError("it holds no annotations, or some before the night's start")
    if annotations.sample.max() > MAX_DURATION_S * rate_hz:
        raise ValueError(f"it spans over the limit of {MAX_DURATION_DAYS} days")
    return annotations.sample, np.array(annotations.symbol, dtype=np.str_)


def _read_spo2(folder: Path, record: str) -> Oximetry:
    signal_file = folder / f"{record}r.dat"
    table = csv_files_in(folder / _SPO2_FOLDER).get(record)
    if table and not signal_file.is_file():
        return read_table_night(table, None, ReadOptions(), quiet=True).spo2
    file = open_wfdb(signal_file.with_suffix(".hea"), record)
    with file_errors(file.path, record):
        channel = next((channel for channel in file.channels if channel.label.lower() == "spo2"), None)
        if channel is None:
            raise ValueError("it lists no SpO2 channel")
        rate_hz = _integer_rate(channel.rate_hz)
    with file_errors(signal_file, record):
        return oximetry(file.load(channel), rate_hz)


def _integer_rate(rate_hz: float) -> int:
    if rate_hz < 1 or rate_hz != int(rate_hz):
        raise ValueError(f"its sampling rate is {rate_hz} Hz")
    return int(rate_hz)
