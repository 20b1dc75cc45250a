"""One operator with its operands, as the functions that translate it see it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import tflite
from numpy.typing import NDArray

from sabinn.frontends.builder import Builder, Tensor, UnsupportedError
from sabinn.frontends.graph import Activation, Floats, Grid
from sabinn.frontends.tflite.flatbuffer import Operator, Slot, name_in
from sabinn.network.wiring import PADDING

ACTIVATIONS = {
    "NONE": Activation(),
    "RELU": Activation("relu"),
    "RELU6": Activation("relu", clip=(0, 6)),
    "RELU_N1_TO_1": Activation(clip=(-1, 1)),
    "RELU_0_TO_1": Activation("relu", clip=(0, 1)),
}


@dataclass(frozen=True, eq=False)
class Constant:
    """In real units. If it is quantised, `steps` has the step of each value."""

    values: NDArray[Any]
    steps: Floats | None = None

    @classmethod
    def of(cls, slot: Slot, data: NDArray[Any]) -> "Constant":
        if not slot.scales.size:
            return cls(data.astype(np.float64 if slot.is_float else np.int64))
        scales, zeros = (slot.along_axis(part, data.ndim) for part in (slot.scales, slot.zeros))
        return cls(np.asarray((data - zeros.astype(np.float64)) * scales), np.broadcast_to(scales, data.shape))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape)

    def moved(self, move: Callable[[NDArray[Any]], NDArray[Any]]) -> "Constant":
        return Constant(np.asarray(move(self.values)), None if self.steps is None else np.asarray(move(self.steps)))


Value = Tensor | Constant


def clip_of(activation: Activation) -> tuple[float, float]:
    low, high = activation.clip
    return max(low, 0) if activation.kind == "relu" else low, high


@dataclass(frozen=True)
class Call:
    """`operands` and `slots` hold None for an input that is left out. `result` is the first output's slot."""

    builder: Builder
    name: str
    operator: Operator
    operands: tuple[Value | None, ...]
    slots: tuple[Slot | None, ...]
    result: Slot

    def has(self, place: int) -> bool:
        return place < len(self.operands) and self.operands[place] is not None

    def value(self, place: int = 0) -> Value:
        if (operand := self.operands[place]) is None:
            raise ValueError(f"it lacks input {place + 1}")
        return operand

    def slot(self, place: int = 0) -> Slot:
        if (slot := self.slots[place]) is None:
            raise ValueError(f"it lacks input {place + 1}")
        return slot

    def tensor(self, place: int = 0) -> Tensor:
        if not isinstance(operand := self.value(place), Tensor):
            raise UnsupportedError("works on constants alone; convert the model again, so that they are folded")
        return operand

    def stored(self, place: int = 0) -> Tensor:
        """For an integer kernel, which must see padding as values: the builder would round those by itself."""
        tensor = self.tensor(place)
        return self.builder.add(self.name, [tensor]) if self.is_integer and (tensor.index == PADDING).any() else tensor

    def constant(self, place: int) -> Constant:
        if not isinstance(operand := self.value(place), Constant):
            raise UnsupportedError(f"takes its input {place + 1} from the sample; only a constant is supported there")
        return operand

    def integers(self, place: int) -> list[int]:
        return [int(number) for number in self.constant(place).values.ravel()]

    def grid(self, place: int = 0) -> Grid:
        return self.slot(place).grid

    @property
    def is_integer(self) -> bool:
        return self.result.is_8_bit

    def fused(self, options: Any) -> Activation:
        name = name_in(tflite.ActivationFunctionType, options.FusedActivationFunction()) if options else "NONE"
        if name not in ACTIVATIONS:
            raise UnsupportedError(f"has the fused activation {name}, which is not supported; make it a layer")
        return ACTIVATIONS[name]

    def finish(self, sums: Tensor, activation: Activation, kernel: Callable[[], Grid]) -> Tensor:
        """With the activation, and on the result's grid if it has one. `kernel` makes that of an 8-bit result."""
        values = self.builder.activate(self.name, sums, activation)
        if self.result.is_float:
            return values
        return self.builder.quantise(self.name, values, kernel() if self.is_integer else self.result.grid)
