"""This module converts between the linear SVM as an integer model and the five words that load it into the chip."""

from collections.abc import Sequence
from typing import Any

from sabinn.network import Input, InputQuantiser, Layer, Model, ModelError, signed_range
from sabinn.papers.eeg.microcode import BIAS_SHIFT, ENERGY_SCALE, KURTOSIS_SCALE, MOBILITY_SCALE, SAMPLE_BITS

# The range of everything that the host writes: samples, weights and the bias.
INT16_MIN, INT16_MAX = signed_range(SAMPLE_BITS)
_MODEL_BITS = 32


def _feature(name: str, maximum: int, unit: str, scale: float) -> Input:
    return Input(name, 0, maximum, InputQuantiser(name, unit, 0, scale))


# The ranges hold every value that the microcode can produce, so no feature is ever clamped.
FEATURES = (
    _feature("kurtosis_delta", 2**21, "1", KURTOSIS_SCALE),
    _feature("mobility_delta", 2**17, "1", MOBILITY_SCALE),
    _feature("mobility_beta", 2**17, "1", MOBILITY_SCALE),
    _feature("energy_beta", 2**31 - 1, "squared steps of a sample", ENERGY_SCALE),
)
FEATURE_SCALES = [feature.quantiser.step for feature in FEATURES if feature.quantiser]


def model_from_words(words: Sequence[int], **metadata: Any) -> Model:
    """Return the integer model for four weights and a bias as they are loaded. `metadata` sets other fields of it."""
    *weights, bias = words
    layer = Layer(tuple((weight,) for weight in weights), (bias << BIAS_SHIFT,))
    return Model(_MODEL_BITS, _MODEL_BITS, FEATURES, (layer,), **metadata)


def words_from_model(model: Model) -> list[int]:
    """Return the four weights and the bias to load. Raises ModelError if the hardware cannot hold the model."""
    if _names_and_ranges(model.inputs) != _names_and_ranges(FEATURES):
        raise ModelError("inputs", "are not the four features of EEG; use a model from `sabinn train eeg`")
    layer = model.layers[0]
    if len(model.layers) > 1 or not model.is_dense_relu_chain or layer.shift != 0:
        raise ModelError("layers", "must be one dense layer of one neuron with no shift, which is a linear SVM")
    bias, low_bits = divmod(layer.bias[0], 2**BIAS_SHIFT)
    if low_bits or not INT16_MIN <= bias <= INT16_MAX:
        raise ModelError("layers[0].bias", f"is {layer.bias[0]}; give {INT16_MIN} to {INT16_MAX} times {2**BIAS_SHIFT}")
    return [*(row[0] for row in layer.weights), bias]


def has_weights(words: Sequence[int]) -> bool:
    """Return whether any weight is not zero. The hardware treats all zeros, its reset state, as no weights."""
    return any(words[:-1])


def is_trained(model: Model) -> bool:
    return has_weights(words_from_model(model))


def _names_and_ranges(inputs: Sequence[Input]) -> list[tuple[str, int, int]]:
    return [(feature.name, feature.min, feature.max) for feature in inputs]
