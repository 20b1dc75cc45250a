"""Files that the real Keras saved, against what the real Keras computes."""

import json
import zipfile
from importlib.util import find_spec

import h5py
import numpy as np
import pytest
from network_files import assert_agrees
from support import require

from sabinn.frontends.reading import read_graph
from sabinn.training.backend import load_tensorflow
from sabinn.util.errors import InputError


@pytest.fixture(scope="module")
def keras():
    require(find_spec("tensorflow"), "needs the extra `train`")
    load_tensorflow()
    import keras

    return keras


def chain(x, *layers):
    for layer in layers:
        x = layer(x)
    return x


def dense(k, x):
    n = k.layers
    x = chain(
        x, n.Normalization(mean=[0, 1, 2], variance=[1, 4, 9]), n.Dense(6, use_bias=False), n.BatchNormalization()
    )
    x = chain(
        x, n.ReLU(max_value=2, negative_slope=0.1), n.Dropout(0.5), n.Dense(5, "hard_sigmoid"), n.Dense(4, "relu6")
    )
    return chain(x, n.Dense(4, n.LeakyReLU(0.1)), n.BatchNormalization(scale=False), n.Dense(1, "sigmoid"))


def image(k, x):
    n = k.layers
    x = chain(x, n.Rescaling(0.5, -1), n.Conv2D(4, (3, 2), 2, "same", activation="tanh"), n.BatchNormalization())
    x = chain(
        x, n.ZeroPadding2D(((1, 0), (2, 1))), n.DepthwiseConv2D(2, depth_multiplier=2), n.PReLU(shared_axes=[1, 2])
    )
    x = chain(x, n.SeparableConv2D(4, 2, padding="same", dilation_rate=2), n.AveragePooling2D(3, 2, "same"))
    x = chain(
        x, n.UpSampling2D(), n.Cropping2D(((1, 0), (0, 1))), n.MaxPooling2D(2, padding="same"), n.Permute((3, 1, 2))
    )
    return chain(x, n.Flatten(), n.Dense(3), n.Softmax())


def signal(k, x):
    n = k.layers
    x = chain(x, n.Conv1D(4, 3, padding="causal", dilation_rate=2, activation="leaky_relu"), n.MaxPooling1D(2))
    x = chain(x, n.ZeroPadding1D((0, 2)), n.SeparableConv1D(3, 2, depth_multiplier=2), n.DepthwiseConv1D(2, 2, "same"))
    x = chain(x, n.TimeDistributed(n.Dense(4, "relu")), n.AveragePooling1D(2, 1), n.Reshape((-1, 2)))
    return n.Dense(2, "sigmoid")(n.Concatenate()([n.GlobalMaxPooling1D()(x), n.GlobalAveragePooling1D()(x)]))


def branches(k, x):
    n = k.layers
    first = n.Conv2D(2, 3, padding="same")(x)
    second = chain(first, n.BatchNormalization(), n.ReLU())
    x = n.Concatenate()([n.Add()([x, first, second]), n.Subtract()([second, x]), n.Average()([first, second])])
    return chain(x, n.Conv2D(3, 2), n.GlobalAveragePooling2D(keepdims=True), n.Flatten(data_format="channels_first"))


def nested(k, x):
    n, start = k.layers, k.Input((3,))
    shared = k.Sequential([k.Input((3,)), n.Dense(3, "tanh"), n.BatchNormalization(), n.Dense(3)])
    inner = k.Model(start, n.Add()([start, n.Dense(3)(n.BatchNormalization()(start))]))
    return n.Dense(2)(inner(shared(inner(shared(x)))))


def operations(k, x):
    x = k.layers.Dense(4)((2 - x * np.float32([1, 2])) / 3)
    x = k.ops.concatenate([k.ops.relu(x), k.ops.clip(-x, -0.5, 1), k.ops.abs(x) + x], 1)[:, 1:, ::2]
    x = k.ops.pad(k.ops.transpose(k.ops.maximum(x, 0.1), (0, 2, 1)), ((0, 0), (1, 0), (0, 0)))
    left, right = k.ops.split(x, [1], 1)
    return k.ops.softmax(k.ops.mean(k.ops.leaky_relu(right - 1, 0.3), 1) + k.ops.squeeze(left, 1))


def built(keras, shape, make):
    rng, start = np.random.default_rng(3), keras.Input(shape)
    model = keras.Model(start, make(keras, start))
    for weight in model.weights:
        spread = "variance" in weight.path
        weight.assign(rng.uniform(0.5, 2, weight.shape) if spread else rng.normal(0, 0.6, weight.shape))
    return model


@pytest.mark.parametrize(
    ("make", "shape", "output"),
    [
        (dense, (3,), "sign"),
        (image, (9, 8, 2), "class"),
        (signal, (12, 2), "numbers"),
        (branches, (4, 4, 2), None),
        (nested, (3,), None),
        (operations, (3, 2), "class"),
    ],
)
def test_a_network_agrees_with_keras_in_both_containers(keras, tmp_path, make, shape, output):
    model, samples = built(keras, shape, make), np.random.default_rng(0).normal(0, 2, (16, *shape)).astype(np.float32)
    wanted = np.asarray(model(samples))
    assert wanted.std(axis=0).max() > 1e-3
    for name in ("m.keras", "m.h5"):
        model.save(tmp_path / name)
        graph = read_graph(tmp_path / name)
        assert_agrees(graph, samples, wanted)
        assert graph.output == output


def sequential(keras, path, *layers, shape=(4,)):
    keras.Sequential([keras.Input(shape), *layers]).save(path)
    return path


def test_padding_normalisation_and_activation_join_their_convolution(keras, tmp_path):
    n = keras.layers
    layers = n.Rescaling(2), n.ZeroPadding1D(1), n.Conv1D(2, 3), n.BatchNormalization(), n.ReLU(6)
    graph = read_graph(sequential(keras, tmp_path / "m.keras", *layers, shape=(8, 3)))
    (node,) = graph.nodes
    assert (graph.input_shape, node.window.padding, node.activation.clip[1]) == ((8, 1, 3), (1, 1, 0, 0), 6)


@pytest.mark.parametrize("activation", ["softsign", "hard_sigmoid"])
def test_one_last_squashed_value_is_a_class(keras, tmp_path, activation):
    graph = read_graph(sequential(keras, tmp_path / "m.keras", keras.layers.Dense(1, activation)))
    assert (graph.output, [node.activation.kind for node in graph.nodes]) == ("sign", ["linear"])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda n: n.LSTM(2, name="odd"), r"layer 'odd' \(LSTM\): is not supported"),
        (lambda n: n.Dense(3, "gelu", name="odd"), r"layer 'odd' \(Dense\): the activation gelu is not supported"),
        (lambda n: n.Dense(3, "softsign", name="odd"), r"layer 'odd' \(Dense\): the activation softsign is not"),
        (lambda n: n.ReLU(threshold=1, name="odd"), r"layer 'odd' \(ReLU\): is a ReLU with a threshold"),
        (lambda n: n.Softmax(name="odd"), r"layer 'odd' \(Softmax\): takes a softmax over part of \[1, 4, 2\]"),
    ],
)
def test_an_unsupported_layer_is_refused_by_name(keras, tmp_path, make, message):
    with pytest.raises(InputError, match=message):
        read_graph(sequential(keras, tmp_path / "m.keras", make(keras.layers), keras.layers.Dense(1), shape=(4, 2)))


def test_an_input_of_no_fixed_length_is_refused(keras, tmp_path):
    with pytest.raises(InputError, match="input: has an axis of no fixed length"):
        read_graph(sequential(keras, tmp_path / "m.h5", keras.layers.Conv1D(1, 2), shape=(None, 2)))


def test_a_users_class_with_a_standard_name_is_refused(keras, tmp_path):
    class Dense(keras.layers.Dense):
        def call(self, inputs):
            return -super().call(inputs)

    with pytest.raises(InputError, match=r"\.Dense\): is not supported"):
        read_graph(sequential(keras, tmp_path / "m.keras", Dense(2)))


def test_code_in_a_file_is_never_run(keras, tmp_path):
    witness = tmp_path / "ran"
    spy = keras.layers.Lambda(
        lambda x, path=str(witness): (open(path, "w").close(), x)[1],  # noqa: PTH123
        name="spy",
        output_shape=(4,),
    )
    path = sequential(keras, tmp_path / "spy.h5", spy, keras.layers.Dense(1))
    witness.unlink(missing_ok=True)
    with pytest.raises(InputError, match=r"layer 'spy' \(Lambda\): is not supported"):
        read_graph(path)
    assert not witness.exists()


def test_weights_that_link_to_another_file_are_refused(keras, tmp_path):
    with zipfile.ZipFile(sequential(keras, tmp_path / "m.keras", keras.layers.Dense(1))) as archive:
        config = json.loads(archive.read("config.json"))
        archive.extract("model.weights.h5", tmp_path)
    with pytest.raises(InputError, match="holds only weights"):
        read_graph(tmp_path / "model.weights.h5")
    with h5py.File(tmp_path / "linked.h5", "w") as file:
        file["layers"] = h5py.ExternalLink(str(tmp_path / "model.weights.h5"), "layers")
    with zipfile.ZipFile(tmp_path / "linked.keras", "w") as archive:
        archive.writestr("config.json", json.dumps(config))
        archive.write(tmp_path / "linked.h5", "model.weights.h5")
    with pytest.raises(InputError, match="links it to another place"):
        read_graph(tmp_path / "linked.keras")
