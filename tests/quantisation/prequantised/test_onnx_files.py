"""Compare QDQ files with ONNX Runtime, and QONNX files with the outputs that were published with them."""

import numpy as np
import onnx
import pytest
from network_files import OnnxNetwork, run_onnx
from onnx import helper
from support import shared

from sabinn import network
from sabinn.frontends.reading import read_graph
from sabinn.quantisation.prequantised import is_quantised, lower_exactly


def last_output(model, samples):
    """Return the model's last output in ONNX Runtime, with a row for each sample."""
    return run_onnx(model, samples.astype(np.float32), output=-1).reshape(len(samples), -1)


def qdq_model(rng, vary):
    """Return a QDQ model with many kinds of layer. `vary` turns a power of two into the scale to use."""
    net = OnnxNetwork((2, 4, 4))

    def quantised(values, scale, zero_point):
        parameters = (np.float32(vary(scale)), np.uint8(zero_point))
        return net("DequantizeLinear", net("QuantizeLinear", values, *parameters), *parameters)

    def weights(*shape):
        scales = np.float32([vary(2.0 ** -rng.integers(7, 9)) for _ in range(shape[0])])
        return net("DequantizeLinear", rng.integers(-40, 41, shape).astype(np.int8), scales, axis=0)

    x = quantised("x", 2**-5, 120)
    branch = quantised(net("Relu", net("Conv", x, weights(2, 2, 3, 3), pads=[1, 1, 1, 1])), 2**-6, 0)
    x = quantised(net("Add", x, branch), 2**-4, 100)
    x = quantised(net("LeakyRelu", x, alpha=0.25), 2**-4, 30)
    means = quantised(net("AveragePool", x, kernel_shape=[2, 2], strides=[2, 2]), 2**-4, 30)
    maxima = quantised(net("Tanh", net("MaxPool", x, kernel_shape=[2, 2], strides=[2, 2])), 2**-7, 128)
    x = net("Flatten", quantised(net("Concat", means, maxima, axis=1), 2**-5, 64))
    x = net("Gemm", x, weights(5, 16), rng.integers(-9, 9, 5).astype(np.float32) / 8, transB=1)
    return net.model(quantised(x, 2**-4, 128))


@pytest.mark.parametrize("tied", [True, False])
def test_a_qdq_file_gives_onnx_runtimes_values(tmp_path, tied):
    """With scales that are powers of two, the runtime's floats are exact and many sums fall on ties."""
    rng = np.random.default_rng(0)
    original = qdq_model(rng, lambda scale: scale if tied else scale * rng.uniform(0.8, 1.2))
    onnx.save(original, tmp_path / "model.onnx")
    graph = read_graph(tmp_path / "model.onnx")
    samples = rng.normal(size=(500, 2, 4, 4)).astype(np.float32)
    assert is_quantised(graph)
    model = lower_exactly(graph, None)
    actual = network.decode(model, network.answers(model, network.encode(model, samples)))
    assert (np.abs(actual - last_output(original, samples)) > 1e-4).mean() <= (0 if tied else 0.002)
    assert model.input_bits == 8


def test_the_shared_qdq_file_gives_onnx_runtimes_scores():
    path = shared("models/mlperf_kws_qdq.onnx")
    original = onnx.load(path)
    samples = np.load(path.with_suffix(".npz"))["x"]
    last = [node for node in original.graph.node if node.op_type == "QuantizeLinear"][-1]
    original.graph.output.append(helper.make_empty_tensor_value_info(last.output[0]))
    model = lower_exactly(read_graph(path), None)
    actual = network.activations(model, network.encode(model, samples))[-1]
    np.testing.assert_array_equal(actual, last_output(original, samples))


@pytest.mark.parametrize(("name", "bits"), [("mnist_tfc_1w1a", 1), ("mnist_tfc_2w2a", 2)])
def test_a_qonnx_file_becomes_thresholds(name, bits):
    path = shared(f"models/{name}.onnx")
    model = lower_exactly(read_graph(path), None)
    data = np.load(path.with_suffix(".npz"))
    actual = network.decode(model, network.answers(model, network.encode(model, data["x"])))
    np.testing.assert_allclose(actual, data["expected"], atol=1e-3)
    np.testing.assert_array_equal(actual.argmax(axis=1), data["expected"].argmax(axis=1))
    assert (model.input_bits, [layer.kind for layer in model.layers]) == (bits, ["dense"] * 4)
    assert bits > 1 or not any(layer.scale for layer in model.layers[:-1])
