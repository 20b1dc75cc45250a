import copy
import json

import pytest
from support import TINY_MODEL

from sabinn import network
from sabinn.design import bundled_names, load_design


def changed(path, value):
    content = target = copy.deepcopy(TINY_MODEL)
    for key in path[:-1]:
        target = target[key]
    target[path[-1]] = value
    return content


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["format"], 3, "format: is 3, but this release reads formats 1 and 2; upgrade sabinn"),
        (["word_bit"], 16, "word_bit: unknown key; did you mean 'word_bits'?"),
        (["word_bits"], True, "word_bits: is True; give a whole number from 2 to 32"),
        (["inputs"], [], "inputs: has 0 entries; give 1 to 16384"),
        (["inputs", 0, "min"], 300, "inputs[0].min: is 300, above max (255); swap them"),
        (
            ["inputs", 0, "max"],
            40000,
            "inputs[0].max: is 40000; give a whole number from -32768 to 32767, or change input_bits (16)",
        ),
        (["inputs", 1, "name"], "rr_mean", "inputs[1].name: 'rr_mean' is used twice; rename one"),
        (
            ["layers", 0, "weights", 0, 1],
            0.5,
            "layers[0].weights[0][1]: is 0.5; give a whole number from -32767 to 32767",
        ),
        (["layers", 0, "weights", 1], [1], "layers[0].weights[1]: has 1 entries, but bias has 2; give one per neuron"),
        (["layers", 1, "weights"], [[1]], "layers[1].weights: has 1 rows; give 2, one per neuron of layers[0]"),
        (["layers", 1, "shift"], -1, "layers[1].shift: is -1; give a whole number from 0 to 62"),
        (["layers"], TINY_MODEL["layers"][:1], "layers[0]: has 2 neurons; the last layer must have one"),
        (["layers", 0], {"bias": [1]}, "layers[0].weights: is missing; add it"),
        (
            ["accuracy"],
            {"by_subject": {"accuracy": 88}},
            "accuracy.by_subject.accuracy: is 88; give a number from 0 to 1",
        ),
    ],
)
def test_a_bad_model_names_the_field_and_the_remedy(path, value, message):
    with pytest.raises(network.ModelError) as error:
        network.from_dict(changed(path, value))
    assert str(error.value) == message


def test_a_model_past_the_size_limit_is_refused():
    layers = [{"weights": [[1] * m] * n, "bias": [0] * m} for n, m in [(2, 1000), (1000, 1000), (1000, 1)]]
    with pytest.raises(network.ModelError, match="hold 1003000 weights; the limit is 1000000"):
        network.from_dict(changed(["layers"], layers))


@pytest.mark.parametrize("name", bundled_names())
def test_a_model_survives_saving(name):
    model = load_design(name).model
    assert network.from_dict(json.loads(network.to_json(model))) == model


def test_the_fingerprint_follows_the_arithmetic_alone():
    original = network.fingerprint(network.from_dict(TINY_MODEL))
    assert network.fingerprint(network.from_dict(changed(["inputs", 0, "name"], "other"))) == original
    assert network.fingerprint(network.from_dict(changed(["layers", 0, "bias", 0], -91))) != original
