"""A table of constants, as Verilog sees it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from sabinn.compiler.rtl.folded.settling import settled
from sabinn.compiler.rtl.graph import Net
from sabinn.plumbing.templates import render

_TEMPLATE = Path(__file__).parent / "templates" / "table.v.j2"
# Simulators try a case statement's items one by one, so a long table has many rows to an item.
_SHORT, _PAGE_BITS = 32, 4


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
        return max(1, (self.rows - 1).bit_length())

    @property
    def page_bits(self) -> int:
        return 0 if self.rows <= _SHORT else max(_PAGE_BITS, self.address_bits // 2 - 1)

    @property
    def pages(self) -> list[str]:
        """In hexadecimal, with the first field and the last row in the highest bits. The last row fills its page."""
        rows = [0] * self.rows
        for net in self.fields:
            width = net.width
            rows = [
                row << width | (value or 0) % (1 << width)
                for row, value in zip(rows, self.columns[net.name], strict=True)
            ]
        count, width = 1 << self.page_bits, self.width
        rows += rows[-1:] * (-len(rows) % count)
        pages = (
            sum(row << n * width for n, row in enumerate(rows[at : at + count])) for at in range(0, len(rows), count)
        )
        return [f"{page:x}" for page in pages]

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
        count, size = 1 << self.address_bits, self.width << self.page_bits
        planes = [f"{plane:0{count}b}" for plane in reversed(settled(self._planes, self.address_bits))]
        digits = "".join(map("".join, zip(*planes, strict=True)))
        pages: dict[int, list[int]] = {}
        for number, end in enumerate(range(len(digits), 0, -size)):
            pages.setdefault(int(digits[end - size : end], 2), []).append(number)
        return render(_TEMPLATE, table=self, pages=pages)

    @cached_property
    def _information(self) -> float:
        """In bits: sparse columns, repeated columns and values that do not matter hold less."""
        shares = [(ones.bit_count(), cares.bit_count()) for ones, cares in dict.fromkeys(self._planes)]
        return sum(part * math.log2(whole / part) for ones, whole in shares for part in (ones, whole - ones) if part)

    @property
    def area(self) -> float:
        """An estimate in µm²."""
        return 3.5 * self._information**0.85

    @property
    def energy(self) -> float:
        """An estimate in pJ a read, while the address counts up."""
        return 0.01 * self._information**0.5
