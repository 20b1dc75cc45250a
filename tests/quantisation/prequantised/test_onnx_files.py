"""QDQ files against ONNX Runtime, and QONNX files against the outputs that came with them."""

import numpy as np
import onnx
import onnxruntime
import pytest
from onnx import TensorProto, helper, numpy_helper
from support import shared

from sabinn import network
from sabinn.frontends.reading import read_graph
from sabinn.quantisation.prequantised import is_quantised, lower_exactly


def run(model, samples):
    """Operator by operator, as the standard defines them: the fused integer kernels round in ways of their own."""
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(model.SerializeToString(), options)
    name = session.get_inputs()[0].name
    return np.array([session.run(None, {name: row[None].astype(np.float32)})[-1].ravel() for row in samples])


def quantised_network(rng, step):
    """`step` gives each scale, from a power of 2."""
    nodes, constants = [], []

    def apply(kind, *operands, **attributes):
        names = []
        for operand in operands:
            if not isinstance(operand, str):
                constants.append(numpy_helper.from_array(np.asarray(operand), f"c{len(constants)}"))
            names.append(operand if isinstance(operand, str) else constants[-1].name)
        nodes.append(helper.make_node(kind, names, [f"t{len(nodes)}"], **attributes))
        return nodes[-1].output[0]

    def rounded(values, scale, zero):
        grid = np.float32(step(scale)), np.uint8(zero)
        return apply("DequantizeLinear", apply("QuantizeLinear", values, *grid), *grid)

    def weights(*shape):
        scales = np.float32([step(2.0 ** -rng.integers(7, 9)) for _ in range(shape[0])])
        return apply("DequantizeLinear", rng.integers(-40, 41, shape).astype(np.int8), scales, axis=0)

    x = rounded("x", 2**-5, 120)
    y = rounded(apply("Relu", apply("Conv", x, weights(2, 2, 3, 3), pads=[1, 1, 1, 1])), 2**-6, 0)
    x = rounded(apply("LeakyRelu", rounded(apply("Add", x, y), 2**-4, 100), alpha=0.25), 2**-4, 30)
    pools = [apply(kind, x, kernel_shape=[2, 2], strides=[2, 2]) for kind in ("AveragePool", "MaxPool")]
    x = apply("Concat", rounded(pools[0], 2**-4, 30), rounded(apply("Tanh", pools[1]), 2**-7, 128), axis=1)
    x = apply("Flatten", rounded(x, 2**-5, 64))
    x = rounded(apply("Gemm", x, weights(5, 16), rng.integers(-9, 9, 5).astype(np.float32) / 8, transB=1), 2**-4, 128)
    ends = [[helper.make_tensor_value_info(*end)] for end in (("x", 1, [1, 2, 4, 4]), (x, TensorProto.FLOAT, [1, 5]))]
    graph = helper.make_graph(nodes, "qdq", *ends, constants)
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)


@pytest.mark.parametrize("tied", [True, False])
def test_a_qdq_file_gives_onnx_runtimes_values(tmp_path, tied):
    """With powers of 2 the runtime's floats are exact, and many sums lie on ties. Otherwise they have some noise."""
    rng = np.random.default_rng(0)
    original = quantised_network(rng, lambda scale: scale if tied else scale * rng.uniform(0.8, 1.2))
    onnx.save(original, tmp_path / "model.onnx")
    graph, samples = read_graph(tmp_path / "model.onnx"), rng.normal(size=(500, 2, 4, 4)).astype(np.float32)
    assert is_quantised(graph)
    model = lower_exactly(graph, None)
    found = network.decode(model, network.answers(model, network.encode(model, samples)))
    assert (np.abs(found - run(original, samples)) > 1e-4).mean() <= (0 if tied else 0.002)
    assert model.input_bits == 8


def test_the_shared_qdq_file_gives_onnx_runtimes_scores():
    path = shared("models/mlperf_kws_qdq.onnx")
    original, samples = onnx.load(path), np.load(path.with_suffix(".npz"))["x"]
    last = [node for node in original.graph.node if node.op_type == "QuantizeLinear"][-1]
    original.graph.output.append(helper.make_empty_tensor_value_info(last.output[0]))
    model = lower_exactly(read_graph(path), None)
    found = network.activations(model, network.encode(model, samples))[-1]
    np.testing.assert_array_equal(found, run(original, samples))


@pytest.mark.parametrize(("name", "bits"), [("mnist_tfc_1w1a", 1), ("mnist_tfc_2w2a", 2)])
def test_a_qonnx_file_becomes_thresholds(name, bits):
    path = shared(f"models/{name}.onnx")
    model, data = lower_exactly(read_graph(path), None), np.load(path.with_suffix(".npz"))
    found = network.decode(model, network.answers(model, network.encode(model, data["x"])))
    np.testing.assert_allclose(found, data["expected"], atol=1e-3)
    np.testing.assert_array_equal(found.argmax(axis=1), data["expected"].argmax(axis=1))
    assert (model.input_bits, [layer.kind for layer in model.layers]) == (bits, ["dense"] * 4)
    assert bits > 1 or not any(layer.scale for layer in model.layers[:-1])
