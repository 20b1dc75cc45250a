"""This module runs an integer model on readings, and measures its accuracy and its spike counts."""

import math
from typing import Any

import numpy as np

from sabinn import network
from sabinn.network import IntArray, Model
from sabinn.papers.infant.readings import Readings
from sabinn.training.metrics import binary_metrics
from sabinn.util.tables import FloatArray

# These are the paper's energies for Loihi. It does not say how many routing hops a spike takes, so one is assumed.
SPIKE_PJ = 23.6
ROUTING_PJ = 3.0


def distinct_inputs(model: Model, features: FloatArray) -> tuple[IntArray, IntArray]:
    """Return the distinct rows of input codes, and each reading's index among them.

    Narrow inputs repeat often, so it is much faster to run the model on each only once.
    """
    codes = network.encode(model, features)
    # One key for each pair sorts many times faster than rows do.
    keys = (codes[:, 0] << model.input_bits) + codes[:, 1]
    _, first_rows, distinct_index = np.unique(keys, return_index=True, return_inverse=True)
    return codes[first_rows], distinct_index


def predict_classes(model: Model, features: FloatArray) -> IntArray:
    """Return 1 for each reading that the model takes for breathing, else 0."""
    codes, distinct_index = distinct_inputs(model, features)
    return network.classify(model, codes)[distinct_index]


def model_metrics(model: Model, readings: Readings) -> dict[str, Any]:
    """Return the classification metrics. A spiking model also gets its mean spikes and estimated energy per reading."""
    metrics = binary_metrics(readings.labels, predict_classes(model, readings.features))
    if not model.spiking:
        return metrics
    codes, distinct_index = distinct_inputs(model, readings.features)
    by_layer = [float(train.sum(axis=(1, 2))[distinct_index].mean()) for train in network.spike_trains(model, codes)]
    total = math.fsum(by_layer)
    return metrics | {
        "spikes": round(total, 2),
        "spikes_by_layer": [round(count, 2) for count in by_layer],
        "estimated_energy_pj": round(total * (SPIKE_PJ + ROUTING_PJ), 1),
    }
