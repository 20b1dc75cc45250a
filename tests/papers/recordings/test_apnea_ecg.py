"""Test the reader of the Apnea-ECG database."""

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_array_equal
from support import shared

from sabinn.papers.recordings import read_folders
from sabinn.util.errors import InputError

SPO2 = np.repeat([97, 95, 0, 93], 30)


def write_ecg_record(folder, record):
    (folder / f"{record}.hea").write_text(f"{record} 1 100 12000\n{record}.dat 16 200 12 0 0 0 0 ECG\n")
    wfdb.wrann(record, "qrs", np.array([50, 150, 190, 250]), ["N", "N", "|", "N"], write_dir=str(folder))
    wfdb.wrann(record, "apn", np.array([0, 6000]), ["N", "A"], write_dir=str(folder))


@pytest.fixture
def download(tmp_path):
    """A folder laid out as PhysioNet's: a01 has SpO2, and a05 has none."""
    folder = tmp_path / "my data 1.0.0"
    folder.mkdir()
    for record in ("a01", "a05"):
        write_ecg_record(folder, record)
    channels = [("Resp C", 20000), ("Resp A", 20000), ("Resp N", 20000), ("SpO2", 1)]
    lines = "".join(f"a01r.dat 16 {gain} 16 0 0 0 0 {name}\n" for name, gain in channels)
    (folder / "a01r.hea").write_text(f"a01r 4 100 12000\n{lines}")
    (folder / "a01er.hea").write_text(f"a01er 5 100 12000\n{lines}a01.dat 16 200 12 0 0 0 0 ECG\n")
    samples = np.zeros((12000, 4), dtype="<i2")
    samples[:, 3] = np.repeat(SPO2, 100)
    samples.tofile(folder / "a01r.dat")
    return folder


def use_table(folder, text, encoding="utf-8"):
    (folder / "a01r.dat").unlink()
    (folder / "spo2_1hz").mkdir()
    (folder / "spo2_1hz/a01.csv").write_text(text, encoding=encoding)


def error_message(*folders):
    with pytest.raises(InputError) as error:
        read_folders(folders)
    assert "\n" not in str(error.value)
    return str(error.value)


def test_a_download_is_read_and_records_without_spo2_are_skipped(download):
    (recording,) = read_folders([download])
    assert recording.subject == "a01"
    assert recording.beats_s.tolist() == [0.5, 1.5, 2.5]
    assert recording.labels.tolist() == [0, 1]
    assert_array_equal(recording.spo2.cleaned, [97] * 30 + [95] * 30 + [np.nan] * 31 + [93] * 29)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_table_gives_what_the_signal_file_gives(download, encoding):
    (expected,) = read_folders([download])
    use_table(download, "t_s,SpO2\n" + "".join(f"{t},{value}\n" for t, value in enumerate(SPO2)), encoding)
    assert_array_equal(read_folders([download])[0].spo2.cleaned, expected.spo2.cleaned)


def test_absent_rows_and_empty_cells_are_missing_signal(download):
    use_table(download, "t_s,spo2\n1,96\n2,\n\n4,95\n5,95\n")
    assert_array_equal(read_folders([download])[0].spo2.cleaned, [np.nan, 96, np.nan, np.nan, 95, 95])


@pytest.mark.parametrize("name", ["a01.hea", "a01.qrs", "a01.apn", "a01r.hea", "a01r.dat"])
class TestEachFile:
    def test_missing(self, download, name):
        (download / name).unlink()
        assert (
            error_message(download) == f"{download / name}: record a01: the file is missing; download or copy it there"
        )

    @pytest.mark.parametrize("content", [b"", b"<html>Not found</html>"])
    def test_damaged(self, download, name, content):
        (download / name).write_bytes(content)
        assert error_message(download).startswith(f"{download / name}: record a01: is damaged (")


@pytest.mark.parametrize("name", ["a01.qrs", "a01.apn", "a01r.dat"])
def test_a_truncated_file_is_refused(download, name):
    (download / name).write_bytes((download / name).read_bytes()[:-2])
    assert error_message(download).startswith(f"{download / name}: record a01: is damaged (")


def test_wrong_folders_are_refused(download, tmp_path):
    assert "is not a folder" in error_message(tmp_path / "absent")
    assert "holds no recording with SpO2" in error_message(tmp_path)
    assert "record a01 is given twice" in error_message(download, download)


def test_the_real_records_have_their_published_apnea_minutes():
    minutes = {item.subject: item.labels.sum() for item in read_folders([shared("data/apnea-ecg")])}
    assert minutes == {"a01": 470, "a02": 420, "a03": 246, "a04": 453, "b01": 19, "c01": 0, "c02": 1, "c03": 0}
