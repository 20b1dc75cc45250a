"""Training with few bits: the integer model is the network that was trained."""

import numpy as np
import pytest

from sabinn.network import Input, activations, classify
from sabinn.quantisation.qat import Convolution, Network, Schedule
from sabinn.training.backend import load_tensorflow

LENGTH, CHANNELS, CLASSES = 12, 2, 3
INPUTS = [Input(f"x{n}", -8, 7) for n in range(LENGTH * CHANNELS)]
FIRST = Convolution(kernels=8, size=4, stride=2, padding="same", pool=2, keep=5)
NETWORKS = {
    "separable": Network(convolutions=[FIRST, Convolution(kernels=6, size=2, relu=False)], separable=True),
    "plain": Network(convolutions=[FIRST], hidden=[8], weight_bits=2, multiplier_bits=1, dropout=0.1),
}


def bumps(rng, count):
    """The class is the third of the signal in which its second channel is raised."""
    labels, rows = rng.integers(CLASSES, size=count), rng.integers(-2, 3, (count, LENGTH, CHANNELS))
    rows[:, :, 1] += 5 * (np.arange(LENGTH) * CLASSES // LENGTH == labels[:, None])
    return rows.reshape(count, -1), labels


@pytest.mark.parametrize("network", NETWORKS.values(), ids=NETWORKS)
def test_the_integer_model_equals_the_trained_network(network):
    load_tensorflow()
    from sabinn.quantisation.qat.trainer import Trainer

    rng = np.random.default_rng(0)
    trainer, data = Trainer(network, Schedule(steps=100, batch=32), INPUTS, CLASSES, CHANNELS), bumps(rng, 500)
    model = trainer.fit(*data, np.random.default_rng(1))
    rows, labels = bumps(rng, 300)
    assert np.mean(classify(model, rows) == labels) > 0.9

    rows = np.concatenate([rows, rng.integers(-8, 8, rows.shape)])
    exact, trained = activations(model, rows)[-1], trainer.forward(rows)
    assert np.array_equal(np.rint(trained * np.abs(exact).max() / np.abs(trained).max()), exact)

    assert next(step for step in model.steps if step.takes_maximum).shape == (3, 1, FIRST.keep)
    assert max(np.abs(step.weights).max() for step in model.steps) == 2 ** (network.weight_bits - 1) - 1
    assert any(layer.scale for layer in model.layers) == (network.multiplier_bits > 1)
    assert trainer.fit(*data, np.random.default_rng(1)) == model


def test_sparsity_leaves_a_dense_network_more_zeros():
    load_tensorflow()
    from sabinn.quantisation.qat.trainer import Trainer

    def zeros(sparsity):
        trainer = Trainer(Network(hidden=[8], weight_bits=2), Schedule(steps=60, sparsity=sparsity), INPUTS, CLASSES)
        model = trainer.fit(*bumps(np.random.default_rng(0), 500), np.random.default_rng(0))
        return np.mean(model.steps[0].weights == 0)

    assert zeros(0.5) > zeros(0) + 0.1


def test_a_network_that_does_not_fit_its_input_is_refused():
    with pytest.raises(ValueError, match=r"convolutions\[1\] leaves nothing of its 3 rows"):
        Network(convolutions=[FIRST, Convolution(kernels=1, size=4)]).operations(LENGTH, CHANNELS, CLASSES)
    with pytest.raises(ValueError, match=r"keep \(3\) is above kernels \(2\)"):
        Convolution(kernels=2, size=1, keep=3)
