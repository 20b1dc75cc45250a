"""Test the comparison of a model's reading with its runtime and with `expected`."""

import json
import sys
from dataclasses import replace
from importlib.util import find_spec

import h5py
import numpy as np
import pytest
from network_files import OnnxNetwork
from support import require
from tflite_files import TfliteWriter

from sabinn.frontends import runtimes
from sabinn.frontends.keras.screening import reason_not_to_load
from sabinn.frontends.reading import read_graph
from sabinn.quantisation import reference
from sabinn.quantisation.output_kind import with_output_kind
from sabinn.quantisation.prequantised import lower_exactly
from sabinn.quantisation.reference import check_exact_conversion, check_reading
from sabinn.quantisation.scoring import float_outputs
from sabinn.util.errors import InputError

X = np.random.default_rng(0).normal(size=(50, 4))


def classifier(folder, head="Softmax", batch=1):
    net = OnnxNetwork((4,), batch=batch)
    scores = net("MatMul", net("Relu", net("MatMul", "x", net.random(4, 6))), net.random(6, 3))
    return net.save(folder, net(head, scores))


def misread(graph):
    first = graph.nodes[0]
    return replace(graph, nodes=(replace(first, weights=first.weights[::-1]), *graph.nodes[1:]))


@pytest.fixture
def no_runtime(monkeypatch):
    def refuse(path, samples):
        raise runtimes.RuntimeUnavailableError("it is switched off")

    monkeypatch.setattr(reference, "run_original", refuse)


def test_onnx_runtime_confirms_a_reading_and_shows_a_misreading(tmp_path, capfd):
    path = classifier(tmp_path, batch=4)
    graph = read_graph(path)
    record = check_reading(path, graph, X, None).record
    assert (record["runtime"]["name"], record["runtime"]["rows"]) == ("ONNX Runtime", 50)
    with pytest.raises(InputError, match=r"differs from ONNX Runtime .* of 50 rows, by up to .* in place of"):
        check_reading(path, misread(graph), X, None)
    assert capfd.readouterr() == ("", "")


FORMS = {
    "scores": lambda scores: scores,
    "probabilities": lambda scores: np.exp(scores) / np.exp(scores).sum(axis=1, keepdims=True),
    "rounded": lambda scores: FORMS["probabilities"](scores).round(2),
    "logarithms": lambda scores: np.log(FORMS["probabilities"](scores)),
    "indices": lambda scores: scores.argmax(axis=1)[:, None],
    "labels": lambda scores: scores.argmax(axis=1)[:, None] + 1,
    "one-hot": lambda scores: np.eye(3)[scores.argmax(axis=1)],
}


@pytest.mark.parametrize("form", FORMS)
def test_expected_may_have_any_form(tmp_path, no_runtime, form):
    path = classifier(tmp_path)
    graph = replace(read_graph(path), class_names=("1", "2", "3"))
    expected = FORMS[form](float_outputs(graph, X)).astype(np.float32).astype(float)
    assert check_reading(path, graph, X, expected).record["expected"]["rows"] == 50
    with pytest.raises(InputError, match="differs from `expected`"):
        check_reading(path, misread(graph), X, expected)


def test_expected_of_another_width_is_refused(tmp_path, no_runtime):
    path = classifier(tmp_path)
    with pytest.raises(InputError, match="has 4 values a row"):
        check_reading(path, read_graph(path), X, X)


def test_a_runtime_that_cannot_run_the_file_is_no_reference(tmp_path):
    net = OnnxNetwork((4,))
    signs = net("BipolarQuant", net("MatMul", "x", net.random(4, 2)), 1.0, domain="qonnx.custom_op.general")
    path = net.save(tmp_path, signs)
    record = check_reading(path, read_graph(path), X, None).record
    assert record["runtime"] is None
    assert record["summary"].startswith("No reference checked")
    assert "QONNX" in record["summary"]


def test_a_crash_is_no_reference(tmp_path, monkeypatch):
    path = classifier(tmp_path)
    crashing = tmp_path / "python"
    crashing.write_text("#!/bin/sh\nexit 139\n")
    crashing.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(crashing))
    assert "ONNX Runtime crashes" in check_reading(path, read_graph(path), X, None).record["summary"]


@pytest.mark.parametrize("kind", ["numbers", "class"])
def test_an_int8_model_equals_litert_bit_for_bit(tmp_path, kind):
    writer = TfliteWriter()
    source = writer.tensor((1, 4), "int8", 0.02, 3)
    weights = writer.constant(np.random.default_rng(0).integers(-127, 128, (3, 4)), "int8", 0.01)
    bias = writer.constant([5, -70, 900], "int32", 0.0002)
    writer.apply("FULLY_CONNECTED", [source, weights, bias], writer.tensor((1, 3), "int8", 0.04, -9), "FullyConnected")
    path = writer.save(tmp_path / "m.tflite")
    graph, _ = with_output_kind(read_graph(path), None, kind, is_quantised=True)
    codes = graph.output_quant.codes(float_outputs(graph, X))
    assert "bit for bit" in check_exact_conversion(path, graph, lower_exactly(graph, None), X, codes).record["summary"]

    node = graph.nodes[0]
    off_by_one = replace(graph, nodes=(replace(node, bias=node.bias + 0.01),))
    with pytest.raises(InputError, match="the integer model differs from the reference kernels of LiteRT"):
        check_exact_conversion(path, graph, lower_exactly(off_by_one, None), X, None)


def keras_file(folder, version="3.5.0", unused=(), **config):
    """Write a Functional model of one Dense layer, and perhaps layers that nothing calls."""
    dense = {"name": "d", "units": 2, "use_bias": False, **config}
    layers = [
        {"class_name": "InputLayer", "name": "x", "config": {"name": "x", "batch_shape": [None, 4]}},
        {"class_name": "Dense", "name": "d", "config": dense, "inbound_nodes": [[["x", 0, 0, {}]]]},
        *unused,
    ]
    layers[0]["inbound_nodes"] = []
    model = {"name": "m", "layers": layers, "input_layers": [["x", 0, 0]], "output_layers": [["d", 0, 0]]}
    with h5py.File(folder / "m.h5", "w") as file:
        file.attrs.update(model_config=json.dumps({"class_name": "Functional", "config": model}), keras_version=version)
        file["model_weights/d/d/kernel"] = X[:4, :2]
        file["model_weights"].attrs["layer_names"] = ["d"]
        file["model_weights/d"].attrs["weight_names"] = ["d/kernel"]
    return folder / "m.h5"


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"unused": [{"class_name": "Lambda", "config": {"name": "spare"}}]}, "Lambda"),
        ({"unused": [{"class_name": "TFSMLayer", "config": {"name": "spare"}}]}, "TFSMLayer"),
        ({"kernel_initializer": {"module": "mine", "class_name": "Start", "config": {}}}, "Start"),
        ({"kernel_constraint": {"class_name": "__lambda__", "config": {}}}, "__lambda__"),
        ({"version": "2.4.0", "activation": "hard_sigmoid"}, "differently"),
    ],
)
def test_keras_gets_no_file_with_code_or_another_meaning(tmp_path, settings, reason):
    path = keras_file(tmp_path, **settings)
    assert read_graph(path)
    assert reason in reason_not_to_load(path)


@pytest.mark.slow
def test_keras_confirms_a_reading_whatever_the_suffix(tmp_path):
    require(find_spec("tensorflow"), "needs the extra `train`")
    path = keras_file(tmp_path, activation="softsign").rename(tmp_path / "model.bin")
    assert "agrees with Keras" in check_reading(path, read_graph(path), X, None).record["summary"]
