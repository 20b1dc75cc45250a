"""Test files as other programs and people save them, and folder names from other locales."""

import json
import os

import pytest
from support import TINY_MODEL

from sabinn import network
from sabinn.samples import SampleSpec, load_samples
from sabinn.util import process, workspace
from sabinn.util.bounded_yaml import read_yaml
from sabinn.util.files import read_text


def test_whole_numbers_may_be_written_with_a_point():
    model = network.from_dict(json.loads(json.dumps(TINY_MODEL), parse_int=float))
    assert network.to_json(model) == network.to_json(network.from_dict(TINY_MODEL))


def test_no_break_spaces_may_lay_out_yaml(tmp_path):
    (tmp_path / "a.yaml").write_text("a:\xa0x\xa0y\nb:\n\xa0\xa0-\xa01\n", encoding="utf-8")
    assert read_yaml(tmp_path / "a.yaml") == {"a": "x\xa0y", "b": [1]}


@pytest.mark.parametrize(("raw", "text"), [("été à ".encode() + b"\xe9", "été à \ufffd"), (b"\xe9t\xe9", "été")])
def test_one_stray_byte_does_not_garble_the_rest(tmp_path, raw, text):
    (tmp_path / "a").write_bytes(raw)
    assert read_text(tmp_path / "a") == text


def test_a_column_of_remarks_is_skipped_with_a_note(tmp_path):
    (tmp_path / "a.csv").write_text("a,who,b,label\n1,ann,2,0\n3,bo,4,1\n")
    samples = load_samples(tmp_path / "a.csv", SampleSpec((2,), 1))
    assert (samples.x.tolist(), samples.y.tolist()) == ([[1, 2], [3, 4]], [[0], [1]])
    assert "'who' holds no numbers" in samples.notes[0]


def test_tools_work_under_a_utf8_name_though_the_folder_has_none(tmp_path):
    def work(stage):
        process.run("pwd", ["pwd", "-P"], stage / "log", cwd=stage)
        return {"place": (stage / "log").read_text(encoding="utf-8")}

    folder = tmp_path / os.fsdecode(b"caf\xe9")
    places = set()
    for _ in range(2):
        with workspace.claim(folder) as space:
            places.add(space.stage("one", "One", [], work)["place"])
    assert [place.isascii() for place in places] == [True]
    assert not (folder / "work").is_symlink()
    assert (folder / "work" / "one" / "log").is_file()
