"""The ports of a core, and the contents of ports.json, which tells a program how to drive them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from sabinn.network import Model
from sabinn.network.arithmetic import input_quantisers
from sabinn.rtl.graph import width_of
from sabinn.rtl.options import Interface
from sabinn.util.errors import InputError
from sabinn.util.files import read_json

TOP = "sabinn_core"
PORTS_FILE = "ports.json"

_CONTROL_PORTS = ("clk_i", "rst_ni", "valid_i", "ready_o", "valid_o")


@dataclass(frozen=True)
class Ports:
    """The ports of a core for `model`. If it `streams`, all inputs pass through one port, a value per handshake."""

    model: Model
    streams: bool

    @classmethod
    def of(cls, model: Model, style: str, interface: Interface = "auto") -> "Ports":
        """Return the ports of a core in this style. With "auto", a MAC engine takes the model's default interface."""
        if interface == "auto":
            interface = model.default_interface if style == "serial" else "parallel"
        return cls(model, streams=interface == "stream")

    @property
    def interface(self) -> Literal["parallel", "stream"]:
        return "stream" if self.streams else "parallel"

    @property
    def inputs(self) -> list[str]:
        """The names of the input data ports."""
        if self.streams:
            return ["x_i"]
        return [f"x{number}_i" for number in range(1, len(self.model.inputs) + 1)]

    @property
    def gives_numbers(self) -> bool:
        """Whether the core has a port for each output value, instead of one for a class."""
        return self.model.output.kind == "numbers"

    @property
    def answers(self) -> list[str]:
        """The names of the output data ports."""
        if self.gives_numbers:
            return [f"y{number}_o" for number in range(1, self.model.output_count + 1)]
        return ["class_o"]

    @property
    def answer_bits(self) -> int:
        """The width of each output data port. A class is unsigned, and numbers are always two's complement."""
        if not self.gives_numbers:
            return width_of(0, self.model.class_count - 1)
        low, high = self.model.ops[-1].bounds
        return width_of(min(-1, int(low.min())), int(high.max()))

    @property
    def widths(self) -> dict[str, int]:
        """The width of every port, by its name."""
        widths = dict.fromkeys(_CONTROL_PORTS, 1)
        widths |= dict.fromkeys(self.inputs, self.model.input_bits)
        widths |= dict.fromkeys(self.answers, self.answer_bits)
        return widths

    def description(self, latency_cycles: int) -> dict[str, Any]:
        """Return the contents of ports.json."""
        model = self.model
        offsets, scales = input_quantisers(model)
        inputs = zip(model.inputs, model.indices, offsets.tolist(), scales.tolist(), strict=True)
        outputs = zip(model.output.offset, model.output.step, strict=True)
        return {
            "top": TOP,
            "interface": self.interface,
            "input_bits": model.input_bits,
            "class_bits": 0 if self.gives_numbers else self.answer_bits,
            # The cycle of the first value and that of the answer both count.
            "most_cycles": latency_cycles + 1,
            "inputs": [
                {"name": item.name, "index": index, "offset": offset, "step": scale, "min": item.min, "max": item.max}
                for item, index, offset, scale in inputs
            ],
            "outputs": [{"bits": self.answer_bits, "offset": offset, "step": scale} for offset, scale in outputs],
        }


def recorded_interface(folder: Path) -> Interface | None:
    """Return the interface that the folder's ports.json states, or None if that file is missing or damaged."""
    try:
        ports = read_json(folder / PORTS_FILE)
    except InputError:
        return None
    stated = ports.get("interface") if isinstance(ports, dict) else None
    return stated if stated in ("parallel", "stream") else None
