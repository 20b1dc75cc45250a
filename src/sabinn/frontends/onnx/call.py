"""One node's operands. Each is a constant, a computed tensor, or the integer levels of one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sabinn.frontends.builder import Builder, Tensor, UnsupportedError, check_size
from sabinn.frontends.graph import Floats, Grid

Array = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Constant:
    """If it came from a quantiser, each value is a whole multiple of its element of `steps`."""

    values: Array
    steps: Floats | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape)

    def moved(self, move: Callable[[Array], Array]) -> "Constant":
        values = np.asarray(move(self.values))
        check_size(values.shape)
        return Constant(values, None if self.steps is None else np.asarray(move(self.steps)))

    def step_by_channel(self) -> Floats | None:
        """For each place on the last axis, if that is all on which the step depends."""
        if self.steps is None:
            return None
        rows = self.steps.reshape(-1, self.shape[-1])
        return rows[0] if (rows == rows[0]).all() else None


@dataclass(frozen=True, eq=False)
class Levels:
    """What QuantizeLinear gives. `real` holds the values that the levels stand for."""

    real: Tensor
    grid: Grid

    @property
    def shape(self) -> tuple[int, ...]:
        return self.real.shape

    def moved(self, move: Callable[[Array], Array]) -> "Levels":
        return Levels(self.real.moved(move), self.grid)

    def as_numbers(self) -> Tensor:
        return self.real if self.real.closing else self.real.times(1 / self.grid.step).plus(self.grid.zero)


Value = Constant | Tensor | Levels


@dataclass(frozen=True)
class Call:
    """`batch` is the one that the model was exported with. Tensors have a batch of one in its place."""

    builder: Builder
    name: str
    operator: str
    inputs: list[Value | None]
    attributes: dict[str, Any]
    opset: int
    batch: int
    output_count: int

    def has(self, place: int) -> bool:
        return place < len(self.inputs) and self.inputs[place] is not None

    def value(self, place: int = 0) -> Value:
        value = self.inputs[place]
        if value is None:
            raise ValueError(f"it lacks its operand {place + 1}")
        return value

    def tensor(self, place: int = 0) -> Tensor:
        value = self.value(place)
        if isinstance(value, Constant):
            raise UnsupportedError(f"has a constant as its operand {place + 1}; simplify the model before exporting it")
        return value.as_numbers() if isinstance(value, Levels) else value

    def constant(self, place: int) -> Constant:
        value = self.value(place)
        if not isinstance(value, Constant):
            raise UnsupportedError(f"has a computed tensor as its operand {place + 1}; only a constant is supported")
        return value

    def operand(self, place: int) -> Tensor | Array:
        value = self.value(place)
        return value.values if isinstance(value, Constant) else self.tensor(place)

    def given(self, place: int, key: str = "", default: Any = None) -> Any:
        """A constant operand, which older opsets gave as the attribute `key`."""
        return self.constant(place).values if self.has(place) else self.attributes.get(key, default)

    def whole(self, place: int, key: str = "", default: Any = ()) -> list[int]:
        return [int(value) for value in np.ravel(self.given(place, key, default))]


Operator = Callable[[Call], Value | list[Value]]
