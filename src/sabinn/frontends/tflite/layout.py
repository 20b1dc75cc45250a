"""Operators that only pick and arrange values, and the arithmetic on shapes that feeds them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sabinn.frontends.builder import Tensor, UnsupportedError, check_size
from sabinn.frontends.graph import Activation
from sabinn.frontends.tflite import kernels
from sabinn.frontends.tflite.call import Call, Constant, Value


def _kept(call: Call, place: int = 0) -> Value:
    """The operand of a kernel that copies levels, which mean what the result's scale and zero point say."""
    value, source, result = call.value(place), call.slot(place), call.result
    if isinstance(value, Tensor) and source.scales.size and not value.closing and source.grid != result.grid:
        raise UnsupportedError("changes its scale or zero point, which its kernel ignores; convert the model again")
    return value


def _reshape(call: Call) -> Value:
    options, shape = call.operator.options("ReshapeOptions"), list(call.result.shape)
    if call.has(1) and len(call.constant(1).shape) == 1:
        shape = call.integers(1)
    elif options and options.NewShapeLength():
        shape = options.NewShapeAsNumpy().tolist()
    return _kept(call).moved(lambda values: values.reshape(shape))


def _squeeze(call: Call) -> Value:
    options = call.operator.options("SqueezeOptions")
    axes = tuple(options.SqueezeDimsAsNumpy().tolist()) if options and options.SqueezeDimsLength() else None
    return _kept(call).moved(lambda values: values.squeeze(axes))


def _strided_slice(call: Call) -> Value:
    options, parts = call.operator.options("StridedSliceOptions"), list[Any]()
    for axis, (begin, end, stride) in enumerate(zip(*map(call.integers, (1, 2, 3)), strict=True)):
        bit, end = 1 << axis, begin + end if options.Offset() else end
        first, last = None if options.BeginMask() & bit else begin, None if options.EndMask() & bit else end
        if options.EllipsisMask() & bit:
            parts.append(...)
        elif options.NewAxisMask() & bit:
            parts.append(None)
        else:
            parts.append((first or 0) if options.ShrinkAxisMask() & bit else slice(first, last, stride))
    return _kept(call).moved(lambda values: values[tuple(parts)])


def _slice(call: Call) -> Value:
    spans = zip(call.integers(1), call.integers(2), strict=True)
    parts = tuple(slice(begin, None if size < 0 else begin + size) for begin, size in spans)
    return _kept(call).moved(lambda values: values[parts])


def _gather(call: Call) -> Value:
    options, places = call.operator.options("GatherOptions"), call.constant(1).values.astype(np.int64)
    if options and options.BatchDims():
        raise UnsupportedError("gathers by batch, which is not supported; use a slice")
    axis, shape = options.Axis() if options else 0, call.value().shape
    check_size((*np.delete(shape, axis), places.size))
    return _kept(call).moved(lambda values: values.take(places, axis))


def _pad(call: Call) -> Tensor:
    _kept(call)
    value = float(call.constant(2).values.item()) if call.has(2) else 0
    return call.tensor().pad(call.constant(1).values.tolist(), value)


def _joined(call: Call, parts: Sequence[Value], axis: int) -> Value:
    constants = [part.values for part in parts if isinstance(part, Constant)]
    if len(constants) == len(parts):
        check_size((sum(values.size for values in constants),))
        return Constant(np.concatenate(constants, axis))
    tensors = []
    for place, part in enumerate(parts):
        if not isinstance(part, Tensor):
            raise UnsupportedError("joins a constant to values from the sample; use padding or a bias")
        if call.is_integer and call.grid(place) != call.result.grid:
            grid = kernels.joining(call.grid(place), call.result.grid)
            part = call.builder.quantise(
                f"{call.name}, operand {place + 1}", call.stored(place).reshape(*part.shape), grid
            )
        tensors.append(part)
    return call.builder.concat(call.name, tensors, axis)


def _concatenation(call: Call) -> Value:
    options = call.operator.options("ConcatenationOptions")
    if call.fused(options) != Activation():
        raise UnsupportedError("has a fused activation, which its kernel lacks; make it a layer")
    return _joined(call, [call.value(place) for place in range(len(call.operands))], options.Axis() if options else 0)


def _pack(call: Call) -> Value:
    axis = call.operator.options("PackOptions").Axis()
    parts = [_kept(call, place).moved(lambda part: np.expand_dims(part, axis)) for place in range(len(call.operands))]
    return _joined(call, parts, axis)


def _cut(value: Value, count: int, cut: Callable[[NDArray[Any]], Sequence[NDArray[Any]]]) -> list[Value]:
    def part(place: int) -> Value:
        return value.moved(lambda values: cut(values)[place])

    return [part(place) for place in range(count)]


def _split(call: Call) -> list[Value]:
    count, axis = len(call.operator.outputs), call.integers(0)[0]
    return _cut(_kept(call, 1), count, lambda values: np.split(values, count, axis))


def _split_unevenly(call: Call) -> list[Value]:
    sizes, axis = np.array(call.integers(1)), call.integers(2)[0]
    sizes[sizes < 0] = call.value().shape[axis] - sizes[sizes >= 0].sum()
    return _cut(_kept(call), len(call.operator.outputs), lambda values: np.split(values, sizes.cumsum()[:-1], axis))


def _unpack(call: Call) -> list[Value]:
    axis = call.operator.options("UnpackOptions").Axis()
    return _cut(_kept(call), len(call.operator.outputs), lambda values: list(np.moveaxis(values, axis, 0)))


LAYOUT: dict[str, Callable[[Call], Value | list[Value]]] = {
    "RESHAPE": _reshape,
    "SQUEEZE": _squeeze,
    "EXPAND_DIMS": lambda call: _kept(call).moved(lambda values: np.expand_dims(values, call.integers(1)[0])),
    "TRANSPOSE": lambda call: _kept(call).moved(lambda values: values.transpose(call.integers(1))),
    "STRIDED_SLICE": _strided_slice,
    "SLICE": _slice,
    "GATHER": _gather,
    **dict.fromkeys(("PAD", "PADV2"), _pad),
    "CONCATENATION": _concatenation,
    "PACK": _pack,
    "SPLIT": _split,
    "SPLIT_V": _split_unevenly,
    "UNPACK": _unpack,
    "SHAPE": lambda call: Constant(np.array(call.value().shape)),
}
