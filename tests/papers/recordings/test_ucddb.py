"""Test the reader of UCDDB's recordings and events."""

import pytest
from support import shared
from waveform_files import assert_is_the_night, write_edf

from sabinn.papers.recordings import read_folders
from sabinn.papers.recordings.data_sets import ucddb
from sabinn.util.errors import InputError

EVENTS = """      Respiratory Event List
   Respiratory Event    Desaturation
 Time       Type   PB/CS  Duration  Low
23:59:10  POSSIBLE           12      90
23:59:58  HYP-O             16       89.9    4.1     -
00:01:20  APNEA-C   PB      11
00:01:40  PB EVENT  PB      14
"""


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
    with pytest.raises(InputError, match="line 8: is outside the recording"):
        read_folders([tmp_path])


def test_every_event_of_the_real_ucddb_files_is_read():
    paths = sorted(shared("data/ucddb").glob("*_respevt.txt"))
    assert len(paths) == 20
    for path in paths:
        text = path.read_text()
        assert len(ucddb.read_events(path)) == text.count("APNEA-") + text.count("HYP-"), path.name
