"""A translator receives one ONNX operator, whose inputs are constants, computed tensors or quantised tensors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sabinn.frontends.builder import Array, Constant, GraphBuilder, Tensor, UnsupportedError
from sabinn.frontends.graph import QuantParams


@dataclass(frozen=True, eq=False)
class QuantisedTensor:
    """The integer result of QuantizeLinear. It is held as `real`, the values that its codes stand for."""

    real: Tensor
    quant: QuantParams

    @property
    def shape(self) -> tuple[int, ...]:
        return self.real.shape

    def rearrange(self, operation: Callable[[Array], Array]) -> "QuantisedTensor":
        return QuantisedTensor(self.real.rearrange(operation), self.quant)

    def codes(self) -> Tensor:
        """Return the codes themselves, for an operator that computes on them. Scores under an output head stay."""
        if self.real.head:
            return self.real
        return self.real.times(1 / self.quant.scale).plus(self.quant.zero_point)


Value = Constant | Tensor | QuantisedTensor


@dataclass(frozen=True)
class OnnxOperator:
    """One node of the file, with its inputs. An optional input that is left out is None.

    Computed tensors have a batch of one, even if the model was exported with a larger `exported_batch`, which is 0
    if the file leaves it open. `exported_shapes` has the shapes of the first input and the first output at that larger
    batch, if they are known.
    """

    builder: GraphBuilder
    name: str
    kind: str
    inputs: list[Value | None]
    attributes: dict[str, Any]
    opset: int
    exported_batch: int
    output_count: int
    exported_shapes: tuple[tuple[int, ...] | None, tuple[int, ...] | None] = (None, None)

    def has_input(self, index: int) -> bool:
        return index < len(self.inputs) and self.inputs[index] is not None

    def value(self, index: int = 0) -> Value:
        """Return a required input of any type."""
        value = self.inputs[index]
        if value is None:
            raise ValueError(f"it lacks its operand {index + 1}")
        return value

    def tensor(self, index: int = 0) -> Tensor:
        """Return an input that must be computed. A quantised tensor gives its codes."""
        value = self.value(index)
        if isinstance(value, Constant):
            raise UnsupportedError(f"has a constant as its operand {index + 1}; simplify the model before exporting it")
        return value.codes() if isinstance(value, QuantisedTensor) else value

    def constant(self, index: int) -> Constant:
        """Return an input that must be constant."""
        value = self.value(index)
        if not isinstance(value, Constant):
            raise UnsupportedError(f"has a computed tensor as its operand {index + 1}; only a constant is supported")
        return value

    def tensor_or_array(self, index: int) -> Tensor | Array:
        value = self.value(index)
        return value.values if isinstance(value, Constant) else self.tensor(index)

    def parameter(self, index: int, attribute: str = "", default: Any = None) -> Any:
        """Return an optional constant input, which older opsets may give as the named attribute."""
        if self.has_input(index):
            return self.constant(index).values
        return self.attributes.get(attribute, default)

    def integers(self, index: int, attribute: str = "", default: Any = ()) -> list[int]:
        """Return a `parameter` as a flat list of integers."""
        return [int(value) for value in np.ravel(self.parameter(index, attribute, default))]


# Returns the operator's output, or a list of them.
Translator = Callable[[OnnxOperator], Value | list[Value]]
