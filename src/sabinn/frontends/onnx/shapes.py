"""Translate ONNX's operators that only create, select and arrange values.

On constants they are evaluated at once, which folds the shape computations that exporters leave in a graph.
"""

from functools import partial

import numpy as np
from onnx import helper

from sabinn.frontends.builder import Constant, Tensor, UnsupportedError, check_size
from sabinn.frontends.onnx.operands import OnnxOperator, QuantisedTensor, Translator, Value


def _is_label(value: Value) -> bool:
    """Return whether the value is a class index, whose shape and type do not matter."""
    return isinstance(value, Tensor) and value.is_label


def _constant(op: OnnxOperator) -> Value:
    (value,) = op.attributes.values()
    return Constant(np.asarray(value))


def _constant_of_shape(op: OnnxOperator) -> Value:
    shape = op.integers(0)
    check_size(shape)
    fill = np.ravel(op.attributes.get("value", np.float32(0)))[0]
    return Constant(np.full(shape, fill))


def _shape(op: OnnxOperator) -> Value:
    shape = np.array(op.value().shape, np.int64)
    return Constant(shape[op.attributes.get("start") : op.attributes.get("end")])


def _size(op: OnnxOperator) -> Value:
    return Constant(np.array(np.prod(op.value().shape), np.int64))


def _cast(op: OnnxOperator) -> Value:
    value = op.value()
    if op.kind == "CastLike":
        target = op.inputs[-1]
        dtype = target.values.dtype if isinstance(target, Constant) else np.dtype(np.float32)
    else:
        dtype = helper.tensor_dtype_to_np_dtype(op.attributes["to"])
    is_float = dtype.kind == "f"
    if isinstance(value, Constant):
        return Constant(value.values.astype(dtype), value.scales if is_float else None)
    if not is_float and not _is_label(value):
        raise UnsupportedError(f"turns computed values into {dtype}, which is not supported; keep them as floats")
    return op.tensor()


def _reshape(op: OnnxOperator) -> Value:
    value = op.value()
    sizes = op.integers(1, "shape")
    if _is_label(value):
        return value
    if not op.attributes.get("allowzero"):
        sizes = [size or value.shape[axis] for axis, size in enumerate(sizes)]
    if not isinstance(value, Constant) and op.exported_batch > 1:
        sizes = _sizes_for_one_sample(op, sizes)
    return value.rearrange(lambda values: values.reshape(sizes))


def _sizes_for_one_sample(op: OnnxOperator, sizes: list[int]) -> list[int]:
    """Return a Reshape's sizes with the exported batch divided out of the axis that holds it."""
    batch = op.exported_batch
    shape = op.value().shape
    before, after = op.exported_shapes
    if before is None or after is None or len(before) != len(shape):
        # Take the first size for the batch, unless the shape fits a single sample as it stands.
        starts_with_batch = sizes[:1] == [batch] and (-1 in sizes or np.prod(sizes) != np.prod(shape))
        return [1, *sizes[1:]] if starts_with_batch else sizes
    # Reshaping keeps the order of the values, so the batch stays behind the same number of outer positions.
    old_axis = int(np.argmax(np.not_equal(before, shape)))
    outer_positions = int(np.prod(before[:old_axis]))
    new_axis = int(np.argmax(np.cumprod(after) > outer_positions))
    if after[new_axis] % batch:
        raise ValueError("it mixes the samples of a batch")
    return [size // batch if axis == new_axis else size for axis, size in enumerate(after)]


def _flatten(op: OnnxOperator) -> Value:
    value = op.value()
    rows = int(np.prod(value.shape[: op.attributes.get("axis", 1)]))
    return value.rearrange(lambda values: values.reshape(rows, -1))


def _squeeze_or_unsqueeze(op: OnnxOperator) -> Value:
    value = op.value()
    axes = tuple(op.integers(1, "axes"))
    if _is_label(value):
        return value
    if op.kind == "Squeeze":
        return value.rearrange(lambda values: values.squeeze(axes or None))
    return value.rearrange(lambda values: np.expand_dims(values, axes))


def _transpose(op: OnnxOperator) -> Value:
    return op.value().rearrange(lambda values: values.transpose(op.attributes.get("perm")))


def _gather(op: OnnxOperator) -> Value:
    value = op.value()
    indices = op.constant(1).values
    axis = op.attributes.get("axis", 0)
    slice_size = int(np.prod(value.shape)) // max(1, value.shape[axis])
    check_size((indices.size, slice_size))
    return value.rearrange(lambda values: np.take(values, indices, axis))


def _slice(op: OnnxOperator) -> Value:
    starts = op.integers(1, "starts")
    ends = op.integers(2, "ends")
    axes = op.integers(3, "axes", range(len(starts)))
    steps = op.integers(4, default=[1] * len(starts))
    key = [slice(None)] * len(op.value().shape)
    for axis, start, end, step in zip(axes, starts, ends, steps, strict=True):
        key[axis] = slice(start, end, step)
    return op.value().rearrange(lambda values: values[tuple(key)])


def _split(op: OnnxOperator) -> list[Value]:
    value = op.value()
    axis = op.attributes.get("axis", 0)
    length = value.shape[axis]
    equal_size = -(-length // op.output_count)
    sizes = op.integers(1, "split", [equal_size] * op.output_count)
    parts = np.split(np.arange(length), np.cumsum(sizes)[:-1])
    return [value.rearrange(partial(np.take, indices=part, axis=axis)) for part in parts]


def _expand(op: OnnxOperator) -> Value:
    shape = np.broadcast_shapes(op.value().shape, tuple(op.integers(1)))
    check_size(shape)
    return op.value().rearrange(lambda values: np.broadcast_to(values, shape))


def _concat(op: OnnxOperator) -> Value:
    axis = op.attributes.get("axis", 1)
    operands = [op.tensor_or_array(index) for index in range(len(op.inputs))]
    tensors = [operand for operand in operands if isinstance(operand, Tensor)]
    arrays = [operand for operand in operands if not isinstance(operand, Tensor)]
    if not tensors:
        check_size([sum(array.size for array in arrays)])
        return Constant(np.concatenate(arrays, axis))
    if arrays:
        raise UnsupportedError("joins a constant to a computed tensor, which is not supported; use Pad")
    return op.builder.concat(op.name, tensors, axis)


def _pad(op: OnnxOperator) -> Value:
    value = op.value()
    rank = len(value.shape)
    amounts = op.integers(1, "pads", op.attributes.get("paddings"))
    widths = np.zeros((rank, 2), int)
    widths[op.integers(3, default=range(rank))] = np.reshape(amounts, (2, -1)).T
    # Negative widths crop.
    crop = tuple(slice(max(-before, 0), min(after, 0) or None) for before, after in widths)
    value = value.rearrange(lambda values: values[crop])
    widths = np.maximum(widths, 0)
    fill = float(np.ravel(op.parameter(2, "value", 0))[0])
    check_size(value.shape + widths.sum(axis=1))

    mode = op.attributes.get("mode", "constant")
    if mode != "constant":
        return value.rearrange(lambda values: np.pad(values, widths, mode))
    if isinstance(value, Constant):
        return Constant(np.pad(value.values, widths, constant_values=fill))
    if isinstance(value, QuantisedTensor):
        real_fill = (fill - value.quant.zero_point) * value.quant.scale
        return QuantisedTensor(value.real.pad(widths.tolist(), real_fill), value.quant)
    return value.pad(widths.tolist(), fill)


def _dropout(op: OnnxOperator) -> Value:
    is_training = op.parameter(2, default=False)
    if is_training:
        raise UnsupportedError("is in training mode, so its outputs vary; call model.eval() before exporting")
    return op.value()


OPERATORS: dict[str, Translator] = {
    "Cast": _cast,
    "CastLike": _cast,
    "Concat": _concat,
    "Constant": _constant,
    "ConstantOfShape": _constant_of_shape,
    "Dropout": _dropout,
    "Expand": _expand,
    "Flatten": _flatten,
    "Gather": _gather,
    "Identity": OnnxOperator.value,
    "Pad": _pad,
    "Reshape": _reshape,
    "Shape": _shape,
    "Size": _size,
    "Slice": _slice,
    "Split": _split,
    "Squeeze": _squeeze_or_unsqueeze,
    "Transpose": _transpose,
    "Unsqueeze": _squeeze_or_unsqueeze,
}
