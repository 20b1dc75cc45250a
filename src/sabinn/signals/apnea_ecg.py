"""PhysioNet's Apnea-ECG database: beats in `.qrs`, labels in `.apn`, and SpO2 in `<record>r.dat` or a table."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray

from sabinn.errors import InputError
from sabinn.signals.cleaning import clean_spo2
from sabinn.signals.recording import MINUTE_S, UNLABELLED, DataSet, FloatArray, Recording
from sabinn.signals.spo2_csv import read_spo2_csv

APNEA_ECG = DataSet(
    name="Apnea-ECG 1.0.0",
    credit="PhysioNet; Penzel et al. 2000; labelled by the study's sleep experts",
    licence="ODC-By 1.0",
)
LAYOUT = "Apnea-ECG's a01.hea, a01.qrs, a01.apn, and either a01r.hea with a01r.dat or spo2_1hz/a01.csv"

_TABLES = "spo2_1hz"
_RECORD_WITH_SPO2 = re.compile(r"([a-z]\d\d)(?:r\.hea|r\.dat|\.csv)")
_LABELS = {"N": 0, "A": 1}
_END_OF_ANNOTATIONS = b"\0\0"


def read_folder(folder: Path) -> list[Recording]:
    """The records that have SpO2. Most of the database has none, and is passed over."""
    files = [*folder.glob("*r.hea"), *folder.glob("*r.dat"), *folder.glob(f"{_TABLES}/*.csv")]
    records = {match[1] for path in files if (match := _RECORD_WITH_SPO2.fullmatch(path.name))}
    return [_read_record(folder, record) for record in sorted(records)]


def _read_record(folder: Path, record: str) -> Recording:
    with _reading(folder / f"{record}.hea", record) as name:
        rate_hz = _whole_rate(wfdb.rdheader(name).fs)
    with _reading(folder / f"{record}.qrs", record) as name:
        samples, symbols = _annotations(name, "qrs")
        beats_s = np.unique(samples[symbols == "N"]) / rate_hz
    with _reading(folder / f"{record}.apn", record) as name:
        labels = _minute_labels(*_annotations(name, "apn"), rate_hz)
    return Recording(APNEA_ECG, record, beats_s, _spo2(folder, record), labels)


def _annotations(name: str, extension: str) -> tuple[NDArray[np.int64], NDArray[np.str_]]:
    # wfdb reads what there is of a cut file without complaint.
    if not Path(f"{name}.{extension}").read_bytes().endswith(_END_OF_ANNOTATIONS):
        raise ValueError("it is cut short")
    annotations = wfdb.rdann(name, extension)
    if len(annotations.sample) == 0 or annotations.sample.min() < 0:
        raise ValueError("it holds no annotations, or some before the night's start")
    return annotations.sample, np.array(annotations.symbol, dtype=np.str_)


def _minute_labels(samples: NDArray[np.int64], symbols: NDArray[np.str_], rate_hz: int) -> NDArray[np.int64]:
    if not set(symbols) <= set(_LABELS):
        raise ValueError("it has labels other than A and N")
    minutes = samples // (MINUTE_S * rate_hz)
    if np.any(np.diff(minutes) < 1):
        raise ValueError("it has several labels for one minute")
    labels = np.full(minutes[-1] + 1, UNLABELLED)
    labels[minutes] = [_LABELS[symbol] for symbol in symbols]
    return labels


def _spo2(folder: Path, record: str) -> FloatArray:
    signals, table = folder / f"{record}r.dat", folder / _TABLES / f"{record}.csv"
    if table.is_file() and not signals.is_file():
        return clean_spo2(read_spo2_csv(table), 1)
    with _reading(signals.with_suffix(".hea"), record) as name:
        header = wfdb.rdheader(name)
        rate_hz, channels = _whole_rate(header.fs), [str(channel).lower() for channel in header.sig_name]
        if "spo2" not in channels:
            raise ValueError("it lists no SpO2 channel")
    with _reading(signals, record) as name:
        samples = wfdb.rdrecord(name, channels=[channels.index("spo2")]).p_signal[:, 0]
    return clean_spo2(samples, rate_hz)


def _whole_rate(rate_hz: float) -> int:
    if rate_hz < 1 or rate_hz != int(rate_hz):
        raise ValueError(f"its sampling rate is {rate_hz} Hz")
    return int(rate_hz)


@contextmanager
def _reading(path: Path, record: str) -> Iterator[str]:
    """Yield the name by which wfdb knows `path`, and blame that file for whatever the block raises."""
    if not path.is_file():
        raise InputError(f"{path}: record {record}: the file is missing; download it from PhysioNet")
    try:
        yield str(path.absolute().with_suffix(""))
    except OSError as error:
        raise InputError(f"{path}: record {record}: cannot be read ({error.strerror}); make it readable") from None
    except Exception as error:  # wfdb meets a damaged file with any kind of error, and names no file
        cause = " ".join(str(error).split())[:80]
        raise InputError(f"{path}: record {record}: is damaged ({cause}); download it again") from None
