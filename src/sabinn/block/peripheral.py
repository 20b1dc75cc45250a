"""Describes a block to a target with a bus: its register map and its pins.

The target derives the register file, the C header, the tests and the datasheet from this one description.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, Self

Access = Literal["constant", "read", "write", "pulse", "flag"]
# How the datasheet and the C header describe each kind of access.
ACCESS_LABELS = {
    "constant": "read",
    "read": "read",
    "write": "read, write",
    "pulse": "write 1",
    "flag": "read, write 1 to clear",
}
_READ_ONLY = ("constant", "read")


@dataclass(frozen=True)
class Field:
    """A bit field of a register, given by its least significant bit and its width.

    `value` is the value of a constant, or the reset value of a writable field.
    """

    name: str
    lsb: int
    width: int
    access: Access
    meaning: str
    value: int = 0

    @property
    def msb(self) -> int:
        return self.lsb + self.width - 1

    @property
    def mask(self) -> int:
        return ((1 << self.width) - 1) << self.lsb


@dataclass(frozen=True)
class Register:
    """A 32-bit register. `index` is its offset from the peripheral's base address, in words."""

    name: str
    index: int
    fields: tuple[Field, ...]


@dataclass(frozen=True)
class Pin:
    """A signal that goes to a pad of the chip. `name` is its net in the peripheral."""

    name: str
    direction: Literal["input", "output"]
    meaning: str


@dataclass(frozen=True)
class Peripheral:
    """A block as a memory-mapped peripheral."""

    # What the generated documents and file names call the block, such as "classifier".
    kind: str
    registers: tuple[Register, ...]
    pins: tuple[Pin, ...]
    # The one-bit nets that a logic analyser can observe.
    probes: tuple[str, ...]
    # The Verilog modules that logic.v.j2 instantiates, by file name.
    sources: Mapping[str, str]
    # The folder with the block's parts of the RTL (logic.v.j2), of the cocotb tests (tests.py.j2), of the firmware
    # (self_test.c.j2) and of the datasheet (use.md.j2), and the variables that those templates need.
    templates: Path
    values: Mapping[str, Any] = field(default_factory=dict)

    @property
    def fields(self) -> list[tuple[Register, Field]]:
        """Every field, with its register."""
        return [(register, item) for register in self.registers for item in register.fields]

    @property
    def index_bits(self) -> int:
        """The width of a register's index."""
        return max(register.index for register in self.registers).bit_length()

    @property
    def data_bits(self) -> int:
        """The number of low bits of the write data that reach any field."""
        return 1 + max(item.msb for _, item in self.fields if item.access not in _READ_ONLY)

    def with_fingerprint(self, fingerprint: str) -> Self:
        """Return a copy whose register `model` holds the start of this fingerprint."""
        new = _model_register(fingerprint)
        return replace(self, registers=tuple(new if old.name == new.name else old for old in self.registers))


def identity_registers(identity: int, fingerprint: str) -> tuple[Register, ...]:
    """Return registers 0 and 1, by which firmware recognises the kind of peripheral and its model."""
    identity_field = Field("identity", 0, 32, "constant", "The kind of peripheral.", identity)
    return Register("identity", 0, (identity_field,)), _model_register(fingerprint)


def _model_register(fingerprint: str) -> Register:
    model_hash = int(fingerprint[:8], 16)
    hash_field = Field("model_hash", 0, 32, "constant", "The start of the model's fingerprint.", model_hash)
    return Register("model", 1, (hash_field,))
