"""Keras layers as a dense ReLU network. Whatever is linear between two ReLUs folds into one layer."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sabinn.compiler.importing.float_layers import Affine, Floats
from sabinn.compiler.importing.keras_file import KerasLayer
from sabinn.plumbing.errors import InputError

_WITHOUT_EFFECT = ("InputLayer", "Dropout", "GaussianNoise", "GaussianDropout", "ActivityRegularization", "Identity")
_LINEAR = ("Dense", "BatchNormalization", "Normalization", "Rescaling")
_SUPPORTED = (*_LINEAR, "Activation", "ReLU", "Softmax", "Flatten", *_WITHOUT_EFFECT)
# Each is at its midpoint where its argument is 0.
_OUTPUTS = ("sigmoid", "hard_sigmoid", "tanh", "softsign", "softmax")
_KERAS_EPSILON = 1e-7


def normalisation(layer: KerasLayer, width: int) -> tuple[Floats, Floats]:
    """The mean and the standard deviation that a Normalization layer was given, or learnt."""
    given: list[Any] = [layer.config.get(key) for key in ("mean", "variance")]
    given = [value["config"]["value"] if isinstance(value, dict) else value for value in given]
    mean, variance = (np.broadcast_to(np.ravel(value), width) for value in (layer.arrays[:2] or given))
    return mean.astype(np.float64), np.maximum(np.sqrt(variance.astype(np.float64)), _KERAS_EPSILON)


def _linear(layer: KerasLayer, width: int) -> Affine:
    config, arrays = layer.config, list(layer.arrays)
    if layer.kind == "Dense":
        if len(arrays) != 1 + config.get("use_bias", True):
            raise ValueError("it is quantised or adapted; save it with plain float weights")
        return Affine(arrays[0], arrays[1] if len(arrays) > 1 else np.zeros(arrays[0].shape[1]))
    if layer.kind == "Rescaling":
        return Affine.scaling(np.ones(width) * config["scale"], np.ones(width) * config["offset"])
    if layer.kind == "Normalization":
        mean, spread = normalisation(layer, width)
        return Affine.scaling(spread, mean) if config.get("invert") else Affine.scaling(1 / spread, -mean / spread)
    factors = (arrays.pop(0) if config["scale"] else 1) / np.sqrt(arrays[-1] + config["epsilon"])
    return Affine.scaling(factors, (arrays[0] if config["center"] else 0) - arrays[-2] * factors)


def _activation(layer: KerasLayer) -> str:
    if layer.kind == "ReLU":
        plain = layer.config.get("max_value") is None and not any(
            map(layer.config.get, ("negative_slope", "threshold"))
        )
        return "relu" if plain else "a capped, leaky or shifted ReLU"
    name = "softmax" if layer.kind == "Softmax" else layer.config.get("activation") or "linear"
    return name if isinstance(name, str) else "a function of your own"


def input_count(path: Path, layers: Sequence[KerasLayer]) -> int:
    for layer in layers:
        if layer.kind not in _SUPPORTED:
            raise InputError(
                f"{path}: layer {layer.name!r:.60}: {layer.kind:.60} is not supported; "
                f"use only {', '.join(_LINEAR)}, ReLU and Dropout"
            )
    first = next((layer for layer in layers if layer.kind == "Dense"), None)
    if first is None or not first.arrays or first.arrays[0].ndim != 2:
        raise InputError(f"{path}: has no Dense layer with weights; build or train the model before saving it")
    count, shape = (
        first.arrays[0].shape[0],
        next(filter(None, map(layers[0].config.get, ("batch_shape", "batch_input_shape"))), None),
    )
    if shape and (None in shape[1:] or np.prod(shape[1:]) != count):
        raise InputError(f"{path}: input: has the shape {shape[1:]}; give the model one flat row of inputs")
    return int(count)


def as_network(path: Path, layers: Sequence[KerasLayer]) -> list[Affine]:
    width = input_count(path, layers)
    network, pending, output = [], Affine.scaling(np.ones(width), np.zeros(width)), None
    for layer in layers:
        where, activation = f"{path}: layer {layer.name!r:.60}", _activation(layer)
        if output and (layer.kind in _LINEAR or activation != "linear"):
            raise InputError(f"{output[0]}: {output[1]} is supported only at the output; use relu in hidden layers")
        if layer.kind in _LINEAR:
            try:
                pending = pending.then(_linear(layer, len(pending.bias)))
            except (ValueError, KeyError, IndexError, TypeError) as error:
                raise InputError(f"{where}: its weights cannot be used ({' '.join(str(error).split()):.80})") from None
        if activation == "relu":
            network.append(pending)
            pending = Affine.scaling(np.ones(len(pending.bias)), np.zeros(len(pending.bias)))
        elif activation in _OUTPUTS:
            output = where, activation
        elif activation != "linear":
            raise InputError(f"{where}: the activation {activation:.60} is not supported; use relu")
    if len(pending.bias) == 2 and (not output or output[1] == "softmax"):
        pending = pending.then(Affine(np.array([[-1.0], [1.0]]), np.zeros(1)))
    elif len(pending.bias) != 1 or (output and output[1] == "softmax"):
        raise InputError(f"{path}: output: has {len(pending.bias)} units; end with one sigmoid, or a softmax of two")
    if not all(np.isfinite(layer.weights).all() and np.isfinite(layer.bias).all() for layer in [*network, pending]):
        raise InputError(f"{path}: has weights that are NaN or infinite; train it again")
    return [*network, pending]
