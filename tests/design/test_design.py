import json
import shutil

import pytest
from support import TINY_MODEL, sabinn

from sabinn.design import load_design
from sabinn.util import bundled, workspace
from sabinn.util.errors import InputError

PUBLISHED = [path.stem for path in sorted(bundled.PACKAGE.glob("*/published/*.yaml"))]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "model.json").write_text(json.dumps(TINY_MODEL))
    return tmp_path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_design_file_reads_the_same_however_it_was_saved(folder, encoding):
    (folder / "design.yaml").write_bytes("name: café\r\nclock_mhz: 12\r\n".encode(encoding))
    design = load_design(folder)
    assert (design.name, design.settings.clock_mhz) == ("café", 12)


def build_folder(path, design):
    with workspace.claim(path):
        shutil.copy(bundled.DESIGNS / design / "model.json", path)
    return path


def test_a_build_named_as_its_bundled_design_does_not_hide_it(tmp_path, monkeypatch):
    bundled_monitor = load_design("monitor")
    monkeypatch.chdir(tmp_path)
    build_folder(tmp_path / "monitor", "monitor")
    assert load_design("monitor").settings == bundled_monitor.settings
    build_folder(tmp_path / "monitor", "sabinn8")
    assert load_design("monitor").model.layers == load_design("sabinn8").model.layers


@pytest.mark.parametrize("design", ["monitor", "eeg", "sabinn8"])
def test_a_finished_build_keeps_what_stood_around_its_network(tmp_path, design):
    folder = build_folder(tmp_path / "built", design)
    shutil.copy(bundled.DESIGNS.parent / "reports" / design / "report.json", folder)
    assert load_design(folder).settings.block_class is load_design(design).settings.block_class


@pytest.mark.parametrize("text", ["", "[]", '{"settings": 3}', '{"accuracy": 0.9}'])
def test_a_report_of_the_users_own_is_passed_over(folder, text):
    (folder / "report.json").write_text(text)
    assert load_design(folder).settings.front_end is False


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("clock_mz: 9", "clock_mz: unknown key; did you mean 'clock_mhz'?"),
        ("clock_mhz: 0", "clock_mhz: is 0, but should be greater than or equal to 0.001"),
        ("clock_mhz: yes", "clock_mhz: yes, no, true and false have no meaning here; give a number or a quoted text"),
        (
            "clock_mhz: 9\nclock_mhz: 8",
            "line 2: not valid YAML (the key 'clock_mhz' is given twice); fix the syntax there",
        ),
        ("model: other.json", "model: 'other.json' is not a file; name the model file, relative to this one"),
        (
            "targets: mine",
            f"targets: is 'mine'; list your own under `figures`, or use one of {', '.join(PUBLISHED)}",
        ),
        ("targets: {figures: [{name: a, figure: b}]}", "targets.figures[0]: give either at_most or at_least"),
        ("front_end: emg", "front_end: is 'emg'; use one of false, true, eeg"),
        ("- 1", "the file: must be a set of `key: value` lines"),
    ],
)
def test_a_bad_design_file_names_the_field_and_the_mend(folder, text, message):
    (folder / "design.yaml").write_text(text)
    with pytest.raises(InputError) as error:
        load_design(folder)
    assert str(error.value) == f"{folder / 'design.yaml'}: {message}"


@pytest.mark.slow
@pytest.mark.parametrize("content", [b"{", b"[]", b"\x89PNG\x00\x00\x01", b'{"format": 1, "format": 1}', b""])
def test_a_bad_model_file_gets_one_line_and_status_2(tmp_path, content):
    (tmp_path / "bad.json").write_bytes(content)
    result = sabinn("rtl", tmp_path / "bad.json", "--out", tmp_path / "out")
    assert result.returncode == 2
    assert result.stderr.startswith(f"sabinn: {tmp_path / 'bad.json'}: ")
    assert result.stderr.count("\n") == 1
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_folder_that_sabinn_did_not_make_is_left_alone(folder):
    result = sabinn("rtl", folder, "--out", folder)
    assert result.returncode == 2
    assert "sabinn did not make it" in result.stderr
    assert [path.name for path in folder.iterdir()] == ["model.json"]


def test_a_name_cannot_leave_the_build_folder(folder):
    (folder / "design.yaml").write_text("name: ../../$(up) [x]")
    assert load_design(folder).folder_name == "up_x"


def test_a_guessed_code_page_is_named(tmp_path, capsys):
    (tmp_path / "model.json").write_text(json.dumps(TINY_MODEL))
    (tmp_path / "design.yaml").write_bytes("name: Café\n".encode("cp1252"))
    assert load_design(tmp_path).name == "Café"
    assert "read as Windows-1252" in capsys.readouterr().err


@pytest.mark.parametrize(("built", "expected"), [("stream", "stream"), ("parallel", "auto")])
def test_a_build_of_an_earlier_release_keeps_its_interface(tmp_path, built, expected):
    named_layers = [layer | {"name": "dense"} for layer in TINY_MODEL["layers"]]
    (tmp_path / "model.json").write_text(json.dumps(TINY_MODEL | {"format": 2, "layers": named_layers}))
    (tmp_path / "report.json").write_text(json.dumps({"settings": {}}))
    (tmp_path / "ports.json").write_text(json.dumps({"interface": built}))
    assert load_design(tmp_path).settings.interface == expected
