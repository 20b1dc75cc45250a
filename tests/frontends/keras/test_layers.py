"""Compare files that the installed Keras saves with what it computes."""

import json
import zipfile
from importlib.util import find_spec

import h5py
import numpy as np
import pytest
from network_files import assert_agrees
from support import require

from sabinn.frontends.reading import read_graph
from sabinn.quantisation.qat import load_tensorflow
from sabinn.util.errors import InputError

pytestmark = pytest.mark.slow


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


def dense(keras, x):
    layers = keras.layers
    return chain(
        x,
        layers.Normalization(mean=[0, 1, 2], variance=[1, 4, 9]),
        layers.Dense(6, use_bias=False),
        layers.BatchNormalization(),
        layers.ReLU(max_value=2, negative_slope=0.1),
        layers.Dropout(0.5),
        layers.Dense(5, "hard_sigmoid"),
        layers.Dense(4, "relu6"),
        layers.Dense(4, layers.LeakyReLU(0.1)),
        layers.BatchNormalization(scale=False),
        layers.Dense(1, "sigmoid"),
    )


def image(keras, x):
    layers = keras.layers
    return chain(
        x,
        layers.Rescaling(0.5, -1),
        layers.Conv2D(4, (3, 2), 2, "same", activation="tanh"),
        layers.BatchNormalization(),
        layers.ZeroPadding2D(((1, 0), (2, 1))),
        layers.DepthwiseConv2D(2, depth_multiplier=2),
        layers.PReLU(shared_axes=[1, 2]),
        layers.SeparableConv2D(4, 2, padding="same", dilation_rate=2),
        layers.AveragePooling2D(3, 2, "same"),
        layers.UpSampling2D(),
        layers.Cropping2D(((1, 0), (0, 1))),
        layers.MaxPooling2D(2, padding="same"),
        layers.Permute((3, 1, 2)),
        layers.Flatten(),
        layers.Dense(3),
        layers.Softmax(),
    )


def signal(keras, x):
    layers = keras.layers
    x = chain(
        x,
        layers.Conv1D(4, 3, padding="causal", dilation_rate=2, activation="leaky_relu"),
        layers.MaxPooling1D(2),
        layers.ZeroPadding1D((0, 2)),
        layers.SeparableConv1D(3, 2, depth_multiplier=2),
        layers.DepthwiseConv1D(2, 2, "same"),
        layers.TimeDistributed(layers.Dense(4, "relu")),
        layers.AveragePooling1D(2, 1),
        layers.Reshape((-1, 2)),
    )
    pooled = layers.Concatenate()([layers.GlobalMaxPooling1D()(x), layers.GlobalAveragePooling1D()(x)])
    return layers.Dense(2, "sigmoid")(pooled)


def branches(keras, x):
    layers = keras.layers
    first = layers.Conv2D(2, 3, padding="same")(x)
    second = chain(first, layers.BatchNormalization(), layers.ReLU())
    merged = [layers.Add()([x, first, second]), layers.Subtract()([second, x]), layers.Average()([first, second])]
    return chain(
        layers.Concatenate()(merged),
        layers.Conv2D(3, 2),
        layers.GlobalAveragePooling2D(keepdims=True),
        layers.Flatten(data_format="channels_first"),
    )


def nested(keras, x):
    layers = keras.layers
    start = keras.Input((3,))
    shared = keras.Sequential(
        [keras.Input((3,)), layers.Dense(3, "tanh"), layers.BatchNormalization(), layers.Dense(3)]
    )
    residual = keras.Model(start, layers.Add()([start, layers.Dense(3)(layers.BatchNormalization()(start))]))
    return chain(x, shared, residual, shared, residual, layers.Dense(2))


def operations(keras, x):
    ops = keras.ops
    x = keras.layers.Dense(4)((2 - x * np.float32([1, 2])) / 3)
    x = ops.concatenate([ops.relu(x), ops.clip(-x, -0.5, 1), ops.abs(x) + x], 1)[:, 1:, ::2]
    x = ops.pad(ops.transpose(ops.maximum(x, 0.1), (0, 2, 1)), ((0, 0), (1, 0), (0, 0)))
    left, right = ops.split(x, [1], 1)
    return ops.softmax(ops.mean(ops.leaky_relu(right - 1, 0.3), 1) + ops.squeeze(left, 1))


def model_with_random_weights(keras, shape, make):
    rng = np.random.default_rng(3)
    start = keras.Input(shape)
    model = keras.Model(start, make(keras, start))
    for weight in model.weights:
        is_variance = "variance" in weight.path
        weight.assign(rng.uniform(0.5, 2, weight.shape) if is_variance else rng.normal(0, 0.6, weight.shape))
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
    model = model_with_random_weights(keras, shape, make)
    samples = np.random.default_rng(0).normal(0, 2, (16, *shape)).astype(np.float32)
    expected = np.asarray(model(samples))
    assert expected.std(axis=0).max() > 1e-3
    for name in ("m.keras", "m.h5"):
        model.save(tmp_path / name)
        graph = read_graph(tmp_path / name)
        assert_agrees(graph, samples, expected)
        assert graph.output == output


def save_sequential(keras, path, *layers, shape=(4,)):
    keras.Sequential([keras.Input(shape), *layers]).save(path)
    return path


def test_padding_normalisation_and_activation_fuse_into_their_convolution(keras, tmp_path):
    layers = [
        keras.layers.Rescaling(2),
        keras.layers.ZeroPadding1D(1),
        keras.layers.Conv1D(2, 3),
        keras.layers.BatchNormalization(),
        keras.layers.ReLU(6),
    ]
    graph = read_graph(save_sequential(keras, tmp_path / "m.keras", *layers, shape=(8, 3)))
    (node,) = graph.nodes
    assert (graph.input_shape, node.window.padding, node.activation.clip[1]) == ((8, 1, 3), (1, 1, 0, 0), 6)


@pytest.mark.parametrize("activation", ["softsign", "hard_sigmoid"])
def test_a_single_sigmoid_like_output_keeps_its_own_function(keras, tmp_path, activation):
    path = save_sequential(keras, tmp_path / "m.keras", keras.layers.Dense(1, activation))
    graph = read_graph(path)
    samples = np.random.default_rng(0).normal(0, 3, (20, *graph.sample_shape))
    assert graph.head is None
    assert_agrees(graph, samples, keras.saving.load_model(path)(samples))


def test_nested_models_may_repeat_a_layer_name(keras, tmp_path):
    def block(name):
        return keras.Sequential([keras.layers.Dense(4, "tanh", name="d")], name=name)

    middle = keras.Sequential([block("a"), block("b"), keras.layers.Dense(3, name="d")])
    model = keras.Sequential([keras.Input((4,)), middle])
    model.save(tmp_path / "m.h5")
    samples = np.random.default_rng(0).normal(size=(20, 4))
    assert_agrees(read_graph(tmp_path / "m.h5"), samples, model(samples))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda layers: layers.LSTM(2, name="odd"), r"layer 'odd' \(LSTM\): is not supported"),
        (
            lambda layers: layers.Dense(3, "gelu", name="odd"),
            r"layer 'odd' \(Dense\): the activation gelu is not supported",
        ),
        (
            lambda layers: layers.Dense(3, "softplus", name="odd"),
            r"layer 'odd' \(Dense\): the activation softplus is not",
        ),
        (lambda layers: layers.ReLU(threshold=1, name="odd"), r"layer 'odd' \(ReLU\): is a ReLU with a threshold"),
        (
            lambda layers: layers.Softmax(name="odd"),
            r"layer 'odd' \(Softmax\): takes a softmax over part of \[1, 4, 2\]",
        ),
    ],
)
def test_an_unsupported_layer_is_refused_by_name(keras, tmp_path, make, message):
    with pytest.raises(InputError, match=message):
        read_graph(
            save_sequential(keras, tmp_path / "m.keras", make(keras.layers), keras.layers.Dense(1), shape=(4, 2))
        )


def test_an_input_of_no_fixed_length_is_refused(keras, tmp_path):
    with pytest.raises(InputError, match="input: has an axis of no fixed length"):
        read_graph(save_sequential(keras, tmp_path / "m.h5", keras.layers.Conv1D(1, 2), shape=(None, 2)))


def test_a_users_class_with_a_standard_name_is_refused(keras, tmp_path):
    class Dense(keras.layers.Dense):
        def call(self, inputs):
            return -super().call(inputs)

    with pytest.raises(InputError, match=r"\.Dense\): is not supported"):
        read_graph(save_sequential(keras, tmp_path / "m.keras", Dense(2)))


def test_code_in_a_file_is_never_run(keras, tmp_path):
    marker = tmp_path / "ran"
    spy = keras.layers.Lambda(
        lambda x, path=str(marker): (open(path, "w").close(), x)[1],  # noqa: PTH123
        name="spy",
        output_shape=(4,),
    )
    path = save_sequential(keras, tmp_path / "spy.h5", spy, keras.layers.Dense(1))
    marker.unlink(missing_ok=True)
    with pytest.raises(InputError, match=r"layer 'spy' \(Lambda\): is not supported"):
        read_graph(path)
    assert not marker.exists()


def test_weights_that_link_to_another_file_are_refused(keras, tmp_path):
    with zipfile.ZipFile(save_sequential(keras, tmp_path / "m.keras", keras.layers.Dense(1))) as archive:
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
