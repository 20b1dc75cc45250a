"""Whether a network can saturate. One that cannot is exactly piecewise linear."""

import numpy as np

from sabinn.network import Model, signed_range


def can_saturate(model: Model) -> bool:
    """False only if no input can bring any neuron outside `word_bits`, as interval arithmetic shows."""
    least, greatest = signed_range(model.word_bits)
    low, high = np.array([item.min for item in model.inputs]), np.array([item.max for item in model.inputs])
    for layer in model.layers:
        adds, subtracts = np.maximum(layer.weights, 0), np.minimum(layer.weights, 0)
        low, high = (
            (low @ adds + high @ subtracts + layer.bias) >> layer.shift,
            (high @ adds + low @ subtracts + layer.bias) >> layer.shift,
        )
        if low.min() < least or high.max() > greatest:
            return True
        low, high = np.maximum(low, 0), np.maximum(high, 0)
    return False
