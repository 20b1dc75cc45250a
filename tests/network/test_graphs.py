"""Format 2, against answers worked out by hand."""

import json

import pytest
from strategies import random_graph

from sabinn import network

NUMBERS = {"kind": "numbers"}


def model_of(shape, *layers, output=NUMBERS):
    count = shape[0] * shape[1] * shape[2]
    inputs = [{"name": f"x{n}", "min": -20, "max": 20} for n in range(count)]
    content = {"format": 2, "input_bits": 8, "word_bits": 10, "input_shape": shape, "inputs": inputs}
    return network.from_dict(content | {"layers": list(layers), "output": output})


def numbers(count):
    return NUMBERS | {"offset": [0] * count, "step": [1] * count}


def conv(weights, **window):
    return {"kind": "conv", "weights": weights, "bias": [0] * len(weights[0]), "window": window}


SAME = {"weights": [[1]], "bias": [0]}
LEAKY = {"scale": {"multiplier": [8], "offset": [0]}, "negative_scale": {"multiplier": [1], "offset": [0]}, "shift": 3}


@pytest.mark.parametrize(
    ("shape", "layers", "inputs", "expected"),
    [
        ([4, 1, 1], [conv([[1], [10]], size=[2, 1], stride=[2, 1])], [1, 2, 3, 4], [21, 43]),
        ([4, 1, 1], [conv([[1], [10]], size=[2, 1], dilation=[2, 1])], [1, 2, 3, 4], [31, 42]),
        ([1, 2, 1], [conv([[1], [10]], size=[1, 2], padding=[0, 0, 1, 0]) | {"fill": 7}], [1, 2], [17, 21]),
        ([2, 1, 2], [conv([[1, 2], [10, 20]], size=[2, 1]) | {"groups": 2}], [1, 2, 3, 4], [31, 84]),
        ([2, 1, 1], [{"kind": "max_pool", "window": {"size": [2, 1], "padding": [1, 0, 0, 0]}}], [-5, -3], [-5, -3]),
        ([2, 2, 1], [{"kind": "sum_pool", "window": {"size": [2, 2]}, "shift": 2}], [-1, -2, -3, -4], [-3]),
        ([1, 1, 1], [{"weights": [[3]], "bias": [1]}, {"kind": "add", "sources": [0, 1]}], [2], [9]),
        ([1, 1, 1], [{"weights": [[3]], "bias": [1]}, {"kind": "concat", "sources": [1, 0]}], [-2], [0, -2]),
        ([1, 1, 1], [SAME | LEAKY], [-17], [-3]),
        ([1, 1, 1], [SAME | LEAKY], [99], [20]),
        ([1, 1, 1], [SAME | {"clip": [-1, 1], "table": [5, 6, -7]}], [9], [-7]),
    ],
)
def test_each_kind_of_layer(shape, layers, inputs, expected):
    model = model_of(shape, *layers, output=numbers(len(expected)))
    assert network.answers(model, [inputs]).tolist() == [expected]


def test_the_first_of_equal_scores_is_the_class():
    model = model_of([1, 1, 1], {"weights": [[-1, 1, 1]], "bias": [0, 0, 0]}, output={"kind": "class"})
    assert network.classify(model, [[-1], [0], [1]]).tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("layer", "field"),
    [
        (conv([[1]] * 3, size=[3, 1]), r"layers\[0\].window"),
        (conv([[1]], size=[2, 1]), r"layers\[0\].weights"),
        ({"kind": "add", "sources": [0, 5]}, r"layers\[0\].sources"),
        ({"kind": "lstm"}, r"layers\[0\].kind"),
        ({"weights": [[1], [1]], "bias": [0], "clip": [0, 3], "table": [1]}, r"layers\[0\].table"),
    ],
)
def test_a_bad_layer_is_named(layer, field):
    with pytest.raises(network.ModelError, match=field):
        model_of([2, 1, 1], layer, output=numbers(1))


def test_random_graphs_survive_saving_and_differ_in_their_fingerprints():
    models = [random_graph(seed) for seed in range(40)]
    assert [network.from_dict(json.loads(network.to_json(model))) for model in models] == models
    assert len(set(map(network.fingerprint, models))) == len(models)
