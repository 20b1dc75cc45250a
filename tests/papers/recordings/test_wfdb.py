"""Test the reader of WFDB records."""

import datetime

import numpy as np
import pytest
import wfdb
from waveform_files import ECG_HZ, SECONDS, SPO2, assert_is_the_night, ecg

from sabinn.papers.recordings import read_folders, read_recording
from sabinn.papers.recordings.waveforms import wfdb_record
from sabinn.util.errors import InputError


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


@pytest.fixture
def header(tmp_path):
    folder = tmp_path / "night [1]"
    folder.mkdir()
    np.column_stack([1000 * ecg(), np.repeat(SPO2, ECG_HZ)]).astype("<i2").tofile(folder / "night.dat")
    lines = ["night 2 128 23040 23:59:00 01/02/2024", "night.dat 16 1000/mV 16 0 0 0 0 ECG"]
    (folder / "night.hea").write_text("\n".join([*lines, "night.dat 16 1.0/% 16 0 0 0 0 SpO2\n"]))
    return folder / "night.hea"


def test_a_wfdb_header_is_read_however_it_was_saved(header):
    header.write_text(header.read_text().replace("1.0", "1,0").replace(".dat", ".DAT"), encoding="utf-16")
    night = read_recording(header)
    assert_is_the_night(night)
    assert night.start == datetime.datetime(2024, 2, 1, 23, 59)


def test_wfdb_segments_are_joined_and_read_in_blocks(header, monkeypatch):
    monkeypatch.setattr(wfdb_record, "_SAMPLES_PER_READ", 20_000)
    header.with_stem("layout").write_text("layout 2 128 0\n~ 0 1000/mV 16 0 0 0 0 ECG\n~ 0 1/% 16 0 0 0 0 SpO2\n")
    whole = header.with_stem("whole")
    whole.write_text("whole/4 2 128 69120\nlayout 0\nnight 23040\n~ 23040\nnight 23040")
    np.testing.assert_array_equal(read_recording(whole).spo2.readings, [*SPO2, *[np.nan] * SECONDS, *SPO2])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("night.dat", "other.dat", r"night\.hea: record night: other\.dat is missing"),
        ("23040", "23041", r"night\.dat: .* holds 23040 of the 23041 samples"),
        ("23040", "9" * 12, "over the limit of 31"),
        ("23040", "300000000", "over the limit of 100,000,000"),
        ("night 2", "night 3", "announces 3 lines after its first, and has 2"),
        ("1.0/%", "one/%", "describes no signal"),
    ],
)
def test_a_faulty_wfdb_record_is_refused_with_its_cause(header, old, new, cause):
    header.write_text(header.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_recording(header)
