"""A table as people really save it gives the clean file's result, or a message that names the cause."""

import gzip
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import TINY_MODEL, sabinn, shared

from sabinn.papers.recordings import read_folders, read_tables
from sabinn.util.errors import InputError

SPO2 = "t_s,spo2\n0,97.5\n1,96\n2,\n3,95\n"
BEATS = "t_s,rr_ms\n0.5,800\n1.25,750\n2.25,1000\n"


def read(folder, spo2=SPO2, beats=BEATS):
    for name, content in (("spo2.csv", spo2), ("beats.csv", beats)):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_tables(folder / "spo2.csv", folder / "beats.csv")


FORMS = {
    "clean": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page and title": lambda text: f"Nuit de Zoé, 3 janv.\n\n{text}".encode("cp1252"),
    "decimal commas": lambda text: "sep=;\n" + text.replace(",", ";").replace(".", ","),
    "letter case": lambda text: text.upper(),
    "blank rows": lambda text: text.replace("\n", "\n,\n\n"),
    "quotes and spaces": lambda text: '"' + text.replace(",", '", "').replace("\n", '"\n"') + '"',
    "another column": lambda text: "".join(f"x,{line}\n" for line in text.splitlines()),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_night(tmp_path, form):
    night = read(tmp_path, form(SPO2), form(BEATS))
    assert_array_equal(night.spo2.readings, [97.5, 96, np.nan, 95])
    assert night.beats_s.tolist() == [0.5, 1.25, 2.25]


@pytest.mark.parametrize(
    ("samples", "beats"),
    [
        (["23:59:58", "23:59:59", "00:00:00", "0:00:01"], ["00:00:00.5"]),
        (["11:59:58 PM", "11:59:59 PM", "12:00:00 AM", "12:00:01 AM"], ["12:00:00.5 AM"]),
        ([f"2025-12-31T23:59:{s}" for s in (58, 59)] + [f"2026-01-01 00:00:0{s}" for s in (0, 1)], ["1767225600.5"]),
    ],
)
def test_clock_times_pass_midnight(tmp_path, samples, beats):
    night = read(tmp_path, "Time,SpO₂\n" + "".join(f"{t},96%\n" for t in samples), "\n".join(["time", *beats]))
    assert (night.spo2.readings.tolist(), night.beats_s.tolist()) == ([96] * 4, [2.5])


def test_intervals_place_beats_whose_times_are_whole_seconds(tmp_path):
    night = read(tmp_path, beats="t_s,rr_ms\n1,700\n1,600\n2,700\n60,900\n")
    assert night.beats_s.tolist() == [1, 1.6, 2.3, 60]


def test_one_column_may_have_decimal_commas(tmp_path):
    assert read(tmp_path, beats="t_s\n0,5\n1,25\n").beats_s.tolist() == [0.5, 1.25]


def test_a_slow_oximeter_is_held_but_not_across_a_gap(tmp_path):
    night = read(tmp_path, "t_s,spo2\n0,97\n2,96\n4,95\n10,94\n")
    assert_array_equal(night.spo2.readings, [97, 97, 96, 96, 95, 95, *[np.nan] * 4, 94, 94])


@pytest.mark.parametrize(
    ("which", "text", "message"),
    [
        ("spo2", "", "is empty; copy the file again"),
        ("spo2", "t_s,spo2\n", "has no row below its header; copy the file again"),
        ("spo2", "t_s,spo2\n0,high\n", "line 2: spo2 is 'high'; give a plain number, or leave it empty"),
        ("spo2", "t_s,spo2\n0,0.97\n", "line 2: spo2 is '0.97'; give per cent, such as 97"),
        ("spo2", "t_s,spo2\n5,96\n1,96\n", "line 3: t_s is '1'; that is before the row above; sort the rows by time"),
        ("spo2", "t_s,spo2\n0,96\n1e8,96\n", "line 3: t_s is '1e8'; give seconds, for a recording of at most 31 days"),
        ("spo2", "t_s,spo2\n0,96,5\n", "line 2: has more cells than the header; if commas are decimal marks"),
        ("spo2", "t_s,spo2,SpO2\n0,96,90\n", "header: both 'spo2' and 'SpO2' would do; choose by --spo2-channel"),
        ("beats", "t_s;rr_ms\n1;950\n2;1,020\n", "line 3: rr_ms is '1,020'; give milliseconds, with no thousands mark"),
        ("beats", "t_s\n23:00:00\n", "time: holds times of day, but"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, which, text, message):
    with pytest.raises(InputError) as error:
        read(tmp_path, **{which: text})
    assert str(error.value).startswith(f"{tmp_path / which}.csv: {message}")


@pytest.mark.parametrize(("design", "without_beats"), [("sabinn16", ""), ("monitor", "0")])
def test_predict_leaves_dropouts_empty(tmp_path, design, without_beats):
    spo2 = "".join(f"{t},{0 if 60 <= t < 90 else 96 + t // 20 % 2}\n" for t in range(180))
    beats = "".join(f"{t}\n" for t in range(180) if not 120 <= t < 150)
    read(tmp_path, f"t_s,spo2\n{spo2}", f"t_s\n{beats}")
    result = sabinn("predict", design, "--spo2", tmp_path / "spo2.csv", "--beats", tmp_path / "beats.csv")
    assert result.stdout.split() == ["start_s,apnea", "0,0", "30,0", "60,", "90,0", f"120,{without_beats}", "150,0"]
    assert f"{1 if without_beats else 2} of 6 windows" in result.stderr


def test_predict_needs_its_files_and_a_model_that_names_its_features(tmp_path):
    read(tmp_path)
    (tmp_path / "tiny.json").write_text(json.dumps(TINY_MODEL))
    files = ["--spo2", tmp_path / "spo2.csv", "--beats", tmp_path / "beats.csv"]
    for arguments, message in ((["monitor", *files[2:]], "give --spo2"), ([tmp_path / "tiny.json", *files], "measure")):
        result = sabinn("predict", *arguments)
        assert result.returncode == 2
        assert message in result.stderr.splitlines()[-1]


def test_hugcdn_as_published_equals_its_tables(tmp_path):
    source = shared("data/hugcdn2014-oxi")
    for part in ("rr/D1.csv.gz", "spo2_1hz/D1.csv.gz", "labels/D1.csv"):
        (tmp_path / part).parent.mkdir()
        (tmp_path / part).write_bytes((source / part).read_bytes())
    (published,) = read_folders([source / "original_sample"])
    (tables,) = read_folders([tmp_path])
    assert published.data_set == tables.data_set
    assert_array_equal(published.labels, tables.labels)
    assert_allclose(published.spo2.readings, tables.spo2.readings, atol=0.01)
    assert_allclose(published.beats_s[:3000], tables.beats_s[:3000], atol=0.02)
    (tmp_path / "labels/D1.csv").unlink()
    with pytest.raises(InputError, match=r"labels/D1\.csv: record D1: the file is missing"):
        read_folders([tmp_path])
