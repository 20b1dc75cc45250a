"""Importing as a user does it, compared with what Keras itself computes."""

import json
import shutil
from dataclasses import replace
from importlib.util import find_spec
from unittest.mock import Mock

import numpy as np
import pytest
from support import REPO, require, sabinn, shared

from sabinn import InputError, evaluate_samples, import_model, load_design, predict_samples
from sabinn.quantisation import conversion, reference, scoring
from sabinn.quantisation.notes import import_notes
from sabinn.quantisation.qat import load_tensorflow
from sabinn.report import documents, model_tables, terminal

RANGES = [(-2.0, 2.0), (40.0, 100.0)]
POINTS = np.random.default_rng(0).uniform(*np.array(RANGES).T, (4000, 2))


@pytest.fixture(scope="module")
def keras():
    require(find_spec("tensorflow"), "needs the extra `train`")
    load_tensorflow()
    import keras

    return keras


def save_random_model(keras, path, outputs, last_activation=None):
    """Save a model with random weights, whose classes are about even on POINTS, and return its outputs there."""
    layers = keras.layers
    rng = np.random.default_rng(3)
    hidden = [layers.Normalization(mean=[0, 70], variance=[1, 225]), layers.Dense(6, activation="relu")]
    model = keras.Sequential([keras.Input((2,)), *hidden, layers.Dense(outputs, activation=last_activation)])
    for weight in model.trainable_weights:
        weight.assign(rng.normal(size=weight.shape))
    last = model.layers[-1]
    last.bias.assign(-np.median(np.asarray(hidden[1](hidden[0](POINTS))) @ last.kernel.numpy(), axis=0))
    model.save(path)
    return np.asarray(model(POINTS))


@pytest.mark.slow
def test_the_commands_from_a_model_file_to_its_answers(keras, tmp_path):
    classes = save_random_model(keras, tmp_path / "mine.keras", 3, "softmax").argmax(axis=1)
    names = np.array(["ant", "bee", "cat"])
    design = tmp_path / "design"
    np.savez(tmp_path / "seen.npz", x=POINTS[:600], y=names[classes[:600]])
    np.savez(tmp_path / "unseen.npz", x=POINTS[600:], y=classes[600:])
    shutil.move(tmp_path / "mine.keras", tmp_path / "mine.bin")
    result = sabinn("import", tmp_path / "mine.bin", "--samples", tmp_path / "seen.npz", "--out", design)
    assert result.returncode == 0, result.stderr
    assert "On 200 rows held out from calibration" in result.stdout
    lines = sabinn("predict", design, "--samples", tmp_path / "unseen.npz").stdout.split()
    accuracy = np.mean(np.array(lines[1:], dtype=int) == classes[600:])
    assert (lines[0], accuracy >= 0.99) == ("class", True)
    scores = json.loads(sabinn("evaluate", design, "--samples", tmp_path / "unseen.npz", "--json").stdout)
    assert scores["accuracy"] == accuracy == np.trace(scores["confusion"]) / 3400
    loaded = load_design(design)
    assert (loaded.settings.latency_us, loaded.settings.classes) == (None, list(names))
    assert len(loaded.model.stored_samples.labels) == 256


@pytest.mark.slow
def test_held_out_rows_never_reach_the_search(keras, tmp_path, monkeypatch):
    save_random_model(keras, tmp_path / "mine.keras", 1, "sigmoid")
    quantise = Mock(wraps=conversion.quantise)
    score = Mock(wraps=scoring.score_answers)
    monkeypatch.setattr(conversion, "quantise", quantise)
    monkeypatch.setattr(scoring, "score_answers", score)
    model = import_model(tmp_path / "mine.keras", np.tile(POINTS[:30], (2, 1))).model
    quantise.assert_called_once()
    score.assert_called_once()
    seen = quantise.call_args.args[1]
    held_out = score.call_args.args[1].x
    assert (len(seen), len(held_out)) == (20, 10)
    assert not set(map(tuple, seen)) & set(map(tuple, held_out))
    assert "only 30 different rows among the 60" in import_notes(model)[0]
    assert "too few rows to confirm a loss of 2 %: 10 are held out, and that takes 50" in " ".join(import_notes(model))
    missed = model.accuracy["held_out"] | {"met": False}
    assert "is MISSED" in import_notes(replace(model, accuracy={"held_out": missed}))[-1]


@pytest.mark.slow
def test_numbers_come_back_in_their_own_units_by_the_keys_of_design_yaml(keras, tmp_path):
    expected = save_random_model(keras, tmp_path / "mine.keras", 2)
    np.save(tmp_path / "rows.npy", POINTS[:300])
    keys = "model: mine.keras\nsamples: rows.npy\nmax_loss: 5\noutput: numbers\nlatency_us: 3\n"
    (tmp_path / "design.yaml").write_text(keys)
    design = load_design(tmp_path)
    error = predict_samples(design, POINTS) - expected
    assert 0.01 < np.sqrt(np.square(error / expected.std(axis=0)).mean()) < 0.05
    assert evaluate_samples(design, POINTS, expected)["mae"] == pytest.approx(np.abs(error).mean())
    assert design.settings.latency_us == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("outputs", "kind", "expected"),
    [(3, "a class", ["Accuracy", "Confusion matrix"]), (2, "numbers", ["Mean absolute error"])],
)
def test_the_labels_tell_what_a_model_gives_and_each_report_shows_it(keras, tmp_path, capsys, outputs, kind, expected):
    values = save_random_model(keras, tmp_path / "mine.keras", outputs)[:300]
    labels = values if kind == "numbers" else values.argmax(axis=1)
    model = import_model(tmp_path / "mine.keras", POINTS[:300], labels, max_loss=5).model
    assert f"taken to give {kind}, as the labels are" in import_notes(model)[0]
    layers = model_tables.layer_records(model, {1: 3, 2: 1}, 1000)
    assert [layer.get("area_um2") for layer in layers] == [None, 750, 250]
    report = json.loads((REPO / "reports/sabinn8/report.json").read_text())
    report |= {"accuracy": model.accuracy, "layers": layers, "targets": []}
    (tmp_path / documents.PICTURE).write_bytes(b"")
    documents.write_report(report, model, tmp_path)
    terminal.print_report(report)
    for text in (capsys.readouterr().out, *((tmp_path / name).read_text() for name in ("report.md", "report.html"))):
        for phrase in [*expected, "On 100 held-out rows", "750", model_tables.AREA_METHOD]:
            assert phrase in text
        assert "Sensitivity" not in text


@pytest.mark.slow
@pytest.mark.parametrize(("outputs", "last_activation", "ranges"), [(1, "sigmoid", RANGES), (2, "softmax", ())])
def test_ranges_alone_give_format_1_and_say_what_is_unknown(keras, tmp_path, outputs, last_activation, ranges):
    expected = save_random_model(keras, tmp_path / "mine.keras", outputs, last_activation)[:, -1] >= 0.5
    design = load_design(tmp_path / "mine.keras", ranges)
    assert design.model.fits_format_1
    assert np.mean(predict_samples(design, POINTS) == expected) > 0.995
    note = import_notes(design.model)[-1]
    assert note.startswith("Agreement on real inputs is unknown")
    assert note.endswith("near the boundary.")


def two_layers(keras, path, *arrays):
    model = keras.Sequential([keras.Input((2,)), keras.layers.Dense(2, activation="relu"), keras.layers.Dense(1)])
    model.set_weights([*map(np.array, arrays)])
    model.save(path)
    return path


@pytest.mark.slow
def test_binary_weights_stay_binary_and_integer_inputs_are_reported(keras, tmp_path):
    path = two_layers(keras, tmp_path / "binary.keras", [[1, -1], [1, 1]], [-90, 4], [[1], [-1]], [-20])
    model = load_design(path, [(0, 255), (0, 127)]).model
    assert [(x.weights, x.bias) for x in model.layers] == [(((1, -1), (1, 1)), (-90, 4)), (((1,), (-1,)), (-20,))]
    assert "taken to be whole numbers" in import_notes(model)[1]
    assert "write 0.0:255.0" in import_notes(model)[1]
    measured = load_design(path, [(0.0, 255.0), (0.0, 127.0)]), import_model(path, POINTS * [60, 1], output="class")
    for design in measured:
        assert {abs(weight) for layer in design.model.layers for row in layer.weights for weight in row} == {1}
    with pytest.raises(InputError, match="has 2 inputs, and 0 ranges are given; give --samples"):
        load_design(path)
    with pytest.raises(InputError, match="gives class 0 throughout"):
        load_design(path, [(0, 20)])


@pytest.mark.slow
def test_poor_agreement_stops_an_import_by_ranges(keras, tmp_path, monkeypatch):
    # Keras's own 32-bit rounding shows in this model, and would stop the import sooner.
    monkeypatch.setattr(reference, "check_reading", Mock(return_value=reference.ReferenceCheck({}, [])))
    # The class is in the difference of two nearly equal neurons, which no rounding keeps.
    path = two_layers(keras, tmp_path / "delicate.keras", [[1, 1], [1, 1 + 1e-5]], [0, 0], [[-1], [1]], [-5e-3])
    with pytest.raises(InputError, match=r"repeats only .* of the original's answers"):
        load_design(path, [(0, 1000)])


@pytest.mark.slow
def test_a_network_trained_on_a_narrow_part_of_its_ranges():
    folder = shared("cases/keras-wide-range")
    on_ranges = load_design(folder / "model.h5", [(0, 2000), (0, 100)])
    for design in (on_ranges, import_model(folder / "model.h5", folder / "expected.csv")):
        assert evaluate_samples(design, folder / "expected.csv")["accuracy"] > 0.98


def test_an_integer_model_takes_samples_for_its_simulations_and_nothing_else():
    design = load_design("sabinn8", samples=POINTS[:20])
    assert (len(design.model.stored_samples.inputs), design.model.fits_format_1, design.settings.latency_us) == (
        20,
        True,
        10,
    )
    with pytest.raises(InputError, match="--max-loss: is only for Keras, TFLite and ONNX models"):
        load_design("sabinn8", max_loss=1)


def test_a_file_that_is_no_model_gets_one_line(tmp_path):
    (tmp_path / "page.keras").write_text("<html>")
    result = sabinn("build", tmp_path / "page.keras", "--out", tmp_path / "out")
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "is not a Keras, TFLite or ONNX model" in result.stderr
