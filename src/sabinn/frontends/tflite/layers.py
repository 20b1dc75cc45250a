"""Translate TFLite's dense layers, convolutions, pooling and reductions."""

import math
from typing import Any, NamedTuple

import numpy as np
import tflite

from sabinn.frontends.builder import Constant, Tensor, UnsupportedError, WindowOptions
from sabinn.frontends.graph import IDENTITY, FloatArray, QuantParams
from sabinn.frontends.tflite import kernels
from sabinn.frontends.tflite.operands import IGNORED_RESCALING, TfliteOperator, Translator, fused_activation

_WEIGHTS = 1
_BIAS = 2


class _LayerParameters(NamedTuple):
    """A layer's weights and bias in real units, and each output channel's weight scale if the file fixes one."""

    weights: FloatArray
    bias: FloatArray | None
    weight_scales: FloatArray | None


def _layer_parameters(op: TfliteOperator, weights: Constant) -> _LayerParameters:
    """Collect a layer's parameters. The last axis of `weights` must be the output channel."""
    scales = weights.channel_scales()
    bias = op.constant(_BIAS).values if op.has_input(_BIAS) else None
    if not op.is_8_bit:
        # Stored 8-bit weights beside float activations mean dynamic-range quantisation, which fixes no integers.
        # Weights that reach the operator as floats keep the scales of the quantiser that they came through.
        keeps_scales = scales is not None and op.input_record(_WEIGHTS).is_float
        return _LayerParameters(weights.values, bias, scales if keeps_scales else None)
    if scales is None or not op.input_record(_WEIGHTS).is_8_bit:
        raise ValueError("its weights are not 8-bit, with one scale for each channel")
    # The kernel adds the stored integers to its accumulator, whatever scale the file gives them.
    stored_bias = op.input_record(_BIAS).data if op.has_input(_BIAS) else 0
    if stored_bias is None:
        raise UnsupportedError("computes its bias as it runs; convert the model again, so that it is folded")
    return _LayerParameters(weights.values, stored_bias * (op.input_quant().scale * scales), scales)


def _window_options(options: Any, has_dilation: bool) -> WindowOptions:
    dilation = (options.DilationHFactor(), options.DilationWFactor()) if has_dilation else ()
    is_same = options.Padding() == tflite.Padding.SAME
    return WindowOptions((options.StrideH(), options.StrideW()), dilation, "same" if is_same else "valid")


def _convolve(op: TfliteOperator, options: Any, kernel: Constant) -> Tensor:
    weights, bias, scales = _layer_parameters(op, kernel)
    activation = fused_activation(options)
    sums = op.builder.conv(op.name, op.tensor(), weights, bias, _window_options(options, has_dilation=True), scales)

    def make_kernel() -> QuantParams:
        return kernels.convolution(op.input_quant(), np.asarray(scales), op.output.quant, activation.clip_range)

    return op.finish(sums, activation, make_kernel)


def _conv(op: TfliteOperator) -> Tensor:
    kernel = op.constant(_WEIGHTS).rearrange(lambda values: values.transpose(1, 2, 3, 0))
    return _convolve(op, op.record.options("Conv2DOptions"), kernel)


def _depthwise_conv(op: TfliteOperator) -> Tensor:
    kernel = op.constant(_WEIGHTS).rearrange(lambda values: values.transpose(1, 2, 0, 3))
    return _convolve(op, op.record.options("DepthwiseConv2DOptions"), kernel)


def _fully_connected(op: TfliteOperator) -> Tensor:
    options = op.record.options("FullyConnectedOptions")
    if options and options.WeightsFormat():
        raise UnsupportedError("has shuffled weights; convert the model with the default layout")
    weights, bias, scales = _layer_parameters(op, op.constant(_WEIGHTS).rearrange(np.transpose))
    rows = op.tensor()
    if rows.shape[-1] != len(weights):
        rows = rows.reshape(1, -1, len(weights))
    sums = op.builder.dense(op.name, rows, weights, bias, scales)
    activation = fused_activation(options)

    def make_kernel() -> QuantParams:
        return kernels.fully_connected(op.input_quant(), np.asarray(scales), op.output.quant, activation.clip_range)

    result = op.finish(sums, activation, make_kernel)
    return result if options and options.KeepNumDims() else result.reshape(-1, weights.shape[1])


def _batch_matmul(op: TfliteOperator) -> Tensor:
    options = op.record.options("BatchMatMulOptions")
    matrix = op.constant(_WEIGHTS)
    if op.is_8_bit or (options and options.AdjX()) or math.prod(matrix.shape[:-2]) > 1:
        raise UnsupportedError("is supported only as a float dense layer; convert it to FULLY_CONNECTED")
    matrix = matrix.rearrange(lambda values: values.reshape(values.shape[-2:]))
    if options and options.AdjY():
        matrix = matrix.rearrange(np.transpose)
    weights, _, scales = _layer_parameters(op, matrix)
    return op.finish(op.builder.dense(op.name, op.tensor(), weights, None, scales), IDENTITY)


def _check_no_rescaling(op: TfliteOperator) -> None:
    if op.is_8_bit and op.input_quant() != op.output.quant:
        raise UnsupportedError(IGNORED_RESCALING)


def _pool(op: TfliteOperator) -> Tensor:
    options = op.record.options("Pool2DOptions")
    activation = fused_activation(options)
    size = (options.FilterHeight(), options.FilterWidth())
    _check_no_rescaling(op)
    is_maximum = op.kind == "MAX_POOL_2D"
    pool = op.builder.max_pool if is_maximum else op.builder.average_pool
    pooled = pool(op.name, op.tensor(), size, _window_options(options, has_dilation=False))
    if is_maximum and activation == IDENTITY:
        return pooled
    return op.finish(pooled, activation, lambda: kernels.pool(op.output.quant, activation.clip_range))


def _reduce(op: TfliteOperator) -> Tensor:
    options = op.record.options("ReducerOptions")
    tensor = op.tensor()
    keep_axes = bool(options and options.KeepDims())
    if op.kind == "REDUCE_MAX":
        _check_no_rescaling(op)
        return op.builder.reduce_max(op.name, tensor, op.integers(1), keep_axes)
    is_mean = op.kind == "MEAN"
    reduce = op.builder.reduce_mean if is_mean else op.builder.reduce_sum
    result = reduce(op.name, tensor, op.integers(1), keep_axes)
    count = tensor.size // result.size
    return op.finish(result, IDENTITY, lambda: kernels.reduce(op.input_quant(), op.output.quant, count, is_mean))


OPERATORS: dict[str, Translator] = {
    "AVERAGE_POOL_2D": _pool,
    "BATCH_MATMUL": _batch_matmul,
    "CONV_2D": _conv,
    "DEPTHWISE_CONV_2D": _depthwise_conv,
    "FULLY_CONNECTED": _fully_connected,
    "MAX_POOL_2D": _pool,
    "MEAN": _reduce,
    "REDUCE_MAX": _reduce,
    "SUM": _reduce,
}
