"""Translate ONNX's quantisation operators (QDQ and QOperator) and QONNX's, on weights and on computed tensors."""

from dataclasses import replace
from typing import Any

import numpy as np
from onnx import TensorProto, helper

from sabinn.frontends.builder import Array, Constant, Tensor, UnsupportedError
from sabinn.frontends.graph import Activation, FloatArray, QuantParams, RoundingMode
from sabinn.frontends.onnx import elementwise, layers
from sabinn.frontends.onnx.operands import OnnxOperator, QuantisedTensor, Translator, Value

_QONNX_ROUNDING_MODES: dict[str, RoundingMode] = {
    "ROUND": "half_even",
    "HALF_EVEN": "half_even",
    "HALF_UP": "half_away",
    "FLOOR": "floor",
}
_MAX_BITS = 32

# The inputs of QLinearConv and QLinearMatMul. Each tensor is followed by its scale, and each scale by a zero point.
_INPUT = 0
_INPUT_SCALE = 1
_WEIGHTS = 3
_WEIGHT_SCALE = 4
_OUTPUT_SCALE = 6
_BIAS = 8


def _code_range(bits: int, signed: bool, narrow: bool = False) -> tuple[int, int]:
    """Return the lowest and highest code. A narrow range omits the lowest signed or the highest unsigned code."""
    omitted = 1 if narrow else 0
    if signed:
        return -(2 ** (bits - 1)) + omitted, 2 ** (bits - 1) - 1
    return 0, 2**bits - 1 - omitted


def _dtype_range(dtype: np.dtype[Any]) -> tuple[int, int]:
    """Return the range of an integer type, also of one that NumPy lacks, such as int4. Refuse other types."""
    prefix, _, bits = dtype.name.partition("int")
    if not bits.isdigit():
        raise UnsupportedError(f"quantises to {dtype.name}, which is not supported; use an integer type")
    return _code_range(int(bits), signed=not prefix)


def _along_axis(op: OnnxOperator, values: Any, shape: tuple[int, ...], axis: int) -> FloatArray:
    """Shape a scale or zero point so that it broadcasts along `axis` of a tensor."""
    if op.attributes.get("block_size"):
        raise UnsupportedError("quantises in blocks, which is not supported; use one scale for a tensor or a channel")
    array = np.asarray(values).astype(np.float64)
    if array.size == 1:
        return array.reshape(())
    trailing_axes = [1] * (len(shape) - 1 - axis % len(shape))
    return array.reshape(-1, *trailing_axes)


def _element_scales(scale: Array, shape: tuple[int, ...]) -> FloatArray:
    """Return a positive scale for each element of a constant."""
    return np.broadcast_to(np.where(scale == 0, 1, np.abs(scale)).astype(np.float64), shape)


def _quantise_tensor(
    op: OnnxOperator, tensor: Tensor, scale: Array, zero_point: Array, quant: QuantParams
) -> QuantisedTensor:
    """Quantise a computed tensor to the range, and with the rounding, of `quant`, whose scale must be 1.

    A node has one scale. If the channels have their own, the tensor is divided by them, and the scale stays 1.
    """
    if len(np.unique(zero_point)) > 1 or (zero_point % 1).any():
        raise UnsupportedError(
            "has zero points that differ or are not integers; give computed values one integer zero point"
        )
    quant = replace(quant, zero_point=int(zero_point.flat[0]))
    if len(np.unique(scale)) == 1:
        quant = replace(quant, scale=float(scale.flat[0]))
    else:
        tensor = tensor.times(1 / scale)
    return QuantisedTensor(op.builder.quantise(op.name, tensor, quant), quant)


def _quantize_linear(op: OnnxOperator, value: Value, scale_index: int) -> Value:
    """Quantise a value with the scale at input `scale_index`, and the next zero point, whose type sets the range."""
    default_dtype = helper.tensor_dtype_to_np_dtype(op.attributes.get("output_dtype") or TensorProto.UINT8)
    typed_zero_point = op.parameter(scale_index + 1, default=np.zeros((), default_dtype))
    axis = op.attributes.get("axis", 1)
    scale = _along_axis(op, op.parameter(scale_index), value.shape, axis)
    zero_point = _along_axis(op, typed_zero_point, value.shape, axis)
    low, high = _dtype_range(typed_zero_point.dtype)
    if isinstance(value, Constant):
        rounded = np.rint(value.values.astype(np.float32) / scale.astype(np.float32))
        return Constant(np.clip(rounded + zero_point, low, high).astype(np.int64))
    tensor = value.codes() if isinstance(value, QuantisedTensor) else value
    return _quantise_tensor(op, tensor, scale, zero_point, QuantParams(1, 0, low, high))


def _dequantize_linear(op: OnnxOperator, index: int = 0, axis: int | None = None) -> Constant | Tensor:
    """Dequantise input `index` with the scale and zero point that follow it."""
    value = op.value(index)
    if axis is None:
        axis = op.attributes.get("axis", 1)
    scale = _along_axis(op, op.parameter(index + 1, default=0), value.shape, axis)
    zero_point = _along_axis(op, op.parameter(index + 2, default=0), value.shape, axis)
    if isinstance(value, Constant):
        _dtype_range(value.values.dtype)  # refuses float8 and the like
        real = (value.values.astype(np.float64) - zero_point) * scale
        return Constant(real, _element_scales(scale, value.shape))
    if isinstance(value, Tensor):
        return value.plus(-zero_point).times(scale)
    if value.real.head:
        return value.real
    return value.real.times(scale / value.quant.scale).plus((value.quant.zero_point - zero_point) * scale)


def _clip(op: OnnxOperator) -> Value:
    """Translate Clip. Between QuantizeLinear and DequantizeLinear (the QCDQ form) it narrows the quantiser's range."""
    value = op.value()
    if not isinstance(value, QuantisedTensor):
        return elementwise.clip(op)
    quant = value.quant
    low = max(quant.low, *op.integers(1, default=quant.low))
    high = min(quant.high, *op.integers(2, default=quant.high))
    narrowed = replace(quant, low=low, high=high)
    return QuantisedTensor(op.builder.quantise(op.name, value.real, narrowed), narrowed)


def _qlinear_matmul(op: OnnxOperator) -> Value:
    left = _dequantize_linear(op, _INPUT)
    right = _dequantize_linear(op, _WEIGHTS, axis=-1)
    return _quantize_linear(op, layers.matmul(op, left, right), _OUTPUT_SCALE)


def _qlinear_conv(op: OnnxOperator) -> Value:
    tensor = _dequantize_linear(op, _INPUT)
    weights = _dequantize_linear(op, _WEIGHTS, axis=0)
    if not (isinstance(tensor, Tensor) and isinstance(weights, Constant)):
        raise UnsupportedError("is supported only between a computed tensor and constant weights")
    bias = op.parameter(_BIAS, default=0) * op.parameter(_INPUT_SCALE).astype(np.float64) * op.parameter(_WEIGHT_SCALE)
    return _quantize_linear(op, layers.convolve(op, tensor, weights, bias), _OUTPUT_SCALE)


def _bipolar_quant(op: OnnxOperator) -> Value:
    value = op.value()
    scale = op.parameter(1)
    if isinstance(value, Constant):
        signs = np.where(value.values < 0, -1.0, 1.0)
        return Constant(signs * scale, _element_scales(scale, value.shape))
    return op.builder.activate(op.name, op.tensor(), Activation("sign")).times(scale)


def _quant(op: OnnxOperator) -> Value:
    """Translate QONNX's Quant, a fake quantiser of any bit width."""
    value = op.value()
    scale = op.parameter(1)
    zero_point = op.parameter(2)
    widths = np.unique(op.parameter(3))
    signed = bool(op.attributes.get("signed", 1))
    mode = op.attributes.get("rounding_mode", "ROUND").upper()
    if mode not in _QONNX_ROUNDING_MODES or len(widths) != 1 or widths[0] not in range(1, _MAX_BITS + 1):
        raise UnsupportedError(f"rounds by {mode:.20} to {widths[0]:g} bits; use ROUND, HALF_UP or FLOOR and one width")
    if widths[0] == 1 and signed:
        if zero_point.any():
            raise UnsupportedError("has one signed bit and a zero point; use BipolarQuant")
        return _bipolar_quant(op)

    low, high = _code_range(int(widths[0]), signed, narrow=bool(op.attributes.get("narrow", 1)))
    quant = QuantParams(1, 0, low, high, _QONNX_ROUNDING_MODES[mode])
    if isinstance(value, Constant):
        multiples = quant.codes(value.values / scale + zero_point) - zero_point
        scales = None if (zero_point % 1).any() else _element_scales(scale, multiples.shape)
        return Constant(multiples * scale.astype(np.float64), scales)

    # Quant adds the zero point before it rounds, whereas the graph's quantiser adds it afterwards. Where that could
    # break a tie differently, add the zero point to the values themselves, and take it off again after rounding.
    ties_agree = len(np.unique(zero_point)) == 1 and not (zero_point % 2).any() and mode != "HALF_UP"
    shift = 0 * zero_point if ties_agree else zero_point
    scale = scale.astype(np.float64)
    result = _quantise_tensor(op, op.tensor().plus(shift * scale), scale, zero_point - shift, quant)
    return result.real.times(scale / result.quant.scale).plus(-shift * scale)


OPERATORS: dict[str, Translator] = {
    "BipolarQuant": _bipolar_quant,
    "Clip": _clip,
    "DequantizeLinear": _dequantize_linear,
    "IntQuant": _quant,
    "QLinearConv": _qlinear_conv,
    "QLinearMatMul": _qlinear_matmul,
    "Quant": _quant,
    "QuantizeLinear": lambda op: _quantize_linear(op, op.value(), scale_index=1),
}
