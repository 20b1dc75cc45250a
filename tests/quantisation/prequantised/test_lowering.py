"""Compare the integer models of quantised graphs, as QKeras and Brevitas give them, with the float graphs."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sabinn import network
from sabinn.frontends.builder import GraphBuilder, WindowOptions
from sabinn.frontends.graph import Activation, QuantParams
from sabinn.quantisation.prequantised import is_quantised, lower_exactly, needs_samples
from sabinn.util.errors import InputError

LINEAR = Activation()
RELU = Activation("relu")
SIGN = Activation("sign")
INT8 = QuantParams(1 / 16, 0, -128, 127)


def one_layer(weights, bias, activation=LINEAR, output_quant=None, input_quant=INT8, weight_scale=1 / 8):
    builder = GraphBuilder()
    x = builder.start((len(weights),))
    if input_quant:
        x = builder.quantise("input", x, input_quant)
    x = builder.activate("only", builder.dense("only", x, weights, bias, weight_scale), activation)
    if output_quant:
        x = builder.quantise("only", x, output_quant)
    return builder.finish(x)


def predictions(model, samples):
    return network.decode(model, network.answers(model, network.encode(model, samples)))


@pytest.mark.slow
@settings(max_examples=80, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 2**32),
    activation=st.sampled_from([LINEAR, RELU, SIGN, Activation("relu", 0.25), Activation("tanh")]),
    rounding=st.sampled_from(["half_even", "half_away", "floor"]),
    normalises=st.booleans(),
    pool=st.sampled_from(["max_pool", "average_pool"]),
    pools_first=st.booleans(),
)
def test_random_quantised_graphs_keep_every_value(seed, activation, rounding, normalises, pool, pools_first):
    rng = np.random.default_rng(seed)
    builder = GraphBuilder()
    quant = QuantParams(2.0 ** -rng.integers(4), int(rng.integers(3)), -8, 7, rounding)

    def convolved(name, x):
        kernel = rng.integers(-3, 4, (3, 4, 4)) / 8
        bias = rng.integers(-9, 9, 4) / 16
        x = builder.conv(name, x, kernel, bias, WindowOptions(padding="same"), 1 / 8)
        return x.times(rng.normal(size=4)).plus(rng.normal(size=4)) if normalises else x

    def rounded(name, x):
        x = builder.activate(name, x, activation)
        return x if activation == SIGN else builder.quantise(name, x, quant)

    def pooled(x):
        return getattr(builder, pool)("pool", x, (2,), WindowOptions((2,)))

    x = convolved("first", builder.quantise("input", builder.start((8, 4)), INT8))
    x = rounded("first", pooled(x)) if pools_first else pooled(rounded("first", x))
    x = builder.add("add", [x, rounded("second", convolved("second", x))])
    weights = rng.integers(-7, 8, (16, 3)) / 4
    graph = builder.finish(builder.dense("last", x.reshape(1, -1), weights, rng.integers(-9, 9, 3) / 64, 1 / 4))
    samples = rng.integers(-40, 40, (200, 8, 4)) / 16
    assert is_quantised(graph)
    model = lower_exactly(graph, None)
    np.testing.assert_allclose(predictions(model, samples), graph.tensors(samples)[-1], atol=1e-9)
    assert len(set(model.output.offset)) == len(set(model.output.step)) == 1


def test_a_bias_and_a_shift_are_used_where_they_suffice():
    graph = one_layer([[1 / 8], [3 / 8]], [0.25], RELU, QuantParams(1 / 4, 0, 0, 15, "floor"))
    (layer,) = lower_exactly(graph, None).layers
    assert (layer.weights, layer.bias, layer.shift, layer.scale, layer.clip) == (((1,), (3,)), (32,), 5, None, (0, 15))


@pytest.mark.parametrize("scale", [0.37, 0.61, 1.17])
def test_no_smaller_shift_or_multiplier_gives_the_same_codes(scale):
    graph = one_layer(
        [[1 / 8]], [0.1], output_quant=QuantParams(scale / 8, 0, -8, 7), input_quant=QuantParams(1 / 16, 0, -64, 63)
    )
    sums = np.arange(-64, 64)
    (layer,) = lower_exactly(graph, None).layers
    codes = np.rint(graph.tensors(sums[:, None] / 16)[-1][:, 0] * 8 / scale).astype(int)
    for shift, multiplier in itertools.product(range(12), range(400)):
        needed_offset = (codes << shift) - sums * multiplier
        if needed_offset[codes > codes.min()].max() < needed_offset[codes < codes.max()].min() + (1 << shift):
            break
    assert (layer.shift, layer.scale.multiplier) == (shift, (multiplier,))


def test_a_channel_that_never_changes_loses_its_weights():
    (layer,) = lower_exactly(
        one_layer([[1 / 8, 1 / 8]], [0, -50], RELU, QuantParams(1 / 8, 0, 0, 7, "floor")), None
    ).layers
    assert (layer.weights, layer.scale) == (((1, 0),), None)


@pytest.mark.parametrize("scale", [None, 1 / 8, [1 / 8, 1 / 24, 1 / 40]])
def test_a_last_layer_with_no_quantiser_keeps_its_order(scale):
    rng = np.random.default_rng(0)
    weights = rng.normal(size=(4, 3)) if scale is None else rng.integers(-2, 3, (4, 3)) * np.array(scale)
    builder = GraphBuilder()
    x = builder.quantise("input", builder.start((4,)), INT8)
    x = builder.quantise(
        "hidden", builder.dense("hidden", x, np.eye(4), weight_scale=1), QuantParams(1 / 8, 0, -4, 3, "floor")
    )
    graph = builder.finish(builder.dense("last", x, weights, [0.0101, 0.0102, -0.003], scale).softmax())
    model = lower_exactly(graph, None)
    samples = rng.integers(-8, 8, (2000, 4)) / 16
    np.testing.assert_array_equal(predictions(model, samples), graph.tensors(samples)[-1].argmax(axis=1))


@pytest.mark.parametrize("bias", [-1e-6, 0, 0.3])
def test_a_single_score_keeps_its_sign(bias):
    graph = replace(one_layer([[1 / 8]], [bias]), output="sign")
    samples = np.arange(-128, 128)[:, None] / 16
    np.testing.assert_array_equal(
        predictions(lower_exactly(graph, None), samples), graph.tensors(samples)[-1][:, 0] >= 0
    )


def test_an_input_with_no_quantiser_gets_one_from_the_samples():
    rng = np.random.default_rng(0)
    graph = one_layer(
        rng.integers(-7, 8, (6, 5)) / 8, np.zeros(5), RELU, QuantParams(1 / 4, 0, 0, 31), input_quant=None
    )
    assert is_quantised(graph) and needs_samples(graph)
    with pytest.raises(InputError, match="does not quantise its input"):
        lower_exactly(graph, None)
    samples, unseen = rng.normal(size=(2, 1000, 6))
    assert (predictions(lower_exactly(graph, samples), unseen) != graph.tensors(unseen)[-1]).mean() < 0.005

    pixels, unseen = rng.integers(256, size=(2, 1000, 6)) / 255
    model = lower_exactly(graph, pixels.astype(np.float32))
    assert model.input_bits == 8
    assert (predictions(model, unseen) != graph.tensors(unseen)[-1]).mean() < 0.005

    extremes = np.array([[0, 0, 0, -1, -1, -1], [1, 2, 3, 1, 2, 3]], dtype=float)
    unseen = rng.uniform(*extremes, (1000, 6))
    assert (predictions(lower_exactly(graph, extremes), unseen) != graph.tensors(unseen)[-1]).mean() < 0.005


def test_a_model_that_is_only_partly_quantised_is_a_float_model():
    builder = GraphBuilder()
    x = builder.dense("hidden", builder.quantise("input", builder.start((2,)), INT8), np.eye(2), weight_scale=1)
    graph = builder.finish(
        builder.dense("last", builder.activate("hidden", x, Activation("tanh")), np.eye(2), weight_scale=1)
    )
    assert not is_quantised(graph)
    with pytest.raises(InputError, match="hidden cannot be converted exactly: no quantiser follows its tanh"):
        lower_exactly(graph, None)
    assert not is_quantised(one_layer([[0.3]], [0], output_quant=INT8, weight_scale=None))
    assert not is_quantised(one_layer([[1 / 8]], [0], input_quant=None))
