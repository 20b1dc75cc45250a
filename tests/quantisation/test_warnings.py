"""What an import, and later commands on its design, tell the user."""

from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from network_files import OnnxNetwork

from sabinn import import_model
from sabinn.cli import cli
from sabinn.design.folder import write_design
from sabinn.frontends.reading import read_graph
from sabinn.quantisation import importer, plausibility
from sabinn.quantisation.splitting import Rows
from sabinn.samples import Samples

X = np.random.default_rng(0).normal(size=(90, 3))
LABELS = X.argmax(axis=1) + 1


@pytest.fixture
def original(tmp_path):
    net = OnnxNetwork((3,))
    return net.save(tmp_path, net("Softmax", net("MatMul", "x", np.eye(3))))


def test_python_shows_the_notes_and_later_commands_repeat_only_a_missed_loss(tmp_path, original, capsys):
    model = import_model(original, X, LABELS).model
    assert "too few rows to confirm" in capsys.readouterr().err
    np.save(tmp_path / "rows.npy", X)
    for is_met in (True, False):
        scores = {**model.accuracy["held_out"], "met": is_met}
        write_design(tmp_path / "design", replace(model, accuracy={"held_out": scores}))
        result = CliRunner().invoke(cli, ["predict", str(tmp_path / "design"), "--samples", str(tmp_path / "rows.npy")])
        assert "too few rows" not in result.stderr
        assert ("missed its allowed loss" in result.stderr) != is_met
        assert "0 means '1', 1 means '2', 2 means '3'" in result.stderr


def test_the_files_own_classes_in_another_order_earn_a_warning(original, monkeypatch, capsys):
    graph = replace(read_graph(original), class_names=("fault", "ok", "warn"))
    monkeypatch.setattr(importer, "read_graph", lambda _: graph)
    import_model(original, X, classes=["ok", "warn", "fault"])
    assert "the model file orders its classes fault, ok, warn" in capsys.readouterr().err


def warnings_for(confusion):
    labels, answers = np.divmod(np.repeat(np.arange(9), np.ravel(confusion)), 3)
    samples = Samples("rows", np.zeros((len(labels), 1)))
    rows = Rows(samples, answers, labels, np.ones(len(labels)), np.zeros(len(labels), bool))
    return " ".join(plausibility.check_against_labels(rows, ["a", "b", "c"]))


def test_a_few_lucky_rows_of_a_rare_class_do_not_hide_a_score_near_chance():
    assert "may be near chance" in warnings_for([[515, 10, 0], [260, 12, 70], [0, 21, 12]])
    assert not warnings_for([[515, 10, 0], [100, 242, 0], [11, 10, 12]])
    assert not warnings_for(2 * np.eye(3, dtype=int))
