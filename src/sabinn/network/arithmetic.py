"""What the chip computes. Every function takes one row of integer inputs per prediction."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sabinn.network.model import Model

IntArray = NDArray[np.int64]


def signed_range(bits: int) -> tuple[int, int]:
    """The least and greatest two's complement value of this width."""
    return -(1 << (bits - 1)), (1 << (bits - 1)) - 1


def clamp(model: Model, inputs: ArrayLike) -> IntArray:
    values = np.asarray(inputs)
    if values.dtype.kind not in "iu" or values.ndim != 2 or values.shape[1] != len(model.inputs):
        raise ValueError(f"inputs must be rows of {len(model.inputs)} integers, not {values.dtype} {values.shape}")
    low, high = [item.min for item in model.inputs], [item.max for item in model.inputs]
    clamped: IntArray = np.clip(values.astype(np.int64), low, high)
    return clamped


def activations(model: Model, inputs: ArrayLike) -> list[IntArray]:
    """The output of each layer: exact sum plus bias, shifted, saturated and, in hidden layers, rectified."""
    least, greatest = signed_range(model.word_bits)
    values, outputs = clamp(model, inputs), []
    for index, layer in enumerate(model.layers):
        sums = values @ np.array(layer.weights, dtype=np.int64) + np.array(layer.bias, dtype=np.int64)
        hidden = index < len(model.layers) - 1
        values = np.clip(sums >> layer.shift, 0 if hidden else least, greatest)
        outputs.append(values)
    return outputs


def score(model: Model, inputs: ArrayLike) -> IntArray:
    """The last neuron's value."""
    return activations(model, inputs)[-1][:, 0]


def classify(model: Model, inputs: ArrayLike) -> IntArray:
    """The class: 1 where the last neuron is 0 or more."""
    return (score(model, inputs) >= 0).astype(np.int64)
