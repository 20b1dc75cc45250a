"""PhysioNet's Apnea-ECG database: beats in `.qrs`, labels in `.apn`, and SpO2 in `<record>r.dat` or a table."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray

from sabinn.papers.recordings.cleaning import oximetry
from sabinn.papers.recordings.errors import reading
from sabinn.papers.recordings.recording import (
    LONGEST_S,
    MINUTE_S,
    UNLABELLED,
    DataSet,
    Found,
    Labels,
    Oximetry,
    Recording,
)
from sabinn.papers.recordings.sampled.wfdb_record import open_wfdb, read_rate
from sabinn.papers.recordings.tables.plain_csv import read_oximetry, tables_in

APNEA_ECG = DataSet(
    name="Apnea-ECG 1.0.0",
    credit="PhysioNet; Penzel et al. 2000; labelled by the study's sleep experts",
    licence="ODC-By 1.0",
)

_TABLES = "spo2_1hz"
_RECORD = re.compile(r"[abc]\d\d")
_LABELS = {"N": 0, "A": 1}
_END_OF_ANNOTATIONS = b"\0\0"
_MOST_ANNOTATION_BYTES = 16 << 20


def find(folder: Path) -> Found:
    """The records that have SpO2. Most of the database has none, and is passed over."""
    names = {path.stem[:-1] for suffix in ("hea", "dat") for path in folder.glob(f"*r.{suffix}")}
    if not (folder / "rr").is_dir():
        names |= set(tables_in(folder / _TABLES))
    return {name: partial(_read_record, folder, name) for name in sorted(names) if _RECORD.fullmatch(name)}


def _read_record(folder: Path, record: str) -> Recording:
    with reading(header := folder / f"{record}.hea", record):
        rate_hz = _whole_rate(read_rate(header))
    with reading(folder / f"{record}.qrs", record) as name:
        samples, symbols = _annotations(name, "qrs", rate_hz)
        beats_s = np.unique(samples[symbols == "N"]) / rate_hz
    labels = read_minute_labels(folder / f"{record}.apn", rate_hz)
    return Recording(APNEA_ECG, record, beats_s, _spo2(folder, record), labels)


def read_minute_labels(path: Path, rate_hz: float) -> Labels:
    with reading(path, path.stem) as name:
        return _minute_labels(*_annotations(name, "apn", rate_hz), rate_hz)


def _annotations(name: str, extension: str, rate_hz: float) -> tuple[NDArray[np.int64], NDArray[np.str_]]:
    if Path(f"{name}.{extension}").stat().st_size > _MOST_ANNOTATION_BYTES:
        raise ValueError(f"it is over the limit of {_MOST_ANNOTATION_BYTES >> 20} MB")
    # wfdb reads what there is of a cut file without complaint.
    if not Path(f"{name}.{extension}").read_bytes().endswith(_END_OF_ANNOTATIONS):
        raise ValueError("it is cut short")
    annotations = wfdb.rdann(name, extension)
    if len(annotations.sample) == 0 or annotations.sample.min() < 0:
        raise ValueError("it holds no annotations, or some before the night's start")
    if annotations.sample.max() > LONGEST_S * rate_hz:
        raise ValueError(f"it spans over the limit of {LONGEST_S // 86400} days")
    return annotations.sample, np.array(annotations.symbol, dtype=np.str_)


def _minute_labels(samples: NDArray[np.int64], symbols: NDArray[np.str_], rate_hz: float) -> Labels:
    if not set(symbols) <= set(_LABELS):
        raise ValueError("it has labels other than A and N")
    minutes = (samples // (MINUTE_S * rate_hz)).astype(np.int64)
    if np.any(np.diff(minutes) < 1):
        raise ValueError("it has several labels for one minute")
    labels = np.full(minutes[-1] + 1, UNLABELLED)
    labels[minutes] = [_LABELS[symbol] for symbol in symbols]
    return labels


def _spo2(folder: Path, record: str) -> Oximetry:
    signals, table = folder / f"{record}r.dat", tables_in(folder / _TABLES).get(record)
    if table and not signals.is_file():
        return read_oximetry(table)
    source = open_wfdb(signals.with_suffix(".hea"), record)
    with reading(source.path, record):
        if not (channel := next((item for item in source.channels if item.label.lower() == "spo2"), None)):
            raise ValueError("it lists no SpO2 channel")
        rate_hz = _whole_rate(channel.rate_hz)
    with reading(signals, record):
        return oximetry(source.load(channel), rate_hz)


def _whole_rate(rate_hz: float) -> int:
    if rate_hz < 1 or rate_hz != int(rate_hz):
        raise ValueError(f"its sampling rate is {rate_hz} Hz")
    return int(rate_hz)
