"""Tests that commands keep the user's files, and publish the user's samples only as they say."""

import json
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from support import SMALL_MODEL, TIMING, sabinn

from sabinn import api, network
from sabinn.design import load_design
from sabinn.pipeline import folders, publication
from sabinn.quantisation import input_checks
from sabinn.report import verdict, wording
from sabinn.samples import Samples
from sabinn.targets.caravel.submission import write_sources
from sabinn.util.errors import InputError

ROWS = [[12345, -23456, 17171], [-31313, 14141, 27272]]
WIDE_MODEL = {
    "format": 1,
    "input_bits": 16,
    "word_bits": 20,
    "inputs": [{"name": name, "min": -32768, "max": 32767} for name in ("speed", "load", "heat")],
    "layers": [{"weights": [[1], [-1], [1]], "bias": [0], "shift": 0}],
    "windows": {"source": "private.csv", "inputs": ROWS, "labels": [1, 0]},
}
MISSED = {"held_out": {"accuracy": 1.0, "met": True}, "test": {"accuracy": 0.5, "met": False}}


def design_of(folder, content=SMALL_MODEL):
    (folder / "model.json").write_text(json.dumps(content))
    return load_design(folder / "model.json").with_settings(style="parallel")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def pushed_files(folder):
    subprocess.run(["git", "init", "-q"], cwd=folder, check=True)
    names = subprocess.check_output(["git", "ls-files", "-zo", "--exclude-standard"], cwd=folder, text=True)
    return [folder / name for name in names.split("\0") if name]


def files_with_rows(folder):
    pattern = re.compile(rb"\b(%b)\b" % "|".join(str(abs(value)) for row in ROWS for value in row).encode())
    return {path.name for path in pushed_files(folder) if pattern.search(path.read_bytes())}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "rtl"), [(api.write_rtl, "rtl"), (api.write_fpga, "rtl"), (write_sources, "verilog/rtl")]
)
def test_a_second_run_keeps_added_and_edited_verilog(tmp_path, capsys, command, rtl):
    design = design_of(tmp_path)
    command(design, tmp_path / "out")
    folder = tmp_path / "out" / rtl
    generated = (folder / "sabinn_core.v").read_text()
    (folder / "sabinn_core.v").write_text("edited")
    (folder / "mine.v").write_text("mine")
    command(design, tmp_path / "out")
    found = [(folder / name).read_text() for name in ("sabinn_core.v", "sabinn_core.v.saved-1", "mine.v")]
    assert found == [generated, "edited", "mine"]
    assert "rtl/ also holds mine.v: not part of the chip" in capsys.readouterr().err


@pytest.mark.parametrize("has_manifest", [True, False])
@pytest.mark.parametrize("command", [api.write_rtl, api.write_fpga, write_sources, api.build, api.package_for_caravel])
def test_no_other_command_strips_a_submission(tmp_path, command, has_manifest):
    out = tmp_path / "out"
    with folders.replacing_chip(out, folders.TINYTAPEOUT) as workspace:
        workspace.outputs.write({"src/top.v": "", "report.json": json.dumps({"checks": {}, "tiles": "1x1"})})
    if not has_manifest:
        (out / ".sabinn").write_text("")
    before = contents(out)
    with pytest.raises(InputError, match="holds the finished work of `sabinn tinytapeout`"):
        command(design_of(tmp_path), out)
    assert contents(out) == before


def test_a_build_gives_way_to_a_submission_but_not_to_verilog_alone(tmp_path):
    out = tmp_path / "out"
    with folders.replacing_chip(out, folders.BUILD) as workspace:
        workspace.outputs.write({"gds/sabinn_core.gds": "", "report.json": json.dumps({"checks": {}})})
    (out / "gds" / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="holds the finished work of `sabinn build`"):
        api.write_rtl(design_of(tmp_path), out)
    with folders.replacing_chip(out, folders.TINYTAPEOUT):
        assert [path.name for path in (out / "gds").iterdir()] == ["notes.txt"]


def test_a_model_that_the_user_put_in_the_folder_is_never_taken_for_generated(tmp_path):
    small = design_of(tmp_path).model
    wide = design_of(tmp_path, WIDE_MODEL).model
    out = tmp_path / "out"
    with folders.replacing_chip(out, folders.BUILD) as workspace:
        (out / "model.json").write_text(network.to_json(small))
        folders.write_model(workspace.outputs, small)
        folders.write_model(workspace.outputs, wide)
    assert (out / "model.json.saved-1").read_text() == network.to_json(small)


def test_caravel_sources_count_their_rows_or_omit_them(tmp_path):
    design = design_of(tmp_path, WIDE_MODEL)
    out = tmp_path / "out"
    write_sources(design, out)
    assert "holds 2 rows" in (out / "docs" / "datasheet.md").read_text()
    assert files_with_rows(out) == {"peripheral.json", "bringup.c"}
    shutil.copy(out / "firmware" / "bringup.c", out / "firmware" / "bringup.hex")
    with (out / "firmware" / "bringup.c").open("a") as file:
        file.write("// edited\n")
    (out / ".gitignore").write_text("/private/")
    write_sources(design.with_settings(publish_samples=False), out)
    assert not files_with_rows(out)
    assert (out / ".gitignore").read_text().startswith("/private/\n")


@pytest.mark.slow
def test_a_tile_without_samples_holds_none_and_still_passes(tmp_path):
    design_of(tmp_path, WIDE_MODEL | {"accuracy": MISSED})
    out = tmp_path / "out"
    result = sabinn("tinytapeout", tmp_path / "model.json", "--out", out, "--omit-samples", *TIMING)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "holds none of your samples" in result.stdout
    assert "missed its allowed loss on the test set" in result.stdout
    # A coordinate of the layout may equal a value by chance.
    assert not [name for name in files_with_rows(out) if not name.endswith(".def")]
    assert not [path for path in pushed_files(out) if b"private.csv" in path.read_bytes()]
    assert "random samples" in json.loads((out / "report.json").read_text())["methods"]["average_power_uw"]
    assert "in order: speed, load, heat" in (out / "docs" / "info.md").read_text()


def test_a_second_tile_keeps_the_users_work_and_checks_only_the_chip(tile, tmp_path):
    out = shutil.copytree(tile, tmp_path / "out", symlinks=True)
    added = ("src/mine.v", "test/mine.py", "gds/mine.gds", "docs/notes.md", "work/notes.txt")
    for name in (*added, "docs/info.md", "LICENSE"):
        (out / name).write_text("mine")
    with (out / "info.yaml").open("a") as file:
        file.write("# mine\n")
    result = sabinn("tinytapeout", tile.parent, "--out", out, *TIMING)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "docs/info.md was edited; saved it as docs/info.md.saved-1" in result.stderr
    assert [path.name for path in out.rglob("*.saved-*")] == ["info.md.saved-1"]
    assert all("mine" in (out / name).read_text() for name in (*added, "docs/info.md.saved-1", "LICENSE", "info.yaml"))

    model = json.loads((out / "model.json").read_text())
    (out / "model.json").write_text(json.dumps(model | {"accuracy": MISSED}))
    checked = sabinn("check", out, *TIMING)
    assert checked.returncode == 0, checked.stdout + checked.stderr
    assert "src/ also holds mine.v" in checked.stderr
    assert "- the import missed its allowed loss" in checked.stdout


def test_a_missed_loss_blocks_a_submission_and_fails_a_strict_build():
    report = {"timing_source": "foundry", "checks": {"drc": "pass"}, "targets": [], "accuracy": MISSED}
    assert verdict.misses_loss(MISSED)
    assert not verdict.with_readiness(report)["ready"]
    assert wording.build_failures(report, strict=True) == verdict.blockers(report)
    assert not wording.build_failures(report, strict=False)
    assert verdict.with_readiness(report | {"accuracy": {"held_out": {"accuracy": 0.9}}})["ready"]


def test_a_datasheet_names_dropped_inputs_and_only_a_test_set_gives_test_accuracy(tmp_path):
    design = design_of(tmp_path)
    model = replace(design.model, accuracy=MISSED, provenance={"imported": {"dropped_inputs": ["hum", "wind"]}})
    write_sources(replace(design, model=model), tmp_path / "out")
    datasheet = (tmp_path / "out" / "docs" / "datasheet.md").read_text()
    assert "which the chip does not take: hum, wind." in datasheet
    assert "| Test accuracy | 50.0 % |" in datasheet
    assert "may have been trained on | 100.0 % |" in datasheet
    assert publication.accuracy_rows(replace(model, provenance={}))[0][0] == "Accuracy on rows held out from training"


def test_a_folder_that_is_its_own_design_keeps_a_model_without_samples(tmp_path):
    out = tmp_path / "out"
    write_sources(design_of(tmp_path, WIDE_MODEL), out)
    shutil.copy(tmp_path / "model.json", out)
    write_sources(load_design(out).with_settings(publish_samples=False), out)
    assert not files_with_rows(out)
    assert load_design(out).model.stored_samples is None
    assert (out / "work" / "model.json.saved-1").read_bytes() == (tmp_path / "model.json").read_bytes()


def test_omitting_samples_also_omits_the_values_that_notes_quote(tmp_path):
    rows = np.random.default_rng(1).normal(size=(200, 3))
    rows[:, 2] = 731.25
    rows[[7, 9], 0] = 86421.5
    samples = Samples("rows", rows)
    model = design_of(tmp_path, WIDE_MODEL).model
    notes = [*input_checks.find_outliers(samples).notes, *input_checks.describe_inputs(model, samples).notes]
    design = design_of(tmp_path, WIDE_MODEL | {"provenance": {"imported": {"notes": notes}}})
    whole = network.to_json(design.model)
    published = network.to_json(publication.publishable(design.with_settings(publish_samples=False)).model)
    assert "outliers" in published
    for value in ("731.25", "86421.5"):
        assert value in whole
        assert value not in published


def test_a_build_used_as_a_design_keeps_its_samples_private(tmp_path):
    design_of(tmp_path, WIDE_MODEL)
    (tmp_path / ".sabinn").touch()
    (tmp_path / "report.json").write_text(json.dumps({"settings": {"publish_samples": False}}))
    assert not load_design(tmp_path).settings.publish_samples
