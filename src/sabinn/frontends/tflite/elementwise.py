"""Operators that work on each value alone, and those that close a network."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sabinn.frontends.builder import Tensor, UnsupportedError
from sabinn.frontends.graph import Activation, Floats, Grid
from sabinn.frontends.tflite import kernels
from sabinn.frontends.tflite.call import ACTIVATIONS, Call, Constant, Value, clip_of
from sabinn.network import signed_range
from sabinn.quantisation.prequantised import Kernel, KernelGrid


def _rectifier(call: Call) -> Tensor:
    activation = ACTIVATIONS[call.operator.kind]
    return call.finish(
        call.stored(), activation, lambda: kernels.rectifying(call.grid(), call.result.grid, clip_of(activation))
    )


def _leaky(call: Call) -> Tensor:
    options = call.operator.options("LeakyReluOptions")
    slope = float(options.Alpha()) if options else 0.0
    return call.finish(
        call.stored(),
        Activation("relu", slope),
        lambda: kernels.rectifying(call.grid(), call.result.grid, kernels.UNCLIPPED, slope),
    )


def _curve(call: Call) -> Tensor:
    curve = Activation("sigmoid" if call.operator.kind == "LOGISTIC" else "tanh")
    return call.finish(call.stored(), curve, lambda: kernels.looking_up(call.grid(), call.result.grid, curve))


def _varying(call: Call) -> int:
    """The place of the operand that comes from the sample, where the other is a constant."""
    if all(isinstance(operand, Tensor) for operand in call.operands):
        raise UnsupportedError("joins two values that both come from the sample; one must be a constant")
    return int(isinstance(call.value(1), Tensor))


def _limit(call: Call) -> Tensor:
    place = _varying(call)
    limits = np.unique(call.constant(1 - place).values)
    if len(limits) != 1 or (call.is_integer and not call.grid(0) == call.grid(1) == call.result.grid):
        raise UnsupportedError("is supported only with one limit, on its operand's scale; use a ReLU")
    clip = (float(limits[0]), math.inf) if call.operator.kind == "MAXIMUM" else (-math.inf, float(limits[0]))
    tensor = call.tensor(place).broadcast(call.constant(1 - place).shape)
    return call.finish(tensor, Activation(clip=clip), lambda: call.result.grid)


def _plus_constant(call: Call, place: int, signs: tuple[int, int], activation: Activation) -> Tensor:
    tensor, terms = call.stored(place), call.constant(1 - place).values
    if not call.is_integer:
        sums = tensor.times(signs[place]).plus(signs[1 - place] * terms)
        return call.finish(sums, activation, lambda: call.result.grid)
    own, result = call.grid(place), kernels.adding(call.grid(0), call.grid(1), call.result.grid, clip_of(activation))
    kernel = result.kernel

    def rounded(place: int, values: Floats) -> Floats:
        return kernel.operands[place](values).astype(np.float64) * kernel.unit

    values = (np.arange(own.low, own.high + 1) - own.zero).astype(np.float64) * own.step
    terms = signs[1 - place] * rounded(1 - place, terms)
    plain, fine = (signs[place] * part[:, None] + np.unique(terms) for part in (values, rounded(place, values)))
    if (kernel.levels(plain) != kernel.levels(fine)).any():
        # The operand's own rounding moves a level, so it needs a node.
        grid = KernelGrid(kernel.unit, 0, *signed_range(32), "tflite", kernel=Kernel(kernel.operands[place]))
        tensor = call.builder.quantise(f"{call.name}, operand", tensor, grid)
    result = replace(result, kernel=Kernel(kernel.levels))
    return call.finish(tensor.times(signs[place]).plus(terms), activation, lambda: result)


def _sum(call: Call) -> Value:
    signs = 1, -1 if call.operator.kind == "SUB" else 1
    activation = call.fused(call.operator.options(f"{call.operator.kind.title()}Options"))
    first, second = call.value(0), call.value(1)
    if isinstance(first, Constant) and isinstance(second, Constant) and not call.result.scales.size:
        return Constant(activation(first.values + signs[1] * second.values))
    if not (isinstance(first, Tensor) and isinstance(second, Tensor)):
        return _plus_constant(call, _varying(call), signs, activation)
    sums, clip = call.builder.add(call.name, [first, second.times(signs[1])]), clip_of(activation)
    return call.finish(sums, activation, lambda: kernels.adding(call.grid(0), call.grid(1), call.result.grid, clip))


def _product(call: Call) -> Value:
    place, activation = _varying(call), call.fused(call.operator.options("MulOptions"))
    factors, clip = call.constant(1 - place).values, clip_of(activation)
    if isinstance(other := call.value(place), Constant) and not call.result.scales.size:
        return Constant(activation(other.values * factors))
    return call.finish(
        call.stored(place).times(factors),
        activation,
        lambda: kernels.multiplying(call.grid(0), call.grid(1), call.result.grid, clip),
    )


def _only_in_floats() -> Grid:
    raise UnsupportedError("is supported only on floats; use a multiplication")


def _quotient(call: Call) -> Tensor:
    activation = call.fused(call.operator.options("DivOptions"))
    return call.finish(call.tensor().times(1 / call.constant(1).values), activation, _only_in_floats)


def _on_grid(call: Call, grid: Grid) -> Value:
    if isinstance(value := call.value(), Constant):
        # The runtime divides in 32-bit floats, and weights that were trained so lie on ties.
        ratios = (value.values.astype(np.float32) / np.float32(grid.step)).astype(np.float64)
        levels = Grid(1, grid.zero, grid.low, grid.high, grid.rounding)(ratios)
        return Constant(levels * grid.step, np.full(value.shape, grid.step))
    return call.builder.quantise(call.name, value, grid)


def _quantise(call: Call) -> Value:
    result = call.result
    if isinstance(value := call.value(), Constant) and len(result.scales) > 1:
        scales, zeros = (result.along_axis(part, len(value.shape)) for part in (result.scales, result.zeros))
        limits, ratios = np.iinfo(result.type.lower()), value.values.astype(np.float32) / scales.astype(np.float32)
        levels = np.clip(np.trunc(ratios + np.copysign(0.5, ratios, dtype=float)) + zeros, limits.min, limits.max)
        return Constant.of(result, levels)
    if call.slot().is_8_bit and call.is_integer and isinstance(value, Tensor):
        return call.builder.quantise(call.name, call.stored(), kernels.requantising(call.grid(), result.grid))
    return _on_grid(call, result.grid)


def _fake_quantise(call: Call) -> Value:
    options = call.operator.options("FakeQuantOptions")
    if not 2 <= options.NumBits() <= 16 or not options.Min() < options.Max():
        raise ValueError(f"it has {options.NumBits()} bits for {options.Min()} to {options.Max()}")
    low, high = int(options.NarrowRange()), 2 ** options.NumBits() - 1
    step = float((np.float32(options.Max()) - np.float32(options.Min())) / np.float32(high - low))
    zero = min(max(math.floor(low - options.Min() / step + 0.5), low), high)
    return _on_grid(call, Grid(step, zero, low, high, "half_away"))


def _cast(call: Call) -> Value:
    value, source = call.value(), call.slot()
    if isinstance(value, Constant) and not source.scales.size:
        return Constant(value.values.astype(np.float64 if call.result.is_float else np.int64))
    if isinstance(value, Tensor) and (value.closing == "argmax" or (call.result.is_float and not source.scales.size)):
        return value
    raise UnsupportedError(f"turns {source.type} into {call.result.type}; only a cast to floats is supported")


def _softmax(call: Call) -> Tensor:
    options = call.operator.options("SoftmaxOptions")
    if options and not options.Beta() > 0:
        raise UnsupportedError(f"has the beta {options.Beta()}; give one above 0")
    return call.tensor().times(options.Beta() if options and call.result.is_float else 1).softmax()


ELEMENTWISE: dict[str, Callable[[Call], Value]] = {
    **dict.fromkeys(ACTIVATIONS.keys() - {"NONE"}, _rectifier),
    "LEAKY_RELU": _leaky,
    **dict.fromkeys(("LOGISTIC", "TANH"), _curve),
    **dict.fromkeys(("MAXIMUM", "MINIMUM"), _limit),
    **dict.fromkeys(("ADD", "SUB"), _sum),
    "MUL": _product,
    "DIV": _quotient,
    "NEG": lambda call: call.finish(call.tensor().times(-1), Activation(), _only_in_floats),
    "QUANTIZE": _quantise,
    # Values are held in real units all along.
    "DEQUANTIZE": Call.value,
    "FAKE_QUANT": _fake_quantise,
    "CAST": _cast,
    **dict.fromkeys(("SOFTMAX", "LOG_SOFTMAX"), _softmax),
    "ARG_MAX": lambda call: call.tensor().argmax(call.integers(1)[0]),
}
