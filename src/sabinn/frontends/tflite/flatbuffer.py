"""The tensors and operators of a file's main graph."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import tflite
from numpy.typing import NDArray

from sabinn.frontends.builder import UnsupportedError, check_size
from sabinn.frontends.graph import Floats, Grid

_MOST_ITEMS = 10_000
_MOST_AXES = 8
_NUMBERS = ("FLOAT16", "FLOAT32", "FLOAT64", "INT8", "UINT8", "INT16", "INT32", "INT64", "BOOL")


def name_in(enumeration: Any, code: int) -> str:
    names = (name for name, value in vars(enumeration).items() if value == code and not name.startswith("_"))
    return next(names, f"number {code}")


def _count(length: int, most: int = _MOST_ITEMS) -> range:
    if length > most:
        raise ValueError(f"it holds a list of {length:,} items")
    return range(length)


def _text(name: bytes | None) -> str:
    return (name or b"")[:2000].decode(errors="replace")


@dataclass(frozen=True, eq=False)
class Slot:
    """A tensor as the file declares it. `scales` and `zeros` have one entry, one along `axis`, or none."""

    name: str
    type: str
    shape: tuple[int, ...]
    scales: Floats
    zeros: NDArray[np.int64]
    axis: int
    data: NDArray[Any] | None

    @property
    def is_8_bit(self) -> bool:
        return self.type in ("INT8", "UINT8")

    @property
    def is_float(self) -> bool:
        return self.type.startswith("FLOAT")

    @property
    def grid(self) -> Grid:
        if self.type not in ("INT8", "UINT8", "INT16") or len(self.scales) != 1:
            raise UnsupportedError(f"works on {self.type} values without one scale; convert the model to float or int8")
        limits = np.iinfo(self.type.lower())
        if not limits.min <= self.zeros[0] <= limits.max:
            raise ValueError(f"it has the zero point {self.zeros[0]} for {self.type}")
        return Grid(float(self.scales[0]), int(self.zeros[0]), limits.min, limits.max, "half_away")

    def along_axis(self, numbers: NDArray[Any], rank: int) -> NDArray[Any]:
        """The scales or zeros, shaped to go with the tensor's values."""
        # Converters give a bias the axis of its weights.
        return numbers.reshape([-1 if axis == min(self.axis, rank - 1) else 1 for axis in range(rank)])


@dataclass(frozen=True, eq=False)
class Operator:
    """`inputs` and `outputs` are the numbers of tensors, and -1 for an input that is left out."""

    kind: str
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    table: Any

    def options(self, name: str) -> Any:
        """The table of the schema's class `name`, if it has one."""
        table = self.table.BuiltinOptions()
        if table is None or self.table.BuiltinOptionsType() != getattr(tflite.BuiltinOptions, name):
            return None
        options = getattr(tflite, name)()
        options.Init(table.Bytes, table.Pos)
        return options


class File:
    def __init__(self, content: bytes) -> None:
        self._content, self._model = content, tflite.Model.GetRootAs(content, 0)
        if not self._model.SubgraphsLength():
            raise ValueError("it holds no graph")
        self._graph = graph = self._model.Subgraphs(0)
        self.inputs = [graph.Inputs(place) for place in _count(graph.InputsLength())]
        self.outputs = [graph.Outputs(place) for place in _count(graph.OutputsLength())]
        self.operators = [self._operator(graph.Operators(place)) for place in _count(graph.OperatorsLength())]

    def _operator(self, table: Any) -> Operator:
        code = self._model.OperatorCodes(range(self._model.OperatorCodesLength())[table.OpcodeIndex()])
        kind = name_in(tflite.BuiltinOperator, max(code.BuiltinCode(), code.DeprecatedBuiltinCode()))
        inputs = tuple(table.Inputs(place) for place in _count(table.InputsLength(), 256))
        outputs = tuple(table.Outputs(place) for place in _count(table.OutputsLength(), 256))
        return Operator(f"custom {_text(code.CustomCode())[:60]}" if kind == "CUSTOM" else kind, inputs, outputs, table)

    def _tensor(self, number: int) -> Any:
        if not 0 <= number < self._graph.TensorsLength():
            raise ValueError(f"it has no tensor {number}")
        return self._graph.Tensors(number)

    def name(self, number: int) -> str:
        """Converters join the names of all that they fused; the first will do."""
        return _text(self._tensor(number).Name()).split(";")[0][-80:]

    def _data(self, table: Any, kind: str, shape: tuple[int, ...]) -> NDArray[Any] | None:
        buffer = self._model.Buffers(range(self._model.BuffersLength())[table.Buffer()])
        if buffer.Offset() > 1:
            data = self._content[buffer.Offset() : buffer.Offset() + buffer.Size()]
        elif buffer.DataLength():
            data = buffer.DataAsNumpy().tobytes()
        else:
            return None if math.prod(shape) else np.zeros(shape, kind.lower())
        if table.Sparsity():
            raise UnsupportedError("has weights that are stored sparsely; convert the model without that option")
        return np.frombuffer(data, np.dtype(kind.lower()).newbyteorder("<")).reshape(shape)

    def slot(self, number: int) -> Slot:
        table = self._tensor(number)
        kind, quantiser = name_in(tflite.TensorType, table.Type()), table.Quantization()
        if kind not in _NUMBERS:
            raise UnsupportedError(f"has values of the type {kind}; convert the model to float or int8")
        if table.IsVariable():
            raise UnsupportedError("keeps a state between samples; give a model that takes a whole window at once")
        shape = tuple(table.Shape(axis) for axis in _count(table.ShapeLength(), _MOST_AXES))
        check_size(shape)
        scales, zeros, axis = np.zeros(0), np.zeros(0, np.int64), 0
        if quantiser and quantiser.ScaleLength() and not kind.startswith("FLOAT"):
            scales, axis = quantiser.ScaleAsNumpy().astype(np.float64), quantiser.QuantizedDimension()
            zeros = np.broadcast_to(quantiser.ZeroPointAsNumpy() if quantiser.ZeroPointLength() else 0, scales.shape)
            if not (np.isfinite(scales) & (scales > 0 if kind != "INT32" else scales >= 0)).all():
                raise ValueError("it has a scale that is not a number above 0")
        return Slot(self.name(number), kind, shape, scales, zeros, axis, self._data(table, kind, shape))
