import json
from dataclasses import replace

import pytest

from sabinn import network
from sabinn.network import ModelError

MODEL = {
    "format": 2,
    "input_bits": 4,
    "word_bits": 8,
    "inputs": [{"name": "a", "min": 0, "max": 3}, {"name": "b", "min": -1, "max": 1}],
    "layers": [{"weights": [[4], [-2]], "bias": [1]}, {"weights": [[3]], "bias": [-2]}],
    "spiking": {"time_steps": 4, "thresholds": [4]},
}


def test_neurons_integrate_and_fire():
    model = network.from_dict(MODEL)
    inputs, hidden = (train[0].T.tolist() for train in network.spike_trains(model, [[3, 0]]))
    # a: 2, then 5 → 1, 4 → 0, 3, 6 → 2.  b: 1, then 2, 3 → 0, 1, 2.  Hidden: 2, then 7 → 3, 6 → 2, 3, 8 → 4.
    assert (inputs, hidden) == ([[1, 1, 0, 1], [0, 1, 0, 0]], [[1, 1, 0, 1]])
    assert [values.tolist() for values in network.activations(model, [[3, 0]])] == [[[3]], [[3 * 3 - 4 * 2]]]
    assert network.classify(model, [[3, 0], [7, 0], [0, 1]]).tolist() == [1, 1, 0]


def test_spiking_is_stored_and_is_part_of_the_arithmetic():
    model = network.from_dict(MODEL)
    assert network.from_dict(json.loads(network.to_json(model))) == model
    others = [replace(model, spiking=spiking) for spiking in (None, network.Spiking(3, (4,)), network.Spiking(4, (5,)))]
    assert len(set(map(network.fingerprint, [model, *others]))) == 4
    assert "spiking" not in network.to_json(others[0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 1}, "format: is 1, but the model has keys of format 2"),
        ({"spiking": {"time_steps": 4}}, "spiking.thresholds: is missing"),
        ({"spiking": {"time_steps": 0, "thresholds": [4]}}, "spiking.time_steps: is 0"),
        ({"spiking": {"time_steps": 4, "thresholds": 4}}, "spiking.thresholds: is 4; give a list"),
        ({"spiking": {"time_steps": 4, "thresholds": [4, 4]}}, "spiking.thresholds: has 2 entries; give 1"),
        ({"spiking": {"time_steps": 4, "thresholds": [0]}}, "spiking.thresholds[0]: is 0"),
        ({"word_bits": 4}, "word_bits: is 4, but potentials need 5"),
        ({"layers": [MODEL["layers"][0] | {"shift": 1}, MODEL["layers"][1]]}, "layers[0].shift: has no meaning"),
        ({"output": {"kind": "numbers", "offset": [0], "step": [1]}}, "output.kind: is numbers"),
    ],
)
def test_faults_are_named(change, message):
    with pytest.raises(ModelError) as caught:
        network.from_dict(MODEL | change)
    assert str(caught.value).startswith(message)
