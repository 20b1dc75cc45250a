"""EDF and WFDB recordings, UCDDB, and finding beats."""

import datetime

import edfio
import numpy as np
import pytest
import wfdb
from support import sabinn, shared
from wfdb.processing import compare_annotations

from sabinn.apnea.signals import read_folders, read_recording, ucddb
from sabinn.apnea.signals.beats import detect_beats
from sabinn.plumbing.errors import InputError

SECONDS, ECG_HZ = 180, 128
BEATS_S = np.arange(0.5, SECONDS, 0.75)
EVENTS = """      Respiratory Event List
   Respiratory Event    Desaturation
 Time       Type   PB/CS  Duration  Low
23:59:10  POSSIBLE           12      90
23:59:58  HYP-O             16       89.9    4.1     -
00:01:20  APNEA-C   PB      11
00:01:40  PB EVENT  PB      14
"""


def ecg():
    time = np.arange(SECONDS * ECG_HZ) / ECG_HZ
    return np.exp(-(((time[:, None] - BEATS_S) / 0.015) ** 2)).sum(axis=1)


def write_edf(path, names=("ECG", "SpO2")):
    spo2 = np.repeat(95.0 + np.arange(SECONDS) // 20 % 2, 8)
    signals = [
        edfio.EdfSignal(np.zeros(SECONDS), 1, label="Flow", physical_range=(0, 1)),
        edfio.EdfSignal(ecg(), ECG_HZ, label=names[0]),
        edfio.EdfSignal(spo2, 8, label=names[1], physical_range=(0, 100)),
    ]
    edfio.Edf(signals, starttime=datetime.time(23, 59)).write(path)
    return path


def assert_is_the_night(night):
    assert np.abs(night.beats_s - BEATS_S).max() < 0.02
    assert night.spo2.cleaned[[0, 19, 20, 179]].tolist() == [95, 95, 96, 95]


def test_an_edf_file_is_read_and_predicted(tmp_path):
    path = write_edf(tmp_path / "my night.EDF", ("EKG II", "SaO2"))
    assert_is_the_night(read_recording(path))
    assert sabinn("predict", "monitor", "--recording", path).stdout.split()[1:] == [f"{30 * n},0" for n in range(6)]


def test_a_wfdb_record_is_read_with_its_labels(tmp_path):
    signals = np.column_stack([np.repeat(95.0 + np.arange(SECONDS) // 20 % 2, ECG_HZ), ecg()])
    names = {"units": ["%", "mV"], "sig_name": ["SpO2", "MLII"], "fmt": ["16", "16"]}
    wfdb.wrsamp("night", ECG_HZ, p_signal=signals, write_dir=str(tmp_path), **names)
    with pytest.raises(InputError, match=r"has no labels; add labels/night\.csv"):
        read_folders([tmp_path])
    (tmp_path / "labels").mkdir()
    (tmp_path / "labels/night.csv").write_text("minute,apnea\n0,1\n2,0\n")
    (night,) = read_folders([tmp_path])
    assert_is_the_night(night)
    assert night.labels.tolist() == [1, -1, 0]


def test_a_missing_channel_and_a_cut_file_are_refused(tmp_path):
    with pytest.raises(InputError, match="channels: none of Flow, ECG, Pleth is SpO2"):
        read_recording(write_edf(tmp_path / "a.edf", ("ECG", "Pleth")))
    path = write_edf(tmp_path / "b.edf")
    for size in (20_000, 100):
        path.write_bytes(path.read_bytes()[:size])
        with pytest.raises(InputError, match=r"b\.edf: record b: is damaged"):
            read_recording(path)


def test_ucddb_with_colons_in_its_start_time_and_events_past_midnight(tmp_path):
    path = write_edf(tmp_path / "ucddb002.rec")
    path.write_bytes(path.read_bytes().replace(b"23.59.00", b"23:59:00"))
    (tmp_path / "ucddb002_respevt.txt").write_text(EVENTS)
    (night,) = read_folders([tmp_path])
    assert_is_the_night(night)
    assert (night.data_set, night.labels.tolist()) == (ucddb.UCDDB, [0, 1, 1])
    (tmp_path / "ucddb002_stage.txt").write_text("0\n1\n2\n2\n")
    assert read_folders([tmp_path])[0].labels.tolist() == [0, 1]
    (tmp_path / "ucddb002_respevt.txt").write_text(EVENTS + "04:00:00  HYP-C  10\n")
    with pytest.raises(InputError, match="line 8: lies outside the recording"):
        read_folders([tmp_path])


def test_every_event_of_the_real_ucddb_files_is_read():
    paths = sorted(shared("data/ucddb").glob("*_respevt.txt"))
    assert len(paths) == 20
    for path in paths:
        text = path.read_text()
        assert len(ucddb.read_events(path)) == text.count("APNEA-") + text.count("HYP-"), path.name


def test_the_detector_finds_the_reference_beats_of_mit_bih_100():
    name = str(shared("data/ecg-excerpts") / "100")
    record, marks = wfdb.rdrecord(name, channels=[0]), wfdb.rdann(name, "atr")
    reference = marks.sample[np.isin(marks.symbol, list("NAV"))]
    found = np.rint(detect_beats(record.p_signal[:, 0], record.fs) * record.fs).astype(int)
    match = compare_annotations(reference, found, round(0.05 * record.fs))
    assert len(reference) == 2273
    assert min(match.sensitivity, match.positive_predictivity) >= 0.998


def test_a_flat_or_absent_ecg_has_no_beats():
    gap = ecg()
    gap[60 * ECG_HZ : 120 * ECG_HZ] = np.nan
    assert not np.any(np.abs(detect_beats(gap, ECG_HZ) - 90) < 30)
    assert len(detect_beats(np.zeros(5000), ECG_HZ)) == len(detect_beats(np.full(5000, np.nan), ECG_HZ)) == 0
