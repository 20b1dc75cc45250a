"""Translate the functions that a model calls on tensors between layers: `keras.ops`, and TensorFlow's in Keras 2."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sabinn.frontends.builder import GraphBuilder, Tensor, UnsupportedError
from sabinn.frontends.keras.activations import DEFAULT_LEAKY_SLOPE, translate_activation, translate_relu
from sabinn.frontends.keras.saved import SavedLayer

# The classes in which Keras 2 wraps a TensorFlow function.
_WRAPPER_CLASSES = ("TFOpLambda", "SlicingOpLambda", "TensorFlowOpLayer")
# Class names that both a layer and an operation have.
_AMBIGUOUS_CLASSES = (
    *("Add", "Subtract", "Multiply", "Maximum", "Minimum", "Average"),
    *("Concatenate", "Reshape", "Softmax"),
)
OPERATION_CLASSES = (
    *("Divide", "TrueDivide", "Negative", "Absolute", "Abs", "Matmul", "Mean", "Sum", "Max", "Argmax", "LogSoftmax"),
    *("Relu", "Relu6", "LeakyRelu", "Sigmoid", "Tanh", "HardSigmoid", "HardTanh", "Clip"),
    *("Transpose", "ExpandDims", "Squeeze", "GetItem", "Pad", "Cast", "Split", "Stack"),
)

# The keys of these two tables are values of `_FunctionCall.function`.
_ARITHMETIC = {
    **dict.fromkeys(("add", "biasadd"), "+"),
    **dict.fromkeys(("subtract", "sub"), "-"),
    **dict.fromkeys(("multiply", "mul"), "*"),
    **dict.fromkeys(("divide", "truedivide", "truediv", "realdiv"), "/"),
    "maximum": "max",
    "minimum": "min",
}
_ACTIVATION_NAMES = {
    "relu6": "relu6",
    "sigmoid": "sigmoid",
    "tanh": "tanh",
    "hardsigmoid": "hard_sigmoid",
    "hardtanh": "hard_tanh",
}


def is_operation(layer: SavedLayer) -> bool:
    """Return whether the file's entry is a function call rather than a layer."""
    if layer.kind in _WRAPPER_CLASSES or ".ops." in (layer.entry.get("module") or ""):
        return True
    # HDF5 files do not name the module, but only a layer has the setting `trainable`.
    if layer.kind in _AMBIGUOUS_CLASSES:
        return "trainable" not in layer.config
    return layer.kind in OPERATION_CLASSES


@dataclass(frozen=True)
class _FunctionCall:
    """A call in one form for all versions of Keras. `full_name` is the function's name as the file gives it."""

    full_name: str
    args: list[Any]
    kwargs: dict[str, Any]

    @classmethod
    def of(cls, layer: SavedLayer, args: list[Any], kwargs: dict[str, Any]) -> "_FunctionCall":
        if layer.kind == "TensorFlowOpLayer":
            return cls._of_node_def(layer, args)
        # Except in a cast, `dtype` is the layer's own precision, not an argument.
        settings = {key: value for key, value in layer.config.items() if key != "dtype" or layer.kind == "Cast"}
        return cls(layer.config.get("function", layer.kind), args, {**settings, **kwargs})

    @classmethod
    def _of_node_def(cls, layer: SavedLayer, args: list[Any]) -> "_FunctionCall":
        """Convert a raw TensorFlow node, whose constant arguments are stored by position in the configuration."""
        node = layer.config["node_def"]
        constants = layer.config["constants"]
        args = list(args[0] if isinstance(args[0], list) else args)
        for position in sorted(constants, key=int):
            args.insert(int(position), constants[position])
        if node["op"] == "ConcatV2":
            args = [args[:-1], args[-1]]
        # Each attribute is a dictionary of one entry, from its type to its value.
        attributes = node.get("attr", {})
        kwargs = {key: next(iter(value.values())) for key, value in attributes.items() if key != "squeeze_dims"}
        return cls(node["op"], args, kwargs)

    @property
    def function(self) -> str:
        """The name in a form that both libraries share: `math.reduce_mean` and `Mean` are both `mean`."""
        return self.full_name.rsplit(".", 1)[-1].replace("_", "").lower().removeprefix("reduce").removesuffix("v2")

    def argument(self, position: int, *keywords: str, default: Any = None) -> Any:
        """Return the argument that is given at `position`, or else by one of the keywords."""
        if position < len(self.args) and self.args[position] is not None:
            return self.args[position]
        for keyword in keywords:
            if self.kwargs.get(keyword) is not None:
                return self.kwargs[keyword]
        return default

    def integers(self, position: int, *keywords: str, default: Any = None) -> list[int]:
        """Return an `argument` as a flat list of integers."""
        return [int(value) for value in np.ravel(self.argument(position, *keywords, default=default))]


def translate_operation(
    builder: GraphBuilder, layer: SavedLayer, args: list[Any], kwargs: dict[str, Any]
) -> Tensor | list[Tensor]:
    """Return the result, or results, of a function call."""
    call = _FunctionCall.of(layer, args, kwargs)
    first = call.argument(0, "x", "x1")
    if call.function in _ARITHMETIC and call.kwargs.get("data_format") in (None, "NHWC"):
        return builder.arithmetic(layer.name, _ARITHMETIC[call.function], first, call.argument(1, "y", "x2", "bias"))
    if call.function in ("concat", "concatenate", "stack") and all(isinstance(part, Tensor) for part in first):
        axis = call.integers(1, "axis", default=0)[0]
        if call.function == "stack":
            first = [part.rearrange(lambda values: np.expand_dims(values, axis)) for part in first]
        return builder.concat(layer.name, first, axis)
    if isinstance(first, Tensor):
        result = _translate_rearrangement(call, first) or _translate_computation(builder, layer, call, first)
        if result:
            return result
    raise UnsupportedError(
        f"{call.full_name:.60} is not supported in this form; use arithmetic with constants, or layers"
    )


def _translate_rearrangement(call: _FunctionCall, tensor: Tensor) -> Tensor | list[Tensor] | None:
    """Translate a function that only selects and arranges elements. Return None for any other."""
    match call.function:
        case "identity" | "stopgradient" | "converttotensor":
            return tensor
        case "cast" if "float" in str(call.argument(1, "dtype", "DstT")).lower():
            return tensor
        case "reshape":
            return tensor.reshape(*call.integers(1, "shape", "newshape"))
        case "transpose":
            return tensor.transpose(*call.integers(1, "perm", "axes", default=range(tensor.rank)[::-1]))
        case "expanddims":
            return tensor.rearrange(lambda values: np.expand_dims(values, call.integers(1, "axis")))
        case "squeeze":
            unit_axes = [axis for axis in range(1, tensor.rank) if tensor.shape[axis] == 1]
            axes = tuple(call.integers(1, "axis", default=unit_axes))
            return tensor.rearrange(lambda values: values.squeeze(axes))
        case "getitem":
            key = call.argument(1, "slice_spec", "key")
            return tensor.rearrange(lambda values: values[tuple(key) if isinstance(key, list) else key])
        case "pad" if str(call.argument(2, "mode", default="constant")).lower() == "constant":
            widths = np.broadcast_to(call.argument(1, "paddings", "pad_width"), (tensor.rank, 2)).tolist()
            return tensor.pad(widths, float(call.argument(3, "constant_values", default=0)))
        case "split" if call.full_name == "Split" and "indices_or_sections" in call.kwargs:
            elements = np.arange(tensor.size).reshape(tensor.shape)
            parts = np.split(elements, call.kwargs["indices_or_sections"], call.kwargs["axis"])
            return [tensor.take(part) for part in parts]
    return None


def _translate_computation(
    builder: GraphBuilder, layer: SavedLayer, call: _FunctionCall, tensor: Tensor
) -> Tensor | None:
    """Translate a function that computes on one tensor. Return None if it is not supported."""
    name = layer.name
    if call.function in _ACTIVATION_NAMES:
        return translate_activation(builder, layer, tensor, _ACTIVATION_NAMES[call.function])
    match call.function:
        case "relu":
            return translate_relu(builder, name, tensor, call.kwargs)
        case "leakyrelu":
            return translate_relu(builder, name, tensor, call.kwargs, DEFAULT_LEAKY_SLOPE)
        case "negative" | "neg":
            return tensor.times(-1)
        case "absolute" | "abs":
            return builder.leaky_relu(name, tensor, -1)
        case "clip" | "clipbyvalue":
            low = call.argument(1, "x_min", "clip_value_min", default=-np.inf)
            high = call.argument(2, "x_max", "clip_value_max", default=np.inf)
            return builder.arithmetic(name, "min", builder.arithmetic(name, "max", tensor, low), high)
        case "softmax" | "logsoftmax":
            return tensor.softmax(call.argument(1, "axis", default=-1))
        case "argmax":
            return tensor.argmax(call.argument(1, "axis", default=-1))
        case "mean" | "sum" | "max":
            axes = call.integers(1, "axis", default=range(tensor.rank))
            keep_axes = bool(call.argument(2, "keepdims", "keep_dims"))
            reductions = {"mean": builder.reduce_mean, "sum": builder.reduce_sum, "max": builder.reduce_max}
            return reductions[call.function](name, tensor, axes, keep_axes)
        case "matmul":
            is_transposed = any(value for key, value in call.kwargs.items() if key.startswith(("transpose", "adj")))
            weights = call.argument(1, "b", "x2")
            if not is_transposed and not isinstance(weights, Tensor) and np.ndim(weights) == 2:
                return builder.dense(name, tensor, weights)
    return None
