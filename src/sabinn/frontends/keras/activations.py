"""Translate Keras activations, which a file gives by name, as a layer, or as a QKeras quantiser."""

import math
from typing import Any

from sabinn.frontends.builder import GraphBuilder, Tensor, UnsupportedError
from sabinn.frontends.graph import IDENTITY, Activation
from sabinn.frontends.keras import qkeras
from sabinn.frontends.keras.saved import SavedLayer, class_name

DEFAULT_LEAKY_SLOPE = 0.2
# Activation functions by their names in Keras. One entry here makes a new one known.
ACTIVATIONS = {
    "linear": IDENTITY,
    "relu": Activation("relu"),
    "relu6": Activation("relu", clip=(-math.inf, 6)),
    "leaky_relu": Activation("relu", DEFAULT_LEAKY_SLOPE),
    "sigmoid": Activation("sigmoid"),
    "tanh": Activation("tanh"),
    "softsign": Activation("softsign"),
    "hard_tanh": Activation(clip=(-1, 1)),
}
_SOFTMAX_NAMES = ("softmax", "softmax_v2", "log_softmax", "log_softmax_v2")


def translate_activation(builder: GraphBuilder, layer: SavedLayer, tensor: Tensor, setting: Any) -> Tensor:
    """Apply an activation. `setting` is None, a name, or the JSON entry of a function, a layer or a quantiser."""
    if isinstance(setting, dict):
        kind = class_name(setting)
        config = setting["config"]
        if kind == "Softmax":
            return tensor.softmax(_softmax_axis(tensor, config))
        if kind in ("ReLU", "LeakyReLU"):
            return translate_relu(builder, layer.name, tensor, config)
        if setting["class_name"] == "function":
            if not str(setting.get("module")).startswith(("keras.", "tf_keras.", "tensorflow.")):
                raise UnsupportedError(f"its activation {config!s:.40} is a function of your own; use a standard one")
            setting = config
    quantiser = qkeras.parse_quantiser(setting)
    if quantiser:
        return qkeras.quantise_activations(builder, layer.name, tensor, quantiser)
    return _translate_by_name(builder, layer, tensor, setting or "linear")


def translate_relu(
    builder: GraphBuilder, name: str, tensor: Tensor, config: dict[str, Any], default_slope: float = 0
) -> Tensor:
    """Apply a plain, capped or leaky ReLU, with the settings that any version of Keras writes."""
    if config.get("threshold"):
        raise UnsupportedError("is a ReLU with a threshold, which is not supported; use a plain, capped or leaky one")
    slope = float(config.get("negative_slope", config.get("alpha", default_slope)))
    cap = math.inf if config.get("max_value") is None else float(config["max_value"])
    return builder.activate(name, tensor, Activation("relu", slope, (-math.inf, cap)))


def _softmax_axis(tensor: Tensor, config: dict[str, Any]) -> int:
    """Return the axis of a Softmax layer. Of several, the longest must hold all the scores."""
    axes = config.get("axis", -1)
    axis: int = max(axes, key=tensor.shape.__getitem__) if isinstance(axes, list) else axes
    return axis


def _translate_by_name(builder: GraphBuilder, layer: SavedLayer, tensor: Tensor, name: str) -> Tensor:
    if name in _SOFTMAX_NAMES:
        return tensor.softmax()
    if name == "hard_sigmoid":
        return builder.clip(layer.name, tensor.times(_hard_sigmoid_slope(layer)).plus(0.5), 0, 1)
    if name not in ACTIVATIONS:
        raise UnsupportedError(f"the activation {name:.40} is not supported; use relu, leaky_relu, sigmoid or tanh")
    return builder.activate(layer.name, tensor, ACTIVATIONS[name])


def _hard_sigmoid_slope(layer: SavedLayer) -> float:
    """Return the slope of `hard_sigmoid`, which QKeras, Keras 2 and Keras 3 each define differently."""
    if layer.kind.startswith("Q"):
        return 0.5
    return 0.2 if layer.keras_version < 3 else 1 / 6
