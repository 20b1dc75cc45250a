"""An integer model on readings: its answers, its scores and its spikes."""

import math
from typing import Any

import numpy as np

from sabinn import network
from sabinn.network import IntArray, Model
from sabinn.papers.infant.readings import Readings
from sabinn.training.scores import scores
from sabinn.util.table import FloatArray

# The paper's figures for Loihi. It does not say how many routings a spike takes; one is the least.
SPIKE_PJ, ROUTING_PJ = 23.6, 3.0


def distinct_inputs(model: Model, features: FloatArray) -> tuple[IntArray, IntArray]:
    """Narrow inputs repeat, so each is run once. Also each reading's place among them."""
    inputs = network.encode(model, features)
    # One number for each pair sorts many times faster than rows do.
    _, first, place = np.unique((inputs[:, 0] << model.input_bits) + inputs[:, 1], True, True)
    return inputs[first], place


def classes(model: Model, features: FloatArray) -> IntArray:
    inputs, place = distinct_inputs(model, features)
    return network.classify(model, inputs)[place]


def measure(model: Model, rows: Readings) -> dict[str, Any]:
    """The scores. For a spiking model also the means for one prediction, with the paper's estimate of energy."""
    found = scores(rows.labels, classes(model, rows.features))
    if not model.spiking:
        return found
    inputs, place = distinct_inputs(model, rows.features)
    by_layer = [float(train.sum(axis=(1, 2))[place].mean()) for train in network.spike_trains(model, inputs)]
    return found | {
        "spikes": round(math.fsum(by_layer), 2),
        "spikes_by_layer": [round(count, 2) for count in by_layer],
        "estimated_energy_pj": round(math.fsum(by_layer) * (SPIKE_PJ + ROUTING_PJ), 1),
    }
