"""Compare published TFLite files with LiteRT."""

import numpy as np
import pytest
from support import shared
from tflite_files import ReferenceInterpreter

from sabinn import network
from sabinn.frontends.tflite import read_tflite
from sabinn.quantisation.prequantised import is_quantised, lower_exactly
from sabinn.util.errors import InputError

INT8_MODELS = ["micro_speech", "mlperf_ad", "mlperf_kws", "mlperf_sww", "mnist_arduino", "mnist_resnet", "sine"]


@pytest.mark.parametrize("name", INT8_MODELS)
def test_every_layer_of_an_int8_file_gives_the_reference_kernels_integers(name):
    path = shared(f"models/{name}_int8.tflite")
    model = lower_exactly(read_tflite(path), None)
    reference = ReferenceInterpreter(path)
    real = np.load(path.with_suffix(".npz"))["x"][:60]
    samples = np.concatenate([real, reference.random_samples(np.random.default_rng(0), 20)])
    expected = reference.results(samples)
    outputs = network.activations(model, network.encode(model, samples))
    actual = {layer.name: values for layer, values in zip(model.layers, outputs, strict=True) if not layer.shape}
    assert list(actual) == [name for name in expected if name.split()[0] not in ("RESHAPE", "SOFTMAX")]
    for layer, values in actual.items():
        np.testing.assert_array_equal(values, expected[layer], layer)
    assert (model.input_bits, model.word_bits) == (8, 8)


@pytest.mark.parametrize(("name", "last"), [("sine_float", -1), ("hand_keypoint_tflite", -2)])
def test_a_float_file_gives_the_values_of_litert(name, last):
    path = shared(f"models/{name}.tflite")
    graph = read_tflite(path)
    samples = np.load(path.with_suffix(".npz"))["x"]
    assert not is_quantised(graph)
    expected = list(ReferenceInterpreter(path).results(samples).values())[last]
    np.testing.assert_allclose(graph.tensors(samples)[-1], expected, atol=1e-4)


def test_floats_between_quantisers_are_exact_apart_from_the_runtimes_rounding_noise():
    path = shared("models/ecg_features.tflite")
    model = lower_exactly(read_tflite(path), None)
    samples = 3 * np.random.default_rng(0).normal(size=(500, 11))
    expected = ReferenceInterpreter(path).results(samples)["QUANTIZE 25"]
    assert (network.activations(model, network.encode(model, samples))[-1] != expected).mean() < 0.002
    assert len(model.layers) == 5


@pytest.mark.parametrize(
    ("name", "place"),
    [("mnist_lstm_float", r"operator 0 \(UNIDIRECTIONAL_SEQUENCE_LSTM"), ("vad_streaming", r"operator 0 \(CALL_ONCE")],
)
def test_a_stateful_file_is_refused_by_its_operator(name, place):
    with pytest.raises(InputError, match=f"{place}.*keeps a state"):
        read_tflite(shared(f"models/{name}.tflite"))
