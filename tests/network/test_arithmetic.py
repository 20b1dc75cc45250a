import numpy as np
import pytest
from hypothesis import given
from strategies import SEEDED, models
from support import TINY_MODEL

from sabinn import network
from sabinn.network import Input, Layer, Model
from sabinn.verification import vectors


def by_the_contract(model, row):
    """The arithmetic in Python's unbounded integers, one neuron at a time."""
    values = [min(max(value, item.min), item.max) for value, item in zip(row, model.inputs, strict=True)]
    limit = 2 ** (model.word_bits - 1)
    for layer in model.layers:
        sums = [
            bias + sum(v * w[j] for v, w in zip(values, layer.weights, strict=True))
            for j, bias in enumerate(layer.bias)
        ]
        outputs = [min(max(total // 2**layer.shift, -limit), limit - 1) for total in sums]
        values = [max(output, 0) for output in outputs]
    return outputs[0]


@SEEDED
@given(models())
def test_score_follows_the_contract(model):
    rows = vectors.corner_cases(model, 20)
    assert network.score(model, rows).tolist() == [by_the_contract(model, row) for row in rows.tolist()]


def test_class_is_one_from_zero_up():
    model = network.from_dict(TINY_MODEL)
    assert network.score(model, [[109, 0], [110, 0], [9999, -5]]).tolist() == [-1, 0, 145]
    assert network.classify(model, [[109, 0], [110, 0]]).tolist() == [0, 1]


def test_largest_sums_do_not_overflow():
    inputs = tuple(Input(f"x{n}", -(2**31), 2**31 - 1) for n in range(1024))
    model = Model(32, 32, inputs, (Layer(((-32767,),) * 1024, (2**47 - 1,), 30),))
    row = [-(2**31)] * 1024
    assert network.score(model, [row])[0] == by_the_contract(model, row)


def test_fractional_inputs_are_refused():
    with pytest.raises(ValueError, match="rows of 2 integers"):
        network.classify(network.from_dict(TINY_MODEL), np.ones((1, 2)))
