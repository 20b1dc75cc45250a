"""What the chip computes. Inputs are a row of integers for each prediction, and samples a row in real units."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sabinn.network.model import Model
from sabinn.network.wiring import IntArray


def clamp(model: Model, inputs: ArrayLike) -> IntArray:
    values = np.asarray(inputs)
    if values.dtype.kind not in "iu" or values.ndim != 2 or values.shape[1] != len(model.inputs):
        raise ValueError(f"inputs must be rows of {len(model.inputs)} integers, not {values.dtype} {values.shape}")
    clamped: IntArray = np.clip(values.astype(np.int64), *model.input_bounds)
    return clamped


def activations(model: Model, inputs: ArrayLike) -> list[IntArray]:
    """The output of each layer, flattened. A layer that fires gives the number of its spikes."""
    tensors = [clamp(model, inputs)]
    if model.spiking:
        counts = [np.zeros((), np.int64)] * len(model.steps)
        for moment in model.spiking.run(model.steps, model.input_bounds, tensors[0]):
            counts = [count + spikes for count, spikes in zip(counts, moment, strict=False)]
        return [[*counts, moment[-1]][tensor] for tensor in model.tensors]
    for step in model.steps:
        sums = step.sums(np.concatenate([tensors[source] for source in step.sources], axis=1))
        tensors.append(step.outputs(sums).reshape(len(sums), math.prod(step.shape)))
    return [tensors[tensor] for tensor in model.tensors]


def spike_trains(model: Model, inputs: ArrayLike) -> list[NDArray[np.bool_]]:
    """For the inputs and each hidden layer of a spiking model, who fires when: [row, time step, neuron]."""
    if not model.spiking:
        raise ValueError("this model does not spike")
    run = model.spiking.run(model.steps, model.input_bounds, clamp(model, inputs))
    moments = ([spikes.astype(bool) for spikes in moment[:-1]] for moment in run)
    return [np.stack(train, axis=1) for train in zip(*moments, strict=True)]


def score(model: Model, inputs: ArrayLike) -> IntArray:
    """The last layer's first value."""
    return activations(model, inputs)[-1][:, 0]


def answers(model: Model, inputs: ArrayLike) -> IntArray:
    """What the chip's output ports hold: a column for the class, or one for each number."""
    values = activations(model, inputs)[-1]
    if model.output.kind == "numbers":
        return values
    return (values >= 0 if model.output.kind == "sign" else values.argmax(axis=1, keepdims=True)).astype(np.int64)


def classify(model: Model, inputs: ArrayLike) -> IntArray:
    if model.output.kind == "numbers":
        raise ValueError("this model gives numbers, not a class")
    return answers(model, inputs)[:, 0]


def encoding(model: Model) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each input's offset and step. One with no measure is a whole number already."""
    pairs = [(item.measure.offset, item.measure.step) if item.measure else (0, 1) for item in model.inputs]
    offsets, steps = np.array(pairs, dtype=np.float64).T
    return offsets, steps


def encode(model: Model, samples: ArrayLike) -> IntArray:
    """The clamped integer inputs for samples in the original's units and shape."""
    values, size = np.asarray(samples, dtype=np.float64), math.prod(model.sample_shape or [len(model.inputs)])
    if values.ndim == 0 or values.size != size * len(values) or not np.isfinite(values).all():
        raise ValueError(f"samples must be rows of {size} finite numbers, not {values.shape}")
    offsets, steps = encoding(model)
    levels = np.floor((values.reshape(-1, size)[:, model.indices] - offsets) / steps)
    inputs: IntArray = np.clip(levels, *model.input_bounds).astype(np.int64)
    return inputs


def decode(model: Model, found: IntArray) -> NDArray[Any]:
    """From `answers`, a class for each row, or its numbers in the original's units."""
    output = model.output
    return np.array(output.offset) + np.array(output.step) * found if output.kind == "numbers" else found[:, 0]
