"""Other people's TFLite files, against LiteRT."""

import numpy as np
import pytest
from support import shared
from tflite_files import Reference

from sabinn import network
from sabinn.frontends.tflite import read_tflite
from sabinn.quantisation.prequantised import is_quantised, lower_exactly
from sabinn.util.errors import InputError

INT8 = "micro_speech mlperf_ad mlperf_kws mlperf_sww mnist_arduino mnist_resnet sine"


@pytest.mark.parametrize("name", INT8.split())
def test_every_layer_of_an_int8_file_gives_the_reference_kernels_integers(name):
    path = shared(f"models/{name}_int8.tflite")
    model, reference = lower_exactly(read_tflite(path), None), Reference(path)
    real = np.load(path.with_suffix(".npz"))["x"][:60]
    samples = np.concatenate([real, reference.random_samples(np.random.default_rng(0), 20)])
    wanted = reference.results(samples)
    found = network.activations(model, network.encode(model, samples))
    found = {layer.name: values for layer, values in zip(model.layers, found, strict=True) if not layer.shape}
    assert list(found) == [name for name in wanted if name.split()[0] not in ("RESHAPE", "SOFTMAX")]
    for layer, values in found.items():
        np.testing.assert_array_equal(values, wanted[layer], layer)
    assert (model.input_bits, model.word_bits) == (8, 8)


@pytest.mark.parametrize(("name", "last"), [("sine_float", -1), ("hand_keypoint_tflite", -2)])
def test_a_float_file_gives_litert_s_values(name, last):
    path = shared(f"models/{name}.tflite")
    graph, samples = read_tflite(path), np.load(path.with_suffix(".npz"))["x"]
    assert not is_quantised(graph)
    wanted = list(Reference(path).results(samples).values())[last]
    np.testing.assert_allclose(graph.tensors(samples)[-1], wanted, atol=1e-4)


def test_floats_between_quantisers_are_taken_exactly_but_for_the_runtimes_own_noise():
    path = shared("models/ecg_features.tflite")
    model, samples = lower_exactly(read_tflite(path), None), 3 * np.random.default_rng(0).normal(size=(500, 11))
    wanted = Reference(path).results(samples)["QUANTIZE 25"]
    assert (network.activations(model, network.encode(model, samples))[-1] != wanted).mean() < 0.002
    assert len(model.layers) == 5


@pytest.mark.parametrize(
    ("name", "place"),
    [("mnist_lstm_float", r"operator 0 \(UNIDIRECTIONAL_SEQUENCE_LSTM"), ("vad_streaming", r"operator 0 \(CALL_ONCE")],
)
def test_a_stateful_file_is_refused_by_its_operator(name, place):
    with pytest.raises(InputError, match=f"{place}.*keeps a state"):
        read_tflite(shared(f"models/{name}.tflite"))
