"""Test long-format tables, in which each row names its signal."""

import pytest

from sabinn.papers.recordings import read_night

VALUES = [90 + n % 9 for n in range(40)]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("DateTime,Event,Data", "2024-03-14T23:00:{0:02d},Pulse,95\n2024-03-14T23:00:{0:02d},SPO2,{1}"),
        ("startDate,value,type", "2024-03-14 23:00:{0:02d} +0100,0.{1},HKQuantityTypeIdentifierOxygenSaturation"),
        ("'Elapsed time','SpO2'\n'hh:mm:ss.mmm','%'", "'0:00:{0:02d}.000',{1}"),
    ],
)
def test_rows_that_name_their_measure_and_single_quotes_are_read(header, row, tmp_path):
    path = tmp_path / "night.csv"
    path.write_text("\n".join([header, *(row.format(*pair) for pair in enumerate(VALUES))]))
    assert read_night(path, None, None).spo2.readings.tolist() == VALUES
