"""Build a ROM from columns of integers: its Verilog module, and estimates of its area, energy and delay."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from sabinn.hdl import rom_module
from sabinn.rtl import cost_model
from sabinn.rtl.graph import Net
from sabinn.util.templates import render

_TEMPLATE = Path(__file__).parent / "templates" / "rom.v.j2"
# In a ROM with more rows than this, synthesis decodes the low address bits, and a row of zeros costs no gates.
_SHORT_ROM_ROWS = 64

# A field's value in each row. None is a don't-care.
Column = Sequence[int | None]


class _TruthTable(NamedTuple):
    """One output bit of a ROM, as masks with row 0 in the lowest bit: where it is 1, and where it is specified."""

    on_set: int
    care_set: int


@dataclass(frozen=True)
class Rom:
    """A ROM with named fields. A field that has only one value becomes a constant, and is no output of the module.

    At a don't-care, and past the last row, the module may give any bits, even ones outside the field's range.
    """

    name: str
    columns: Mapping[str, Column]

    @cached_property
    def nets(self) -> dict[str, Net]:
        """A net for each column, with the range of its values."""
        nets = {}
        for name, column in self.columns.items():
            values = [value for value in column if value is not None]
            nets[name] = Net(name, "input", min(values, default=0), max(values, default=0))
        return nets

    @cached_property
    def fields(self) -> list[Net]:
        """The nets that vary, which are the module's outputs."""
        return [net for net in self.nets.values() if not net.fixed]

    @property
    def rows(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def width(self) -> int:
        return sum(net.width for net in self.fields)

    @property
    def address_bits(self) -> int:
        return rom_module.address_bits(self.rows)

    @cached_property
    def module(self) -> str:
        """The Verilog of the module `sabinn_<name>`. Only a ROM with at least one field has one."""
        ports = tuple(rom_module.RomPort(f"{net.name}_o", net.width, f"{net.low} to {net.high}") for net in self.fields)
        return render(_TEMPLATE, rom=self, lookup=rom_module.RomModule(f"sabinn_{self.name}", ports, self._words()))

    @cached_property
    def _truth_tables(self) -> list[_TruthTable]:
        """One for each output bit, from the lowest bit of the last field up."""
        tables = []
        for net in reversed(self.fields):
            column = self.columns[net.name]
            care_set = _mask([value is not None for value in column])
            for bit in range(net.width):
                on_set = _mask([value is not None and value >> bit & 1 == 1 for value in column])
                tables.append(_TruthTable(on_set, care_set))
        return tables

    def _words(self) -> tuple[int, ...]:
        """Return the rows as words, with the don't-cares assigned."""
        forced_zeros = 0
        if self.rows > _SHORT_ROM_ROWS:
            # A row in which nothing is specified becomes a row of zeros.
            forced_zeros = (1 << self.rows) - 1
            for table in self._truth_tables:
                forced_zeros &= ~table.care_set
        bit_strings = []
        for on_set, care_set in reversed(self._truth_tables):
            assigned = _assign_dont_cares(on_set, care_set | forced_zeros, self.address_bits)
            bit_strings.append(f"{assigned:0{1 << self.address_bits}b}"[::-1])
        words = [int("".join(digits), 2) for digits in zip(*bit_strings, strict=True)]
        return tuple(words[: self.rows])

    @cached_property
    def _information(self) -> float:
        """The entropy of the contents in bits. Sparse columns, repeated columns and don't-cares lower it."""
        terms = []
        for on_set, care_set in dict.fromkeys(self._truth_tables):
            specified = care_set.bit_count()
            ones = on_set.bit_count()
            terms += [count * math.log2(specified / count) for count in (ones, specified - ones) if count]
        return sum(terms)

    @property
    def area(self) -> float:
        """The estimated area in µm²."""
        return cost_model.rom_area(self._information)

    @property
    def energy(self) -> float:
        """The estimated energy of a read in pJ, while the address counts up."""
        return cost_model.rom_read_energy(self._information, self.width)

    @property
    def delay_ns(self) -> float:
        """The estimated delay in the slow corner."""
        return cost_model.rom_delay_ns(self._information)


def _mask(flags: Sequence[bool]) -> int:
    """Return the integer whose bit n is `flags[n]`."""
    return int("".join("1" if flag else "0" for flag in reversed(flags)), 2)


def _assign_dont_cares(on_set: int, care_set: int, address_bits: int) -> int:
    """Complete a truth table so that it ignores an address bit wherever it can, and return its on-set.

    The two cofactors of the top address bit are merged if they agree wherever both are specified. In BDD minimisation
    this is known as two-sided sibling matching.
    """
    rows = 1 << address_bits
    all_rows = (1 << rows) - 1
    if not on_set or care_set == all_rows:
        return on_set
    if on_set == care_set:
        return all_rows
    half = rows // 2
    upper_on, lower_on = divmod(on_set, 1 << half)
    upper_care, lower_care = divmod(care_set, 1 << half)
    if (upper_on ^ lower_on) & upper_care & lower_care:
        upper = _assign_dont_cares(upper_on, upper_care, address_bits - 1)
        lower = _assign_dont_cares(lower_on, lower_care, address_bits - 1)
    else:
        upper = lower = _assign_dont_cares(upper_on | lower_on, upper_care | lower_care, address_bits - 1)
    return upper << half | lower
