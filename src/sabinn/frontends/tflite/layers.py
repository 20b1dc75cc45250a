"""Operators that read many values for each that they give: weighted sums, pools and reductions."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import tflite

from sabinn.frontends.builder import Sliding, Tensor, UnsupportedError
from sabinn.frontends.graph import Activation, Floats
from sabinn.frontends.tflite import kernels
from sabinn.frontends.tflite.call import Call, Constant, Value, clip_of


def _weights(call: Call, weights: Constant) -> tuple[Floats, Floats | None, Floats | None]:
    """The weights, bias and steps, from weights whose last axis is the output's channel."""
    steps = None if weights.steps is None else weights.steps.reshape(-1, weights.shape[-1])
    bias = call.constant(2).values if call.has(2) else None
    if call.is_integer:
        if steps is None or (steps != steps[0]).any() or not call.slot(1).is_8_bit:
            raise ValueError("its weights are not 8-bit, with one scale for each channel")
        # The kernel adds the stored integers, whatever scale the file gives them.
        counts = call.slot(2).data if call.has(2) else 0
        if counts is None:
            raise UnsupportedError("works out its bias as it runs; convert the model again, so that it is folded")
        return weights.values, counts * (call.grid().step * steps[0]), steps[0]
    # Beside 8-bit weights, float activations are rounded anew for each sample, so the file fixes no integers.
    is_fixed = steps is not None and call.slot(1).is_float and (steps == steps[0]).all()
    return weights.values, bias, steps[0] if steps is not None and is_fixed else None


def _sliding(options: Any, dilated: bool) -> Sliding:
    dilation = (options.DilationHFactor(), options.DilationWFactor()) if dilated else ()
    same = options.Padding() == tflite.Padding.SAME
    return Sliding((options.StrideH(), options.StrideW()), dilation, "same" if same else "valid")


def _convolution(call: Call, options: Any, given: Constant) -> Tensor:
    (weights, bias, steps), activation = _weights(call, given), call.fused(options)
    sums = call.builder.conv(call.name, call.tensor(), weights, bias, _sliding(options, dilated=True), steps)
    clip = clip_of(activation)
    return call.finish(
        sums, activation, lambda: kernels.convolution(call.grid(), np.asarray(steps), call.result.grid, clip)
    )


def _conv(call: Call) -> Tensor:
    weights = call.constant(1).moved(lambda values: values.transpose(1, 2, 3, 0))
    return _convolution(call, call.operator.options("Conv2DOptions"), weights)


def _depthwise(call: Call) -> Tensor:
    weights = call.constant(1).moved(lambda values: values.transpose(1, 2, 0, 3))
    return _convolution(call, call.operator.options("DepthwiseConv2DOptions"), weights)


def _fully_connected(call: Call) -> Tensor:
    options = call.operator.options("FullyConnectedOptions")
    if options and options.WeightsFormat():
        raise UnsupportedError("has shuffled weights; convert the model with the default layout")
    (weights, bias, steps), tensor = _weights(call, call.constant(1).moved(np.transpose)), call.tensor()
    rows = tensor if tensor.shape[-1] == len(weights) else tensor.reshape(1, -1, len(weights))
    sums, activation = call.builder.dense(call.name, rows, weights, bias, steps), call.fused(options)
    clip = clip_of(activation)
    result = call.finish(
        sums, activation, lambda: kernels.fully_connected(call.grid(), np.asarray(steps), call.result.grid, clip)
    )
    return result if options and options.KeepNumDims() else result.reshape(-1, weights.shape[1])


def _matrix_product(call: Call) -> Tensor:
    options, given = call.operator.options("BatchMatMulOptions"), call.constant(1)
    if call.is_integer or (options and options.AdjX()) or math.prod(given.shape[:-2]) > 1:
        raise UnsupportedError("is supported only as a float dense layer; convert it to FULLY_CONNECTED")
    given = given.moved(lambda values: values.reshape(values.shape[-2:]))
    weights, _, steps = _weights(call, given.moved(np.transpose) if options and options.AdjY() else given)
    sums = call.builder.dense(call.name, call.tensor(), weights, None, steps)
    return call.finish(sums, Activation(), lambda: call.result.grid)


def _check_same_grid(call: Call) -> None:
    if call.is_integer and call.grid() != call.result.grid:
        raise UnsupportedError("changes its scale or zero point, which its kernel ignores; convert the model again")


def _pool(call: Call) -> Tensor:
    options = call.operator.options("Pool2DOptions")
    is_maximum, activation = call.operator.kind == "MAX_POOL_2D", call.fused(options)
    pool = call.builder.max_pool if is_maximum else call.builder.average_pool
    size = options.FilterHeight(), options.FilterWidth()
    _check_same_grid(call)
    values = pool(call.name, call.tensor(), size, _sliding(options, dilated=False))
    if is_maximum and activation == Activation():
        return values
    return call.finish(values, activation, lambda: kernels.pooling(call.result.grid, clip_of(activation)))


def _reduction(call: Call) -> Tensor:
    options, tensor, kind = call.operator.options("ReducerOptions"), call.tensor(), call.operator.kind
    keeps = bool(options and options.KeepDims())
    if kind == "REDUCE_MAX":
        _check_same_grid(call)
        return call.builder.maximum(call.name, tensor, call.integers(1), keeps)
    means = call.builder.mean(call.name, tensor, call.integers(1), keeps)
    count = tensor.size // means.size
    return call.finish(
        means if kind == "MEAN" else means.times(count),
        Activation(),
        lambda: kernels.reducing(call.grid(), call.result.grid, count, is_mean=kind == "MEAN"),
    )


LAYERS: dict[str, Callable[[Call], Value]] = {
    "CONV_2D": _conv,
    "DEPTHWISE_CONV_2D": _depthwise,
    "FULLY_CONNECTED": _fully_connected,
    "BATCH_MATMUL": _matrix_product,
    **dict.fromkeys(("AVERAGE_POOL_2D", "MAX_POOL_2D"), _pool),
    **dict.fromkeys(("MEAN", "SUM", "REDUCE_MAX"), _reduction),
}
