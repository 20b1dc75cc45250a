"""The reference interpreter of the integer model: what the chip must compute, bit for bit.

`inputs` is always an integer array with a row for each prediction. `samples` is in the original model's units.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sabinn.network.gather import IntArray
from sabinn.network.model import Model
from sabinn.network.spiking import Spiking


def clamp(model: Model, inputs: ArrayLike) -> IntArray:
    """Return the inputs, each limited to its `min..max`."""
    values = np.asarray(inputs)
    if values.dtype.kind not in "iu" or values.ndim != 2 or values.shape[1] != len(model.inputs):
        raise ValueError(f"inputs must be rows of {len(model.inputs)} integers, not {values.dtype} {values.shape}")
    clamped: IntArray = np.clip(values.astype(np.int64), *model.input_bounds)
    return clamped


def activations(model: Model, inputs: ArrayLike) -> list[IntArray]:
    """Return the flattened output of each layer. A hidden layer of a spiking model gives its spike counts."""
    clamped = clamp(model, inputs)
    tensors = _spiking_tensors(model, model.spiking, clamped) if model.spiking else _tensors(model, clamped)
    return [tensors[tensor] for tensor in model.layer_tensors]


def _tensors(model: Model, inputs: IntArray) -> list[IntArray]:
    tensors = [inputs]
    for op in model.ops:
        source_values = np.concatenate([tensors[source] for source in op.sources], axis=1)
        outputs = op.outputs(op.accumulators(source_values))
        tensors.append(outputs.reshape(len(inputs), math.prod(op.shape)))
    return tensors


def _spiking_tensors(model: Model, spiking: Spiking, inputs: IntArray) -> list[IntArray]:
    spike_counts = [np.zeros((), np.int64)] * len(model.ops)
    for time_step in spiking.run(model.ops, model.input_bounds, inputs):
        *spikes, output_potentials = time_step
        spike_counts = [count + fired for count, fired in zip(spike_counts, spikes, strict=True)]
    return [*spike_counts, output_potentials]


def spike_trains(model: Model, inputs: ArrayLike) -> list[NDArray[np.bool_]]:
    """Return the spikes of a spiking model's inputs and of each hidden layer, as [row, time step, neuron]."""
    if not model.spiking:
        raise ValueError("this model does not spike")
    trains: list[list[NDArray[np.bool_]]] = [[] for _ in model.ops]
    for time_step in model.spiking.run(model.ops, model.input_bounds, clamp(model, inputs)):
        for train, spikes in zip(trains, time_step[:-1], strict=True):
            train.append(spikes.astype(bool))
    return [np.stack(train, axis=1) for train in trains]


def score(model: Model, inputs: ArrayLike) -> IntArray:
    """Return the first value of the last layer. For a binary classifier, its sign is the class."""
    return activations(model, inputs)[-1][:, 0]


def answers(model: Model, inputs: ArrayLike) -> IntArray:
    """Return the values of the chip's output ports: one column for a class, or one for each number."""
    values = activations(model, inputs)[-1]
    if model.output.kind == "numbers":
        return values
    if model.output.kind == "sign":
        return (values >= 0).astype(np.int64)
    classes: IntArray = values.argmax(axis=1, keepdims=True).astype(np.int64)
    return classes


def classify(model: Model, inputs: ArrayLike) -> IntArray:
    """Return the class of each row."""
    if model.output.kind == "numbers":
        raise ValueError("this model gives numbers, not a class")
    return answers(model, inputs)[:, 0]


def input_quantisers(model: Model) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the offset and the step size of each input's quantiser. An input without one is already an integer."""
    offsets = [item.quantiser.offset if item.quantiser else 0 for item in model.inputs]
    step_sizes = [item.quantiser.step if item.quantiser else 1 for item in model.inputs]
    return np.array(offsets, dtype=np.float64), np.array(step_sizes, dtype=np.float64)


def encode(model: Model, samples: ArrayLike) -> IntArray:
    """Quantise samples, in the original model's units and shape, to the chip's clamped integer inputs."""
    values = np.asarray(samples, dtype=np.float64)
    size = math.prod(model.sample_shape or [len(model.inputs)])
    if values.ndim == 0 or values.size != size * len(values) or not np.isfinite(values).all():
        raise ValueError(f"samples must be rows of {size} finite numbers, not {values.shape}")
    offsets, step_sizes = input_quantisers(model)
    features = values.reshape(-1, size)[:, model.indices]
    codes = np.floor((features - offsets) / step_sizes)
    inputs: IntArray = np.clip(codes, *model.input_bounds).astype(np.int64)
    return inputs


def decode(model: Model, found: IntArray) -> NDArray[Any]:
    """Convert the result of `answers` to a class for each row, or to its numbers in the original model's units."""
    if model.output.kind != "numbers":
        return found[:, 0]
    numbers: NDArray[Any] = np.array(model.output.offset) + np.array(model.output.step) * found
    return numbers
