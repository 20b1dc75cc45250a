"""A table of constants, as Verilog sees it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from sabinn.compiler.rtl.graph import Net

# Simulators try a case statement's items one by one, so a long table has many rows to an item.
_SHORT, _PAGE_BITS = 32, 4


@dataclass(frozen=True)
class Table:
    """`columns` gives each field's value in each row. One that never varies is a constant, and takes no room."""

    name: str
    columns: Mapping[str, Sequence[int]]

    @cached_property
    def nets(self) -> dict[str, Net]:
        return {name: Net(name, "input", min(values), max(values)) for name, values in self.columns.items()}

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
                row << width | value % (1 << width) for row, value in zip(rows, self.columns[net.name], strict=True)
            ]
        count, width = 1 << self.page_bits, self.width
        rows += rows[-1:] * (-len(rows) % count)
        pages = (
            sum(row << n * width for n, row in enumerate(rows[at : at + count])) for at in range(0, len(rows), count)
        )
        return [f"{page:x}" for page in pages]
