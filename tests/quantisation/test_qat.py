"""These tests check the training loop, and that QAT exports exactly the network that it trained."""

import numpy as np
import pytest

from sabinn.network import Input, activations, classify
from sabinn.quantisation.qat import ConvSpec, NetworkSpec, TrainingSchedule, load_tensorflow

pytestmark = pytest.mark.slow

LENGTH = 12
CHANNELS = 2
CLASSES = 3
INPUTS = [Input(f"x{n}", -8, 7) for n in range(LENGTH * CHANNELS)]
PRUNED_CONV = ConvSpec(kernels=8, size=4, stride=2, padding="same", pool=2, keep=5)
NETWORKS = {
    "separable": NetworkSpec(convolutions=[PRUNED_CONV, ConvSpec(kernels=6, size=2, relu=False)], separable=True),
    "plain": NetworkSpec(convolutions=[PRUNED_CONV], hidden=[8], weight_bits=2, multiplier_bits=1, dropout=0.1),
}


def bumps(rng, count):
    """Return rows and labels. The label says in which third of the signal the second channel is raised."""
    labels = rng.integers(CLASSES, size=count)
    rows = rng.integers(-2, 3, (count, LENGTH, CHANNELS))
    third = np.arange(LENGTH) * CLASSES // LENGTH
    rows[:, :, 1] += np.where(third == labels[:, None], 5, 0)
    return rows.reshape(count, -1), labels


@pytest.mark.parametrize("network", NETWORKS.values(), ids=NETWORKS)
def test_the_integer_model_equals_the_trained_network(network):
    load_tensorflow()
    from sabinn.quantisation.qat.classifier import QatClassifier

    rng = np.random.default_rng(0)
    classifier = QatClassifier(network, TrainingSchedule(steps=100, batch=32), INPUTS, CLASSES, CHANNELS)
    data = bumps(rng, 500)
    model = classifier.fit(*data, np.random.default_rng(1))
    rows, labels = bumps(rng, 300)
    assert np.mean(classify(model, rows) == labels) > 0.9

    rows = np.concatenate([rows, rng.integers(-8, 8, rows.shape)])
    exact = activations(model, rows)[-1]
    trained = classifier.logits(rows)
    assert np.array_equal(np.rint(trained * np.abs(exact).max() / np.abs(trained).max()), exact)

    assert next(op for op in model.ops if op.is_max_pool).shape == (3, 1, PRUNED_CONV.keep)
    assert max(np.abs(op.weights).max() for op in model.ops) == 2 ** (network.weight_bits - 1) - 1
    assert any(layer.scale for layer in model.layers) == (network.multiplier_bits > 1)
    assert classifier.fit(*data, np.random.default_rng(1)) == model


def test_sparsity_gives_more_zero_weights():
    load_tensorflow()
    from sabinn.quantisation.qat.classifier import QatClassifier

    def share_of_zeros(sparsity):
        classifier = QatClassifier(
            NetworkSpec(hidden=[8], weight_bits=2), TrainingSchedule(steps=60, sparsity=sparsity), INPUTS, CLASSES
        )
        model = classifier.fit(*bumps(np.random.default_rng(0), 500), np.random.default_rng(0))
        return np.mean(model.ops[0].weights == 0)

    assert share_of_zeros(0.5) > share_of_zeros(0) + 0.1


def test_a_network_that_does_not_fit_its_input_is_refused():
    with pytest.raises(ValueError, match=r"convolutions\[1\] leaves nothing of its 3 rows"):
        NetworkSpec(convolutions=[PRUNED_CONV, ConvSpec(kernels=1, size=4)]).layer_specs(LENGTH, CHANNELS, CLASSES)
    with pytest.raises(ValueError, match=r"keep \(3\) is above kernels \(2\)"):
        ConvSpec(kernels=2, size=1, keep=3)


def test_the_loop_clips_and_then_freezes_latent_weights_and_repeats_after_a_reset():
    load_tensorflow()
    import tensorflow as tf

    from sabinn.quantisation.qat.loop import LoopSettings, TrainingLoop, round_straight_through

    latent = tf.Variable([0.0, 0.0])
    bias = tf.Variable(0.0)

    def loss(slope):
        return -slope * (tf.reduce_sum(round_straight_through(latent)) + bias)

    settings = LoopSettings(learning_rate=0.1, decay_steps=20, freeze_at=0.5, use_xla=False)
    loop = TrainingLoop(loss, [latent, bias], settings, latent_weights=[latent])

    def run():
        latent.assign([0.9, -1.0])
        bias.assign(0.0)
        loop.reset()
        history = []
        loop.run([[tf.constant(1.0)]] * 20, after_step=lambda *_: history.append([*latent.numpy(), bias.numpy()]))
        return np.array(history)

    history = run()
    clipped, free, unquantised = history.T
    assert clipped.max() == 1
    assert free[8] < free[9] == free[-1]
    assert unquantised[9] < unquantised[-1]
    assert np.array_equal(run(), history)
