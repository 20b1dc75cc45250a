"""This module rounds a float multilayer perceptron to the fewest weight bits that preserve its predictions.

It serves the paper's `float` and `sign` methods. Each neuron has its own weight scale, which a ReLU passes on to the
next layer. So a neuron whose weights all have one magnitude comes out with weights of exactly ±1.
"""

from collections.abc import Sequence

import numpy as np

from sabinn.network import Input, IntArray, Layer, Model, classify, signed_range
from sabinn.training.float_layers import FloatLayer, forward, integer_layer

_MAX_WEIGHTS_TO_TRY = [2**bits - 1 for bits in range(1, 13)]
_TARGET_AGREEMENT = 0.998
_CALIBRATION_SAMPLES = 20_000
# Weights under this fraction of their neuron's bias count as 0.
_NEGLIGIBLE = 1e-9


def round_network(
    layers: Sequence[FloatLayer], inputs: tuple[Input, ...], bits: int, max_weight: int | None = None
) -> Model:
    """Return the integer model, with inputs and neurons of `bits`, of a network that reads the codes of `inputs`.

    Without `max_weight`, the weights widen until the model agrees with the network on uniformly random inputs.
    """
    low = np.array([item.min for item in inputs])
    high = np.array([item.max for item in inputs])
    calibration = np.random.default_rng(0).integers(low, high + 1, (_CALIBRATION_SAMPLES, len(inputs)))
    decision_values = forward(layers, calibration.astype(np.float64))[-1][:, 0]
    expected = (decision_values >= 0).astype(np.int64)

    models = []
    agreements = []
    for limit in [max_weight] if max_weight else _MAX_WEIGHTS_TO_TRY:
        models.append(Model(bits, bits, inputs, _round_layers(layers, limit, bits, calibration)))
        agreements.append(_agreement(expected, classify(models[-1], calibration)))
        if agreements[-1] >= _TARGET_AGREEMENT:
            break
    return models[int(np.argmax(agreements))]


def _agreement(expected: IntArray, actual: IntArray) -> float:
    """Return the fraction of predictions that agree, in the expected class where it is lower."""
    return min(float(np.mean(actual[expected == label] == label)) for label in np.unique(expected))


def _round_layers(
    layers: Sequence[FloatLayer], max_weight: int, word_bits: int, calibration: IntArray
) -> tuple[Layer, ...]:
    rounded = []
    codes = calibration
    # Each code is its float value times this gain.
    gain = np.ones(calibration.shape[1])
    for layer in layers:
        # An input that is always 0 must not set a neuron's scale.
        is_live = codes.any(axis=0, keepdims=True)
        weights = np.where(is_live.T, layer.weights / gain[:, None], 0)
        peak = np.abs(weights).max(axis=0)
        has_weights = peak > _NEGLIGIBLE * np.abs(layer.bias) + _NEGLIGIBLE**3
        gain = max_weight / np.where(has_weights, peak, 1 + np.abs(layer.bias))
        integer_weights = np.rint(weights * gain).astype(np.int64)
        # Bias correction (Nagel et al., 2019) cancels the mean error that rounding the weights adds.
        exact_bias = layer.bias * gain + codes.mean(axis=0) @ (weights * gain - integer_weights)
        if layer is layers[-1]:
            # The class is 1 from 0 up, and rounding the bias down keeps that boundary where it is.
            rounded.append(integer_layer(integer_weights, np.floor(exact_bias + 1e-6).astype(np.int64)))
            break
        highest = int(max(0, (codes @ integer_weights + exact_bias).max()))
        # The calibration data may miss the highest accumulator, so a quarter of the range stays free.
        shift = max(0, (highest * 4 // 3).bit_length() - signed_range(word_bits)[1].bit_length())
        rounding_offset = 2**shift // 2
        bias = np.rint(exact_bias).astype(np.int64) + rounding_offset
        rounded.append(integer_layer(integer_weights, bias, shift))
        codes = np.maximum((codes @ integer_weights + bias) >> shift, 0)
        gain = gain / 2**shift
    return tuple(rounded)
