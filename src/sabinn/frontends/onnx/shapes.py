"""Operators that only make, pick and arrange values. On constants they work out the shapes that others need."""

from functools import partial

import numpy as np
from onnx import helper

from sabinn.frontends.builder import Tensor, UnsupportedError, check_size
from sabinn.frontends.onnx.call import Array, Call, Constant, Levels, Operator, Value


def _is_label(value: Value) -> bool:
    return isinstance(value, Tensor) and value.is_label


def _constant(call: Call) -> Value:
    (value,) = call.attributes.values()
    return Constant(np.asarray(value))


def _filled(call: Call) -> Value:
    check_size(call.whole(0))
    return Constant(np.full(call.whole(0), np.ravel(call.attributes.get("value", np.float32(0)))[0]))


def _shape(call: Call) -> Value:
    return Constant(np.array(call.value().shape, np.int64)[call.attributes.get("start") : call.attributes.get("end")])


def _cast(call: Call) -> Value:
    value, like = call.value(), call.inputs[-1]
    if call.operator == "CastLike":
        kind = like.values.dtype if isinstance(like, Constant) else np.dtype(np.float32)
    else:
        kind = helper.tensor_dtype_to_np_dtype(call.attributes["to"])
    if isinstance(value, Constant):
        return Constant(value.values.astype(kind), value.steps if kind.kind == "f" else None)
    if kind.kind != "f" and not _is_label(value):
        raise UnsupportedError(f"turns computed values into {kind}, which is not supported; keep them as floats")
    return call.tensor()


def _reshape(call: Call) -> Value:
    value, sizes = call.value(), call.whole(1, "shape")
    if _is_label(value):
        return value
    if not call.attributes.get("allowzero"):
        sizes = [size or value.shape[axis] for axis, size in enumerate(sizes)]
    if not isinstance(value, Constant) and sizes[:1] == [call.batch]:
        is_whole_batch = -1 in sizes or np.prod(sizes) != np.prod(value.shape)
        sizes[0] = 1 if is_whole_batch else sizes[0]
    return value.moved(lambda values: values.reshape(sizes))


def _flatten(call: Call) -> Value:
    rows = int(np.prod(call.value().shape[: call.attributes.get("axis", 1)]))
    return call.value().moved(lambda values: values.reshape(rows, -1))


def _squeeze(call: Call) -> Value:
    value, axes = call.value(), tuple(call.whole(1, "axes"))
    if _is_label(value):
        return value
    return value.moved(lambda v: v.squeeze(axes or None) if call.operator == "Squeeze" else np.expand_dims(v, axes))


def _gather(call: Call) -> Value:
    value, indices, axis = call.value(), call.constant(1).values, call.attributes.get("axis", 0)
    check_size((indices.size, int(np.prod(value.shape)) // max(1, value.shape[axis])))
    return value.moved(lambda values: np.take(values, indices, axis))


def _slice(call: Call) -> Value:
    starts, key = call.whole(1, "starts"), [slice(None)] * len(call.value().shape)
    axes, steps = call.whole(3, "axes", range(len(starts))), call.whole(4, "", [1] * len(starts))
    for axis, start, end, step in zip(axes, starts, call.whole(2, "ends"), steps, strict=True):
        key[axis] = slice(start, end, step)
    return call.value().moved(lambda values: values[tuple(key)])


def _split(call: Call) -> list[Value]:
    value, axis = call.value(), call.attributes.get("axis", 0)
    length = value.shape[axis]
    sizes = call.whole(1, "split", [-(-length // call.output_count)] * call.output_count)
    parts = np.split(np.arange(length), np.cumsum(sizes)[:-1])
    return [value.moved(partial(np.take, indices=part, axis=axis)) for part in parts]


def _expand(call: Call) -> Value:
    shape = np.broadcast_shapes(call.value().shape, tuple(call.whole(1)))
    check_size(shape)
    return call.value().moved(lambda values: np.broadcast_to(values, shape))


def _concat(call: Call) -> Value:
    places, axis = range(len(call.inputs)), call.attributes.get("axis", 1)
    operands = [call.operand(place) for place in places]
    tensors = [operand for operand in operands if isinstance(operand, Tensor)]
    if not tensors:
        check_size([sum(operand.size for operand in operands)])
        return Constant(np.concatenate([call.constant(place).values for place in places], axis))
    if len(tensors) < len(operands):
        raise UnsupportedError("joins a constant to a computed tensor, which is not supported; use Pad")
    return call.builder.concat(call.name, tensors, axis)


def _pad(call: Call) -> Value:
    value, mode = call.value(), call.attributes.get("mode", "constant")
    rank, amounts = len(value.shape), call.whole(1, "pads", call.attributes.get("paddings"))
    widths = np.zeros((rank, 2), int)
    widths[call.whole(3, "", range(rank))] = np.reshape(amounts, (2, -1)).T
    value = value.moved(lambda v: v[tuple(slice(max(-a, 0), min(b, 0) or None) for a, b in widths)])
    widths, fill = np.maximum(widths, 0), float(np.ravel(call.given(2, "value", 0))[0])
    check_size(value.shape + widths.sum(axis=1))
    if mode != "constant":
        return value.moved(lambda values: np.pad(values, widths, mode))
    if isinstance(value, Constant):
        return Constant(np.pad(value.values, widths, constant_values=fill))
    if isinstance(value, Levels):
        return Levels(value.real.pad(widths.tolist(), (fill - value.grid.zero) * value.grid.step), value.grid)
    return value.pad(widths.tolist(), fill)


def _transposed(call: Call, values: Array) -> Array:
    return values.transpose(call.attributes.get("perm"))


def _dropout(call: Call) -> Value:
    if call.given(2, "", False):
        raise UnsupportedError("is in training mode, so its answers vary; call model.eval() before exporting")
    return call.value()


OPERATORS: dict[str, Operator] = {
    "Cast": _cast,
    "CastLike": _cast,
    "Concat": _concat,
    "Constant": _constant,
    "ConstantOfShape": _filled,
    "Dropout": _dropout,
    "Expand": _expand,
    "Flatten": _flatten,
    "Gather": _gather,
    "Identity": Call.value,
    "Pad": _pad,
    "Reshape": _reshape,
    "Shape": _shape,
    "Size": lambda call: Constant(np.array(np.prod(call.value().shape), np.int64)),
    "Slice": _slice,
    "Split": _split,
    "Squeeze": _squeeze,
    "Transpose": lambda call: call.value().moved(partial(_transposed, call)),
    "Unsqueeze": _squeeze,
}
