"""Activations, by name or as layers."""

import math
from typing import Any

from sabinn.frontends.builder import Builder, Tensor, UnsupportedError
from sabinn.frontends.graph import Activation
from sabinn.frontends.keras import quantisers
from sabinn.frontends.keras.saved import Saved, kind_of

_NAMED = {
    "linear": Activation(),
    "relu": Activation("relu"),
    "relu6": Activation("relu", clip=(-math.inf, 6)),
    "leaky_relu": Activation("relu", 0.2),
    "sigmoid": Activation("sigmoid"),
    "tanh": Activation("tanh"),
    "hard_tanh": Activation(clip=(-1, 1)),
}
LAYERS = ("ReLU", "LeakyReLU", "Softmax")


def rectify(builder: Builder, name: str, tensor: Tensor, config: dict[str, Any], slope: float = 0) -> Tensor:
    if config.get("threshold"):
        raise UnsupportedError("is a ReLU with a threshold, which is not supported; use a plain, capped or leaky one")
    slope = float(config.get("negative_slope", config.get("alpha", slope)))
    cap = math.inf if config.get("max_value") is None else float(config["max_value"])
    return builder.activate(name, tensor, Activation("relu", slope, (-math.inf, cap)))


def activate(builder: Builder, layer: Saved, tensor: Tensor, given: Any) -> Tensor:
    """`given` is a name, or the JSON of a layer or a quantiser."""
    name = layer.name
    if isinstance(given, dict):
        kind, config = kind_of(given), given["config"]
        if kind == "Softmax":
            axes = config.get("axis", -1)
            return tensor.softmax(max(axes, key=tensor.shape.__getitem__) if isinstance(axes, list) else axes)
        if kind in LAYERS:
            return rectify(builder, name, tensor, config)
        if given["class_name"] == "function":
            if not str(given.get("module")).startswith(("keras.", "tf_keras.", "tensorflow.")):
                raise UnsupportedError(f"its activation {config!s:.40} is a function of your own; use a standard one")
            given = config
    if quantiser := quantisers.parse(given):
        return quantisers.quantise_values(builder, name, tensor, quantiser)
    if given in ("softmax", "softmax_v2", "log_softmax", "log_softmax_v2"):
        return tensor.softmax()
    if given in ("hard_sigmoid", "softsign") and layer.is_last and tensor.size == 1:
        given = "sigmoid"  # each passes its midpoint at 0, so all give the same class
    if given == "hard_sigmoid":
        slope = 0.5 if layer.kind.startswith("Q") else 0.2 if layer.version < 3 else 1 / 6  # each library has its own
        return builder.clip(name, tensor.times(slope).plus(0.5), 0, 1)
    if (given or "linear") not in _NAMED:
        raise UnsupportedError(f"the activation {given:.40} is not supported; use relu, leaky_relu, sigmoid or tanh")
    return builder.activate(name, tensor, _NAMED[given or "linear"])
