"""Files that the real Keras saved, against what the real Keras computes."""

import json
import zipfile
from importlib.util import find_spec

import h5py
import numpy as np
import pytest
from support import require, sabinn

from sabinn.apnea.training.backend import load_tensorflow
from sabinn.design import load_design
from sabinn.network import classify
from sabinn.plumbing.errors import InputError

RANGES = [(-2.0, 2.0), (40.0, 100.0)]
POINTS = np.random.default_rng(0).uniform(*np.array(RANGES).T, (4000, 2))


@pytest.fixture(scope="module")
def keras():
    require(find_spec("tensorflow"), "needs the extra `train`")
    load_tensorflow()
    import keras

    return keras


def stack(keras, *layers, functional=False):
    """A model with random weights whose classes are about even on POINTS."""
    rng, start = np.random.default_rng(3), keras.Input((2,))
    if functional:
        end = start
        for layer in layers:
            end = layer(end)
    model = keras.Model(start, end) if functional else keras.Sequential([start, *layers])
    for weight in model.weights:
        weight.assign(rng.uniform(0.5, 2, weight.shape) if "variance" in weight.path else rng.normal(size=weight.shape))
    return model


def centre(model, keras):
    last = model.layers[-1]
    sums = np.asarray(keras.Model(model.inputs[0], last.input)(POINTS)) @ last.kernel.numpy()
    last.bias.assign(-np.median(sums, axis=0) if sums.shape[1] == 1 else [0, -np.median(sums[:, 1] - sums[:, 0])])
    return model


def integer_classes(model, points):
    measures = [item.measure for item in model.inputs]
    return classify(model, np.floor((points - [m.offset for m in measures]) / [m.step for m in measures]).astype(int))


@pytest.mark.parametrize("suffix", [".keras", ".h5"])
@pytest.mark.parametrize("functional", [False, True])
def test_a_float_network_agrees_with_keras(keras, tmp_path, suffix, functional):
    layers = keras.layers
    model = stack(
        keras,
        layers.Rescaling(0.5, -1) if functional else layers.Normalization(mean=[0, 70], variance=[1, 225]),
        layers.Dense(6, use_bias=False),
        layers.BatchNormalization(),
        layers.ReLU(),
        layers.Dropout(0.5),
        layers.Dense(5, activation="relu"),
        layers.Dense(2, activation="softmax") if functional else layers.Dense(1, activation="sigmoid"),
        functional=functional,
    )
    centre(model, keras).save(tmp_path / f"mine{suffix}")
    wanted = np.asarray(model(POINTS))[:, -1] >= 0.5
    imported = load_design(tmp_path / f"mine{suffix}", RANGES).model
    measured = np.mean(integer_classes(imported, POINTS) == wanted)
    assert 0.4 < wanted.mean() < 0.6
    assert measured > 0.99
    assert imported.provenance["imported"]["agreement"] == pytest.approx(measured, abs=0.005)


@pytest.fixture
def binary(keras, tmp_path):
    model = stack(keras, keras.layers.Dense(2, activation="relu"), keras.layers.Dense(1))
    model.set_weights([np.array([[1, -1], [1, 1]]), np.array([-90, 4]), np.array([[1], [-1]]), np.array([-20])])
    model.save(tmp_path / "binary.keras")
    return tmp_path / "binary.keras"


def test_unit_weights_on_whole_inputs_come_through_exactly(binary, tmp_path):
    (tmp_path / "design.yaml").write_text("model: binary.keras\ninput_ranges: [[0, 255], [0, 127]]\n")
    layers = load_design(tmp_path).model.layers
    assert [(layer.weights, layer.bias) for layer in layers] == [(((1, -1), (1, 1)), (-90, 4)), (((1,), (-1,)), (-20,))]
    result = sabinn("verify", binary, "--input-range", "0:255", "--input-range", "0:127")
    assert result.returncode == 0, result.stderr
    assert "on 100.00% of 20,000 random inputs" in result.stderr


def test_ranges_are_needed_and_must_hold_both_classes(binary):
    with pytest.raises(InputError, match="has 2 inputs, and 0 ranges are given"):
        load_design(binary)
    with pytest.raises(InputError, match="gives class 0 throughout"):
        load_design(binary, [(0, 20)])


def test_poor_agreement_stops_the_import(keras, tmp_path):
    model = stack(keras, keras.layers.Dense(2, activation="relu"), keras.layers.Dense(1))
    # The class is in the difference of two nearly equal neurons, which no rounding keeps.
    model.set_weights([np.array([[1, 1], [1, 1 + 1e-5]]), np.array([0, 0]), np.array([[-1], [1]]), np.array([-5e-3])])
    model.save(tmp_path / "delicate.keras")
    with pytest.raises(InputError, match=r"repeats only .* of the original's answers"):
        load_design(tmp_path / "delicate.keras", [(0, 1000)])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda layers: layers.LeakyReLU(name="odd"), "layer 'odd': LeakyReLU is not supported"),
        (lambda layers: layers.Dense(3, activation="gelu", name="odd"), "layer 'odd': the activation gelu is not"),
        (lambda layers: layers.Dense(3, activation="tanh", name="odd"), "layer 'odd': tanh is supported only at the"),
        (lambda layers: layers.ReLU(max_value=6, name="odd"), "layer 'odd': the activation a capped"),
    ],
)
def test_an_unsupported_layer_is_refused_by_name(keras, tmp_path, make, message):
    stack(keras, keras.layers.Dense(3), make(keras.layers), keras.layers.Dense(1)).save(tmp_path / "odd.keras")
    with pytest.raises(InputError, match=message):
        load_design(tmp_path / "odd.keras", RANGES)


def test_a_branch_is_refused(keras, tmp_path):
    start = keras.Input((2,))
    keras.Model(start, keras.layers.Add(name="skip")([start, keras.layers.Dense(2)(start)])).save(tmp_path / "b.keras")
    with pytest.raises(InputError, match=r"skip \(Add\): does not take just the layer before it"):
        load_design(tmp_path / "b.keras", RANGES)


def test_code_in_a_file_is_never_run(keras, tmp_path):
    witness = str(tmp_path / "ran")
    spy = keras.layers.Lambda(lambda x, path=witness: (open(path, "w").close(), x)[1], name="spy", output_shape=(2,))  # noqa: PTH123
    stack(keras, spy, keras.layers.Dense(1)).save(tmp_path / "spy.h5")
    (tmp_path / "ran").unlink(missing_ok=True)
    with pytest.raises(InputError, match="layer 'spy': Lambda is not supported"):
        load_design(tmp_path / "spy.h5", RANGES)
    assert not (tmp_path / "ran").exists()


def test_weights_that_link_to_another_file_are_refused(binary, tmp_path):
    with zipfile.ZipFile(binary) as archive:
        config = json.loads(archive.read("config.json"))
        archive.extract("model.weights.h5", tmp_path)
    with h5py.File(tmp_path / "linked.h5", "w") as file:
        file["layers"] = h5py.ExternalLink(str(tmp_path / "model.weights.h5"), "layers")
    with zipfile.ZipFile(tmp_path / "linked.keras", "w") as archive:
        archive.writestr("config.json", json.dumps(config))
        archive.write(tmp_path / "linked.h5", "model.weights.h5")
    with pytest.raises(InputError, match="links it to another place"):
        load_design(tmp_path / "linked.keras", RANGES)


def test_a_file_that_is_no_model_gets_one_line(tmp_path):
    (tmp_path / "page.keras").write_text("<html>")
    result = sabinn("build", tmp_path / "page.keras", "--out", tmp_path / "out")
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "is not a whole Keras model" in result.stderr
