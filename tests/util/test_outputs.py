"""Tests that writing an output folder destroys nothing of the user's."""

import json
import os
from pathlib import Path

import pytest

from sabinn.util.files import sha256
from sabinn.util.outputs import copy_folder
from sabinn.util.workspace import claim


def run(folder, files):
    """Replace the folder's generated files by `files`, as a command does."""
    with claim(folder, "test") as workspace:
        workspace.outputs.take_over([])
        workspace.outputs.withdraw(workspace.outputs.names)
        workspace.outputs.write(files)


def texts(folder):
    paths = [path for path in folder.rglob("*") if path.is_file() and not path.name.startswith(".sabinn")]
    return {str(path.relative_to(folder)): path.read_text() for path in paths}


def test_only_unedited_generated_files_are_deleted(tmp_path, capsys):
    run(tmp_path, {"src/a.v": "a", "src/b.v": "b", "gds/c.gds": "c"})
    (tmp_path / "src" / "a.v").write_text("edited")
    (tmp_path / "src" / "copy.v").write_text("b")
    (tmp_path / "new.txt").write_text("mine")
    run(tmp_path, {"src/a.v": "a", "new.txt": "new"})
    assert texts(tmp_path) == {
        "src/a.v": "a",
        "src/a.v.saved-1": "edited",
        "src/copy.v": "b",
        "new.txt": "new",
        "new.txt.saved-1": "mine",
    }
    assert "src/a.v was edited; saved it as src/a.v.saved-1" in capsys.readouterr().err


def test_a_backup_never_replaces_an_earlier_one(tmp_path):
    for text in ("first", "second", "third"):
        run(tmp_path, {"a": "a"})
        (tmp_path / "a").write_text(text)
    assert texts(tmp_path) == {"a": "third", "a.saved-1": "first", "a.saved-2": "second"}


@pytest.mark.parametrize(("link", "target"), [("src", "."), ("src/a.v", "a.v"), ("src/a.v", "absent"), ("work", ".")])
def test_nothing_is_written_or_deleted_through_a_link(tmp_path, link, target):
    out = tmp_path / "out"
    elsewhere = tmp_path / "elsewhere"
    run(out, {"src/a.v": "a", "work/a.v": "a"})
    (out / Path(link).parts[0]).rename(elsewhere)
    (out / link).parent.mkdir(exist_ok=True)
    (out / link).symlink_to(elsewhere / target)
    run(out, {"src/a.v": "new", "work/a.v": "new"})
    assert texts(elsewhere) == {"a.v": "a"}
    assert (out / f"{link}.saved-1").is_symlink()
    assert (out / "src" / "a.v").read_text() == "new"


def test_a_users_files_in_the_work_folder_survive_stages_of_their_names(tmp_path):
    with claim(tmp_path) as workspace:
        (tmp_path / "work").mkdir()
        for name in ("power", "pins.def"):
            (tmp_path / "work" / name).write_text("mine")
        workspace.stage("power", "Power", [], lambda _: {})
        workspace.write_scratch("pins.def", "pins")
    assert [path.read_text() for path in tmp_path.glob("work/*.saved-1")] == ["mine", "mine"]


@pytest.mark.parametrize("completed", range(4))
def test_an_interrupted_write_leaves_every_file_accounted_for(tmp_path, monkeypatch, completed):
    run(tmp_path, {"a": "old", "b": "old"})
    replacements = iter(range(completed))

    def replace(source, target):
        if next(replacements, None) is None:
            raise KeyboardInterrupt
        os.replace(source, target)  # noqa: PTH105

    with monkeypatch.context() as patch, claim(tmp_path, "test") as workspace:
        patch.setattr(Path, "replace", replace)
        with pytest.raises(KeyboardInterrupt):
            workspace.outputs.write({"a": "new", "b": "new"})
    run(tmp_path, {"c": "c"})
    assert texts(tmp_path) == {"c": "c"}


def test_a_manifest_cannot_name_a_file_outside_its_folder(tmp_path):
    outside = tmp_path / "outside"
    outside.write_text("mine")
    run(tmp_path / "out", {})
    hashes = {"../outside": sha256(outside), str(outside): sha256(outside)}
    (tmp_path / "out" / ".sabinn").write_text(json.dumps({"commands": {"test": hashes}}))
    run(tmp_path / "out", {})
    assert outside.read_text() == "mine"


def test_a_damaged_manifest_proves_nothing(tmp_path):
    run(tmp_path, {"a": "old", "b": "old"})
    (tmp_path / ".sabinn").write_text("<<<<<<< HEAD")
    run(tmp_path, {"a": "new"})
    assert texts(tmp_path) == {"a": "new", "a.saved-1": "old", "b": "old"}


def test_an_earlier_release_is_trusted_only_for_what_its_stamps_prove(tmp_path):
    run(tmp_path, {"gds/top.gds": "layout", "gds/copy.gds": "layout", "def/top.def": "edited", "rtl/top.v": "old"})
    (tmp_path / ".sabinn").write_text("")
    (tmp_path / "report.json").write_text(json.dumps({"top": "top"}))
    stamp = tmp_path / "work" / "flow" / "stage.json"
    stamp.parent.mkdir(parents=True)
    files = {"final/top.gds": sha256(tmp_path / "gds" / "top.gds"), "final/top.def": "0" * 64}
    stamp.write_text(json.dumps({"files": files}))
    run(tmp_path, {"rtl/top.v": "new"})
    kept = {name for name in texts(tmp_path) if not name.endswith(".json")}
    assert kept == {"gds/copy.gds", "def/top.def", "rtl/top.v", "rtl/top.v.saved-1"}


def test_a_stage_that_runs_again_saves_what_the_user_added_or_edited(tmp_path):
    def work(folder):
        for name in ("config.json", "run.log"):
            (folder / name).write_text("generated")
        return {}

    with claim(tmp_path) as workspace:
        workspace.stage("flow", "Running", 1, work)
        workspace.stage("flow", "Running", 2, work)
        assert not list(tmp_path.rglob("*.saved-*"))
        for name in ("config.json", "notes.txt"):
            (tmp_path / "work" / "flow" / name).write_text("mine")
        workspace.stage("flow", "Running", 2, work)
    saved = {path.name: path.read_text() for path in (tmp_path / "work" / "edits.saved-1" / "flow").iterdir()}
    assert saved == {"config.json": "mine", "notes.txt": "mine"}


def test_a_copy_leaves_out_links_that_lead_nowhere_or_in_a_circle(tmp_path):
    source = tmp_path / "src"
    source.mkdir()
    (source / "top.v").touch()
    for name, target in {"up": "..", "here": ".", "broken.v": "missing.v", "alias.v": "top.v"}.items():
        (source / name).symlink_to(target)
    copy_folder(source, tmp_path / "copy")
    assert sorted(path.name for path in (tmp_path / "copy").iterdir()) == ["alias.v", "top.v"]
