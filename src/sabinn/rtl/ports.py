"""A core's data ports, and ports.json, which tells a program how to drive them."""

from dataclasses import dataclass
from typing import Any, Literal

from sabinn.network import Model
from sabinn.network.arithmetic import encoding
from sabinn.rtl.graph import width_of
from sabinn.rtl.options import Interface

TOP, PORTS_FILE = "sabinn_core", "ports.json"


@dataclass(frozen=True)
class Ports:
    """With `streams`, the inputs go through one port, a value at each handshake."""

    model: Model
    streams: bool

    @classmethod
    def of(cls, model: Model, style: str, interface: Interface = "auto") -> "Ports":
        """Return the ports of a core in this style. With "auto", only a MAC engine may stream, as its model says."""
        if interface == "auto":
            interface = model.default_interface if style == "serial" else "parallel"
        return cls(model, streams=interface == "stream")

    @property
    def interface(self) -> Literal["parallel", "stream"]:
        return "stream" if self.streams else "parallel"

    @property
    def inputs(self) -> list[str]:
        return ["x_i"] if self.streams else [f"x{n}_i" for n in range(1, len(self.model.inputs) + 1)]

    @property
    def gives_numbers(self) -> bool:
        return self.model.output.kind == "numbers"

    @property
    def answers(self) -> list[str]:
        return [f"y{n}_o" for n in range(1, self.model.output_count + 1)] if self.gives_numbers else ["class_o"]

    @property
    def answer_bits(self) -> int:
        """A class is unsigned, and numbers are two's complement."""
        if not self.gives_numbers:
            return width_of(0, self.model.class_count - 1)
        low, high = self.model.steps[-1].bounds
        return width_of(min(-1, int(low.min())), int(high.max()))

    @property
    def widths(self) -> dict[str, int]:
        """Of every port."""
        control = dict.fromkeys(("clk_i", "rst_ni", "valid_i", "ready_o", "valid_o"), 1)
        return (
            control | dict.fromkeys(self.inputs, self.model.input_bits) | dict.fromkeys(self.answers, self.answer_bits)
        )

    def description(self, latency_cycles: int) -> dict[str, Any]:
        model = self.model
        encodings = zip(model.inputs, model.indices, *(numbers.tolist() for numbers in encoding(model)), strict=True)
        return {
            "top": TOP,
            "interface": self.interface,
            "input_bits": model.input_bits,
            "class_bits": 0 if self.gives_numbers else self.answer_bits,
            # The cycle of the first value and that of the answer both count.
            "most_cycles": latency_cycles + 1,
            "inputs": [
                {"index": index, "offset": offset, "step": step, "min": item.min, "max": item.max}
                for item, index, offset, step in encodings
            ],
            "outputs": [
                {"bits": self.answer_bits, "offset": offset, "step": step}
                for offset, step in zip(model.output.offset, model.output.step, strict=True)
            ],
        }
