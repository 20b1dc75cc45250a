"""Parse the tensors and operators of a TFLite file's main subgraph."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import tflite

from sabinn.frontends.builder import Array, Constant, UnsupportedError, check_size
from sabinn.frontends.graph import FloatArray, QuantParams
from sabinn.network import IntArray

_MAX_LIST_LENGTH = 10_000
_MAX_OPERANDS = 256
_MAX_RANK = 8
_MAX_NAME_BYTES = 2000
_NUMERIC_TYPES = ("FLOAT16", "FLOAT32", "FLOAT64", "INT8", "UINT8", "INT16", "INT32", "INT64", "BOOL")


def enum_name(enumeration: Any, code: int) -> str:
    """Return the name of a value in one of the schema's enumerations."""
    for name, value in vars(enumeration).items():
        if value == code and not name.startswith("_"):
            return str(name)
    return f"number {code}"


def _checked_range(length: int, limit: int = _MAX_LIST_LENGTH) -> range:
    """Return the indices of a list whose length comes from the file, and so may be absurd."""
    if length > limit:
        raise ValueError(f"it holds a list of {length:,} items")
    return range(length)


def _decode(name: bytes | None) -> str:
    return (name or b"")[:_MAX_NAME_BYTES].decode(errors="replace")


@dataclass(frozen=True, eq=False)
class TensorRecord:
    """A tensor as the file declares it. `data` is None unless it is a constant.

    `scales` and `zero_points` are empty, have one entry, or have one for each index along `quantised_axis`.
    """

    name: str
    type: str
    shape: tuple[int, ...]
    scales: FloatArray
    zero_points: IntArray
    quantised_axis: int
    data: Array | None

    @property
    def is_8_bit(self) -> bool:
        return self.type in ("INT8", "UINT8")

    @property
    def is_float(self) -> bool:
        return self.type.startswith("FLOAT")

    @property
    def is_quantised(self) -> bool:
        return self.scales.size > 0

    @property
    def quant(self) -> QuantParams:
        """The per-tensor quantisation parameters. Raises UnsupportedError if there are none."""
        if self.type not in ("INT8", "UINT8", "INT16") or len(self.scales) != 1:
            raise UnsupportedError(f"works on {self.type} values without one scale; convert the model to float or int8")
        limits = np.iinfo(self.type.lower())
        if not limits.min <= self.zero_points[0] <= limits.max:
            raise ValueError(f"it has the zero point {self.zero_points[0]} for {self.type}")
        return QuantParams(float(self.scales[0]), int(self.zero_points[0]), limits.min, limits.max, "half_away")

    def broadcast_parameters(self, rank: int) -> tuple[FloatArray, IntArray]:
        """Return the scales and zero points, shaped to broadcast against values of this rank."""
        # Converters give a bias the quantised axis of its weights, which may be beyond its own rank.
        quantised_axis = min(self.quantised_axis, rank - 1)
        shape = [-1 if axis == quantised_axis else 1 for axis in range(rank)]
        return self.scales.reshape(shape), self.zero_points.reshape(shape)

    def dequantise(self, stored: Array) -> Constant:
        """Return stored values of this tensor as a constant in real units."""
        if not self.is_quantised:
            return Constant(stored.astype(np.float64 if self.is_float else np.int64))
        scales, zero_points = self.broadcast_parameters(stored.ndim)
        real = np.asarray((stored - zero_points.astype(np.float64)) * scales)
        return Constant(real, np.broadcast_to(scales, stored.shape))


@dataclass(frozen=True, eq=False)
class OperatorRecord:
    """An operator as the file declares it. `inputs` and `outputs` are tensor numbers, with -1 for an omitted input."""

    kind: str
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    table: Any

    def options(self, class_name: str) -> Any:
        """Return the operator's options as the schema's class of this name, or None if it has none of that class."""
        table = self.table.BuiltinOptions()
        if table is None or self.table.BuiltinOptionsType() != getattr(tflite.BuiltinOptions, class_name):
            return None
        options = getattr(tflite, class_name)()
        options.Init(table.Bytes, table.Pos)
        return options


class TfliteFile:
    """A parsed TFLite model. `inputs` and `outputs` are tensor numbers, and `operators` are in execution order."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self._model = tflite.Model.GetRootAs(content, 0)
        if not self._model.SubgraphsLength():
            raise ValueError("it holds no graph")
        graph = self._model.Subgraphs(0)
        self._graph = graph
        self.inputs = [graph.Inputs(index) for index in _checked_range(graph.InputsLength())]
        self.outputs = [graph.Outputs(index) for index in _checked_range(graph.OutputsLength())]
        self.operators = [self._operator(graph.Operators(index)) for index in _checked_range(graph.OperatorsLength())]

    def tensor_name(self, number: int) -> str:
        """Return a short name. Converters join the names of everything that they fused, and the first is enough."""
        return _decode(self._tensor_table(number).Name()).split(";")[0][-80:]

    def tensor(self, number: int) -> TensorRecord:
        table = self._tensor_table(number)
        type_name = enum_name(tflite.TensorType, table.Type())
        quantisation = table.Quantization()
        if type_name not in _NUMERIC_TYPES:
            raise UnsupportedError(f"has values of the type {type_name}; convert the model to float or int8")
        if table.IsVariable():
            raise UnsupportedError("keeps a state between samples; give a model that takes a whole window at once")
        shape = tuple(table.Shape(axis) for axis in _checked_range(table.ShapeLength(), _MAX_RANK))
        check_size(shape)
        scales = np.zeros(0)
        zero_points = np.zeros(0, np.int64)
        axis = 0
        if quantisation and quantisation.ScaleLength() and not type_name.startswith("FLOAT"):
            scales = quantisation.ScaleAsNumpy().astype(np.float64)
            axis = quantisation.QuantizedDimension()
            stored_zero_points = quantisation.ZeroPointAsNumpy() if quantisation.ZeroPointLength() else 0
            zero_points = np.broadcast_to(stored_zero_points, scales.shape)
            # A bias (INT32) may have a scale of 0, since kernels ignore it.
            is_in_range = scales >= 0 if type_name == "INT32" else scales > 0
            if not (np.isfinite(scales) & is_in_range).all():
                raise ValueError("it has a scale that is not a number above 0")
        name = self.tensor_name(number)
        return TensorRecord(name, type_name, shape, scales, zero_points, axis, self._data(table, type_name, shape))

    def _operator(self, table: Any) -> OperatorRecord:
        # Indexing a range checks the bounds, which flatbuffers does not do.
        code = self._model.OperatorCodes(range(self._model.OperatorCodesLength())[table.OpcodeIndex()])
        kind = enum_name(tflite.BuiltinOperator, max(code.BuiltinCode(), code.DeprecatedBuiltinCode()))
        inputs = tuple(table.Inputs(index) for index in _checked_range(table.InputsLength(), _MAX_OPERANDS))
        outputs = tuple(table.Outputs(index) for index in _checked_range(table.OutputsLength(), _MAX_OPERANDS))
        if kind == "CUSTOM":
            kind = f"custom {_decode(code.CustomCode())[:60]}"
        return OperatorRecord(kind, inputs, outputs, table)

    def _tensor_table(self, number: int) -> Any:
        if not 0 <= number < self._graph.TensorsLength():
            raise ValueError(f"it has no tensor {number}")
        return self._graph.Tensors(number)

    def _data(self, table: Any, type_name: str, shape: tuple[int, ...]) -> Array | None:
        buffer = self._model.Buffers(range(self._model.BuffersLength())[table.Buffer()])
        if buffer.Offset() > 1:  # the data follows the flatbuffer
            data = self._content[buffer.Offset() : buffer.Offset() + buffer.Size()]
        elif buffer.DataLength():
            data = buffer.DataAsNumpy().tobytes()
        elif math.prod(shape) == 0:
            return np.zeros(shape, type_name.lower())
        else:
            return None
        if table.Sparsity():
            raise UnsupportedError("has weights that are stored sparsely; convert the model without that option")
        return np.frombuffer(data, np.dtype(type_name.lower()).newbyteorder("<")).reshape(shape)
