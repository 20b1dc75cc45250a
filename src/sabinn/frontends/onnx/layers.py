"""Dense layers, convolution, pooling and normalisation."""

from dataclasses import replace

import numpy as np

from sabinn.frontends.builder import Sliding, Tensor, UnsupportedError
from sabinn.frontends.onnx.call import Array, Call, Constant, Levels, Operator, Value


def multiply(call: Call, left: Value, right: Value) -> Tensor:
    """Of a computed tensor and a constant matrix or vector, in either order."""
    is_turned = isinstance(left, Constant)
    tensor, weights = (right, left) if is_turned else (left, right)
    if not isinstance(weights, Constant) or isinstance(tensor, Constant):
        raise UnsupportedError("is supported only between a computed tensor and constant weights; use a dense layer")
    tensor, rank = tensor.as_numbers() if isinstance(tensor, Levels) else tensor, len(weights.shape)
    if np.prod(weights.shape[:-2]) != 1:
        raise UnsupportedError("has a stack of matrices as its weights, which is not supported; use one matrix")
    matrix = weights.moved(lambda values: values.reshape(values.shape[-2:]))
    matrix = matrix.moved(lambda values: values[:, None] if rank == 1 else values.T if is_turned else values)
    swaps = is_turned and len(tensor.shape) > 1
    tensor = tensor.move_axis(-2, -1) if swaps else tensor
    result = call.builder.dense(call.name, tensor, matrix.values, None, matrix.step_by_channel())
    if rank == 1:
        return result.reshape(*result.shape[:-1])
    result = result.move_axis(-1, -2) if swaps else result
    return result.reshape(*[1] * (rank - len(result.shape) if rank > 2 else 0), *result.shape)


def _gemm(call: Call) -> Value:
    # Early exporters left it to Gemm to flatten its operands.
    left, right = (call.value(place).moved(lambda values: values.reshape(len(values), -1)) for place in (0, 1))
    left = left.moved(np.transpose) if call.attributes.get("transA") else left
    right = right.moved(np.transpose) if call.attributes.get("transB") else right
    result = multiply(call, left, right).times(call.attributes.get("alpha", 1))
    if not call.has(2):
        return result
    term, beta = call.operand(2), call.attributes.get("beta", 1)
    return call.builder.arithmetic(
        call.name, "+", result, term.times(beta) if isinstance(term, Tensor) else term * beta
    )


def _sliding(call: Call) -> Sliding:
    given = call.attributes
    sliding = Sliding(given.get("strides", ()), given.get("dilations", ()), channels_first=True)
    if given.get("auto_pad", "").startswith("SAME"):
        return replace(sliding, padding="same" if given["auto_pad"] == "SAME_UPPER" else "same_lower")
    if given.get("auto_pad") == "VALID" or "pads" not in given:
        return sliding
    return replace(sliding, padding=np.reshape(given["pads"], (2, -1)).T.tolist())


def convolve(call: Call, tensor: Tensor, weights: Constant, bias: Array | None) -> Tensor:
    kernel = weights.moved(lambda values: np.moveaxis(values, (1, 0), (-2, -1)))
    if tensor.shape[1] != kernel.shape[-2] * call.attributes.get("group", 1):
        raise ValueError(f"it has weights of {list(weights.shape)} for inputs of {list(tensor.shape)}")
    return call.builder.conv(call.name, tensor, kernel.values, bias, _sliding(call), kernel.step_by_channel())


def _overhang(call: Call, sliding: Sliding, size: list[int]) -> list[tuple[int, int]]:
    """With `ceil_mode`, a last window may reach past the padding, if it starts before the input's end."""
    extra = []
    for axis, length in enumerate(call.value().shape[2:]):
        before, after = (0, 0) if isinstance(sliding.padding, str) else sliding.padding[axis]
        stride, gap = (part[axis] if part else 1 for part in (sliding.stride, sliding.dilation))
        room = length + before + after - (size[axis] - 1) * gap - 1
        more = -room % stride
        extra.append((0, more if room + more < length + before else 0))
    return extra


def _pool(call: Call) -> Value:
    value, sliding, size = call.value(), _sliding(call), call.attributes["kernel_shape"]
    tensor, counts = (
        value.real if isinstance(value, Levels) else call.tensor(),
        call.attributes.get("count_include_pad"),
    )
    if call.attributes.get("ceil_mode") and sliding.padding not in ("same", "same_lower"):
        extra = np.array(_overhang(call, sliding, size))
        own = np.zeros_like(extra) if isinstance(sliding.padding, str) else np.array(sliding.padding)
        if counts and extra.any():  # the padding counts, but not the overhang
            tensor, own, counts = tensor.pad([(0, 0), (0, 0), *own.tolist()]), 0 * own, False
        sliding = replace(sliding, padding=(own + extra).tolist())
    if call.operator == "AveragePool":
        return call.builder.average_pool(call.name, tensor, size, sliding, bool(counts))
    result = call.builder.max_pool(call.name, tensor, size, sliding)
    return Levels(result, value.grid) if isinstance(value, Levels) else result


def _reduce(call: Call) -> Value:
    tensor, whole = call.tensor(), call.operator.startswith("Global")
    every = () if call.attributes.get("noop_with_empty_axes") else range(2 if whole else 0, len(tensor.shape))
    pool = call.builder.maximum if "Max" in call.operator else call.builder.mean
    result = pool(call.name, tensor, call.whole(1, "axes") or every, bool(call.attributes.get("keepdims", 1)))
    return result.times(tensor.size // result.size) if call.operator == "ReduceSum" else result


def _batch_normalisation(call: Call) -> Value:
    if call.attributes.get("training_mode") or call.output_count > 1:
        raise UnsupportedError("is in training mode; call model.eval() before exporting")
    tensor = call.tensor()
    gamma, beta, mean, variance = (
        values.reshape(values.shape + (1,) * (len(tensor.shape) - 1 - values.ndim)).astype(np.float64)
        for values in (call.constant(place).values for place in range(1, 5))
    )
    gain = gamma / np.sqrt(variance + call.attributes.get("epsilon", 1e-5))
    return tensor.times(gain).plus(beta - mean * gain)


OPERATORS: dict[str, Operator] = {
    **dict.fromkeys(("GlobalAveragePool", "GlobalMaxPool", "ReduceMean", "ReduceMax", "ReduceSum"), _reduce),
    "AveragePool": _pool,
    "BatchNormalization": _batch_normalisation,
    "Conv": lambda call: convolve(call, call.tensor(), call.constant(1), call.given(2)),
    "Gemm": _gemm,
    "MatMul": lambda call: multiply(call, call.value(0), call.value(1)),
    "MaxPool": _pool,
}
