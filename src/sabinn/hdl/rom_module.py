"""This module writes a ROM as a Verilog module, and recognises such modules in Verilog text.

The RTL generator writes every ROM in this one form. Synthesis reads the contents back, and replaces the module with
logic that is optimised for them.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from sabinn.util.templates import render

_TEMPLATE = Path(__file__).parent / "templates" / "rom.v.j2"
_MODULE = re.compile(r"^\(\* sabinn_table = ([1-9]\d*) \*\)\nmodule (\w+) \(.*?^endmodule\n", re.DOTALL | re.MULTILINE)
_OUTPUT_PORT = re.compile(r"output wire \[(\d+):0\] (\w+),?  // (.*)")
_CASE_ITEM = re.compile(r"^ +(.+): page = \d+'h([0-9a-f]+);", re.MULTILINE)
# Simulators try a case statement's items one by one, so each item of a large ROM holds a page of many rows.
_MAX_UNPAGED_ROWS = 32
_MIN_PAGE_BITS = 4


class RomPort(NamedTuple):
    """An output port of a ROM, which is one field of its words."""

    name: str
    width: int
    comment: str


def address_bits(rows: int) -> int:
    """Return the width of the address of a ROM with this many rows."""
    return max(1, (rows - 1).bit_length())


def alias_masks(rows: int) -> dict[int, int]:
    """Return how addresses past the last row alias to real rows, as a mask of higher bits for some address bits.

    Such a bit reads as 0 while all the bits in its mask are set. That costs a gate or two for each bit, and no bit
    depends on a lower one.
    """
    last_row = rows - 1
    zero_bits = [bit for bit in range(address_bits(rows)) if not (last_row >> bit) & 1]
    return {bit: (last_row >> bit) << bit for bit in zero_bits}


def _page_bits(rows: int) -> int:
    """Return how many low address bits select a row within a page."""
    if rows <= _MAX_UNPAGED_ROWS:
        return 0
    return max(_MIN_PAGE_BITS, address_bits(rows) // 2 - 1)


@dataclass(frozen=True)
class RomModule:
    """A ROM module. `words` has a word for each row, with the first port in its highest bits."""

    name: str
    ports: tuple[RomPort, ...]
    words: tuple[int, ...]

    @property
    def width(self) -> int:
        return sum(port.width for port in self.ports)

    @property
    def address_bits(self) -> int:
        return address_bits(len(self.words))

    @cached_property
    def words_by_address(self) -> list[int]:
        """Return the word at each address, including the addresses past the last row."""
        rows = list(range(1 << self.address_bits))
        for bit, mask in alias_masks(len(self.words)).items():
            rows = [row & ~(1 << bit) if (row & mask) == mask else row for row in rows]
        return [self.words[row] for row in rows]

    @cached_property
    def verilog(self) -> str:
        """Return the text of the module."""
        page_bits = _page_bits(len(self.words))
        rows_per_page = 1 << page_bits
        width = self.width
        # Pages with equal contents share a case item.
        page_numbers: dict[int, list[int]] = {}
        for first_row in range(0, len(self.words_by_address), rows_per_page):
            words = self.words_by_address[first_row : first_row + rows_per_page]
            contents = sum(word << (index * width) for index, word in enumerate(words))
            page_numbers.setdefault(contents, []).append(first_row >> page_bits)
        return render(_TEMPLATE, rom=self, page_bits=page_bits, page_numbers=page_numbers)


def find_roms(text: str) -> Iterator[RomModule]:
    """Yield each ROM whose `verilog` occurs in `text` exactly. A module that was edited may mean something else."""
    for module in _MODULE.finditer(text):
        rom = _parse_module(module[0], name=module[2], rows=int(module[1]))
        if rom.verilog == module[0]:
            yield rom


def _parse_module(text: str, name: str, rows: int) -> RomModule:
    ports = tuple(RomPort(port, int(msb) + 1, comment) for msb, port, comment in _OUTPUT_PORT.findall(text))
    width = sum(port.width for port in ports)
    pages = {}
    default_page = 0
    for labels, digits in _CASE_ITEM.findall(text):
        contents = int(digits, 16)
        numbers = re.findall(r"'d(\d+)", labels)
        if not numbers:
            default_page = contents
        for number in numbers:
            pages[int(number)] = contents
    rows_per_page = 1 << _page_bits(rows)
    word_mask = (1 << width) - 1
    words = []
    for row in range(rows):
        page_number, index = divmod(row, rows_per_page)
        page = pages.get(page_number, default_page)
        words.append((page >> (index * width)) & word_mask)
    return RomModule(name, ports, tuple(words))
