"""Translate TFLite's operators that only select and arrange values. On constants they are evaluated at once."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sabinn.frontends.builder import Array, Constant, Tensor, UnsupportedError, check_size
from sabinn.frontends.graph import IDENTITY
from sabinn.frontends.tflite import kernels
from sabinn.frontends.tflite.operands import IGNORED_RESCALING, TfliteOperator, Translator, Value, fused_activation


def _copied_input(op: TfliteOperator, index: int = 0) -> Value:
    """Return an input whose codes the kernel copies, after checking that the output gives them the same meaning."""
    value = op.value(index)
    record = op.input_record(index)
    if isinstance(value, Tensor) and record.is_quantised and not value.head and record.quant != op.output.quant:
        raise UnsupportedError(IGNORED_RESCALING)
    return value


def _reshape(op: TfliteOperator) -> Value:
    options = op.record.options("ReshapeOptions")
    if op.has_input(1) and len(op.constant(1).shape) == 1:
        shape = op.integers(1)
    elif options and options.NewShapeLength():
        shape = options.NewShapeAsNumpy().tolist()
    else:
        shape = list(op.output.shape)
    return _copied_input(op).rearrange(lambda values: values.reshape(shape))


def _squeeze(op: TfliteOperator) -> Value:
    options = op.record.options("SqueezeOptions")
    axes = tuple(options.SqueezeDimsAsNumpy().tolist()) if options and options.SqueezeDimsLength() else None
    return _copied_input(op).rearrange(lambda values: values.squeeze(axes))


def _expand_dims(op: TfliteOperator) -> Value:
    return _copied_input(op).rearrange(lambda values: np.expand_dims(values, op.integers(1)[0]))


def _transpose(op: TfliteOperator) -> Value:
    return _copied_input(op).rearrange(lambda values: values.transpose(op.integers(1)))


def _strided_slice(op: TfliteOperator) -> Value:
    options = op.record.options("StridedSliceOptions")
    key: list[Any] = []
    for axis, (begin, end, stride) in enumerate(zip(op.integers(1), op.integers(2), op.integers(3), strict=True)):
        bit = 1 << axis
        if options.Offset():
            end += begin
        start = None if options.BeginMask() & bit else begin
        stop = None if options.EndMask() & bit else end
        if options.EllipsisMask() & bit:
            key.append(...)
        elif options.NewAxisMask() & bit:
            key.append(np.newaxis)
        elif options.ShrinkAxisMask() & bit:
            key.append(start or 0)
        else:
            key.append(slice(start, stop, stride))
    return _copied_input(op).rearrange(lambda values: values[tuple(key)])


def _slice(op: TfliteOperator) -> Value:
    key = []
    for begin, size in zip(op.integers(1), op.integers(2), strict=True):
        key.append(slice(begin, None if size < 0 else begin + size))
    return _copied_input(op).rearrange(lambda values: values[tuple(key)])


def _gather(op: TfliteOperator) -> Value:
    options = op.record.options("GatherOptions")
    indices = op.constant(1).values.astype(np.int64)
    if options and options.BatchDims():
        raise UnsupportedError("gathers by batch, which is not supported; use a slice")
    axis = options.Axis() if options else 0
    check_size((*np.delete(op.value().shape, axis), indices.size))
    return _copied_input(op).rearrange(lambda values: values.take(indices, axis))


def _pad(op: TfliteOperator) -> Tensor:
    _copied_input(op)
    fill = float(op.constant(2).values.item()) if op.has_input(2) else 0
    return op.tensor().pad(op.constant(1).values.tolist(), fill)


def _concatenate(op: TfliteOperator, parts: Sequence[Value], axis: int) -> Value:
    constants = [part.values for part in parts if isinstance(part, Constant)]
    if len(constants) == len(parts):
        check_size((sum(values.size for values in constants),))
        return Constant(np.concatenate(constants, axis))
    tensors = []
    for index, part in enumerate(parts):
        if not isinstance(part, Tensor):
            raise UnsupportedError("joins a constant to values from the sample; use padding or a bias")
        if op.is_8_bit and op.input_quant(index) != op.output.quant:
            quant = kernels.concatenation_operand(op.input_quant(index), op.output.quant)
            operand = op.kernel_input(index).reshape(*part.shape)
            part = op.builder.quantise(f"{op.name}, operand {index + 1}", operand, quant)
        tensors.append(part)
    return op.builder.concat(op.name, tensors, axis)


def _concatenation(op: TfliteOperator) -> Value:
    options = op.record.options("ConcatenationOptions")
    if fused_activation(options) != IDENTITY:
        raise UnsupportedError("has a fused activation, which its kernel lacks; make it a layer")
    parts = [op.value(index) for index in range(len(op.inputs))]
    return _concatenate(op, parts, options.Axis() if options else 0)


def _pack(op: TfliteOperator) -> Value:
    axis = op.record.options("PackOptions").Axis()
    parts = []
    for index in range(len(op.inputs)):
        parts.append(_copied_input(op, index).rearrange(lambda values: np.expand_dims(values, axis)))
    return _concatenate(op, parts, axis)


def _split_into_outputs(op: TfliteOperator, value: Value, split: Callable[[Array], Sequence[Array]]) -> list[Value]:
    """Apply a NumPy function that splits an array, and return one part for each of the operator's outputs."""

    def part(index: int) -> Value:
        return value.rearrange(lambda values: split(values)[index])

    return [part(index) for index in range(len(op.record.outputs))]


def _split(op: TfliteOperator) -> list[Value]:
    axis = op.integers(0)[0]
    count = len(op.record.outputs)
    return _split_into_outputs(op, _copied_input(op, 1), lambda values: np.split(values, count, axis))


def _split_v(op: TfliteOperator) -> list[Value]:
    sizes = np.array(op.integers(1))
    axis = op.integers(2)[0]
    # A size of -1 stands for the rest of the axis.
    sizes[sizes < 0] = op.value().shape[axis] - sizes[sizes >= 0].sum()
    return _split_into_outputs(op, _copied_input(op), lambda values: np.split(values, sizes.cumsum()[:-1], axis))


def _unpack(op: TfliteOperator) -> list[Value]:
    axis = op.record.options("UnpackOptions").Axis()
    return _split_into_outputs(op, _copied_input(op), lambda values: list(np.moveaxis(values, axis, 0)))


OPERATORS: dict[str, Translator] = {
    "CONCATENATION": _concatenation,
    "EXPAND_DIMS": _expand_dims,
    "GATHER": _gather,
    "PACK": _pack,
    "PAD": _pad,
    "PADV2": _pad,
    "RESHAPE": _reshape,
    "SHAPE": lambda op: Constant(np.array(op.value().shape)),
    "SLICE": _slice,
    "SPLIT": _split,
    "SPLIT_V": _split_v,
    "SQUEEZE": _squeeze,
    "STRIDED_SLICE": _strided_slice,
    "TRANSPOSE": _transpose,
    "UNPACK": _unpack,
}
