"""A table of constants as a Verilog module, in the one form that the compiler writes and synthesis reads back."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from sabinn.util.templates import render

_TEMPLATE = Path(__file__).parent / "templates" / "lookup.v.j2"
_MODULE = re.compile(r"^\(\* sabinn_table = ([1-9]\d*) \*\)\nmodule (\w+) \(.*?^endmodule\n", re.DOTALL | re.MULTILINE)
_PORT = re.compile(r"output wire \[(\d+):0\] (\w+),?  // (.*)")
_PAGE = re.compile(r"^ +(.+): page = \d+'h([0-9a-f]+);", re.MULTILINE)
# Simulators try a case statement's items one by one, so a long table has many rows to an item.
_SHORT, _PAGE_BITS = 32, 4


class Port(NamedTuple):
    name: str
    width: int
    remark: str


def address_bits(rows: int) -> int:
    return max(1, (rows - 1).bit_length())


def guards(rows: int) -> dict[int, int]:
    """For some address bits, a mask of higher bits. While all of those are set, the bit reads as 0.

    That leads each address past the end to a row, with a gate or two for each bit, and no bit depends on lower ones.
    """
    last = rows - 1
    return {bit: last >> bit << bit for bit in range(address_bits(rows)) if not last >> bit & 1}


def _page_bits(rows: int) -> int:
    return 0 if rows <= _SHORT else max(_PAGE_BITS, address_bits(rows) // 2 - 1)


@dataclass(frozen=True)
class Lookup:
    """`words` are the rows, with the first port in the highest bits."""

    name: str
    ports: tuple[Port, ...]
    words: tuple[int, ...]

    @property
    def width(self) -> int:
        return sum(port.width for port in self.ports)

    @property
    def address_bits(self) -> int:
        return address_bits(len(self.words))

    @cached_property
    def every_word(self) -> list[int]:
        """At each address, those past the end included."""
        rows = list(range(1 << self.address_bits))
        for bit, higher in guards(len(self.words)).items():
            rows = [row & ~(1 << bit) if row & higher == higher else row for row in rows]
        return [self.words[row] for row in rows]

    @cached_property
    def verilog(self) -> str:
        page_bits, width, words = _page_bits(len(self.words)), self.width, self.every_word
        pages: dict[int, list[int]] = {}
        for number in range(len(words) >> page_bits):
            own = words[number << page_bits : number + 1 << page_bits]
            pages.setdefault(sum(word << n * width for n, word in enumerate(own)), []).append(number)
        return render(_TEMPLATE, table=self, page_bits=page_bits, pages=pages)


def lookups_in(text: str) -> Iterator[Lookup]:
    """Those whose `verilog` stands in `text` to the letter. A module that has been changed may mean something else."""
    for module in _MODULE.finditer(text):
        rows, ports = (
            int(module[1]),
            tuple(Port(name, int(top) + 1, own) for top, name, own in _PORT.findall(module[0])),
        )
        width, count = sum(port.width for port in ports), 1 << _page_bits(rows)
        pages = {
            int(number) if number else None: int(page, 16)
            for items, page in _PAGE.findall(module[0])
            for number in re.findall(r"'d(\d+)", items) or [""]
        }
        otherwise = pages.get(None, 0)
        words = (pages.get(row // count, otherwise) >> row % count * width & (1 << width) - 1 for row in range(rows))
        lookup = Lookup(module[2], ports, tuple(words))
        if lookup.verilog == module[0]:
            yield lookup
