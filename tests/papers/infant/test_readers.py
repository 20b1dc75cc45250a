"""These tests cover the readers of RFID tables and raw logs."""

import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from support import shared

from sabinn import cli
from sabinn.design import load_design
from sabinn.papers.infant.folders import holds_features, read_folders
from sabinn.papers.infant.logs import read_log
from sabinn.papers.infant.readings import FEATURES, read_columns
from sabinn.util.errors import InputError

HEADER = ",".join(FEATURES)
LOG = """epc96,relative_timestamp,channelindex,rssi
aa,0,1,−50
bb,10000,1,-60
aa,500000,1,-48
aa,1200000,50,-47
bb,1300000,50,-61
"""
SPANS = "file,epc96,start_s,end_s,breathing\nlog.csv.gz,aa,0,1,1\nlog.csv.gz,AA,1,2,0\n"


def folder_of(path, **files):
    """Write each text as `<name>.csv`, or `log` as `log.csv.gz`, and return the folder."""
    for name, text in files.items():
        if name == "log":
            (path / "log.csv.gz").write_bytes(gzip.compress(text.encode()))
        else:
            (path / f"{name}.csv").write_text(text)
    return path


def workbook(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


def test_workbooks_and_text_give_the_same_rows(tmp_path, capsys):
    features = [[n + 0.5, 30 - n] for n in range(200)]
    labels = [9, *(n % 2 for n in range(1, 200))]
    for name in "abc":
        (tmp_path / name).mkdir()
    workbook(tmp_path / "a" / "FreshDVT2.xlsx", [FEATURES, *features])
    workbook(tmp_path / "a" / "DVTTarget1.xlsx", [["Breath"], *([label] for label in labels)])
    (tmp_path / "a" / "~$FreshDVT2.xlsx").write_bytes(b"\0")
    lines = [f"{x},{y}" for x, y in features]
    folder_of(tmp_path / "b", x="\n".join([HEADER, *lines]), y="\n".join(["Breath", *map(str, labels)]))
    saved = [f"{label};{y};{x}".replace(".", ",") for (x, y), label in zip(features, labels, strict=True)]
    folder_of(tmp_path / "c", all="\n".join(["Night 1", f"BREATH;RSSI from min (dB);{FEATURES[0]}", *saved]))
    for name in "abc":
        (rows,) = read_folders([tmp_path / name]).tables
        assert (rows.features.tolist(), rows.labels.tolist()) == (features[1:], labels[1:])
    assert "left out 1 of 200 rows" in capsys.readouterr().err
    assert [holds_features(folder) for folder in (tmp_path / "a", tmp_path / "b", tmp_path)] == [True, True, False]


def test_a_log_is_labelled_by_tag_and_time(tmp_path):
    (rows,) = read_folders([folder_of(tmp_path, log=LOG, labels=SPANS)]).logs
    assert rows.labels.tolist() == [1, 1, 0]
    assert rows.features == pytest.approx(np.array([[154.494, 0], [152.494, 2], [151.499, 0]]), abs=1e-3)


def test_the_features_are_those_that_the_lab_logged():
    path = shared("data/rfid-simbaby-2019") / "30_0_30_0_1min_3tag.csv.gz"
    assert read_log(read_columns(path)).features == pytest.approx(pd.read_csv(path)[list(FEATURES)].values, abs=1e-5)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"other": "a,b\n1,2\n"}, "holds no labelled RFID readings"),
        ({"x": f"{HEADER}\n1,2\n"}, "x.csv: has no labels"),
        ({"x": f"{HEADER}\n1,2\n3,4\n", "y": "Breath\n1\n"}, "has 1 labels for the 2 rows"),
        ({"x": f"{HEADER}\n1,2\n", "y": "Breath\n1\n", "z": "Breath\n0\n"}, "not clear which"),
        ({"x": f"{HEADER},Breath\n1,2,1\n1,2,2\n"}, "line 3: breath is '2'"),
        ({"x": f"{HEADER},Breath,breath\n1,2,1,0\n"}, "breath: heads two columns"),
        ({"x": f"{HEADER}\n1,2\n,\n3,4\n5,6\n", "y": "Breath\n1\n0\n\n1\n"}, "has empty rows elsewhere"),
        ({"log": LOG.replace("bb", "2E+200"), "labels": SPANS}, "give hexadecimal digits"),
        ({"log": LOG}, "need one table of labels"),
        ({"log": LOG.replace("−50", "-5000"), "labels": SPANS}, "line 2: rssi is '-5000'; give dBm"),
        ({"log": LOG.replace(",50,", ",51,"), "labels": SPANS}, "give a US channel"),
        ({"log": LOG.replace("0000,", ","), "labels": SPANS}, "give microseconds"),
        ({"log": LOG, "labels": SPANS.replace("aa", "")}, "name one of the log's tags"),
        ({"log": LOG, "labels": SPANS.replace("AA,1", "aa,0")}, "labels that time otherwise"),
        ({"log": LOG, "labels": SPANS.replace("log", "lag")}, "name a log in this folder"),
    ],
)
def test_bad_data_is_refused_with_its_cause(files, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_folders([folder_of(tmp_path, **files)])


def test_a_damaged_workbook_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "x.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "<")
    with pytest.raises(InputError, match="is a damaged workbook"):
        read_folders([tmp_path])


def test_a_workbook_gives_samples_without_labels(tmp_path):
    windows = load_design(
        "infant", samples=workbook(tmp_path / "x.xlsx", [FEATURES, [6, 29], [30, 8]])
    ).model.stored_samples
    assert (len(windows.inputs), windows.labels) == (2, ())


def test_predict_classifies_each_reading(tmp_path):
    def run(name, *more):
        return CliRunner().invoke(cli.cli, ["predict", "infant", "--recording", str(tmp_path / name), *more])

    folder_of(tmp_path, log=LOG, x=f"{HEADER}\n6,29\n30,8\n,8\n")
    assert [line.split(",")[-1] for line in run("x.csv").stdout.splitlines()] == ["breathing", "1", "0", ""]
    logged = run("log.csv.gz")
    assert logged.stdout.splitlines()[:2] == [f"time_s,tag,{HEADER},breathing", "0.000000,aa,154.494281,0.000000,0"]
    assert "outside the model's range" in " ".join(logged.stderr.split())
    assert "--rate: infant takes RFID readings" in str(run("x.csv", "--rate", "1").exception)
