"""Model the integer arithmetic of LiteRT's 8-bit reference kernels, as functions from a node's real sums to codes.

Most kernels requantise with a 31-bit fixed-point multiplier and a shift (Jacob et al., 2018). Where a kernel computes
its multiplier in 32-bit floats, so does this module, because the last bit can change a code.

Each public function takes the quantisation parameters of an operator's inputs and output, and returns those of the
output with the kernel attached. `clip` is always the range of the fused activation, in real units.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from sabinn.frontends.graph import (
    NO_CLIP,
    CodeFunction,
    FloatArray,
    IntegerKernel,
    KernelQuantParams,
    QuantParams,
    denoise,
)
from sabinn.network import IntArray

# ADD and SUB shift their operands left by so many bits before they rescale them.
_ADD_LEFT_SHIFT = 20


def convolution(
    source: QuantParams, weight_scales: FloatArray, output: QuantParams, clip: tuple[float, float]
) -> KernelQuantParams:
    accumulator_scale = source.scale * weight_scales
    is_uint8 = output.low == 0
    product = accumulator_scale.astype(np.float32).astype(np.float64) if is_uint8 else accumulator_scale
    return _with_kernel(output, clip, _rescaler(accumulator_scale, product / output.scale))


def fully_connected(
    source: QuantParams, weight_scales: FloatArray, output: QuantParams, clip: tuple[float, float]
) -> KernelQuantParams:
    """Model FULLY_CONNECTED, which unlike a convolution rescales in 64-bit floats and rounds once."""
    accumulator_scale = source.scale * weight_scales

    def rescale(sums: FloatArray) -> IntArray:
        accumulators = _round_half_away(sums / accumulator_scale)
        return _round_half_away(accumulators * (accumulator_scale / output.scale))

    return _with_kernel(output, clip, rescale)


def requantise(source: QuantParams, output: QuantParams) -> KernelQuantParams:
    """Model QUANTIZE from one 8-bit type to another."""
    return _with_kernel(output, NO_CLIP, _rescaler(source.scale, source.scale / output.scale))


def relu(
    source: QuantParams, output: QuantParams, clip: tuple[float, float], negative_slope: float = 1
) -> KernelQuantParams:
    """Model the ReLU variants, which rescale and then clip, and LEAKY_RELU."""
    input_scale = np.float32(source.scale)
    output_scale = np.float32(output.scale)
    positive = _rescaler(source.scale, input_scale / output_scale)
    negative = _rescaler(source.scale, input_scale * np.float32(negative_slope) / output_scale)
    return _with_kernel(output, clip, lambda sums: np.where(sums < 0, negative(sums), positive(sums)))


def lookup_table(
    source: QuantParams, output: QuantParams, function: Callable[[FloatArray], FloatArray]
) -> KernelQuantParams:
    """Model a kernel that tabulates `function` in 32-bit floats, as LOGISTIC and TANH do."""

    def look_up(sums: FloatArray) -> IntArray:
        inputs = _round_half_away(sums / source.scale).astype(np.float32) * np.float32(source.scale)
        results = function(inputs.astype(np.float64)).astype(np.float32)
        return _round_half_away(results * (1 / np.float32(output.scale)))

    return _with_kernel(output, NO_CLIP, look_up)


def multiply(
    first: QuantParams, second: QuantParams, output: QuantParams, clip: tuple[float, float]
) -> KernelQuantParams:
    factor = np.float32(first.scale) * np.float32(second.scale) / np.float32(output.scale)
    return _with_kernel(output, clip, _rescaler(first.scale * second.scale, factor))


def add(first: QuantParams, second: QuantParams, output: QuantParams, clip: tuple[float, float]) -> KernelQuantParams:
    """Model ADD and SUB, which first rescale each operand to a much finer common scale."""
    twice_max_scale = 2 * max(first.scale, second.scale)
    common_scale = twice_max_scale / 2**_ADD_LEFT_SHIFT
    operand_codes = tuple(
        _rescaler(operand.scale / 2**_ADD_LEFT_SHIFT, operand.scale / twice_max_scale) for operand in (first, second)
    )
    quant = _with_kernel(output, clip, _rescaler(common_scale, common_scale / output.scale))
    return replace(quant, kernel=replace(quant.kernel, operand_codes=operand_codes, operand_scale=common_scale))


def pool(quant: QuantParams, clip: tuple[float, float]) -> KernelQuantParams:
    """Model pooling, which averages the codes themselves: ties round away from code 0, not from the zero point."""

    def rescale(means: FloatArray) -> IntArray:
        return _round_half_away(denoise(means / quant.scale) + quant.zero_point) - quant.zero_point

    return _with_kernel(quant, clip, rescale, breakpoint=-quant.zero_point * quant.scale)


def reduce(source: QuantParams, output: QuantParams, count: int, is_mean: bool) -> KernelQuantParams:
    """Model MEAN or SUM over `count` values. MEAN divides its multiplier by the count, rounding down."""
    multiplier, exponent = _quantise_multiplier(source.scale / output.scale)
    accumulator_scale = source.scale
    if is_mean:
        shift = min(count.bit_length() - 1, 32, 31 + int(exponent))
        multiplier = (multiplier << shift) // count
        exponent = exponent - shift
        accumulator_scale = source.scale / count

    def rescale(sums: FloatArray) -> IntArray:
        return _multiply_by_quantised_multiplier(_round_half_away(sums / accumulator_scale), multiplier, exponent)

    return _with_kernel(output, NO_CLIP, rescale)


def concatenation_operand(source: QuantParams, output: QuantParams) -> KernelQuantParams:
    """Model how CONCATENATION rescales an operand whose scale or zero point differs from the output's."""
    factor = np.float32(source.scale) * (1 / np.float32(output.scale))
    bias = np.float32(-source.zero_point) * factor

    def rescale(sums: FloatArray) -> IntArray:
        codes = _round_half_away(sums / source.scale) + source.zero_point
        return _round_half_away(codes.astype(np.float32) * factor + bias)

    return _with_kernel(output, NO_CLIP, rescale)


def _with_kernel(
    output: QuantParams, clip: tuple[float, float], rescale: CodeFunction, breakpoint: float = 0
) -> KernelQuantParams:
    """Attach a kernel that applies `rescale`, adds the zero point, and clips to the activation's range."""
    clip_codes = output.zero_point + _round_half_away(np.array(clip, np.float32) / np.float32(output.scale))
    low, high = np.clip(clip_codes, output.low, output.high)
    kernel = IntegerKernel(lambda sums: np.clip(rescale(sums) + output.zero_point, low, high), breakpoint)
    return KernelQuantParams(output.scale, output.zero_point, output.low, output.high, "tflite", kernel=kernel)


def _rescaler(accumulator_scale: ArrayLike, factor: ArrayLike) -> CodeFunction:
    """Return a function that recovers the integer accumulator from a real sum and multiplies it by `factor`."""
    multiplier, exponent = _quantise_multiplier(factor)

    def rescale(sums: FloatArray) -> IntArray:
        accumulators = _round_half_away(sums / np.asarray(accumulator_scale))
        return _multiply_by_quantised_multiplier(accumulators, multiplier, exponent)

    return rescale


def _round_half_away(values: ArrayLike) -> IntArray:
    bounded = np.clip(np.asarray(values, np.float64), -(2.0**62), 2.0**62)
    rounded: IntArray = np.copysign(np.floor(np.abs(bounded) + 0.5), bounded).astype(np.int64)
    return rounded


def _quantise_multiplier(factor: ArrayLike) -> tuple[IntArray, IntArray]:
    """Split a factor into a Q0.31 multiplier and a power of two, as LiteRT's QuantizeMultiplier does."""
    fraction, exponent = np.frexp(np.asarray(factor, np.float64))
    multiplier = _round_half_away(fraction * 2**31)
    carry = np.where(multiplier == 2**31, 1, 0)
    multiplier = multiplier >> carry
    exponent = exponent.astype(np.int64) + carry
    underflows = exponent < -31
    return np.where(underflows, 0, multiplier), np.where(underflows, 0, np.minimum(exponent, 30))


def _multiply_by_quantised_multiplier(accumulators: IntArray, multiplier: IntArray, exponent: IntArray) -> IntArray:
    """Multiply as LiteRT's MultiplyByQuantizedMultiplier does, which rounds twice.

    The product's upper half is rounded with ties upwards, and is then shifted right with ties away from zero.
    """
    left_shift = np.maximum(exponent, 0)
    right_shift = np.maximum(-exponent, 0)
    # The kernel's 32 bits would overflow only far beyond the last code, so saturating here changes no result.
    shifted = np.clip(accumulators, -(2**31) >> left_shift, (2**31 - 1) >> left_shift) << left_shift
    upper_half = (shifted * multiplier + 2**30) >> 31
    half = (1 << right_shift) >> 1
    rounded: IntArray = np.sign(upper_half) * ((np.abs(upper_half) + half) >> right_shift)
    return rounded
