"""Functions of single values, worked out at once where all operands are constants."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from sabinn.frontends.builder import Tensor, UnsupportedError, check_size
from sabinn.frontends.graph import Activation
from sabinn.frontends.onnx.call import Array, Call, Constant, Operator, Value


def _divide(left: Array, right: Array) -> Any:
    return left / right if left.dtype.kind == "f" else np.trunc(left / right).astype(left.dtype)


_ON_CONSTANTS: dict[str, Callable[..., Any]] = {
    "Add": np.add,
    "Sub": np.subtract,
    "Mul": np.multiply,
    "Div": _divide,
    "Sum": lambda *terms: reduce(np.add, terms),
    "Max": lambda *terms: reduce(np.maximum, terms),
    "Min": lambda *terms: reduce(np.minimum, terms),
    "Neg": np.negative,
    "Abs": np.abs,
    "Pow": np.power,
    "Sqrt": np.sqrt,
    "Reciprocal": np.reciprocal,
    "Exp": np.exp,
    "Floor": np.floor,
    "Ceil": np.ceil,
    "Round": np.rint,
    "Sign": np.sign,
    "Tanh": np.tanh,
    "Equal": np.equal,
    "Less": np.less,
    "Greater": np.greater,
    "Not": np.logical_not,
    "Where": np.where,
}
_SIGNS = {"Add": "+", "Sub": "-", "Mul": "*", "Div": "/", "Sum": "+", "Mean": "+", "Max": "max", "Min": "min"}
_ACTIVATIONS = {"Relu": Activation("relu"), "Sigmoid": Activation("sigmoid"), "Tanh": Activation("tanh")}


def _operands(call: Call) -> list[Any]:
    operands: list[Any] = [call.operand(place) for place in range(len(call.inputs))]
    if call.opset < 7 and call.attributes.get("broadcast") and "axis" in call.attributes:
        first, second = operands
        after = len(first.shape) - call.attributes["axis"] - len(second.shape)
        operands[1] = second.reshape(*second.shape, *[1] * after)
    check_size(np.broadcast_shapes(*(operand.shape for operand in operands)))
    return operands


def _elementwise(call: Call) -> Value:
    builder, name, operator, operands = call.builder, call.name, call.operator, _operands(call)
    if operator in _ON_CONSTANTS and not any(isinstance(operand, Tensor) for operand in operands):
        return Constant(np.asarray(_ON_CONSTANTS[operator](*operands)))
    if operator in _SIGNS:
        if len(operands) > 2:
            operands.sort(key=lambda operand: not isinstance(operand, Tensor))
        result: Tensor = reduce(lambda a, b: builder.arithmetic(name, _SIGNS[operator], a, b), operands)
        return result.times(1 / len(operands)) if operator == "Mean" else result
    if operator in _ACTIVATIONS:
        return builder.activate(name, call.tensor(), _ACTIVATIONS[operator])
    match operator:
        case "Neg":
            return call.tensor().times(-1)
        case "Abs":
            return builder.leaky(name, call.tensor(), -1)
        case "Sign":
            # At exactly 0 this gives 0, unlike a binary activation, so it is half the difference of two of those.
            up, down = (builder.activate(name, call.tensor().times(way), Activation("sign")) for way in (1, -1))
            return builder.add(name, [up.times(0.5), down.times(-0.5)])
    raise UnsupportedError("is supported only on constants; use relu, leaky relu, clip, sigmoid or tanh")


def _leaky(call: Call) -> Value:
    slopes, rank = call.given(1, "alpha", 0.01), len(call.value().shape)
    if call.opset < 7 and np.ndim(slopes) == 1:
        slopes = np.reshape(slopes, (-1, *[1] * (rank - 2)))
    return call.builder.leaky(call.name, call.tensor(), slopes)


def _hard_sigmoid(call: Call) -> Value:
    line = call.tensor().times(call.attributes.get("alpha", 0.2)).plus(call.attributes.get("beta", 0.5))
    return call.builder.clip(call.name, line, 0, 1)


def clip(call: Call) -> Value:
    low, high = (np.ravel(call.given(*limit))[0] for limit in ((1, "min", -math.inf), (2, "max", math.inf)))
    value = call.value()
    if isinstance(value, Constant):
        return Constant(np.clip(value.values, low, high).astype(value.values.dtype))
    # Exporters write the greatest float for no limit.
    low, high = (math.copysign(math.inf, limit) if abs(limit) > 1e38 else float(limit) for limit in (low, high))
    return call.builder.clip(call.name, call.tensor(), low, high)


def _softmax(call: Call) -> Value:
    tensor = call.tensor()
    if call.opset >= 13:
        return tensor.softmax(call.attributes.get("axis", -1))
    rows = math.prod(tensor.shape[: call.attributes.get("axis", 1)])
    return tensor.reshape(rows, -1).softmax().reshape(*tensor.shape)


def _log(call: Call) -> Value:
    value = call.value()
    if isinstance(value, Constant):
        return Constant(np.log(value.values))
    if call.tensor().closing != "softmax":
        raise UnsupportedError("is supported only after the last softmax; remove it")
    return value


def _argmax(call: Call) -> Value:
    if call.attributes.get("select_last_index"):
        raise UnsupportedError("breaks ties towards the last class, which is not supported; use the first")
    return call.tensor().argmax(call.attributes.get("axis", 0))


OPERATORS: dict[str, Operator] = {
    **dict.fromkeys((*_ON_CONSTANTS, *_SIGNS, *_ACTIVATIONS), _elementwise),
    "ArgMax": _argmax,
    "HardSigmoid": _hard_sigmoid,
    "LeakyRelu": _leaky,
    "Log": _log,
    "LogSoftmax": _softmax,
    "PRelu": _leaky,
    "Softmax": _softmax,
}
