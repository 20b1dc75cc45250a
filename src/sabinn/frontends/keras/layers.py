"""Translate Keras layers. QKeras's are the same, with a Q before the class name and quantisers in the configuration.

`LAYERS`, at the end, maps each class name to its translator.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sabinn.frontends.builder import (
    Array,
    GraphBuilder,
    Tensor,
    UnsupportedError,
    WindowOptions,
    check_size,
    per_channel,
)
from sabinn.frontends.builder.refusal import SAMPLE_NORMALISATION
from sabinn.frontends.graph import FloatArray
from sabinn.frontends.keras.activations import translate_activation
from sabinn.frontends.keras.qkeras import quantise_weights
from sabinn.frontends.keras.saved import SavedLayer

Translator = Callable[[GraphBuilder, SavedLayer, Sequence[Tensor]], Tensor]

_KERAS_EPSILON = 1e-7
# The operator of `GraphBuilder.arithmetic` for each merging layer.
_MERGE_OPERATORS = {"Add": "+", "Subtract": "-", "Average": "+", "Multiply": "*", "Maximum": "max", "Minimum": "min"}
# These work along the last axis, so TimeDistributed changes nothing.
_LAST_AXIS_LAYERS = ("Dense", "QDense", "Activation", "ReLU", "LeakyReLU", "Dropout")
# Why some well-known classes are refused. The keys are regular expressions.
_REFUSALS = {
    r"Quantize(Layer|Wrapper)": (
        "is from TensorFlow Model Optimization's quantisation-aware training; convert the model to int8 TFLite"
    ),
    r"PruneLowMagnitude": "is a pruning wrapper; save the model after tfmot.sparsity.keras.strip_pruning()",
    r"ClusterWeights": "is a clustering wrapper; save the model after tfmot.clustering.keras.strip_clustering()",
    r"(Layer|Group|Unit|RMS)Normalization": SAMPLE_NORMALISATION,
}


def translate_layer(builder: GraphBuilder, layer: SavedLayer, inputs: Sequence[Tensor]) -> Tensor:
    """Return the result of calling a layer on its inputs."""
    for pattern, translator in LAYERS.items():
        if re.fullmatch(pattern, layer.kind):
            return translator(builder, layer, inputs)
    if layer.kind == "Lambda":
        raise UnsupportedError("is not supported, since it is Python code; use standard layers or keras.ops")
    for pattern, refusal in _REFUSALS.items():
        if re.search(pattern, layer.kind):
            raise UnsupportedError(refusal)
    raise UnsupportedError("is not supported; use dense, convolution, pooling, batch normalisation and merging layers")


def _with_activation(translator: Translator) -> Translator:
    """Extend a translator so that it also applies the layer's `activation` setting."""

    def translate(builder: GraphBuilder, layer: SavedLayer, inputs: Sequence[Tensor]) -> Tensor:
        result = translator(builder, layer, inputs)
        return translate_activation(builder, layer, result, layer.config.get("activation"))

    return translate


def _quantised(layer: SavedLayer, role: str, values: FloatArray) -> FloatArray:
    """Apply the layer's QKeras quantiser for `role`, such as "bias", if it has one."""
    quantised, _ = quantise_weights(values, layer.config.get(f"{role}_quantizer"), layer.keras_version)
    return quantised


def _quantised_kernel(layer: SavedLayer, role: str, values: FloatArray) -> tuple[FloatArray, FloatArray | None]:
    """Return a kernel in the builder's layout, and the scale of each output channel if it is quantised so."""
    quantiser = layer.config.get(f"{role}_quantizer")
    values, scales = quantise_weights(values, quantiser, layer.keras_version, is_kernel=True)
    kernel = values.reshape(*values.shape[:-2], 1, -1) if role == "depthwise" else values
    if scales is None:
        return kernel, None
    return kernel, per_channel(np.broadcast_to(scales, values.shape), kernel.shape[-1])


def _batch_norm_weights(layer: SavedLayer) -> dict[str, object]:
    """Say which weights a batch normalisation has, as `SavedLayer.weights` needs to know."""
    config = layer.config
    return {"gamma": config.get("scale", True), "beta": config.get("center", True), "mean": True, "variance": True}


def _dense_or_conv(builder: GraphBuilder, layer: SavedLayer, inputs: Sequence[Tensor]) -> Tensor:
    config = layer.config
    is_separable = "Separable" in layer.kind
    is_depthwise = is_separable or "Depthwise" in layer.kind
    folds_batch_norm = layer.kind.endswith("Batchnorm")
    statistics = _batch_norm_weights(layer) if folds_batch_norm else {}
    weights = layer.weights(kernel=True, pointwise=is_separable, bias=config.get("use_bias", True), **statistics)
    kernel = weights["kernel"]
    bias = weights.get("bias")
    if folds_batch_norm:
        # QKeras folds the normalisation in first, and quantises the result.
        gain = weights.get("gamma", 1) / np.sqrt(weights["variance"] + config["epsilon"])
        kernel = kernel * (gain.reshape(kernel.shape[-2:]) if is_depthwise else gain)
        bias = gain * (weights.get("bias", 0) - weights["mean"]) + weights.get("beta", 0)
    if bias is not None:
        bias = _quantised(layer, "bias", bias)
    kernel, scales = _quantised_kernel(layer, "depthwise" if is_depthwise else "kernel", kernel)
    if "Conv" not in layer.kind:
        return builder.dense(layer.name, inputs[0], kernel, bias, scales)

    if config.get("mask") is not None:
        raise UnsupportedError("has a mask on its kernel, which is not supported; set those weights to 0")
    rank = kernel.ndim - 2
    stride = np.broadcast_to(config.get("strides", 1), rank).tolist()
    dilation = np.broadcast_to(config.get("dilation_rate", 1), rank).tolist()
    options = WindowOptions(stride, dilation, config["padding"], layer.channels_first)
    if not is_separable:
        return builder.conv(layer.name, inputs[0], kernel, bias, options, scales)
    filtered = builder.conv(f"{layer.name}/depthwise", inputs[0], kernel, None, options, scales)
    kernel, scales = _quantised_kernel(layer, "pointwise", weights["pointwise"])
    return builder.conv(layer.name, filtered, kernel, bias, WindowOptions(channels_first=layer.channels_first), scales)


def _along_layer_axes(layer: SavedLayer, tensor: Tensor, statistics: FloatArray) -> FloatArray:
    """Shape a normalisation's statistics so that they broadcast along the layer's `axis` setting."""
    setting = layer.config.get("axis", -1)
    axes = [] if setting is None else [axis % tensor.rank for axis in np.ravel(setting)]
    shape = [size if axis in axes else 1 for axis, size in enumerate(tensor.shape)]
    array = np.asarray(statistics, np.float64)
    return array.reshape(shape) if array.size == np.prod(shape) else array


def _batch_normalisation(builder: GraphBuilder, layer: SavedLayer, inputs: Sequence[Tensor]) -> Tensor:
    stored = layer.weights(**_batch_norm_weights(layer))
    weights = {role: _quantised(layer, role, values) for role, values in stored.items()}
    gain = weights.get("gamma", 1) / np.sqrt(weights["variance"] + layer.config["epsilon"])
    gain = _quantised(layer, "inverse", gain)
    offset = weights.get("beta", 0) - weights["mean"] * gain
    tensor = inputs[0]
    return tensor.times(_along_layer_axes(layer, tensor, gain)).plus(_along_layer_axes(layer, tensor, offset))


def _normalisation(builder: GraphBuilder, layer: SavedLayer, inputs: Sequence[Tensor]) -> Tensor:
    tensor = inputs[0]
    is_adapted = layer.config.get("mean") is None
    statistics = layer.weights(mean=True, variance=True) if is_adapted else layer.config
    mean = _along_layer_axes(layer, tensor, statistics["mean"])
    variance = _along_layer_axes(layer, tensor, statistics["variance"])
    deviation = np.maximum(np.sqrt(variance), _KERAS_EPSILON)
    if layer.config.get("invert"):
        return tensor.times(deviation).plus(mean)
    return tensor.plus(-mean).times(1 / deviation)


def _rescaling(builder: GraphBuilder, layer: SavedLayer, inputs: Sequence[Tensor]) -> Tensor:
    return inputs[0].times(layer.config["scale"]).plus(layer.config["offset"])


def _prelu(builder: GraphBuilder, layer: SavedLayer, inputs: Sequence[Tensor]) -> Tensor:
    return builder.leaky_relu(layer.name, inputs[0], layer.weights(slopes=True)["slopes"])


def _activation(builder: GraphBuilder, layer: SavedLayer, inputs: Sequence[Tensor]) -> Tensor:
    return translate_activation(builder, layer, inputs[0], layer.config["activation"])


def _activation_layer(builder: GraphBuilder, layer: SavedLayer, inputs: Sequence[Tensor]) -> Tensor:
    return translate_activation(builder, layer, inputs[0], layer.entry)


def _pooling(builder: GraphBuilder, layer: SavedLayer, inputs: Sequence[Tensor]) -> Tensor:
    config = layer.config
    tensor = inputs[0]
    rank = tensor.rank - 2
    is_maximum = "Max" in layer.kind
    if "Global" in layer.kind:
        first_axis = 2 if layer.channels_first else 1
        axes = range(first_axis, first_axis + rank)
        size = [tensor.shape[axis] for axis in axes]
        reduce = builder.reduce_max if is_maximum else builder.reduce_mean
        result = reduce(layer.name, tensor, axes, config.get("keepdims", False))
    else:
        size = np.broadcast_to(config["pool_size"], rank).tolist()
        stride = np.broadcast_to(config.get("strides") or size, rank).tolist()
        pool = builder.max_pool if is_maximum else builder.average_pool
        result = pool(layer.name, tensor, size, WindowOptions(stride, (), config["padding"], layer.channels_first))
    if config.get("average_quantizer"):
        # QKeras multiplies the window's sum by a quantised 1 / count.
        count = math.prod(size)
        result = result.times(_quantised(layer, "average", np.array([1 / count])) * count)
    return result


def _resize(builder: GraphBuilder, layer: SavedLayer, inputs: Sequence[Tensor]) -> Tensor:
    """Translate padding, cropping and upsampling of the spatial axes."""
    tensor = inputs[0].move_axis(1, -1) if layer.channels_first else inputs[0]
    rank = tensor.rank - 2
    if layer.kind.startswith("UpSampling"):
        tensor = _upsample(layer, tensor)
    elif layer.kind.startswith("ZeroPadding"):
        widths = np.broadcast_to(layer.config["padding"], (rank, 2)).tolist()
        tensor = tensor.pad([(0, 0), *widths, (0, 0)])
    else:
        cropping = np.broadcast_to(layer.config["cropping"], (rank, 2))
        slices = [slice(before, -after or None) for before, after in cropping]
        tensor = tensor.rearrange(lambda values: values[:, *slices])
    return tensor.move_axis(-1, 1) if layer.channels_first else tensor


def _upsample(layer: SavedLayer, tensor: Tensor) -> Tensor:
    if layer.config.get("interpolation", "nearest") != "nearest":
        raise UnsupportedError("interpolates; use interpolation='nearest'")
    factors = np.broadcast_to(layer.config["size"], tensor.rank - 2)
    check_size((tensor.size, *factors))

    def repeat(values: Array) -> Array:
        for axis, factor in enumerate(factors, 1):
            values = values.repeat(factor, axis)
        return values

    return tensor.rearrange(repeat)


def _merge(builder: GraphBuilder, layer: SavedLayer, inputs: Sequence[Tensor]) -> Tensor:
    # Keras aligns operands of different ranks at the batch axis and at the last axes.
    rank = max(tensor.rank for tensor in inputs)
    operands = [tensor.reshape(*[1] * (rank - tensor.rank), *tensor.shape) for tensor in inputs]
    operator = _MERGE_OPERATORS[layer.kind]
    if operator == "+":
        return builder.add(layer.name, operands).times(1 / len(operands) if layer.kind == "Average" else 1)
    result = operands[0]
    for operand in operands[1:]:
        result = builder.arithmetic(layer.name, operator, result, operand)
    return result


def _concatenate(builder: GraphBuilder, layer: SavedLayer, inputs: Sequence[Tensor]) -> Tensor:
    return builder.concat(layer.name, inputs, layer.config["axis"])


def _flatten(builder: GraphBuilder, layer: SavedLayer, inputs: Sequence[Tensor]) -> Tensor:
    tensor = inputs[0].move_axis(1, -1) if layer.channels_first else inputs[0]
    return tensor.reshape(1, -1)


def _reshape(builder: GraphBuilder, layer: SavedLayer, inputs: Sequence[Tensor]) -> Tensor:
    return inputs[0].reshape(1, *layer.config["target_shape"])


def _permute(builder: GraphBuilder, layer: SavedLayer, inputs: Sequence[Tensor]) -> Tensor:
    return inputs[0].transpose(0, *layer.config["dims"])


def _repeat_vector(builder: GraphBuilder, layer: SavedLayer, inputs: Sequence[Tensor]) -> Tensor:
    return inputs[0].reshape(1, 1, -1).broadcast((1, layer.config["n"], 1))


def _time_distributed(builder: GraphBuilder, layer: SavedLayer, inputs: Sequence[Tensor]) -> Tensor:
    inner = replace(layer, entry={**layer.config["layer"], "name": layer.name})
    if inner.kind not in _LAST_AXIS_LAYERS:
        raise UnsupportedError(f"is not supported around {inner.kind:.40}; use it around Dense")
    return translate_layer(builder, inner, inputs)


def _identity(builder: GraphBuilder, layer: SavedLayer, inputs: Sequence[Tensor]) -> Tensor:
    """Translate a layer that has no effect in inference."""
    return inputs[0]


# The keys are regular expressions that must match the whole class name.
LAYERS: dict[str, Translator] = {
    r"Q?(Dense|(Depthwise|Separable)?Conv(olution)?[12]D)(Batchnorm)?": _with_activation(_dense_or_conv),
    r"Q?(Global)?(Max|Average)Pooling[12]D": _with_activation(_pooling),
    r"BatchNormalization|BatchNormalizationV1|QBatchNormalization": _with_activation(_batch_normalisation),
    r"Normalization": _with_activation(_normalisation),
    r"Rescaling": _rescaling,
    r"Q?Activation": _activation,
    r"ReLU|LeakyReLU|Softmax": _activation_layer,
    r"PReLU": _with_activation(_prelu),
    r"Add|Subtract|Average|Multiply|Maximum|Minimum": _merge,
    r"Concatenate": _concatenate,
    r"(ZeroPadding|Cropping|UpSampling)[12]D": _resize,
    r"Flatten": _flatten,
    r"Reshape": _reshape,
    r"Permute": _permute,
    r"RepeatVector": _repeat_vector,
    r"TimeDistributed": _time_distributed,
    r"InputLayer|Identity|ActivityRegularization": _identity,
    r"GaussianNoise|(Gaussian|Alpha|Spatial)?Dropout([123]D)?": _identity,
    r"Random(Flip|Rotation|Zoom|Translation|Contrast|Brightness)": _identity,
}
