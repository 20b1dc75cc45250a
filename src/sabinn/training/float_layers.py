"""This module holds a float ReLU network as NumPy arrays, for recipes that train in floats and round afterwards."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike, NDArray

from sabinn.network import IntArray, Layer

FloatArray = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class FloatLayer:
    """A float layer computes inputs @ weights + bias, with `weights` indexed [input, neuron]."""

    weights: FloatArray
    bias: FloatArray


def forward(layers: Sequence[FloatLayer], inputs: FloatArray, dtype: DTypeLike = np.float64) -> list[FloatArray]:
    """Return each layer's outputs, indexed [sample, neuron]. Every layer but the last applies a ReLU.

    `inputs` are indexed [sample, input]. If they are indexed [sample, position, channel], the first layer is a
    pointwise convolution, and its outputs are flattened.
    """
    outputs = []
    values = inputs.astype(dtype)
    for layer in layers:
        values = (values @ layer.weights.astype(dtype) + layer.bias.astype(dtype)).reshape(len(inputs), -1)
        if layer is not layers[-1]:
            values = np.maximum(values, 0)
        outputs.append(values)
    return outputs


def integer_layer(weights: IntArray, bias: IntArray, shift: int = 0) -> Layer:
    """Return the dense layer of an integer model, from `weights` indexed [input, neuron]."""
    return Layer(tuple(map(tuple, weights.tolist())), tuple(bias.tolist()), shift)
