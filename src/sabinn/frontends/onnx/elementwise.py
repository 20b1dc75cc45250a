"""Translate ONNX's activations, element-wise arithmetic and output heads, with constant folding."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from sabinn.frontends.builder import Array, Constant, Tensor, UnsupportedError, check_size
from sabinn.frontends.graph import Activation
from sabinn.frontends.onnx.operands import OnnxOperator, Translator, Value

# Activation functions without attributes. One entry here makes a new one known.
ACTIVATIONS = {
    "Relu": Activation("relu"),
    "Sigmoid": Activation("sigmoid"),
    "Softsign": Activation("softsign"),
    "Tanh": Activation("tanh"),
}
# The operator of `GraphBuilder.arithmetic` for each of ONNX's.
_ARITHMETIC = {"Add": "+", "Sub": "-", "Mul": "*", "Div": "/", "Sum": "+", "Mean": "+", "Max": "max", "Min": "min"}
# Exporters write the largest 32-bit float to mean "no limit".
_UNLIMITED = 1e38


def _divide(left: Array, right: Array) -> Any:
    if left.dtype.kind == "f":
        return left / right
    return np.trunc(left / right).astype(left.dtype)


_CONSTANT_FOLDING: dict[str, Callable[..., Any]] = {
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


def _broadcastable_operands(op: OnnxOperator) -> list[Any]:
    operands: list[Any] = [op.tensor_or_array(index) for index in range(len(op.inputs))]
    if op.opset < 7 and op.attributes.get("broadcast") and "axis" in op.attributes:
        # Before opset 7, the second operand was aligned at `axis`, not at the last axis.
        first, second = operands
        trailing_axes = [1] * (len(first.shape) - op.attributes["axis"] - len(second.shape))
        operands[1] = second.reshape(*second.shape, *trailing_axes)
    check_size(np.broadcast_shapes(*(operand.shape for operand in operands)))
    return operands


def _elementwise(op: OnnxOperator) -> Value:
    operands = _broadcastable_operands(op)
    if op.kind in _CONSTANT_FOLDING and not any(isinstance(operand, Tensor) for operand in operands):
        return Constant(np.asarray(_CONSTANT_FOLDING[op.kind](*operands)))
    if op.kind in _ARITHMETIC:
        return _arithmetic(op, operands)
    if op.kind in ACTIVATIONS:
        return op.builder.activate(op.name, op.tensor(), ACTIVATIONS[op.kind])
    match op.kind:
        case "Neg":
            return op.tensor().times(-1)
        case "Abs":
            return op.builder.leaky_relu(op.name, op.tensor(), -1)
        case "Sign":
            return _sign(op)
    raise UnsupportedError("is supported only on constants; use relu, leaky relu, clip, sigmoid or tanh")


def _arithmetic(op: OnnxOperator, operands: list[Any]) -> Tensor:
    # Both operands have one type, so an integer constant shows that the computed one is an integer too.
    has_integers = any(not isinstance(operand, Tensor) and operand.dtype.kind in "iu" for operand in operands)
    if op.kind == "Div" and has_integers:
        raise UnsupportedError("divides integers, dropping the remainder, which is not supported; cast to floats first")
    if len(operands) > 2:
        # Start with the computed tensors, so that every partial result is computed too.
        operands.sort(key=lambda operand: not isinstance(operand, Tensor))
    result: Tensor = operands[0]
    for operand in operands[1:]:
        result = op.builder.arithmetic(op.name, _ARITHMETIC[op.kind], result, operand)
    return result.times(1 / len(operands)) if op.kind == "Mean" else result


def _sign(op: OnnxOperator) -> Tensor:
    """ONNX's Sign gives 0 at 0, unlike a binary activation b, so build it as (b(x) - b(-x)) / 2."""
    forward = op.builder.activate(op.name, op.tensor().times(1), Activation("sign"))
    backward = op.builder.activate(op.name, op.tensor().times(-1), Activation("sign"))
    return op.builder.add(op.name, [forward.times(0.5), backward.times(-0.5)])


def _leaky_relu(op: OnnxOperator) -> Value:
    slopes = op.parameter(1, "alpha", 0.01)
    if op.opset < 7 and np.ndim(slopes) == 1:
        spatial_axes = [1] * (len(op.value().shape) - 2)
        slopes = np.reshape(slopes, (-1, *spatial_axes))
    return op.builder.leaky_relu(op.name, op.tensor(), slopes)


def _hard_sigmoid(op: OnnxOperator) -> Value:
    line = op.tensor().times(op.attributes.get("alpha", 0.2)).plus(op.attributes.get("beta", 0.5))
    return op.builder.clip(op.name, line, 0, 1)


def clip(op: OnnxOperator) -> Value:
    """Translate Clip on real values. `quantisers` registers the operator, because it can also narrow a quantiser."""
    low = np.ravel(op.parameter(1, "min", -math.inf))[0]
    high = np.ravel(op.parameter(2, "max", math.inf))[0]
    value = op.value()
    if isinstance(value, Constant):
        return Constant(np.clip(value.values, low, high).astype(value.values.dtype))
    return op.builder.clip(op.name, op.tensor(), _clip_limit(low), _clip_limit(high))


def _clip_limit(limit: float) -> float:
    return math.copysign(math.inf, limit) if abs(limit) > _UNLIMITED else float(limit)


def _softmax(op: OnnxOperator) -> Value:
    tensor = op.tensor()
    if op.opset >= 13:
        return tensor.softmax(op.attributes.get("axis", -1))
    # Earlier opsets flatten the tensor into a matrix at `axis`.
    rows = math.prod(tensor.shape[: op.attributes.get("axis", 1)])
    return tensor.reshape(rows, -1).softmax().reshape(*tensor.shape)


def _log(op: OnnxOperator) -> Value:
    value = op.value()
    if isinstance(value, Constant):
        return Constant(np.log(value.values))
    if op.tensor().head != "softmax":
        raise UnsupportedError("is supported only after the last softmax; remove it")
    return value


def _argmax(op: OnnxOperator) -> Value:
    if op.attributes.get("select_last_index"):
        raise UnsupportedError("breaks ties towards the last class, which is not supported; use the first")
    return op.tensor().argmax(op.attributes.get("axis", 0))


OPERATORS: dict[str, Translator] = {
    **dict.fromkeys((*_CONSTANT_FOLDING, *_ARITHMETIC, *ACTIVATIONS), _elementwise),
    "ArgMax": _argmax,
    "HardSigmoid": _hard_sigmoid,
    "LeakyRelu": _leaky_relu,
    "Log": _log,
    "LogSoftmax": _softmax,
    "PRelu": _leaky_relu,
    "Softmax": _softmax,
}
