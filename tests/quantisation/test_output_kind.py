"""Test how a single output is read: as a class from some threshold up, or as a number."""

import numpy as np
import onnx
import pytest
from network_files import OnnxNetwork, run_onnx

from sabinn.frontends.reading import read_graph
from sabinn.quantisation.importer import import_network
from sabinn.quantisation.output_kind import with_output_kind
from sabinn.quantisation.request import ImportRequest
from sabinn.quantisation.scoring import float_outputs, predictions
from sabinn.samples import Samples

X = np.random.default_rng(0).normal(size=(300, 4))


def quantised(net, values, scale, zero_point):
    parameters = (np.float32(scale), np.uint8(zero_point))
    return net("DequantizeLinear", net("QuantizeLinear", values, *parameters), *parameters)


def one_output(folder, ending, is_quantised=False):
    net = OnnxNetwork((4,))
    inputs = quantised(net, "x", 1 / 32, 128) if is_quantised else "x"
    weights = net("DequantizeLinear", np.int8([[90], [-70], [30], [55]]), np.float32(1 / 64))
    return net.save(folder, ending(net, net("MatMul", inputs, weights)))


ENDINGS = {
    "hard sigmoid": (lambda net, score: net("HardSigmoid", score), 0.5),
    "relu": (lambda net, score: net("Relu", score), 0.5),
    "relu6": (lambda net, score: net("Clip", score, 0.0, 6.0), 3),
    "scaled tanh": (lambda net, score: net("Add", net("Mul", net("Tanh", score), 0.5), 0.5), 0.5),
    "softsign": (lambda net, score: net("Softsign", score), 0),
    "quantised probability": (lambda net, score: quantised(net, net("HardSigmoid", score), 1 / 256, 0), 0.5),
    "quantised score": (lambda net, score: quantised(net, score, 1 / 16, 40), 0),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ENDINGS)
def test_a_bounded_output_is_divided_in_its_middle(tmp_path, name):
    ending, threshold = ENDINGS[name]
    is_quantised = name.startswith("quantised")
    path = one_output(tmp_path, ending, is_quantised)
    classes = float_outputs(read_graph(path), X)[:, 0] >= threshold
    np.savez(tmp_path / "rows.npz", x=X)
    model = import_network(path, ImportRequest(samples=tmp_path / "rows.npz", output="class"))
    assert np.mean(predictions(model, X) == classes) >= (1 if is_quantised else 0.96)


def test_a_coarsely_rounded_sigmoid_gives_class_1_from_a_half_up(tmp_path):
    path = one_output(tmp_path, lambda net, score: quantised(net, net("Sigmoid", score), 1 / 4, 0), is_quantised=True)
    expected = run_onnx(onnx.load(path), X.astype(np.float32)).reshape(-1, 1)
    np.savez(tmp_path / "rows.npz", x=X, expected=expected)
    model = import_network(path, ImportRequest(samples=tmp_path / "rows.npz"))
    assert (predictions(model, X) == (expected[:, 0] >= 0.5)).all()


@pytest.mark.parametrize("is_quantised", [False, True])
def test_fractional_labels_make_a_sigmoid_a_number(tmp_path, is_quantised):
    def ending(net, score):
        if is_quantised:
            return quantised(net, net("Sigmoid", quantised(net, score, 1 / 16, 128)), 1 / 256, 0)
        return net("Sigmoid", score)

    graph = read_graph(one_output(tmp_path, ending, is_quantised))
    fractions = 1 / (1 + np.exp(-float_outputs(graph, X)))
    graph, _ = with_output_kind(graph, Samples("rows", X, fractions), None, is_quantised=is_quantised)
    assert graph.output == "numbers"
    np.testing.assert_allclose(float_outputs(graph, X), fractions, atol=1 / 255)
