"""These tests run `sabinn train` and `sabinn evaluate` on real recordings."""

import json
import shutil
from importlib.util import find_spec

import pytest
from click.testing import CliRunner
from support import TINY_MODEL, require, sabinn, shared

from sabinn.cli import cli
from sabinn.design import load_design

pytestmark = pytest.mark.slow


@pytest.fixture
def without_tensorflow(tmp_path):
    """Return an environment in which importing TensorFlow or Keras fails."""
    for name in ("tensorflow", "keras"):
        (tmp_path / f"{name}.py").write_text("raise ImportError('not installed')")
    return {"PYTHONPATH": tmp_path}


def folder_with(record, parent):
    """Return a new folder that holds one record of Apnea-ECG."""
    source = shared("data/apnea-ecg")
    folder = parent / record
    (folder / "spo2_1hz").mkdir(parents=True)
    for name in (f"{record}.hea", f"{record}.qrs", f"{record}.apn", f"spo2_1hz/{record}.csv"):
        shutil.copyfile(source / name, folder / name)
    return folder


def test_train_writes_a_design_that_evaluate_reads(tmp_path):
    require(find_spec("tensorflow"), "needs the extra `train`")
    first = folder_with("a03", tmp_path)
    second = folder_with("c03", tmp_path)
    recipe = tmp_path / "small.yaml"
    recipe.write_text(
        "inputs: [{feature: spo2_mean, offset: 84, step: 1, max: 15}]\nhidden: []\nsearch: {restarts: 4, steps: 40}\n"
    )
    # This runs in the test's process, so that TensorFlow loads only once.
    trained = CliRunner().invoke(cli, f"train '{recipe}' --data '{first}' '{second}' --out '{tmp_path}/my design'")
    assert trained.exit_code == 0, trained.exception
    assert load_design(tmp_path / "my design").model.provenance["data_sets"][0]["subjects"] == ["a03", "c03"]
    assert str(tmp_path) not in (tmp_path / "my design/model.json").read_text()
    scored = CliRunner().invoke(cli, f"evaluate '{tmp_path}/my design' --data '{first}' --data '{second}'")
    assert "trained on a03, c03, so these are not held-out scores" in scored.stdout


def test_evaluate_needs_no_tensorflow(without_tensorflow):
    result = sabinn("evaluate", "sabinn16", "--data", shared("data/apnea-ecg"), "--json", env=without_tensorflow)
    scores = json.loads(result.stdout)
    provenance = load_design("sabinn16").model.provenance
    assert scores["accuracy"] >= 0.88
    assert scores["windows"] == provenance["windows"]
    assert "sensitivity" not in scores["subjects"]["c01"]


def test_train_says_how_to_get_tensorflow(without_tensorflow, tmp_path):
    data = folder_with("a03", tmp_path)
    out = tmp_path / "out"
    result = sabinn("train", "sabinn16", "--data", data, "--out", out, env=without_tensorflow)
    assert result.returncode == 2
    assert result.stderr.count("\n") == 1
    assert "pip install 'sabinn[train]'" in result.stderr
    assert not out.exists()


def test_evaluate_refuses_a_model_that_does_not_say_what_its_inputs_are(tmp_path):
    path = tmp_path / "tiny.json"
    path.write_text(json.dumps(TINY_MODEL))
    result = sabinn("evaluate", path, "--data", folder_with("c03", tmp_path))
    assert result.returncode == 2
    assert result.stderr.startswith(f"sabinn: {path}: inputs[0].measure: is missing")
