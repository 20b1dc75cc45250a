"""The linear SVM as an integer model, and the words that load it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sabinn.network import Input, InputQuantiser, Layer, Model, ModelError, signed_range
from sabinn.papers.eeg.program import BIAS_SHIFT, ENERGY_STEP, KURTOSIS_STEP, MOBILITY_STEP, SAMPLE_BITS

LEAST, MOST = signed_range(SAMPLE_BITS)
_BITS = 32
# The ranges hold every value that the front end can give, so nothing is ever clamped.
INPUTS = (
    Input("kurtosis_delta", 0, 2**21, InputQuantiser("kurtosis_delta", "1", 0, KURTOSIS_STEP)),
    Input("mobility_delta", 0, 2**17, InputQuantiser("mobility_delta", "1", 0, MOBILITY_STEP)),
    Input("mobility_beta", 0, 2**17, InputQuantiser("mobility_beta", "1", 0, MOBILITY_STEP)),
    Input("energy_beta", 0, 2**31 - 1, InputQuantiser("energy_beta", "squared steps of a sample", 0, ENERGY_STEP)),
)
STEPS = [item.quantiser.step for item in INPUTS if item.quantiser]


def model_of(words: Sequence[int], **records: Any) -> Model:
    """`words` are the four weights and the bias, as they are loaded."""
    *weights, bias = words
    return Model(
        _BITS, _BITS, INPUTS, (Layer(tuple((weight,) for weight in weights), (bias << BIAS_SHIFT,)),), **records
    )


def words_of(model: Model) -> list[int]:
    """Raises ModelError for a model that the hardware cannot hold."""
    if [(item.name, item.min, item.max) for item in model.inputs] != [(it.name, it.min, it.max) for it in INPUTS]:
        raise ModelError("inputs", "are not the four features of EEG; use a model from `sabinn train eeg`")
    (layer, *others), limit = model.layers, f"give {LEAST} to {MOST}"
    if others or not model.fits_format_1 or layer != replace(layer, shift=0):
        raise ModelError("layers", "must be one dense layer of one neuron with no shift, which is a linear SVM")
    bias, rest = divmod(layer.bias[0], 2**BIAS_SHIFT)
    if rest or not LEAST <= bias <= MOST:
        raise ModelError("layers[0].bias", f"is {layer.bias[0]}; {limit} times {2**BIAS_SHIFT}")
    return [*(row[0] for row in layer.weights), bias]


def is_trained(model: Model) -> bool:
    """Weights of zero stand for none, as in the hardware after a reset."""
    return any(words_of(model)[:-1])
