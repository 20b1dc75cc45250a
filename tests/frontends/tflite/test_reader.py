"""Test files as TensorFlow's converter writes them, and files that must be refused."""

import numpy as np
import pytest
from tflite_files import ReferenceInterpreter, TfliteWriter

from sabinn import network
from sabinn.frontends.tflite import read_tflite
from sabinn.quantisation.prequantised import is_quantised, lower_exactly
from sabinn.util.errors import InputError

SAMPLES = np.random.default_rng(0).normal(size=(100, 20, 3)).astype(np.float32)


@pytest.fixture(scope="module")
def convert(tmp_path_factory):
    """Yield a function that converts one Keras model to a TFLite file of a given kind."""
    tf = pytest.importorskip("tensorflow")
    keras = pytest.importorskip("keras")
    keras.utils.set_random_seed(0)
    layers = keras.layers
    signal = keras.Input(SAMPLES.shape[1:])
    x = layers.Conv1D(8, 3, padding="causal", activation="relu6", bias_initializer="normal")(signal)
    x = layers.Add()([x, layers.SeparableConv1D(8, 3, padding="same", activation="tanh")(x)])
    x = layers.LeakyReLU(0.1)(layers.BatchNormalization(beta_initializer="normal")(layers.MaxPooling1D()(x)))
    x = layers.Concatenate()([layers.Flatten()(layers.AveragePooling1D(2)(x)), layers.GlobalAveragePooling1D()(x)])
    model = keras.Model(signal, layers.Dense(4, activation="softmax")(layers.Dense(32, activation="sigmoid")(x)))
    function = tf.function(model).get_concrete_function(tf.TensorSpec((None, *SAMPLES.shape[1:])))

    def converted(kind):
        converter = tf.lite.TFLiteConverter.from_concrete_functions([function])
        converter.optimizations = [] if kind == "float32" else [tf.lite.Optimize.DEFAULT]
        if kind == "float16":
            converter.target_spec.supported_types = [tf.float16]
        if "int8" in kind:
            converter.representative_dataset = lambda: ([sample[None]] for sample in SAMPLES)
        if kind in ("int8", "uint8"):
            converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS_INT8]
            converter.inference_input_type = converter.inference_output_type = getattr(tf, kind)
        path = tmp_path_factory.mktemp("converted") / "model.tflite"
        path.write_bytes(converter.convert())
        return path

    # Yielding keeps `model` alive: the function holds its weights only weakly.
    yield converted


def reference_scores(path):
    """Return what LiteRT gives for the last dense layer."""
    return [values for name, values in ReferenceInterpreter(path).results(SAMPLES).items() if "FULLY" in name][-1]


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "tolerance"), [("float32", 1e-5), ("float16", 1e-5), ("dynamic range", 0.02)])
def test_a_file_with_float_activations_is_a_float_model(convert, kind, tolerance):
    path = convert(kind)
    graph = read_tflite(path)
    assert (is_quantised(graph), graph.output) == (False, "class")
    np.testing.assert_allclose(graph.tensors(SAMPLES)[-1], reference_scores(path), atol=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["int8", "uint8", "int8 behind floats"])
def test_a_converted_8_bit_file_is_exact(convert, kind):
    path = convert(kind)
    model = lower_exactly(read_tflite(path), None)
    np.testing.assert_array_equal(
        network.activations(model, network.encode(model, SAMPLES))[-1], reference_scores(path)
    )
    assert (model.input_bits, model.output.kind) == (8, "class")


def dense_file(outputs=2):
    """Return a writer that holds one int8 dense layer, and the number of its output tensor."""
    file = TfliteWriter()
    source = file.tensor((1, 3), "int8", 0.1, 5)
    weights = [[20, -30, 7], [1, 2, 3]][:outputs]
    inputs = [source, file.constant(weights, "int8", 0.01), file.constant([9] * outputs, "int32", 0.001)]
    return file, file.apply("FULLY_CONNECTED", inputs, file.tensor((1, outputs), "int8", 0.05, 40), "FullyConnected")


def test_a_last_sigmoid_is_read_by_the_sign_of_its_input(tmp_path):
    file, score = dense_file(outputs=1)
    file.apply("LOGISTIC", [score], file.tensor((1, 1), "int8", 1 / 256, -128))
    path = file.save(tmp_path / "model.tflite")
    reference = ReferenceInterpreter(path)
    model = lower_exactly(read_tflite(path), None)
    samples = reference.random_samples(np.random.default_rng(0), 500)
    expected = reference.results(samples)["LOGISTIC 1"][:, 0] >= 0
    assert model.output.kind == "sign" and 0.2 < expected.mean() < 0.8
    np.testing.assert_array_equal(network.classify(model, network.encode(model, samples)), expected)


@pytest.mark.parametrize(
    ("kind", "operands", "message"),
    [
        ("HARD_SWISH", 1, r"operator 1 \(HARD_SWISH, 't4'\): is not supported"),
        ("SVDF", 1, r"operator 1 \(SVDF, 't4'\): is recurrent or keeps a state"),
        ("MUL", 2, r"operator 1 \(MUL, 't4'\): joins two values that both come from the sample"),
        ("RESHAPE", 1, r"operator 1 \(RESHAPE, 't4'\): changes its scale or zero point"),
    ],
)
def test_an_unsupported_operator_is_refused_by_name_and_index(tmp_path, kind, operands, message):
    file, scores = dense_file()
    file.apply(kind, [scores] * operands, file.tensor((1, 2), "int8", 0.1))
    with pytest.raises(InputError, match=message):
        read_tflite(file.save(tmp_path / "model.tflite"))


def test_a_second_output_is_refused(tmp_path):
    file, scores = dense_file()
    file.graph.outputs = [scores, 0]
    with pytest.raises(InputError, match="has 1 inputs and 2 outputs"):
        read_tflite(file.save(tmp_path / "model.tflite"))


def test_a_huge_input_is_refused(tmp_path):
    file, _ = dense_file()
    file.graph.tensors[0].shape = [1, 100_000, 100_000, 3]
    with pytest.raises(InputError, match="the input: has over 4,000,000 values"):
        read_tflite(file.save(tmp_path / "model.tflite"))


@pytest.mark.slow
def test_a_damaged_file_is_read_or_refused_in_one_line(tmp_path):
    path = dense_file()[0].save(tmp_path / "model.tflite")
    content = path.read_bytes()
    refused = 0
    truncated = [content[:length] for length in range(8, len(content), 16)]
    corrupted = [content[:at] + b"\x7f" + content[at + 1 :] for at in range(len(content))]
    for damaged in truncated + corrupted:
        path.write_bytes(damaged)
        try:
            graph = read_tflite(path)
            if is_quantised(graph):
                lower_exactly(graph, np.ones((2, *graph.sample_shape)))
        except InputError as error:
            assert "\n" not in str(error)
            refused += 1
    assert refused > len(truncated)
