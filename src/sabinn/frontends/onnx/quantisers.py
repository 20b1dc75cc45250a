"""QuantizeLinear and its kin, and QONNX's quantisers, on weights and on computed values."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from onnx import helper

from sabinn.frontends.builder import Tensor, UnsupportedError
from sabinn.frontends.graph import Activation, Floats, Grid
from sabinn.frontends.onnx import arithmetic, layers
from sabinn.frontends.onnx.call import Array, Call, Constant, Levels, Operator, Value

_ROUNDINGS: dict[str, Literal["half_even", "half_away", "floor"]] = {
    "ROUND": "half_even",
    "HALF_EVEN": "half_even",
    "HALF_UP": "half_away",
    "FLOOR": "floor",
}
_MOST_BITS = 32


def _limits(bits: int, signed: bool, narrow: bool = False) -> tuple[int, int]:
    return (narrow - 2 ** (bits - 1), 2 ** (bits - 1) - 1) if signed else (0, 2**bits - 1 - narrow)


def _limits_of(kind: np.dtype[Any]) -> tuple[int, int]:
    sign, _, bits = kind.name.partition("int")
    if not bits.isdigit():
        raise UnsupportedError(f"quantises to {kind.name}, which is not supported; use an integer type")
    return _limits(int(bits), not sign)


def _along(call: Call, values: Any, shape: tuple[int, ...], axis: int) -> Floats:
    """A scale or zero point, shaped to broadcast against a tensor."""
    if call.attributes.get("block_size"):
        raise UnsupportedError("quantises in blocks, which is not supported; use one scale for a tensor or a channel")
    array = np.asarray(values).astype(np.float64)
    return array.reshape(()) if array.size == 1 else array.reshape(-1, *[1] * (len(shape) - 1 - axis % len(shape)))


def _steps(scale: Array, shape: tuple[int, ...]) -> Floats:
    return np.broadcast_to(np.where(scale == 0, 1, np.abs(scale)).astype(np.float64), shape)


def _on_grid(call: Call, tensor: Tensor, scale: Array, zero: Array, grid: Grid) -> Levels:
    """`grid` gives the limits and the rounding. Where channels have their own scales, it has a step of 1."""
    if len(np.unique(zero)) > 1 or (zero % 1).any():
        raise UnsupportedError(
            "has zero points that differ or are not whole; give computed values one whole zero point"
        )
    grid = replace(grid, zero=int(zero.flat[0]))
    if len(np.unique(scale)) == 1:
        grid = replace(grid, step=float(scale.flat[0]))
    else:
        tensor = tensor.times(1 / scale)
    return Levels(call.builder.quantise(call.name, tensor, grid), grid)


def _quantise(call: Call, value: Value, place: int) -> Value:
    """With the scale at `place` among the operands, and the zero point after it."""
    default = np.zeros((), helper.tensor_dtype_to_np_dtype(call.attributes.get("output_dtype") or 2))
    given, axis = call.given(place + 1, "", default), call.attributes.get("axis", 1)
    scale, zero = (_along(call, part, value.shape, axis) for part in (call.given(place), given))
    low, high = _limits_of(given.dtype)
    if isinstance(value, Constant):
        whole = np.rint(value.values.astype(np.float32) / scale.astype(np.float32))
        return Constant(np.clip(whole + zero, low, high).astype(np.int64))
    tensor = value.as_numbers() if isinstance(value, Levels) else value
    return _on_grid(call, tensor, scale, zero, Grid(1, 0, low, high))


def _dequantise(call: Call, place: int = 0, axis: int | None = None) -> Constant | Tensor:
    """The operand at `place`, with its scale and zero point after it."""
    value, axis = call.value(place), call.attributes.get("axis", 1) if axis is None else axis
    scale, zero = (_along(call, call.given(place + n, "", 0), value.shape, axis) for n in (1, 2))
    if isinstance(value, Constant):
        _limits_of(value.values.dtype)
        return Constant((value.values.astype(np.float64) - zero) * scale, _steps(scale, value.shape))
    if isinstance(value, Tensor):
        return value.plus(-zero).times(scale)
    grid = value.grid
    return value.real if value.real.closing else value.real.times(scale / grid.step).plus((grid.zero - zero) * scale)


def _clip(call: Call) -> Value:
    """Between QuantizeLinear and DequantizeLinear it makes a quantiser of fewer bits."""
    value = call.value()
    if not isinstance(value, Levels):
        return arithmetic.clip(call)
    grid = value.grid
    grid = replace(
        grid, low=max(grid.low, *call.whole(1, "", grid.low)), high=min(grid.high, *call.whole(2, "", grid.high))
    )
    return Levels(call.builder.quantise(call.name, value.real, grid), grid)


def _quantised_layer(call: Call) -> Value:
    """QLinearConv and QLinearMatMul, which are a layer between its quantisers."""
    is_conv = call.operator == "QLinearConv"
    tensor, weights = _dequantise(call), _dequantise(call, 3, 0 if is_conv else -1)
    if not is_conv:
        return _quantise(call, layers.multiply(call, tensor, weights), 6)
    if not (isinstance(tensor, Tensor) and isinstance(weights, Constant)):
        raise UnsupportedError("is supported only between a computed tensor and constant weights")
    bias = call.given(8, "", 0) * call.given(1).astype(np.float64) * call.given(4)
    return _quantise(call, layers.convolve(call, tensor, weights, bias), 6)


def _bipolar(call: Call) -> Value:
    value, scale = call.value(), call.given(1)
    if isinstance(value, Constant):
        return Constant(np.where(value.values < 0, -1.0, 1.0) * scale, _steps(scale, value.shape))
    return call.builder.activate(call.name, call.tensor(), Activation("sign")).times(scale)


def _quant(call: Call) -> Value:
    value, scale, zero, widths = call.value(), call.given(1), call.given(2), np.unique(call.given(3))
    signed, mode = bool(call.attributes.get("signed", 1)), call.attributes.get("rounding_mode", "ROUND").upper()
    if mode not in _ROUNDINGS or len(widths) != 1 or widths[0] not in range(1, _MOST_BITS + 1):
        raise UnsupportedError(f"rounds by {mode:.20} to {widths[0]:g} bits; use ROUND, HALF_UP or FLOOR and one width")
    if widths[0] == 1 and signed:
        if zero.any():
            raise UnsupportedError("has one signed bit and a zero point; use BipolarQuant")
        return _bipolar(call)
    grid = Grid(1, 0, *_limits(int(widths[0]), signed, bool(call.attributes.get("narrow", 1))), _ROUNDINGS[mode])
    if isinstance(value, Constant):
        levels = grid.levels(value.values / scale + zero) - zero
        return Constant(levels * scale.astype(np.float64), None if (zero % 1).any() else _steps(scale, levels.shape))
    # Unlike a Grid, this adds its zero point before it rounds, which may break ties another way.
    keeps_ties = len(np.unique(zero)) == 1 and not (zero % 2).any() and mode != "HALF_UP"
    scale = scale.astype(np.float64)
    shift = 0 * zero if keeps_ties else zero
    result = _on_grid(call, call.tensor().plus(shift * scale), scale, zero - shift, grid)
    return result.real.times(scale / result.grid.step).plus(-shift * scale)


OPERATORS: dict[str, Operator] = {
    "BipolarQuant": _bipolar,
    "Clip": _clip,
    "DequantizeLinear": _dequantise,
    "IntQuant": _quant,
    "QLinearConv": _quantised_layer,
    "QLinearMatMul": _quantised_layer,
    "Quant": _quant,
    "QuantizeLinear": lambda call: _quantise(call, call.value(), 1),
}
