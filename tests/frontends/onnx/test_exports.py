"""Compare the ONNX files that exporters and quantisers write with what those tools compute."""

import numpy as np
import onnx
import pytest
from network_files import OnnxNetwork, assert_agrees, graph_outputs, run_onnx
from onnxruntime import quantization
from qonnx.custom_op.general.quant import quant
from skl2onnx import to_onnx
from sklearn import linear_model, neural_network, svm
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from sabinn.frontends.reading import read_graph
from sabinn.util.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
SAMPLES = np.random.default_rng(0).normal(3, 2, (120, 4)).astype(np.float32)
QONNX = {"domain": "qonnx.custom_op.general"}


def convolutional(net):
    x = net("Conv", "x", net.random(4, 2, 3, 3), net.random(4), pads=[1, 1, 1, 1])
    x = net("MaxPool", net("Relu", x), kernel_shape=[2, 2], strides=[2, 2])
    return net("Add", net("MatMul", net("Reshape", x, [net.batch, 36]), net.random(36, 3)), net.random(3))


@pytest.mark.parametrize(("opset", "batch"), [(7, 1), (11, 4), (21, 1)])
def test_layouts_and_activations_cost_no_node(tmp_path, opset, batch):
    net = OnnxNetwork((2, 6, 6), opset, batch=batch)
    x = net("Softmax", convolutional(net))
    samples = net.random(8, 2, 6, 6)
    graph = read_graph(net.save(tmp_path, x))
    assert_agrees(graph, samples, run_onnx(net.model(x), samples, batch))
    assert [node.kind for node in graph.nodes] == ["conv", "max_pool", "dense"]
    assert (graph.sample_shape, graph.input_shape, graph.output) == ((2, 6, 6), (6, 6, 2), "class")


def test_a_shape_computed_in_the_graph_is_folded(tmp_path):
    net = OnnxNetwork((2, 3), batch="rows")
    rows = net("Unsqueeze", net("Gather", net("Shape", "x"), 0), [0])
    flat = net("Reshape", "x", net("Concat", rows, [-1], axis=0))
    x = net("Gemm", flat, net.random(6, 2))
    samples = net.random(4, 2, 3)
    assert_agrees(read_graph(net.save(tmp_path, x)), samples, run_onnx(net.model(x), samples))


@pytest.mark.parametrize("per_channel", [False, True])
@pytest.mark.parametrize("form", [quantization.QuantFormat.QDQ, quantization.QuantFormat.QOperator])
def test_a_model_that_onnx_runtime_quantised_keeps_its_quantisation_parameters(tmp_path, form, per_channel):
    net = OnnxNetwork((2, 6, 6))
    path = net.save(tmp_path, convolutional(net))
    samples = net.random(20, 2, 6, 6)

    class Rows(quantization.CalibrationDataReader):
        rows = iter(samples)

        def get_next(self):
            return next(({"x": row[None]} for row in self.rows), None)

    kinds = ["Conv", "Relu", "MaxPool", "Reshape", "MatMul"]
    quantization.quantize_static(path, tmp_path / "q.onnx", Rows(), form, kinds, per_channel)
    graph = read_graph(tmp_path / "q.onnx")
    expected = run_onnx(onnx.load(tmp_path / "q.onnx"), samples).reshape(20, -1)
    assert np.isclose(graph_outputs(graph, samples), expected, atol=1e-3).mean() > 0.95  # float32 moves a rare tie
    codes = graph.nodes[0].weights / graph.nodes[0].weight_scale
    assert graph.input_quant and graph.nodes[0].output_quant and np.allclose(codes, np.rint(codes))


@pytest.mark.parametrize("mode", ["ROUND", "FLOOR", "HALF_UP"])
@pytest.mark.parametrize(("signed", "narrow", "zero_point"), [(1, 1, 0.0), (1, 0, 2.0), (0, 0, 3.0), (0, 1, 0.0)])
@pytest.mark.parametrize("scale", [np.float32(0.5), np.float32([0.5, 0.25, 1])])
def test_quant_agrees_with_qonnx_also_on_ties(tmp_path, mode, signed, narrow, zero_point, scale):
    net = OnnxNetwork((3,))
    weights = net.random(3, 3)
    samples = np.arange(-30, 30, dtype=np.float32).reshape(20, 3) / 8

    def in_file(operand):
        return net("Quant", operand, scale, zero_point, 3.0, signed=signed, narrow=narrow, rounding_mode=mode, **QONNX)

    def by_qonnx(values):
        return quant(values, scale, np.float32(zero_point), np.float32(3), signed, narrow, mode)

    x = net("MatMul", in_file("x"), in_file(weights))
    assert_agrees(read_graph(net.save(tmp_path, x)), samples, by_qonnx(samples) @ by_qonnx(weights))


def test_a_clip_between_quantisers_narrows_the_code_range(tmp_path):
    net = OnnxNetwork((4,))
    scale = 0.5
    zero_point = np.int8(1)
    codes = net("QuantizeLinear", net("MatMul", "x", net.random(4, 3)), scale, zero_point)
    x = net("DequantizeLinear", net("Clip", codes, np.int8(-4), np.int8(3)), scale, zero_point)
    graph = read_graph(net.save(tmp_path, x))
    assert_agrees(graph, SAMPLES, run_onnx(net.model(x), SAMPLES))
    assert [(node.output_quant.low, node.output_quant.high) for node in graph.nodes] == [(-4, 3)]


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    "estimator",
    [
        neural_network.MLPClassifier((5,), max_iter=30, learning_rate_init=0.05, random_state=0),
        linear_model.LogisticRegression(),
        linear_model.RidgeClassifier(),
    ],
)
def test_a_scikit_learn_classifier_gives_its_classes(tmp_path, estimator, classes):
    fitted = make_pipeline(StandardScaler(), estimator).fit(SAMPLES, SAMPLES[:, :classes].argmax(axis=1))
    onnx.save(to_onnx(fitted, SAMPLES[:1]), tmp_path / "m.onnx")
    graph = read_graph(tmp_path / "m.onnx")
    scores = graph.tensors(SAMPLES)[-1]
    predicted = {"sign": scores[:, 0] >= 0, "class": scores.argmax(axis=1)}[graph.output]
    assert (predicted == fitted.predict(SAMPLES)).all() and len(set(predicted)) == classes
    assert {node.kind for node in graph.nodes} == {"dense"}


@pytest.mark.parametrize(
    ("estimator", "targets"),
    [
        (neural_network.MLPRegressor(hidden_layer_sizes=(5,), activation="tanh", max_iter=9, random_state=0), slice(2)),
        (linear_model.Ridge(), slice(2)),
        (svm.LinearSVR(random_state=0), 0),
    ],
)
def test_a_scikit_learn_regressor_gives_its_numbers(tmp_path, estimator, targets):
    fitted = make_pipeline(MinMaxScaler(), estimator).fit(SAMPLES, SAMPLES[:, targets] ** 2)
    onnx.save(to_onnx(fitted, SAMPLES[:1]), tmp_path / "m.onnx")
    assert_agrees(read_graph(tmp_path / "m.onnx"), SAMPLES, fitted.predict(SAMPLES))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda net: [net("Elu", "x")], r"node 'n0' \(Elu\): is not supported"),
        (lambda net: [net("Relu", "x", domain="mine")], r"node 'n0' \(mine.Relu\): is not supported"),
        (lambda net: [net("Mul", "x", "x")], r"node 'n0' \(Mul\): joins two computed tensors"),
        (lambda net: [net("Relu", net("Softmax", "x"))], r"node 'n1' \(Relu\): follows a softmax"),
        (lambda net: [net("Relu", "x"), net("Tanh", "x")], "output: there are 2"),
        (lambda net: [net("MatMul", "x", np.full((4, 2), np.nan))], "NaN or infinite"),
        (lambda net: [net("MatMul", "x", net.random(5, 2))], r"damaged.*weights of \[5, 2\] for inputs of \[1, 4\]"),
        (lambda net: [net("Add", "x", net("ConstantOfShape", [10**6, 10**6]))], "far too many for a chip"),
        (lambda net: [net("Relu", "n1"), net("Relu", "n0")], "damaged"),
    ],
)
def test_an_unsupported_node_is_refused_by_name(tmp_path, make, message):
    net = OnnxNetwork((4,))
    with pytest.raises(InputError, match=message):
        read_graph(net.save(tmp_path, *make(net)))


def test_external_weights_are_read_only_from_the_models_folder(tmp_path):
    net = OnnxNetwork((4,))
    folder = tmp_path / "model"
    weights = net.random(4, 2)
    folder.mkdir()
    model = net.model(net("MatMul", "x", weights))
    onnx.save(model, folder / "m.onnx", save_as_external_data=True, location="m.data", size_threshold=0)
    assert_agrees(read_graph(folder / "m.onnx"), SAMPLES, SAMPLES @ weights)
    (folder / "m.data").rename(tmp_path / "m.data")
    (folder / "link").symlink_to(tmp_path / "m.data")
    locations = {
        "m.data": "put that file beside",
        "../m.data": "outside",
        str(tmp_path / "m.data"): "outside",
        "link": "outside",
    }
    for location, message in locations.items():
        model.graph.initializer[0].external_data[0].value = location
        (folder / "m.onnx").write_bytes(model.SerializeToString())
        with pytest.raises(InputError, match=message):
            read_graph(folder / "m.onnx")
