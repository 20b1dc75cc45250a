"""What each kind of layer does to its inputs."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from sabinn.frontends.builder import Builder, Sliding, Tensor, UnsupportedError, check_size
from sabinn.frontends.keras import activations, weighted
from sabinn.frontends.keras.quantised_weights import quantise_weights
from sabinn.frontends.keras.saved import Saved

_WITHOUT_EFFECT = re.compile(
    r"InputLayer|Identity|ActivityRegularization|GaussianNoise|(Gaussian|Alpha|Spatial)?Dropout([123]D)?"
    r"|Random(Flip|Rotation|Zoom|Translation|Contrast|Brightness)"
)
_POOL = re.compile(r"Q?(Global)?(Max|Average)Pooling[12]D")
_MERGES = {"Add": "+", "Subtract": "-", "Average": "+", "Multiply": "*", "Maximum": "max", "Minimum": "min"}
# With these, a time axis before the others changes nothing.
_ALONG_LAST_AXIS = ("Dense", "QDense", "Activation", "ReLU", "LeakyReLU", "Dropout")


def _pool(builder: Builder, layer: Saved, tensor: Tensor, whole: bool, greatest: bool) -> Tensor:
    config, rank = layer.config, len(tensor.shape) - 2
    if whole:
        axes = range(1 + layer.channels_first, 1 + layer.channels_first + rank)
        size = [tensor.shape[axis] for axis in axes]
        result = (builder.maximum if greatest else builder.mean)(
            layer.name, tensor, axes, config.get("keepdims", False)
        )
    else:
        size = np.broadcast_to(config["pool_size"], rank).tolist()
        stride = np.broadcast_to(config.get("strides") or size, rank).tolist()
        sliding = Sliding(stride, (), config["padding"], layer.channels_first)
        result = (builder.max_pool if greatest else builder.average_pool)(layer.name, tensor, size, sliding)
    if config.get("average_quantizer"):
        share, _ = quantise_weights(np.array([1 / math.prod(size)]), config["average_quantizer"], layer)
        result = result.times(share * math.prod(size))
    return activations.activate(builder, layer, result, config.get("activation"))


def _spatial(layer: Saved, tensor: Tensor) -> Tensor:
    """Padding, cropping and repeating along the rows and columns."""
    tensor = tensor.move_axis(1, -1) if layer.channels_first else tensor
    rank = len(tensor.shape) - 2
    if layer.kind.startswith("UpSampling"):
        if layer.config.get("interpolation", "nearest") != "nearest":
            raise UnsupportedError("interpolates; use interpolation='nearest'")
        sizes = np.broadcast_to(layer.config["size"], rank)
        check_size((tensor.size, *sizes))
        tensor = tensor.moved(lambda v: reduce(lambda v, axis: v.repeat(sizes[axis], axis + 1), range(rank), v))
    elif layer.kind.startswith("ZeroPadding"):
        tensor = tensor.pad([(0, 0), *np.broadcast_to(layer.config["padding"], (rank, 2)).tolist(), (0, 0)])
    else:
        cuts = np.broadcast_to(layer.config["cropping"], (rank, 2))
        tensor = tensor.moved(lambda v: v[:, *(slice(before, -after or None) for before, after in cuts)])
    return tensor.move_axis(-1, 1) if layer.channels_first else tensor


def _merge(builder: Builder, layer: Saved, inputs: Sequence[Tensor]) -> Tensor:
    # Keras lines up operands of unlike rank by the batch and the last axes.
    rank = max(len(tensor.shape) for tensor in inputs)
    inputs = [tensor.reshape(*[1] * (rank - len(tensor.shape)), *tensor.shape) for tensor in inputs]
    if _MERGES[layer.kind] == "+":
        return builder.add(layer.name, inputs).times(1 / len(inputs) if layer.kind == "Average" else 1)
    return reduce(lambda left, right: builder.arithmetic(layer.name, _MERGES[layer.kind], left, right), inputs)


def apply_layer(builder: Builder, layer: Saved, inputs: Sequence[Tensor]) -> Tensor:
    kind, config, tensor = layer.kind, layer.config, inputs[0]
    if _WITHOUT_EFFECT.fullmatch(kind):
        return tensor
    if pool := _POOL.fullmatch(kind):
        return _pool(builder, layer, tensor, bool(pool[1]), pool[2] == "Max")
    if re.fullmatch(r"(ZeroPadding|Cropping|UpSampling)[12]D", kind):
        return _spatial(layer, tensor)
    if kind in _MERGES:
        return _merge(builder, layer, inputs)
    if kind in activations.LAYERS:
        return activations.activate(builder, layer, tensor, layer.entry)
    if result := weighted.apply_weights(builder, layer, tensor):
        return activations.activate(builder, layer, result, config.get("activation"))
    match kind:
        case "Activation" | "QActivation":
            return activations.activate(builder, layer, tensor, config["activation"])
        case "Concatenate":
            return builder.concat(layer.name, inputs, config["axis"])
        case "Flatten":
            return (tensor.move_axis(1, -1) if layer.channels_first else tensor).reshape(1, -1)
        case "Reshape":
            return tensor.reshape(1, *config["target_shape"])
        case "Permute":
            return tensor.transpose(0, *config["dims"])
        case "RepeatVector":
            return tensor.reshape(1, 1, -1).broadcast((1, config["n"], 1))
        case "Rescaling":
            return tensor.times(config["scale"]).plus(config["offset"])
        case "TimeDistributed":
            inner = replace(layer, entry={**config["layer"], "name": layer.name})
            if inner.kind in _ALONG_LAST_AXIS:
                return apply_layer(builder, inner, inputs)
            raise UnsupportedError(f"is not supported around {inner.kind:.40}; use it around Dense")
        case "Lambda":
            raise UnsupportedError("is not supported, since it is Python code; use standard layers or keras.ops")
    raise UnsupportedError("is not supported; use dense, convolution, pooling, normalisation and merging layers")
