"""Functions called on tensors between layers: keras.ops, and TensorFlow's own in Keras 2."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sabinn.frontends.builder import Builder, Tensor, UnsupportedError
from sabinn.frontends.keras.activations import activate, rectify
from sabinn.frontends.keras.saved import Saved

_WRAPPERS = ("TFOpLambda", "SlicingOpLambda", "TensorFlowOpLayer")
_OPERATORS = {
    **dict.fromkeys(("add", "biasadd"), "+"),
    **dict.fromkeys(("subtract", "sub"), "-"),
    **dict.fromkeys(("multiply", "mul"), "*"),
    **dict.fromkeys(("divide", "truedivide", "truediv", "realdiv"), "/"),
    "maximum": "max",
    "minimum": "min",
}
_ACTIVATIONS = {
    "relu6": "relu6",
    "sigmoid": "sigmoid",
    "tanh": "tanh",
    "hardsigmoid": "hard_sigmoid",
    "hardtanh": "hard_tanh",
}
_MERGING_LAYERS = ("Add", "Subtract", "Multiply", "Maximum", "Minimum", "Average", "Concatenate")
_OPERATIONS_ONLY = (
    "Divide TrueDivide Negative Absolute Abs Relu Relu6 LeakyRelu Sigmoid Tanh HardSigmoid HardTanh LogSoftmax Clip "
    "Mean Sum Max Transpose ExpandDims Squeeze GetItem Pad Cast Argmax Matmul Split Stack"
)


def is_operation(layer: Saved) -> bool:
    """HDF5 files do not name the module, and some operations share a layer's name, but not its settings."""
    if layer.kind in _WRAPPERS or ".ops." in (layer.entry.get("module") or ""):
        return True
    shared = layer.kind in (*_MERGING_LAYERS, "Reshape", "Softmax") and "trainable" not in layer.config
    return shared or layer.kind in _OPERATIONS_ONLY.split()


@dataclass(frozen=True)
class _Call:
    title: str
    args: list[Any]
    named: dict[str, Any]

    @classmethod
    def of(cls, layer: Saved, args: list[Any], kwargs: dict[str, Any]) -> "_Call":
        if layer.kind != "TensorFlowOpLayer":
            settings = {key: value for key, value in layer.config.items() if key != "dtype" or layer.kind == "Cast"}
            return cls(layer.config.get("function", layer.kind), args, {**settings, **kwargs})
        node, args = layer.config["node_def"], list(args[0]) if isinstance(args[0], list) else list(args)
        for place in sorted(layer.config["constants"], key=int):
            args.insert(int(place), layer.config["constants"][place])
        named = {
            key: next(iter(value.values())) for key, value in node.get("attr", {}).items() if key != "squeeze_dims"
        }
        return cls(node["op"], [args[:-1], args[-1]] if node["op"] == "ConcatV2" else args, named)

    @property
    def function(self) -> str:
        """Its name, the same for both libraries where they differ only in spelling."""
        return self.title.rsplit(".", 1)[-1].replace("_", "").lower().removeprefix("reduce").removesuffix("v2")

    def given(self, place: int, *keys: str, default: Any = None) -> Any:
        found = [*self.args[place : place + 1], *(self.named.get(key) for key in keys)]
        return next((value for value in found if value is not None), default)

    def whole(self, place: int, *keys: str, default: Any = None) -> list[int]:
        return [int(value) for value in np.ravel(self.given(place, *keys, default=default))]


def _moved(call: _Call, tensor: Tensor) -> Tensor | list[Tensor] | None:
    """What only picks and arranges elements."""
    rank = len(tensor.shape)
    match call.function:
        case "identity" | "stopgradient" | "converttotensor":
            return tensor
        case "cast" if "float" in str(call.given(1, "dtype", "DstT")).lower():
            return tensor
        case "reshape":
            return tensor.reshape(*call.whole(1, "shape", "newshape"))
        case "transpose":
            return tensor.transpose(*call.whole(1, "perm", "axes", default=range(rank)[::-1]))
        case "expanddims":
            return tensor.moved(lambda values: np.expand_dims(values, call.whole(1, "axis")))
        case "squeeze":
            single = [axis for axis in range(1, rank) if tensor.shape[axis] == 1]
            return tensor.moved(lambda values: values.squeeze(tuple(call.whole(1, "axis", default=single))))
        case "getitem":
            key = call.given(1, "slice_spec", "key")
            return tensor.moved(lambda values: values[tuple(key) if isinstance(key, list) else key])
        case "pad" if str(call.given(2, "mode", default="constant")).lower() == "constant":
            widths = np.broadcast_to(call.given(1, "paddings", "pad_width"), (rank, 2)).tolist()
            return tensor.pad(widths, float(call.given(3, "constant_values", default=0)))
        case "split" if call.title == "Split" and "indices_or_sections" in call.named:
            parts = np.split(
                np.arange(tensor.size).reshape(tensor.shape), call.named["indices_or_sections"], call.named["axis"]
            )
            return [tensor.taken(part) for part in parts]
    return None


def _computed(builder: Builder, layer: Saved, call: _Call, tensor: Tensor) -> Tensor | None:
    name, function = layer.name, call.function
    if function in _ACTIVATIONS:
        return activate(builder, layer, tensor, _ACTIVATIONS[function])
    match function:
        case "relu" | "leakyrelu":
            return rectify(builder, name, tensor, call.named, 0.2 if function == "leakyrelu" else 0)
        case "negative" | "neg":
            return tensor.times(-1)
        case "absolute" | "abs":
            return builder.leaky(name, tensor, -1)
        case "clip" | "clipbyvalue":
            low = builder.arithmetic(name, "max", tensor, call.given(1, "x_min", "clip_value_min", default=-np.inf))
            return builder.arithmetic(name, "min", low, call.given(2, "x_max", "clip_value_max", default=np.inf))
        case "softmax" | "logsoftmax":
            return tensor.softmax(call.given(1, "axis", default=-1))
        case "argmax":
            return tensor.argmax(call.given(1, "axis", default=-1))
        case "mean" | "sum" | "max":
            axes = call.whole(1, "axis", default=range(len(tensor.shape)))
            keep = bool(call.given(2, "keepdims", "keep_dims"))
            result = (builder.maximum if function == "max" else builder.mean)(name, tensor, axes, keep)
            return result.times(tensor.size // result.size) if function == "sum" else result
        case "matmul" if not any(value for key, value in call.named.items() if key.startswith(("transpose", "adj"))):
            weights = call.given(1, "b", "x2")
            return (
                None if isinstance(weights, Tensor) or np.ndim(weights) != 2 else builder.dense(name, tensor, weights)
            )
    return None


def apply_operation(builder: Builder, layer: Saved, args: list[Any], kwargs: dict[str, Any]) -> Tensor | list[Tensor]:
    call = _Call.of(layer, args, kwargs)
    first = call.given(0, "x", "x1")
    if call.function in _OPERATORS and call.named.get("data_format") in (None, "NHWC"):
        return builder.arithmetic(layer.name, _OPERATORS[call.function], first, call.given(1, "y", "x2", "bias"))
    if call.function in ("concat", "concatenate", "stack") and all(isinstance(part, Tensor) for part in first):
        axis = call.whole(1, "axis", default=0)[0]
        if call.function == "stack":
            first = [part.moved(lambda values: np.expand_dims(values, axis)) for part in first]
        return builder.concat(layer.name, first, axis)
    if isinstance(first, Tensor) and (result := _moved(call, first) or _computed(builder, layer, call, first)):
        return result
    raise UnsupportedError(f"{call.title:.60} is not supported in this form; use arithmetic with constants, or layers")
