"""Any EDF or WFDB recording that has an ECG and an SpO2 channel."""

import re
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import edfio
import numpy as np
import wfdb

from sabinn.apnea.signals import beats
from sabinn.apnea.signals.apnea_ecg import read_minute_labels
from sabinn.apnea.signals.choices import Choices
from sabinn.apnea.signals.cleaning import oximetry, oximetry_at
from sabinn.apnea.signals.errors import reading
from sabinn.apnea.signals.plain_csv import read_labels, tables_in
from sabinn.apnea.signals.recording import DataSet, FloatArray, Found, Labels, Recording, own_data_set
from sabinn.plumbing.errors import InputError

EDF, WFDB = (".edf", ".rec"), ".hea"
_CHANNELS = {
    "ECG": re.compile(r".*(ecg|ekg).*|(ml)?(i|ii|iii)|v[1-6]?|av[rlf]"),
    "SpO2": re.compile(r".*(s[pa]o2|osat|o2sat|oxygensat).*|sat"),
}
# Samples, and how many there are in a second.
Channel = tuple[FloatArray, float]


def _choose(path: Path, names: Sequence[str]) -> list[int]:
    """The first ECG channel, and the first SpO2 channel."""
    keys, chosen = [re.sub(r"[^a-z0-9]", "", name.lower()) for name in names], []
    for kind, pattern in _CHANNELS.items():
        matching = [index for index, key in enumerate(keys) if pattern.fullmatch(key)]
        if not matching:
            raise InputError(f"{path}: channels: none of {', '.join(names):.200} is {kind}; name that channel {kind}")
        chosen.append(min(matching, key=lambda index: keys[index] != kind.lower()))
    return chosen


def _edf_channels(path: Path) -> list[Channel]:
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        edf = edfio.read_edf(path, header_encoding="latin-1")
    if any("truncated" in str(item.message) or "data records" in str(item.message) for item in complaints):
        raise ValueError("its length is not what its header says")
    if not edf.is_continuous:
        raise InputError(f"{path}: is an EDF+ file with gaps in time; export it as one continuous recording")
    signals = [edf.signals[index] for index in _choose(path, edf.labels)]
    return [(np.asarray(signal.data, dtype=np.float64), signal.sampling_frequency) for signal in signals]


def _wfdb_channels(path: Path, name: str) -> list[Channel]:
    header = wfdb.rdheader(name, rd_segments=True)
    channels = []
    for index in _choose(path, [str(channel) for channel in header.sig_name or ()]):
        record = wfdb.rdrecord(name, channels=[index], smooth_frames=False)
        channels.append((record.e_p_signal[0], record.fs * record.samps_per_frame[0]))
    return channels


def read_waveforms(path: Path, data_set: DataSet, labels: Labels, choices: Choices | None = None) -> Recording:
    if path.suffix.lower() not in (*EDF, WFDB):
        raise InputError(f"{path}: is no recording; name an EDF file (.edf or .rec) or a WFDB header (.hea)")
    with reading(path, path.stem) as name:
        (ecg, ecg_hz), (spo2, spo2_hz) = _wfdb_channels(path, name) if path.suffix == WFDB else _edf_channels(path)
        if not len(spo2):
            raise ValueError("it holds no samples")
    if ecg_hz < beats.LEAST_RATE_HZ:
        raise InputError(f"{path}: ECG: is sampled at {ecg_hz:g} Hz; finding beats needs {beats.LEAST_RATE_HZ} Hz")
    # A converter's steps leave 100 % a hair above or below.
    spo2 = np.round(spo2, 1)
    oxygen = oximetry(spo2, int(spo2_hz)) if spo2_hz % 1 == 0 else oximetry_at(np.arange(len(spo2)) / spo2_hz, spo2)
    return Recording(data_set, path.stem, beats.detect_beats(ecg, ecg_hz), oxygen, labels)


def find(folder: Path) -> Found:
    paths = [path for path in sorted(folder.glob("[!.]*")) if path.suffix.lower() in (*EDF, WFDB)]
    return {path.stem: partial(_read_labelled, path) for path in paths}


def _read_labelled(path: Path) -> Recording:
    if table := tables_in(path.parent / "labels").get(path.stem):
        labels = read_labels(table)
    elif path.suffix == WFDB and path.with_suffix(".apn").is_file():
        with reading(path, path.stem) as name:
            labels = read_minute_labels(path.with_suffix(".apn"), wfdb.rdheader(name).fs)
    else:
        raise InputError(f"{path}: has no labels; add labels/{path.stem}.csv, with the columns minute,apnea")
    return read_waveforms(path, own_data_set(path.resolve().parent.name), labels)
