"""Translate ONNX's matrix products, convolution, pooling, reductions and batch normalisation."""

from dataclasses import replace

import numpy as np

from sabinn.frontends.builder import Array, Constant, Tensor, UnsupportedError, WindowOptions
from sabinn.frontends.graph import FloatArray
from sabinn.frontends.onnx.operands import OnnxOperator, QuantisedTensor, Translator, Value


def matmul(op: OnnxOperator, left: Value, right: Value) -> Tensor:
    """Multiply a computed tensor and a constant matrix or vector, in either order, with NumPy's rules for shapes."""
    weights_first = isinstance(left, Constant)
    tensor = right if weights_first else left
    weights = left if weights_first else right
    if not isinstance(weights, Constant) or isinstance(tensor, Constant):
        raise UnsupportedError("is supported only between a computed tensor and constant weights; use a dense layer")
    if isinstance(tensor, QuantisedTensor):
        tensor = tensor.codes()
    if np.prod(weights.shape[:-2]) != 1:
        raise UnsupportedError("has a stack of matrices as its weights, which is not supported; use one matrix")

    weights_rank = len(weights.shape)
    matrix = weights.rearrange(lambda values: values.reshape(values.shape[-2:]))
    if weights_rank == 1:
        matrix = matrix.rearrange(lambda values: values[:, None])
    elif weights_first:
        matrix = matrix.rearrange(np.transpose)
    # W x is the transpose of xᵀ Wᵀ.
    is_transposed = weights_first and tensor.rank > 1
    if is_transposed:
        tensor = tensor.move_axis(-2, -1)
    result = op.builder.dense(op.name, tensor, matrix.values, None, matrix.channel_scales())
    if weights_rank == 1:
        return result.reshape(*result.shape[:-1])
    if is_transposed:
        result = result.move_axis(-1, -2)
    leading_axes = [1] * (weights_rank - result.rank) if weights_rank > 2 else []
    return result.reshape(*leading_axes, *result.shape)


def _gemm(op: OnnxOperator) -> Value:
    def matrix(index: int, transpose_attribute: str) -> Value:
        # Early exporters relied on Gemm to flatten its operands.
        value = op.value(index).rearrange(lambda values: values.reshape(len(values), -1))
        return value.rearrange(np.transpose) if op.attributes.get(transpose_attribute) else value

    product = matmul(op, matrix(0, "transA"), matrix(1, "transB")).times(op.attributes.get("alpha", 1))
    if not op.has_input(2):
        return product
    term = op.tensor_or_array(2)
    beta = op.attributes.get("beta", 1)
    scaled_term = term.times(beta) if isinstance(term, Tensor) else term * beta
    return op.builder.arithmetic(op.name, "+", product, scaled_term)


def _window_options(op: OnnxOperator) -> WindowOptions:
    attributes = op.attributes
    options = WindowOptions(attributes.get("strides", ()), attributes.get("dilations", ()), channels_first=True)
    auto_pad = attributes.get("auto_pad", "")
    if auto_pad.startswith("SAME"):
        return replace(options, padding="same" if auto_pad == "SAME_UPPER" else "same_lower")
    if auto_pad == "VALID" or "pads" not in attributes:
        return options
    return replace(options, padding=np.reshape(attributes["pads"], (2, -1)).T.tolist())


def convolve(op: OnnxOperator, tensor: Tensor, weights: Constant, bias: Array | None) -> Tensor:
    """Apply a convolution with the operator's attributes and ONNX's weights[output, input, row, column]."""
    kernel = weights.rearrange(lambda values: np.moveaxis(values, (1, 0), (-2, -1)))
    if tensor.shape[1] != kernel.shape[-2] * op.attributes.get("group", 1):
        raise ValueError(f"it has weights of {list(weights.shape)} for inputs of {list(tensor.shape)}")
    return op.builder.conv(op.name, tensor, kernel.values, bias, _window_options(op), kernel.channel_scales())


def _ceil_mode_padding(op: OnnxOperator, options: WindowOptions, size: list[int]) -> list[tuple[int, int]]:
    """Return the extra padding that `ceil_mode` implies: a last window may overhang if it starts within the input."""
    extra = []
    for axis, length in enumerate(op.value().shape[2:]):
        before, after = (0, 0) if isinstance(options.padding, str) else options.padding[axis]
        stride = options.stride[axis] if options.stride else 1
        dilation = options.dilation[axis] if options.dilation else 1
        last_full_start = length + before + after - (size[axis] - 1) * dilation - 1
        overhang = -last_full_start % stride
        starts_within_input = last_full_start + overhang < length + before
        extra.append((0, overhang if starts_within_input else 0))
    return extra


def _pool(op: OnnxOperator) -> Value:
    value = op.value()
    options = _window_options(op)
    size = op.attributes["kernel_shape"]
    tensor = value.real if isinstance(value, QuantisedTensor) else op.tensor()
    counts_padding = bool(op.attributes.get("count_include_pad"))
    if op.attributes.get("ceil_mode") and options.padding not in ("same", "same_lower"):
        extra = np.array(_ceil_mode_padding(op, options, size))
        padding = np.zeros_like(extra) if isinstance(options.padding, str) else np.array(options.padding)
        if counts_padding and extra.any():
            # The divisor includes the padding but not the overhang, so make the padding part of the tensor.
            tensor = tensor.pad([(0, 0), (0, 0), *padding.tolist()])
            padding = np.zeros_like(padding)
            counts_padding = False
        options = replace(options, padding=(padding + extra).tolist())
    if op.kind == "AveragePool":
        return op.builder.average_pool(op.name, tensor, size, options, counts_padding)
    maxima = op.builder.max_pool(op.name, tensor, size, options)
    return QuantisedTensor(maxima, value.quant) if isinstance(value, QuantisedTensor) else maxima


def _reduce(op: OnnxOperator) -> Value:
    tensor = op.tensor()
    axes = op.integers(1, "axes")
    if not axes and not op.attributes.get("noop_with_empty_axes"):
        first_axis = 2 if op.kind.startswith("Global") else 0
        axes = list(range(first_axis, tensor.rank))
    reduces_first_axis = tensor.rank > 1 and tensor.shape[0] == 1 and any(axis % tensor.rank == 0 for axis in axes)
    if reduces_first_axis and not op.exported_batch:
        raise UnsupportedError("reduces the first axis, which has no fixed length; export with a fixed input shape")
    keep_axes = bool(op.attributes.get("keepdims", 1))
    if op.kind in ("GlobalMaxPool", "ReduceMax"):
        return op.builder.reduce_max(op.name, tensor, axes, keep_axes)
    if op.kind == "ReduceSum":
        return op.builder.reduce_sum(op.name, tensor, axes, keep_axes)
    return op.builder.reduce_mean(op.name, tensor, axes, keep_axes)


def _batch_normalisation(op: OnnxOperator) -> Value:
    if op.attributes.get("training_mode") or op.output_count > 1:
        raise UnsupportedError("is in training mode; call model.eval() before exporting")
    tensor = op.tensor()

    def along_channels(index: int) -> FloatArray:
        values = op.constant(index).values
        trailing_axes = (1,) * (tensor.rank - 1 - values.ndim)
        return values.reshape(values.shape + trailing_axes).astype(np.float64)

    gamma, beta, mean, variance = (along_channels(index) for index in (1, 2, 3, 4))
    gain = gamma / np.sqrt(variance + op.attributes.get("epsilon", 1e-5))
    return tensor.times(gain).plus(beta - mean * gain)


OPERATORS: dict[str, Translator] = {
    "AveragePool": _pool,
    "BatchNormalization": _batch_normalisation,
    "Conv": lambda op: convolve(op, op.tensor(), op.constant(1), op.parameter(2)),
    "Gemm": _gemm,
    "GlobalAveragePool": _reduce,
    "GlobalMaxPool": _reduce,
    "MatMul": lambda op: matmul(op, op.value(0), op.value(1)),
    "MaxPool": _pool,
    "ReduceMax": _reduce,
    "ReduceMean": _reduce,
    "ReduceSum": _reduce,
}
