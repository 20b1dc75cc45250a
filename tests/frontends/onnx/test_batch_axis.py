"""Test which axis of an ONNX model is taken for the batch, and refusals that must name their true cause."""

import numpy as np
import onnx
import pytest
from network_files import OnnxNetwork, assert_agrees, run_onnx

from sabinn.frontends.reading import read_graph
from sabinn.util.errors import InputError


def rows_merged_with_batch(net):
    hidden = net("Relu", net("MatMul", net("Reshape", "x", [16, 3]), net.random(3, 5)))
    return net("ReduceMean", net("Reshape", hidden, [4, 4, 5]), axes=[1], keepdims=0)


def batch_moved_behind_an_equal_axis(net):
    hidden = net("Relu", net("MatMul", net("Transpose", "x", perm=[1, 0, 2]), net.random(3, 5)))
    return net("ReduceMean", net("Reshape", hidden, [4, -1, 5]), axes=[0], keepdims=0)


@pytest.mark.parametrize("build", [rows_merged_with_batch, batch_moved_behind_an_equal_axis])
def test_a_reshape_finds_the_fixed_batch(tmp_path, build):
    net = OnnxNetwork((4, 3), batch=4)
    path = net.save(tmp_path, build(net))
    samples = net.random(8, 4, 3)
    assert_agrees(read_graph(path), samples, run_onnx(onnx.load(path), samples, batch=4))


def mean_over_rows(net):
    return net("ReduceMean", net("Relu", net("MatMul", "x", net.random(3, 8))), axes=[0], keepdims=0)


def last_row(net):
    return net("Gather", net("MatMul", "x", net.random(3, 2)), -1)


def convolution_of_rows(net):
    return net("Conv", net("Unsqueeze", "x", [0]), net.random(2, 8, 2))


@pytest.mark.parametrize("build", [mean_over_rows, last_row, convolution_of_rows])
def test_a_first_axis_that_is_computed_across_belongs_to_the_sample(tmp_path, build):
    net = OnnxNetwork((3,), batch=8)
    path = net.save(tmp_path, build(net))
    graph = read_graph(path)
    samples = net.random(5, 8, 3)
    assert graph.sample_shape == (8, 3)
    assert_agrees(graph, samples, run_onnx(onnx.load(path), samples.reshape(-1, 3), batch=8))


def integer_division(net):
    return net("Div", net("QuantizeLinear", "x", np.float32(0.1)), np.uint8(3))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (mean_over_rows, "reduces the first axis, which has no fixed length"),
        (integer_division, "divides integers"),
        (lambda net: net("LayerNormalization", "x", net.random(3)), "layer normalisation.*sabinn train"),
        (lambda net: net("DynamicQuantizeLinear", "x"), "dynamic quantisation.*QDQ"),
        (lambda net: net("QGemm", "x", domain="com.microsoft"), "QDQ"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, build, cause):
    net = OnnxNetwork((3,), batch="rows")
    with pytest.raises(InputError, match=cause):
        read_graph(net.save(tmp_path, build(net)))
