"""The layers that hold weights. QKeras's are the same with a Q before the name, and quantisers in their settings."""

import re

import numpy as np

from sabinn.frontends.builder import Builder, Sliding, Tensor, UnsupportedError
from sabinn.frontends.graph import Floats
from sabinn.frontends.keras.quantised_weights import quantise_weights
from sabinn.frontends.keras.saved import Saved

_LINEAR = re.compile(r"Q?(?:Dense|(Depthwise|Separable)?(Conv)(?:olution)?[12]D)(Batchnorm)?")
_KERAS_EPSILON = 1e-7


def _quantised(layer: Saved, role: str, values: Floats) -> Floats:
    return quantise_weights(values, layer.config.get(f"{role}_quantizer"), layer)[0]


def _kernel(layer: Saved, role: str, values: Floats) -> tuple[Floats, Floats | None]:
    """As the builder takes it, with the step of each output channel if there is one."""
    values, steps = quantise_weights(values, layer.config.get(f"{role}_quantizer"), layer, is_kernel=True)
    shape = (*values.shape[:-2], 1, -1) if role == "depthwise" else values.shape
    kernel = values.reshape(shape)
    if steps is None:
        return kernel, None
    rows = np.broadcast_to(steps, values.shape).reshape(-1, kernel.shape[-1])
    return kernel, rows[0] if (rows == rows[0]).all() else None


def _statistics(layer: Saved) -> dict[str, object]:
    return {
        "gamma": layer.config.get("scale", True),
        "beta": layer.config.get("center", True),
        "mean": 1,
        "variance": 1,
    }


def _linear(builder: Builder, layer: Saved, tensor: Tensor, form: str | None, slides: bool, folds: bool) -> Tensor:
    config, role = layer.config, "depthwise" if form else "kernel"
    found = layer.weights(
        kernel=True,
        pointwise=form == "Separable",
        bias=config.get("use_bias", True),
        **(_statistics(layer) if folds else {}),
    )
    kernel, bias = found["kernel"], found.get("bias")
    if folds:
        # QKeras quantises after it has folded the normalisation in.
        gain = found.get("gamma", 1) / np.sqrt(found["variance"] + config["epsilon"])
        kernel = kernel * (gain.reshape(kernel.shape[-2:]) if form else gain)
        bias = gain * (found.get("bias", 0) - found["mean"]) + found.get("beta", 0)
    bias = None if bias is None else _quantised(layer, "bias", bias)
    kernel, step = _kernel(layer, role, kernel)
    if not slides:
        return builder.dense(layer.name, tensor, kernel, bias, step)
    if config.get("mask") is not None:
        raise UnsupportedError("has a mask on its kernel, which is not supported; set those weights to 0")
    stride, dilation = (
        np.broadcast_to(config.get(key, 1), kernel.ndim - 2).tolist() for key in ("strides", "dilation_rate")
    )
    sliding = Sliding(stride, dilation, config["padding"], layer.channels_first)
    if form == "Separable":
        tensor = builder.conv(f"{layer.name}/depthwise", tensor, kernel, None, sliding, step)
        (kernel, step), sliding = (
            _kernel(layer, "pointwise", found["pointwise"]),
            Sliding(channels_first=layer.channels_first),
        )
    return builder.conv(layer.name, tensor, kernel, bias, sliding, step)


def _along(layer: Saved, tensor: Tensor, values: Floats) -> Floats:
    """Statistics, shaped to lie along the layer's axes."""
    given = layer.config.get("axis", -1)
    axes = [] if given is None else [axis % len(tensor.shape) for axis in np.ravel(given)]
    shape = [size if axis in axes else 1 for axis, size in enumerate(tensor.shape)]
    array = np.asarray(values, np.float64)
    return array.reshape(shape if array.size == np.prod(shape) else array.shape)


def _batch_normalisation(layer: Saved, tensor: Tensor) -> Tensor:
    found = {role: _quantised(layer, role, values) for role, values in layer.weights(**_statistics(layer)).items()}
    gain = _quantised(layer, "inverse", found.get("gamma", 1) / np.sqrt(found["variance"] + layer.config["epsilon"]))
    offset = found.get("beta", 0) - found["mean"] * gain
    return tensor.times(_along(layer, tensor, gain)).plus(_along(layer, tensor, offset))


def _normalisation(layer: Saved, tensor: Tensor) -> Tensor:
    found = layer.weights(mean=True, variance=True) if layer.config.get("mean") is None else layer.config
    mean, variance = (_along(layer, tensor, found[key]) for key in ("mean", "variance"))
    spread = np.maximum(np.sqrt(variance), _KERAS_EPSILON)
    return tensor.times(spread).plus(mean) if layer.config.get("invert") else tensor.plus(-mean).times(1 / spread)


def apply_weights(builder: Builder, layer: Saved, tensor: Tensor) -> Tensor | None:
    """The result before any activation, or None for another kind of layer."""
    if parts := _LINEAR.fullmatch(layer.kind):
        return _linear(builder, layer, tensor, parts[1], bool(parts[2]), bool(parts[3]))
    match layer.kind:
        case "BatchNormalization" | "BatchNormalizationV1" | "QBatchNormalization":
            return _batch_normalisation(layer, tensor)
        case "Normalization":
            return _normalisation(layer, tensor)
        case "PReLU":
            return builder.leaky(layer.name, tensor, layer.weights(slopes=True)["slopes"])
    return None
