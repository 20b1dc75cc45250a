"""A table of constants, as Verilog sees it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from sabinn.hdl import lookup
from sabinn.rtl.graph import Net
from sabinn.rtl.mac.settling import settled
from sabinn.util.templates import render

_TEMPLATE = Path(__file__).parent / "templates" / "table.v.j2"


@dataclass(frozen=True)
class Table:
    """`columns` gives each field's value in each row. One that never varies is a constant, and takes no room.

    None does not matter. There, and past the last row, the module gives any bits, even beyond the field's range.
    """

    name: str
    columns: Mapping[str, Sequence[int | None]]

    @cached_property
    def nets(self) -> dict[str, Net]:
        given = {name: [value for value in values if value is not None] for name, values in self.columns.items()}
        return {
            name: Net(name, "input", min(values, default=0), max(values, default=0)) for name, values in given.items()
        }

    @cached_property
    def fields(self) -> list[Net]:
        return [net for net in self.nets.values() if not net.fixed]

    @property
    def rows(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def width(self) -> int:
        return sum(net.width for net in self.fields)

    @property
    def address_bits(self) -> int:
        return lookup.address_bits(self.rows)

    @cached_property
    def _planes(self) -> list[tuple[int, int]]:
        """For each output bit, lowest first, the rows in which it is 1 and those in which it matters, as masks."""
        planes = []
        for net in reversed(self.fields):
            values = self.columns[net.name][::-1]
            cares = int("".join("01"[value is not None] for value in values), 2)
            for bit in range(net.width):
                planes.append((int("".join("01"[(value or 0) >> bit & 1] for value in values), 2), cares))
        return planes

    @cached_property
    def module(self) -> str:
        """The Verilog of `sabinn_<name>`. Only a table with fields has one."""
        bits = self.address_bits
        planes = [f"{plane:0{1 << bits}b}"[::-1] for plane in settled(self._planes, self.rows, bits)]
        words = [int("".join(digits), 2) for digits in zip(*reversed(planes), strict=True)]
        ports = tuple(lookup.Port(f"{net.name}_o", net.width, f"{net.low} to {net.high}") for net in self.fields)
        contents = lookup.Lookup(f"sabinn_{self.name}", ports, tuple(words[: self.rows]))
        return render(_TEMPLATE, table=self, lookup=contents)

    @cached_property
    def _information(self) -> float:
        """In bits: sparse columns, repeated columns and values that do not matter hold less."""
        shares = [(ones.bit_count(), cares.bit_count()) for ones, cares in dict.fromkeys(self._planes)]
        return sum(part * math.log2(whole / part) for ones, whole in shares for part in (ones, whole - ones) if part)

    @property
    def area(self) -> float:
        """An estimate in µm²."""
        return 1.25 * math.pow(self._information, 0.945)

    @property
    def energy(self) -> float:
        """An estimate in pJ a read, while the address counts up."""
        return 0.085 * self.width + 0.004 * math.sqrt(self._information)

    @property
    def delay_ns(self) -> float:
        """An estimate for the slow corner. Gates build on each other, up to a limit that synthesis sets."""
        return min(34.0, 1 + 0.37 * math.sqrt(self._information))
