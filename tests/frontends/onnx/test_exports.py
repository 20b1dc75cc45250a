"""What exporters and quantisers write, against what they compute."""

import numpy as np
import onnx
import pytest
from network_files import OnnxNetwork, answers, assert_agrees, run_onnx
from onnxruntime import quantization
from qonnx.custom_op.general.quant import quant
from skl2onnx import to_onnx
from sklearn import linear_model, neural_network, svm
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from sabinn.frontends.reading import read_graph
from sabinn.util.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
ROWS = np.random.default_rng(0).normal(3, 2, (120, 4)).astype(np.float32)
QONNX = {"domain": "qonnx.custom_op.general"}


def convolutional(net):
    x = net("Conv", "x", net.random(4, 2, 3, 3), net.random(4), pads=[1, 1, 1, 1])
    x = net("MaxPool", net("Relu", x), kernel_shape=[2, 2], strides=[2, 2])
    return net("Add", net("MatMul", net("Reshape", x, [net.batch, 36]), net.random(36, 3)), net.random(3))


@pytest.mark.parametrize(("opset", "batch"), [(7, 1), (11, 4), (21, 1)])
def test_layouts_and_activations_cost_no_node(tmp_path, opset, batch):
    net = OnnxNetwork((2, 6, 6), opset, batch=batch)
    x, samples = net("Softmax", convolutional(net)), net.random(8, 2, 6, 6)
    graph = read_graph(net.save(tmp_path, x))
    assert_agrees(graph, samples, run_onnx(net.model(x), samples, batch))
    assert [node.kind for node in graph.nodes] == ["conv", "max_pool", "dense"]
    assert (graph.sample_shape, graph.input_shape, graph.output) == ((2, 6, 6), (6, 6, 2), "class")


def test_a_shape_worked_out_in_the_graph_is_folded(tmp_path):
    net = OnnxNetwork((2, 3), batch="rows")
    rows = net("Unsqueeze", net("Gather", net("Shape", "x"), 0), [0])
    x, samples = (
        net("Gemm", net("Reshape", "x", net("Concat", rows, [-1], axis=0)), net.random(6, 2)),
        net.random(4, 2, 3),
    )
    assert_agrees(read_graph(net.save(tmp_path, x)), samples, run_onnx(net.model(x), samples))


@pytest.mark.parametrize("per_channel", [False, True])
@pytest.mark.parametrize("form", [quantization.QuantFormat.QDQ, quantization.QuantFormat.QOperator])
def test_a_model_that_onnx_runtime_quantised_keeps_its_grids(tmp_path, form, per_channel):
    net = OnnxNetwork((2, 6, 6))
    path, samples = net.save(tmp_path, convolutional(net)), net.random(20, 2, 6, 6)

    class Rows(quantization.CalibrationDataReader):
        rows = iter(samples)

        def get_next(self):
            return next(({"x": row[None]} for row in self.rows), None)

    kinds = ["Conv", "Relu", "MaxPool", "Reshape", "MatMul"]
    quantization.quantize_static(path, tmp_path / "q.onnx", Rows(), form, kinds, per_channel)
    graph = read_graph(tmp_path / "q.onnx")
    wanted = run_onnx(onnx.load(tmp_path / "q.onnx"), samples).reshape(20, -1)
    assert np.isclose(answers(graph, samples), wanted, atol=1e-3).mean() > 0.95  # float32 moves a rare tie
    levels = graph.nodes[0].weights / graph.nodes[0].weight_step
    assert graph.input_grid and graph.nodes[0].grid and np.allclose(levels, np.rint(levels))


@pytest.mark.parametrize("mode", ["ROUND", "FLOOR", "HALF_UP"])
@pytest.mark.parametrize(("signed", "narrow", "zero"), [(1, 1, 0.0), (1, 0, 2.0), (0, 0, 3.0), (0, 1, 0.0)])
@pytest.mark.parametrize("scale", [np.float32(0.5), np.float32([0.5, 0.25, 1])])
def test_quant_agrees_with_qonnx_also_on_ties(tmp_path, mode, signed, narrow, zero, scale):
    net, settings = OnnxNetwork((3,)), {"signed": signed, "narrow": narrow, "rounding_mode": mode, **QONNX}
    weights, samples = net.random(3, 3), np.arange(-30, 30, dtype=np.float32).reshape(20, 3) / 8
    x = net("MatMul", *(net("Quant", part, scale, zero, 3.0, **settings) for part in ("x", weights)))
    left, right = (
        quant(part, scale, np.float32(zero), np.float32(3), signed, narrow, mode) for part in (samples, weights)
    )
    assert_agrees(read_graph(net.save(tmp_path, x)), samples, left @ right)


def test_a_clip_between_quantisers_narrows_the_grid(tmp_path):
    net, grid = OnnxNetwork((4,)), (0.5, np.int8(1))
    levels = net("Clip", net("QuantizeLinear", net("MatMul", "x", net.random(4, 3)), *grid), np.int8(-4), np.int8(3))
    x = net("DequantizeLinear", levels, *grid)
    graph = read_graph(net.save(tmp_path, x))
    assert_agrees(graph, ROWS, run_onnx(net.model(x), ROWS))
    assert [(node.grid.low, node.grid.high) for node in graph.nodes] == [(-4, 3)]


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
    fitted = make_pipeline(StandardScaler(), estimator).fit(ROWS, ROWS[:, :classes].argmax(axis=1))
    onnx.save(to_onnx(fitted, ROWS[:1]), tmp_path / "m.onnx")
    graph = read_graph(tmp_path / "m.onnx")
    scores = graph.tensors(ROWS)[-1]
    found = {"sign": scores[:, 0] >= 0, "class": scores.argmax(axis=1)}[graph.output]
    assert (found == fitted.predict(ROWS)).all() and len(set(found)) == classes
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
    fitted = make_pipeline(MinMaxScaler(), estimator).fit(ROWS, ROWS[:, targets] ** 2)
    onnx.save(to_onnx(fitted, ROWS[:1]), tmp_path / "m.onnx")
    assert_agrees(read_graph(tmp_path / "m.onnx"), ROWS, fitted.predict(ROWS))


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
def test_what_no_chip_can_do_is_refused_by_name(tmp_path, make, message):
    net = OnnxNetwork((4,))
    with pytest.raises(InputError, match=message):
        read_graph(net.save(tmp_path, *make(net)))


def test_weights_are_read_from_beside_the_model_and_from_nowhere_else(tmp_path):
    net, folder = OnnxNetwork((4,)), tmp_path / "model"
    weights = net.random(4, 2)
    folder.mkdir()
    model = net.model(net("MatMul", "x", weights))
    onnx.save(model, folder / "m.onnx", save_as_external_data=True, location="m.data", size_threshold=0)
    assert_agrees(read_graph(folder / "m.onnx"), ROWS, ROWS @ weights)
    (folder / "m.data").rename(tmp_path / "m.data")
    (folder / "link").symlink_to(tmp_path / "m.data")
    places = {
        "m.data": "put that file beside",
        **dict.fromkeys(("../m.data", str(tmp_path / "m.data"), "link"), "outside"),
    }
    for place, message in places.items():
        model.graph.initializer[0].external_data[0].value = place
        (folder / "m.onnx").write_bytes(model.SerializeToString())
        with pytest.raises(InputError, match=message):
            read_graph(folder / "m.onnx")
