"""Structures a ROM so that few gates switch while its address counts up.

As in a ROM array, the high address bits choose a row and the low bits a column. Each output bit has one function of the
row for each column. The column is decoded, and selects among those functions. The row seldom changes, so most steps of
the address switch only two select lines and one path to each output.
"""

from dataclasses import dataclass

import numpy as np

from sabinn.asic.flow.rom.chains import MAX_ROWS
from sabinn.asic.flow.rom.gates import INV, NAND, NOR, O22AI, RomNetlist
from sabinn.asic.flow.rom.pool import FunctionPool, SearchEffort
from sabinn.hdl.rom_module import RomModule, alias_masks

# The contents of one output bit: for each column, a truth table over the rows.
_BitPlane = tuple[int, ...]

# For a ROM of up to this many bits, several splits of the address are built, and the smallest is kept.
_MAX_BITS_FOR_SEARCH = 2500
_MIN_ROW_BITS = 4
# In a larger ROM, functions of more rows than this switch more, and are no smaller.
_MAX_ROWS_IF_LARGE = 44
# A ROM of more bits runs out of tracks before it runs out of sites. It keeps to nearer nets, and takes more gates.
_MAX_BITS_WITHOUT_CONGESTION = 5000
# The beam widths of all functions add up to at most about this, so that a ROM takes seconds.
_TOTAL_BEAM_WIDTH = 8000


@dataclass(frozen=True)
class MappedRom:
    """The gates of a ROM. Each of its `outputs`, lowest bit first, is a net or the Verilog for a constant."""

    netlist: RomNetlist
    outputs: list[int | str]


def smallest_netlist(rom: RomModule) -> MappedRom:
    """Choose how many address bits to decode as the column, and return the ROM's gates."""
    last_address = len(rom.words) - 1
    min_column_bits = (last_address // MAX_ROWS).bit_length()
    array = _RomArray(rom, min_column_bits)
    if min_column_bits > 0 and array.distinct_bits > _MAX_BITS_FOR_SEARCH:
        return _RomArray(rom, (last_address // _MAX_ROWS_IF_LARGE).bit_length()).build()
    best = array.build()
    for column_bits in range(min_column_bits + 1, rom.address_bits - _MIN_ROW_BITS + 1):
        candidate = _RomArray(rom, column_bits).build()
        if candidate.netlist.sites >= best.netlist.sites:
            break
        best = candidate
    return best


class _RomArray:
    """The contents of a ROM, arranged with its lowest `column_bits` address bits as the column."""

    def __init__(self, rom: RomModule, column_bits: int) -> None:
        self._rom = rom
        self._column_bits = column_bits
        self._columns = 1 << column_bits
        self._rows = (len(rom.words) - 1) // self._columns + 1
        self._planes = self._bit_planes()
        self._function_count = len(set().union(*self._planes))

    @property
    def distinct_bits(self) -> int:
        """The number of stored bits, with each repeated function counted once."""
        return self._function_count * self._rows

    def build(self) -> MappedRom:
        netlist = RomNetlist(self._rom.address_bits)
        pool = FunctionPool(netlist, self._row_address(netlist), self._rows, self._effort())
        outputs: dict[_BitPlane, int | str] = {(0,) * self._columns: "1'b0", (pool.all_rows,) * self._columns: "1'b1"}
        varying = [plane for plane in dict.fromkeys(self._planes) if plane not in outputs]
        if self._column_bits:
            outputs.update(self._build_with_columns(netlist, pool, varying))
        else:
            # The simplest functions are built first, so that they can be parts of the others.
            for plane in sorted(varying, key=lambda plane: pool.toggle_rate(plane[0])):
                outputs[plane] = pool.build(plane[0])
        return MappedRom(netlist, [outputs[plane] for plane in self._planes])

    def _bit_planes(self) -> list[_BitPlane]:
        words = self._rom.words_by_address[: self._rows * self._columns]
        # Words can be wider than a NumPy integer, so they are unpacked through text, lowest bit first.
        digits = "".join(f"{word:0{self._rom.width}b}"[::-1] for word in words)
        bits = np.frombuffer(digits.encode(), np.uint8).reshape(self._rows, self._columns, -1) & 1
        row_numbers = np.arange(self._rows, dtype=np.uint64)[:, None, None]
        truth_tables = (bits << row_numbers).sum(0)
        return [tuple(plane) for plane in truth_tables.T.tolist()]

    def _effort(self) -> SearchEffort:
        affordable_width = max(1, _TOTAL_BEAM_WIDTH // self._function_count)
        if self.distinct_bits <= _MAX_BITS_WITHOUT_CONGESTION:
            return SearchEffort(pairable=128, beam_width=min(8, affordable_width), wire_cost=0.04)
        return SearchEffort(pairable=64, beam_width=min(16, affordable_width), wire_cost=0.1)

    def _row_address(self, netlist: RomNetlist) -> list[int]:
        """Return the nets of the row's number. Addresses past the end are folded back onto rows, as in the Verilog."""
        nets = list(range(self._column_bits, netlist.address_bits))
        for bit, higher_bits in alias_masks(len(self._rom.words)).items():
            if bit < self._column_bits or not higher_bits:
                continue
            may_be_set = netlist.nand([other for other in range(netlist.address_bits) if higher_bits >> other & 1])
            nets[bit - self._column_bits] = netlist.add(INV, netlist.add(NAND[2], may_be_set, bit))
        return nets

    def _build_with_columns(
        self, netlist: RomNetlist, pool: FunctionPool, planes: list[_BitPlane]
    ) -> dict[_BitPlane, int]:
        """Return the output net of each plane: the OR, over all columns, of the select line AND the function."""
        column_nets = range(self._column_bits)
        terms: dict[_BitPlane, list[int]] = {plane: [] for plane in planes}
        # An O22AI forms two terms from inverted select lines and inverted functions. These wait for their partner.
        waiting: dict[_BitPlane, tuple[int, int]] = {}
        # Two columns at a time for all planes: this order keeps the select lines and the ORs short.
        for even_column in range(0, self._columns, 2):
            for plane in planes:
                for column in (even_column, even_column + 1):
                    if plane[column] == 0:
                        continue
                    if plane[column] == pool.all_rows:
                        terms[plane].append(_decode(netlist, column_nets, column, active_high=True))
                        continue
                    select = _decode(netlist, column_nets, column, active_high=False)
                    function = pool.build(plane[column] ^ pool.all_rows)
                    if plane in waiting:
                        terms[plane].append(netlist.add(O22AI, *waiting.pop(plane), select, function))
                    else:
                        waiting[plane] = (select, function)
        for plane in planes:
            if plane in waiting:
                terms[plane].append(netlist.add(NOR[2], *waiting[plane]))
        return {plane: netlist.or_tree(terms[plane]) for plane in planes}


def _decode(netlist: RomNetlist, bits: range, address: int, active_high: bool) -> int:
    """Return a net that is active only while these address `bits` are as they are in `address`."""
    if len(bits) == 1:
        bit = bits[0]
        is_set = bool(address >> bit & 1)
        return bit if is_set == active_high else netlist.add(INV, bit)
    if active_high:
        return netlist.add(INV, _decode(netlist, bits, address, active_high=False))
    middle = (len(bits) + 1) // 2
    low_half = _decode(netlist, bits[:middle], address, active_high=True)
    high_half = _decode(netlist, bits[middle:], address, active_high=True)
    return netlist.add(NAND[2], low_half, high_half)
