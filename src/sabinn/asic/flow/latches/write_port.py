"""Builds the latches of memories that take the same write data, with the registers and clock gates that write them.

The write address is decoded in two dimensions. A word's latches open when the gated clocks of its row and its column
pulse together, so an array needs far fewer clock gates than it has words.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from sabinn.asic.flow.latches.builder import MAX_FANOUT, Bit, Bits, CellBuilder
from sabinn.asic.flow.latches.memory import MarkedMemory

_FLIP_FLOP_UM2 = 20.0
_LATCH_UM2 = 15.0
# With the gate that decodes its address.
_CLOCK_GATE_UM2 = 23.0
_AND_UM2 = 6.3
_NAND_UM2 = 3.8
# The write data reaches only one group of 8 words, because the inputs of closed latches cost energy too.
_DATA_GROUP_BITS = 3
_COLUMN_BIT_CHOICES = (3, 2, 1)
_ROW_BIT_CHOICES = (0, 3, 2, 1)


class _GatedClock(NamedTuple):
    """A clock that pulses when `memory` is written while `address` equals `value`. None stands for any memory."""

    memory: MarkedMemory | None
    address: Bits
    value: int


class _WriteDecoder(NamedTuple):
    """A split of the write address. From the lowest bit up, it has `column_bits`, `shared_row_bits` and the bank.

    All memories of a group share the clocks of the first two parts. Each bank of each memory has a clock of its own.
    """

    column_bits: int
    shared_row_bits: int

    def column_clock(self, memory: MarkedMemory, word: int) -> _GatedClock:
        return _GatedClock(None, memory.address[: self.column_bits], word % 2**self.column_bits)

    def row_clocks(self, memory: MarkedMemory, word: int) -> tuple[_GatedClock, ...]:
        """Return the one or two clocks whose AND is the clock of the word's row."""
        bank_start = self.column_bits + self.shared_row_bits
        bank = _GatedClock(memory, memory.address[bank_start:], word >> bank_start)
        if not self.shared_row_bits:
            return (bank,)
        row_in_bank = (word % 2**bank_start) >> self.column_bits
        return bank, _GatedClock(None, memory.address[self.column_bits : bank_start], row_in_bank)

    def area_um2(self, memories: Sequence[MarkedMemory]) -> float:
        clocks = set()
        rows_with_and_gate = set()
        for memory in memories:
            for word in range(memory.words):
                row = self.row_clocks(memory, word)
                clocks.update([self.column_clock(memory, word), *row])
                if len(row) > 1:
                    rows_with_and_gate.add(row)
        return len(clocks) * _CLOCK_GATE_UM2 + len(rows_with_and_gate) * _AND_UM2


def _smallest_decoder(memories: Sequence[MarkedMemory]) -> _WriteDecoder:
    choices = product(_COLUMN_BIT_CHOICES, _ROW_BIT_CHOICES)
    decoders = [_WriteDecoder(column_bits, row_bits) for column_bits, row_bits in choices]
    return min(decoders, key=lambda decoder: decoder.area_um2(memories))


def latches_are_smaller(memories: Sequence[MarkedMemory]) -> bool:
    """Return whether latch arrays are smaller than flip-flops with a clock gate for each word."""
    words = sum(memory.words for memory in memories)
    bits = sum(memory.words * len(memory.data) for memory in memories)
    data_signals = set().union(*(memory.data for memory in memories))
    write_register_um2 = len(data_signals) * _FLIP_FLOP_UM2 + _CLOCK_GATE_UM2
    decoder_um2 = _smallest_decoder(memories).area_um2(memories)
    with_latches = bits * _LATCH_UM2 + words * _NAND_UM2 + write_register_um2 + decoder_um2
    with_flip_flops = bits * _FLIP_FLOP_UM2 + words * _CLOCK_GATE_UM2
    return with_latches < with_flip_flops


class SharedWritePort:
    """The write logic of a group of memories that have the same clock and write data."""

    def __init__(self, builder: CellBuilder, memories: Sequence[MarkedMemory]) -> None:
        self._builder = builder
        self._total_words = sum(memory.words for memory in memories)
        self._decoder = _smallest_decoder(memories)
        self._any_write = builder.any_of([memory.enable for memory in memories])
        # In a cycle with no write, this gate is the only cell that the clock reaches.
        self._write_clock = builder.add("dlclkp_1", "GCLK", CLK=memories[0].clock, GATE=self._any_write)

    def add_word(self, memory: MarkedMemory, word: int) -> list[Bit]:
        """Add the latches of one word, and return their outputs, which are the inverses of the word's bits."""
        row_clock = self._row_clock(memory, word)
        column_clock = self._gated_clock(self._decoder.column_clock(memory, word))
        word_line = self._builder.word_line(column_clock, row_clock, len(memory.data))
        outputs = []
        for position, data in enumerate(self._inverted_data(memory, word)):
            # The equivalence check pairs each latch with the flip-flop that would have had this name.
            name = f"{memory.cell.name.str()}[{word}][{position}]_reg"
            outputs.append(self._builder.add("dlxtn_1", "Q", name, D=data, GATE_N=word_line[position]))
        return outputs

    def _row_clock(self, memory: MarkedMemory, word: int) -> Bit:
        clocks = [self._gated_clock(clock) for clock in self._decoder.row_clocks(memory, word)]
        if len(clocks) == 1:
            return clocks[0]
        return self._builder.shared("and2_1", "X", A=clocks[0], B=clocks[1])

    def _gated_clock(self, clock: _GatedClock) -> Bit:
        enable = clock.memory.enable if clock.memory else self._any_write
        if enable == self._any_write and not clock.address:
            return self._write_clock
        condition = self._builder.all_of([enable, *self._builder.literals(clock.address, clock.value)])
        return self._builder.shared("dlclkp_1", "GCLK", CLK=self._write_clock, GATE=condition)

    def _registered(self, bit: Bit) -> Bit:
        """Return the value that `bit` had at the last write. A constant needs no flip-flop."""
        if not bit.is_wire():
            return bit
        return self._builder.shared("dfxtp_1", "Q", CLK=self._write_clock, D=bit)

    def _inverted_data(self, memory: MarkedMemory, word: int) -> list[Bit]:
        """Return the signals on the data inputs of a word's latches."""
        builder = self._builder
        if self._total_words <= MAX_FANOUT:
            return [self._registered(builder.inverse(bit)) for bit in memory.data]
        group_address = [self._registered(bit) for bit in memory.address[_DATA_GROUP_BITS:]]
        conditions = builder.literals(group_address, word >> _DATA_GROUP_BITS)
        if memory.enable != self._any_write:
            conditions.insert(0, self._registered(memory.enable))
        group_is_written = builder.all_of(conditions)
        return [builder.shared("nand2_1", "Y", A=self._registered(bit), B=group_is_written) for bit in memory.data]
