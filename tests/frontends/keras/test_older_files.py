"""Test files of Keras 2 and QKeras.

Neither can be installed beside Keras 3, so the tests write files in their layout and state the expected values.
"""

import json

import h5py
import numpy as np
import pytest
from network_files import assert_agrees

from sabinn.frontends.reading import read_graph
from sabinn.util.errors import InputError

SAMPLES = np.random.default_rng(0).normal(size=(8, 4))
KERNEL = np.array([[0.9], [-0.4], [0.1], [-1.5]])


def layer(kind, name, nodes=(), **config):
    return {
        "class_name": kind,
        "name": name,
        "config": {"name": name, "trainable": True, **config},
        "inbound_nodes": nodes,
    }


def write_hdf5(folder, model, weights, version="2.4.0"):
    with h5py.File(folder / "m.h5", "w") as file:
        file.attrs.update(model_config=json.dumps(model), keras_version=version)
        file.create_group("model_weights")
        for name, arrays in weights.items():
            group = file.create_group(f"model_weights/{name}")
            group.attrs["weight_names"] = [f"{name}/{n}:0".encode() for n in range(len(arrays))]
            for n, array in enumerate(arrays):
                group[f"{name}/{n}:0"] = array
    return folder / "m.h5"


def read_single_layer(folder, kind, arrays=(), **config):
    """Read a one-layer Sequential model as Keras 2.0 wrote it: a bare list, without an input layer."""
    model = {"class_name": "Sequential", "config": [layer(kind, "only", batch_input_shape=[None, 4], **config)]}
    return read_graph(write_hdf5(folder, model, {"only": arrays}, "2.0.4"))


def test_hard_sigmoid_has_the_slope_of_its_version(tmp_path):
    assert_agrees(
        read_single_layer(tmp_path, "Activation", activation="hard_sigmoid"), SAMPLES, np.clip(SAMPLES / 5 + 0.5, 0, 1)
    )


def test_tensorflow_functions_between_layers_are_translated(tmp_path):
    node = {"op": "Mul", "attr": {"T": {"type": "DT_FLOAT"}}}
    layers = [
        layer("InputLayer", "x", batch_input_shape=[None, 4]),
        layer("TFOpLambda", "a", [["_CONSTANT_VALUE", -1, 2, {"y": ["x", 0, 0]}]], function="math.subtract"),
        layer("TFOpLambda", "b", [["a", 0, 0, {"alpha": 0.5}]], function="nn.leaky_relu"),
        layer("TensorFlowOpLayer", "c", [[["b", 0, 0, {}]]], node_def=node, constants={"0": 3.0}),
        layer("TFOpLambda", "d", [[["c", 0, 0, {"axis": 1}], ["x", 0, 0, {"axis": 1}]]], function="concat"),
    ]
    config = {"layers": layers, "input_layers": [["x", 0, 0]], "output_layers": [["d", 0, 0]]}
    graph = read_graph(write_hdf5(tmp_path, {"class_name": "Functional", "config": config}, {}))
    assert_agrees(graph, 2 * SAMPLES, np.hstack([3 * np.maximum(2 - 2 * SAMPLES, 1 - SAMPLES), 2 * SAMPLES]))


def test_a_width_left_open_by_adapt_comes_from_the_weights(tmp_path):
    layers = [
        layer("InputLayer", "x", batch_input_shape=[None, None]),
        layer("Normalization", "n", axis=[-1]),
        layer("Dense", "d", use_bias=False),
    ]
    weights = {"n": [np.arange(4.0), np.full(4, 4.0), np.int64(20)], "d": [KERNEL]}
    graph = read_graph(write_hdf5(tmp_path, {"class_name": "Sequential", "config": {"layers": layers}}, weights))
    assert_agrees(graph, SAMPLES, (SAMPLES - np.arange(4)) / 2 @ KERNEL)


@pytest.mark.parametrize(
    ("quantiser", "codes", "scale"),
    [
        ("quantized_bits(3, 0, alpha=1)", [3, -2, 0, -4], 0.25),
        ("quantized_bits(3, 0, 1, alpha=2)", [3, -2, 0, -3], 0.5),
        ("quantized_bits(4, alpha='auto')", [4, -2, 0, -7], 1.5 / 7),
        ({"class_name": "quantized_bits", "config": {"bits": 4, "alpha": None}}, [4, -2, 0, -6], 0.25),
        ("quantized_linear(4)", [4, -2, 0, -6], 0.25),
        ("binary(alpha='auto')", [1, -1, 1, -1], 0.725),
        ("binary()", [1, -1, 1, -1], 1),
        ("ternary(alpha=1)", [1, -1, 0, -1], 1),
        ("ternary(alpha='auto')", [1, 0, 0, -1], 1.2),
        ("quantized_po2(3)", [4, -2, 1, -8], 0.25),
    ],
)
def test_weight_quantisers_give_qkeras_codes_and_scales(tmp_path, quantiser, codes, scale):
    (node,) = read_single_layer(tmp_path, "QDense", [KERNEL], use_bias=False, kernel_quantizer=quantiser).nodes
    assert node.weight_scale == pytest.approx([scale])
    assert node.weights.ravel() / scale == pytest.approx(codes)


def test_normalisation_is_folded_before_the_weights_are_quantised(tmp_path):
    bias, gamma, beta, mean, variance = np.array([[0.2], [1.0], [0.3], [1.0], [3.0]])
    quantisers = dict.fromkeys(("kernel_quantizer", "bias_quantizer"), "quantized_bits(4, 0, alpha=1)")
    arrays = [KERNEL, bias, gamma, beta, np.int64(7), mean, variance]
    (node,) = read_single_layer(tmp_path, "QDenseBatchnorm", arrays, epsilon=1, **quantisers).nodes
    assert [*node.weights.ravel() * 8, *node.bias * 8] == [4, -2, 0, -6, -1]


@pytest.mark.parametrize(
    ("activation", "expected"),
    [
        ("quantized_relu(2, 1)", [0, 0, 0.5, 1.5]),
        ("quantized_relu(4, 1, negative_slope=0.25)", [-0.5, 0, 0.5, 1.75]),
        ("quantized_bits(3, 1)", [-2, 0, 0.5, 1.5]),
        ("quantized_tanh(3)", [-1, -0.25, 0.5, 0.75]),
        ("quantized_sigmoid(2)", [0, 0.5, 0.75, 0.75]),
        ("binary", [-1, -1, 1, 1]),
        ("binary(use_01=True)", [0, 0, 1, 1]),
        ("ternary()", [-1, 0, 1, 1]),
    ],
)
def test_activations_are_quantised(tmp_path, activation, expected):
    graph = read_single_layer(tmp_path, "QDense", [np.eye(4)], use_bias=False, activation=activation)
    assert_agrees(graph, np.array([[-3, -0.25, 0.6, 5]]), expected)


@pytest.mark.parametrize(
    ("activation", "message"),
    [
        ("quantized_ulaw(4)", "quantiser quantized_ulaw is not supported"),
        ("quantized_bits(4, alpha='auto')", "takes its scale from each batch"),
        ("quantized_relu(4, use_sigmoid=1)", "not supported with use_sigmoid"),
        ("quantized_bits(int('4'))", "damaged"),
    ],
)
def test_other_quantisers_are_refused(tmp_path, activation, message):
    with pytest.raises(InputError, match=rf"layer 'only' \(QActivation\): .*{message}"):
        read_single_layer(tmp_path, "QActivation", activation=activation)
