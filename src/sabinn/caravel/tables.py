"""The register table and the pin table, which give the RTL, user_defines.v, the C header, tests and datasheet."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

BASE_ADDRESS = 0x3000_0000
GPIO_COUNT, FIRST_CONFIGURABLE_GPIO = 38, 5
Access = Literal["constant", "read", "write", "pulse", "flag"]
ACCESS_WORDS = {
    "constant": "read",
    "read": "read",
    "write": "read, write",
    "pulse": "write 1",
    "flag": "read, write 1 to clear",
}
# Caravel's pad modes. A pad that the design does not use stays an input of the management core.
GPIO_MODES = {"output": 0x1808, "input": 0x0402, "unused": 0x0403}


@dataclass(frozen=True)
class Field:
    """`value` is a constant's value, or a writable field's after reset."""

    name: str
    first: int
    width: int
    access: Access
    meaning: str
    value: int = 0

    @property
    def mask(self) -> int:
        return (1 << self.width) - 1 << self.first


@dataclass(frozen=True)
class Register:
    name: str
    index: int
    fields: tuple[Field, ...]

    @property
    def address(self) -> int:
        return BASE_ADDRESS + 4 * self.index


@dataclass(frozen=True)
class Pin:
    """`name` is the net of the peripheral that the pad drives or shows."""

    gpio: int
    name: str
    direction: Literal["input", "output"]
    meaning: str


@dataclass(frozen=True)
class Peripheral:
    """`kind` names its templates, which also get `values`. `probes` are the nets that the logic analyser shows.

    `location` is the macro's lower left corner in the wrapper, in µm, on the routing grid.
    """

    kind: str
    registers: tuple[Register, ...]
    pins: tuple[Pin, ...]
    probes: tuple[str, ...]
    sources: Mapping[str, str]
    location: tuple[float, float]
    values: Mapping[str, Any] = field(default_factory=dict)

    @property
    def fields(self) -> list[tuple[Register, Field]]:
        return [(register, item) for register in self.registers for item in register.fields]

    @property
    def index_bits(self) -> int:
        return max(register.index for register in self.registers).bit_length()

    @property
    def data_bits(self) -> int:
        """How many low bits of a write can matter."""
        return max(item.first + item.width for _, item in self.fields if item.access not in ("constant", "read"))

    @property
    def analyser_bits(self) -> int:
        """A strobe, a register's index and the data."""
        return 1 + self.index_bits + self.data_bits

    @property
    def input_pins(self) -> list[Pin]:
        return [pin for pin in self.pins if pin.direction == "input"]

    def pin_at(self, gpio: int) -> Pin | None:
        return next((pin for pin in self.pins if pin.gpio == gpio), None)

    def role(self, gpio: int) -> str:
        pin = self.pin_at(gpio)
        return pin.direction if pin else "unused"

    def mode(self, gpio: int) -> int:
        return GPIO_MODES[self.role(gpio)]

    def output_disabled(self, gpio: int) -> int:
        """The pad's io_oeb."""
        return int(self.role(gpio) != "output")


def identity_registers(identity: int, fingerprint: str) -> tuple[Register, ...]:
    start = int(fingerprint[:8], 16)
    return (
        Register("identity", 0, (Field("identity", 0, 32, "constant", "The kind of peripheral.", identity),)),
        Register("model", 1, (Field("model_hash", 0, 32, "constant", "The start of the model's fingerprint.", start),)),
    )
