"""Translate TFLite's activations, element-wise arithmetic, quantisers and output heads."""

import math
from dataclasses import replace

import numpy as np

from sabinn.frontends.builder import Constant, Tensor, UnsupportedError
from sabinn.frontends.graph import (
    IDENTITY,
    NO_CLIP,
    Activation,
    FloatArray,
    IntegerKernel,
    KernelQuantParams,
    QuantParams,
)
from sabinn.frontends.tflite import kernels
from sabinn.frontends.tflite.operands import RELU_VARIANTS, TfliteOperator, Translator, Value, fused_activation
from sabinn.network import signed_range

# Activation functions whose 8-bit kernel is a lookup table. One entry here makes a new one known.
ACTIVATIONS = {
    "LOGISTIC": Activation("sigmoid"),
    "TANH": Activation("tanh"),
}


def _tabulated_activation(op: TfliteOperator) -> Tensor:
    activation = ACTIVATIONS[op.kind]
    return op.finish(
        op.kernel_input(), activation, lambda: kernels.lookup_table(op.input_quant(), op.output.quant, activation)
    )


def _relu(op: TfliteOperator) -> Tensor:
    activation = RELU_VARIANTS[op.kind]
    return op.finish(
        op.kernel_input(), activation, lambda: kernels.relu(op.input_quant(), op.output.quant, activation.clip_range)
    )


def _leaky_relu(op: TfliteOperator) -> Tensor:
    options = op.record.options("LeakyReluOptions")
    slope = float(options.Alpha()) if options else 0.0
    activation = Activation("relu", slope)
    return op.finish(
        op.kernel_input(), activation, lambda: kernels.relu(op.input_quant(), op.output.quant, NO_CLIP, slope)
    )


def _operand_indices(op: TfliteOperator) -> tuple[int, int]:
    """Return the indices of the computed and of the constant input of a binary operator. Refuse two computed ones."""
    if all(isinstance(value, Tensor) for value in op.inputs):
        raise UnsupportedError("joins two values that both come from the sample; one must be a constant")
    return (1, 0) if isinstance(op.value(1), Tensor) else (0, 1)


def _maximum_or_minimum(op: TfliteOperator) -> Tensor:
    tensor_index, constant_index = _operand_indices(op)
    constant = op.constant(constant_index)
    limits = np.unique(constant.values)
    if len(limits) != 1 or (op.is_8_bit and not op.input_quant(0) == op.input_quant(1) == op.output.quant):
        raise UnsupportedError("is supported only with one limit, on its operand's scale; use a ReLU")
    limit = float(limits[0])
    clip = (limit, math.inf) if op.kind == "MAXIMUM" else (-math.inf, limit)
    return op.finish(op.tensor(tensor_index).broadcast(constant.shape), Activation(clip=clip))


def _add_or_subtract(op: TfliteOperator) -> Value:
    signs = (1, -1) if op.kind == "SUB" else (1, 1)
    activation = fused_activation(op.record.options("SubOptions" if op.kind == "SUB" else "AddOptions"))
    first = op.value(0)
    second = op.value(1)
    if isinstance(first, Constant) and isinstance(second, Constant) and not op.output.is_quantised:
        return Constant(activation(first.values + signs[1] * second.values))
    if not (isinstance(first, Tensor) and isinstance(second, Tensor)):
        return _add_constant(op, signs, activation)
    sums = op.builder.add(op.name, [first, second.times(signs[1])])
    return op.finish(sums, activation, lambda: _addition_kernel(op, activation))


def _addition_kernel(op: TfliteOperator, activation: Activation) -> KernelQuantParams:
    return kernels.add(op.input_quant(0), op.input_quant(1), op.output.quant, activation.clip_range)


def _add_constant(op: TfliteOperator, signs: tuple[int, int], activation: Activation) -> Tensor:
    """Translate ADD or SUB with one constant input. `signs` holds each input's sign in the sum."""
    tensor_index, constant_index = _operand_indices(op)
    tensor = op.kernel_input(tensor_index)
    sign = signs[tensor_index]
    constants = op.constant(constant_index).values
    if not op.is_8_bit:
        return op.finish(tensor.times(sign).plus(signs[constant_index] * constants), activation)

    source = op.input_quant(tensor_index)
    output = _addition_kernel(op, activation)
    kernel = output.kernel

    def round_operand(index: int, values: FloatArray) -> FloatArray:
        return kernel.operand_codes[index](values).astype(np.float64) * kernel.operand_scale

    terms = signs[constant_index] * round_operand(constant_index, constants)
    # The kernel also rounds the computed operand. That needs a node only if it changes a result for some input code.
    every_input = (np.arange(source.low, source.high + 1) - source.zero_point).astype(np.float64) * source.scale
    plain_sums = sign * every_input[:, None] + np.unique(terms)
    kernel_sums = sign * round_operand(tensor_index, every_input)[:, None] + np.unique(terms)
    if (kernel.codes(plain_sums) != kernel.codes(kernel_sums)).any():
        low, high = signed_range(32)
        operand_kernel = IntegerKernel(kernel.operand_codes[tensor_index])
        operand_quant = KernelQuantParams(kernel.operand_scale, 0, low, high, "tflite", kernel=operand_kernel)
        tensor = op.builder.quantise(f"{op.name}, operand", tensor, operand_quant)
    output = replace(output, kernel=IntegerKernel(kernel.codes))
    return op.finish(tensor.times(sign).plus(terms), activation, lambda: output)


def _multiply(op: TfliteOperator) -> Value:
    tensor_index, constant_index = _operand_indices(op)
    activation = fused_activation(op.record.options("MulOptions"))
    factors = op.constant(constant_index).values
    other = op.value(tensor_index)
    if isinstance(other, Constant) and not op.output.is_quantised:
        return Constant(activation(other.values * factors))

    def make_kernel() -> QuantParams:
        return kernels.multiply(op.input_quant(0), op.input_quant(1), op.output.quant, activation.clip_range)

    return op.finish(op.kernel_input(tensor_index).times(factors), activation, make_kernel)


def _refuse_8_bit() -> QuantParams:
    raise UnsupportedError("is supported only on floats; use a multiplication")


def _divide(op: TfliteOperator) -> Tensor:
    activation = fused_activation(op.record.options("DivOptions"))
    return op.finish(op.tensor().times(1 / op.constant(1).values), activation, _refuse_8_bit)


def _negate(op: TfliteOperator) -> Tensor:
    return op.finish(op.tensor().times(-1), IDENTITY, _refuse_8_bit)


def _quantise_input(op: TfliteOperator, quant: QuantParams) -> Value:
    value = op.value()
    if isinstance(value, Tensor):
        return op.builder.quantise(op.name, value, quant)
    # Divide in 32-bit floats, as the runtime does: weights from quantisation-aware training often fall on ties.
    ratios = (value.values.astype(np.float32) / np.float32(quant.scale)).astype(np.float64)
    multiples = QuantParams(1, quant.zero_point, quant.low, quant.high, quant.rounding)(ratios)
    return Constant(multiples * quant.scale, np.full(value.shape, quant.scale))


def _quantize(op: TfliteOperator) -> Value:
    value = op.value()
    output = op.output
    if isinstance(value, Constant) and len(output.scales) > 1:
        scales, zero_points = output.broadcast_parameters(len(value.shape))
        limits = np.iinfo(output.type.lower())
        ratios = value.values.astype(np.float32) / scales.astype(np.float32)
        rounded = np.trunc(ratios + np.copysign(0.5, ratios, dtype=float))
        return output.dequantise(np.clip(rounded + zero_points, limits.min, limits.max))
    if op.input_record().is_8_bit and op.is_8_bit and isinstance(value, Tensor):
        return op.builder.quantise(op.name, op.kernel_input(), kernels.requantise(op.input_quant(), output.quant))
    return _quantise_input(op, output.quant)


def _fake_quant(op: TfliteOperator) -> Value:
    options = op.record.options("FakeQuantOptions")
    if not 2 <= options.NumBits() <= 16 or not options.Min() < options.Max():
        raise ValueError(f"it has {options.NumBits()} bits for {options.Min()} to {options.Max()}")
    low = 1 if options.NarrowRange() else 0
    high = 2 ** options.NumBits() - 1
    scale = float((np.float32(options.Max()) - np.float32(options.Min())) / np.float32(high - low))
    zero_point = min(max(math.floor(low - options.Min() / scale + 0.5), low), high)
    return _quantise_input(op, QuantParams(scale, zero_point, low, high, "half_away"))


def _cast(op: TfliteOperator) -> Value:
    value = op.value()
    source = op.input_record()
    if isinstance(value, Constant):
        if not source.is_quantised:
            return Constant(value.values.astype(np.float64 if op.output.is_float else np.int64))
    elif value.head == "argmax" or (op.output.is_float and not source.is_quantised):
        return value
    raise UnsupportedError(f"turns {source.type} into {op.output.type}; only a cast to floats is supported")


def _softmax(op: TfliteOperator) -> Tensor:
    options = op.record.options("SoftmaxOptions")
    if options and not options.Beta() > 0:
        raise UnsupportedError(f"has the beta {options.Beta()}; give one above 0")
    # A positive beta does not change the class, so leave it out of a quantised model, whose codes it would rescale.
    beta = options.Beta() if options and op.output.is_float else 1
    return op.tensor().times(beta).softmax()


OPERATORS: dict[str, Translator] = {
    **dict.fromkeys(ACTIVATIONS, _tabulated_activation),
    **dict.fromkeys(RELU_VARIANTS, _relu),
    "ADD": _add_or_subtract,
    "ARG_MAX": lambda op: op.tensor().argmax(op.integers(1)[0]),
    "CAST": _cast,
    "DEQUANTIZE": TfliteOperator.value,  # values are always held in real units
    "DIV": _divide,
    "FAKE_QUANT": _fake_quant,
    "LEAKY_RELU": _leaky_relu,
    "LOG_SOFTMAX": _softmax,
    "MAXIMUM": _maximum_or_minimum,
    "MINIMUM": _maximum_or_minimum,
    "MUL": _multiply,
    "NEG": _negate,
    "QUANTIZE": _quantize,
    "SOFTMAX": _softmax,
    "SUB": _add_or_subtract,
}
