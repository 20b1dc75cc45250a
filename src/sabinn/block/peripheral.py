"""A block on a bus: its register table and its pin table, from which a target makes RTL, firmware and datasheet."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

Access = Literal["constant", "read", "write", "pulse", "flag"]
ACCESS_WORDS = {
    "constant": "read",
    "read": "read",
    "write": "read, write",
    "pulse": "write 1",
    "flag": "read, write 1 to clear",
}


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


@dataclass(frozen=True)
class Pin:
    """`name` is the net of the peripheral that the pad drives or shows."""

    name: str
    direction: Literal["input", "output"]
    meaning: str


@dataclass(frozen=True)
class Peripheral:
    """`probes` are the nets that a logic analyser may show. `sources` is the Verilog that the logic needs.

    The folder `templates` holds logic.v.j2, tests.py.j2, self_test.c.j2 and use.md.j2, which also get `values`.
    """

    kind: str
    registers: tuple[Register, ...]
    pins: tuple[Pin, ...]
    probes: tuple[str, ...]
    sources: Mapping[str, str]
    templates: Path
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


def identity_registers(identity: int, fingerprint: str) -> tuple[Register, ...]:
    start = int(fingerprint[:8], 16)
    return (
        Register("identity", 0, (Field("identity", 0, 32, "constant", "The kind of peripheral.", identity),)),
        Register("model", 1, (Field("model_hash", 0, 32, "constant", "The start of the model's fingerprint.", start),)),
    )
