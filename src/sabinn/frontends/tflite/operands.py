"""A translator receives one TFLite operator, whose inputs are computed tensors or constants, both in real units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import tflite

from sabinn.frontends.builder import Constant, GraphBuilder, Tensor, UnsupportedError
from sabinn.frontends.graph import IDENTITY, Activation, QuantParams
from sabinn.frontends.tflite.file import OperatorRecord, TensorRecord, enum_name
from sabinn.network.gather import PADDING

Value = Tensor | Constant

# These exist both as operators and as activations fused into other operators.
RELU_VARIANTS = {
    "RELU": Activation("relu"),
    "RELU6": Activation("relu", clip=(0, 6)),
    "RELU_N1_TO_1": Activation(clip=(-1, 1)),
    "RELU_0_TO_1": Activation("relu", clip=(0, 1)),
}
IGNORED_RESCALING = "changes its scale or zero point, which its kernel ignores; convert the model again"


@dataclass(frozen=True)
class TfliteOperator:
    """One operator with its inputs, and with the file's records of those inputs and of its first `output`.

    An optional input that is left out is None in both `inputs` and `input_records`.
    """

    builder: GraphBuilder
    name: str
    record: OperatorRecord
    inputs: tuple[Value | None, ...]
    input_records: tuple[TensorRecord | None, ...]
    output: TensorRecord

    @property
    def kind(self) -> str:
        return self.record.kind

    @property
    def is_8_bit(self) -> bool:
        """Whether LiteRT runs the operator with an 8-bit integer kernel."""
        return self.output.is_8_bit

    def has_input(self, index: int) -> bool:
        return index < len(self.inputs) and self.inputs[index] is not None

    def value(self, index: int = 0) -> Value:
        """Return a required input of any type."""
        value = self.inputs[index]
        if value is None:
            raise ValueError(f"it lacks input {index + 1}")
        return value

    def input_record(self, index: int = 0) -> TensorRecord:
        record = self.input_records[index]
        if record is None:
            raise ValueError(f"it lacks input {index + 1}")
        return record

    def input_quant(self, index: int = 0) -> QuantParams:
        return self.input_record(index).quant

    def tensor(self, index: int = 0) -> Tensor:
        """Return an input that must be computed."""
        value = self.value(index)
        if not isinstance(value, Tensor):
            raise UnsupportedError("works on constants alone; convert the model again, so that they are folded")
        return value

    def kernel_input(self, index: int = 0) -> Tensor:
        """Return a computed input of an element-wise operator, with any padding materialised for an 8-bit kernel.

        The builder would otherwise round the padding's constants itself, not with the kernel's arithmetic.
        """
        tensor = self.tensor(index)
        if self.is_8_bit and (tensor.index == PADDING).any():
            return self.builder.add(self.name, [tensor])
        return tensor

    def constant(self, index: int) -> Constant:
        """Return an input that must be constant."""
        value = self.value(index)
        if not isinstance(value, Constant):
            raise UnsupportedError(f"takes its input {index + 1} from the sample; only a constant is supported there")
        return value

    def integers(self, index: int) -> list[int]:
        """Return a constant input as a flat list of integers."""
        return [int(number) for number in self.constant(index).values.ravel()]

    def finish(
        self, sums: Tensor, activation: Activation, make_kernel: Callable[[], QuantParams] | None = None
    ) -> Tensor:
        """Apply the activation, and quantise the result unless the output is a float.

        `make_kernel` is called only for an 8-bit output, and returns its parameters with the kernel's arithmetic.
        Without it, values are rounded to the nearest code.
        """
        values = self.builder.activate(self.name, sums, activation)
        if self.output.is_float:
            return values
        quant = make_kernel() if make_kernel and self.is_8_bit else self.output.quant
        return self.builder.quantise(self.name, values, quant)


# Returns the operator's output, or a list of them.
Translator = Callable[[TfliteOperator], Value | list[Value]]


def fused_activation(options: Any) -> Activation:
    """Return the activation that an operator's options name. The options may be None."""
    name = enum_name(tflite.ActivationFunctionType, options.FusedActivationFunction()) if options else "NONE"
    if name == "NONE":
        return IDENTITY
    if name not in RELU_VARIANTS:
        raise UnsupportedError(f"has the fused activation {name}, which is not supported; make it a layer")
    return RELU_VARIANTS[name]
