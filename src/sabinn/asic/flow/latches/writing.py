"""The latches of memories that take the same data, and all that writes them. The memories share what they can."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from sabinn.asic.flow.latches.circuit import MOST_LOADS, Bit, Circuit, share_of
from sabinn.asic.flow.latches.memory import Bits, Memory

# In µm². A clock gate comes with the gate that decodes its address.
_FLIP_FLOP, _LATCH, _CLOCK_GATE, _AND, _NAND = 20.0, 15.0, 23.0, 6.3, 3.8
# The data reaches only the group of words that holds the written one, since closed latches' inputs cost energy too.
_GROUP_BITS = 3


class Pulse(NamedTuple):
    """The clock, in cycles in which `memory` (or any, if None) is written and these address bits hold `value`."""

    memory: Memory | None
    address: Bits
    value: int


class Grid(NamedTuple):
    """A word opens where the pulses of its column and its row meet. With `row_bits`, rows repeat in banks."""

    column_bits: int
    row_bits: int | None

    def pulses(self, memory: Memory, word: int) -> tuple[Pulse, tuple[Pulse, ...]]:
        """The column's pulse, and the one or two that make the row's."""

        def part(low: int, high: int) -> Pulse:
            return Pulse(None, memory.address[low:high], word % 2**high >> low)

        top = self.column_bits + (self.row_bits or 0)
        own = Pulse(memory, memory.address[top:], word >> top)
        return part(0, self.column_bits), (own, part(self.column_bits, top)) if self.row_bits else (own,)

    def area(self, memories: Sequence[Memory]) -> float:
        words = [self.pulses(memory, word) for memory in memories for word in range(memory.words)]
        gates = {pulse for column, row in words for pulse in (column, *row)}
        return len(gates) * _CLOCK_GATE + len({row for _, row in words if len(row) > 1}) * _AND


def _best_grid(memories: Sequence[Memory]) -> Grid:
    return min((Grid(*bits) for bits in product((3, 2, 1), (None, 3, 2, 1))), key=lambda grid: grid.area(memories))


def saves_area(memories: Sequence[Memory]) -> bool:
    """Against flip-flops with a clock gate for each word."""
    words, bits = sum(each.words for each in memories), sum(each.words * len(each.data) for each in memories)
    shared = len({bit for each in memories for bit in each.data}) * _FLIP_FLOP + _CLOCK_GATE
    latches = bits * _LATCH + words * _NAND + shared + _best_grid(memories).area(memories)
    return latches < bits * _FLIP_FLOP + words * _CLOCK_GATE


class Writer:
    def __init__(self, circuit: Circuit, memories: Sequence[Memory]) -> None:
        self._circuit, self._memories, self._grid = circuit, memories, _best_grid(memories)
        self._writing = circuit.any_of([memory.enable for memory in memories])
        # In a cycle with no write, this gate is all that the clock reaches.
        self._clock = circuit.cell("dlclkp_1", "GCLK", CLK=memories[0].clock, GATE=self._writing)

    def latches(self, memory: Memory, word: int) -> list[Bit]:
        """The word's inverted bits. Each latch has the name that its flip-flop would have."""
        circuit, width = self._circuit, len(memory.data)
        column, row = self._grid.pulses(memory, word)
        first, *second = map(self._pulse, row)
        row_pulse = circuit.shared("and2_1", "X", A=first, B=second[0]) if second else first
        gates = [
            circuit.cell("nand2_1", "Y", A=self._pulse(column), B=row_pulse)
            for _ in range(share_of(width - 1, width) + 1)
        ]
        name = f"{memory.cell.name.str()}[{word}]"
        return [
            circuit.cell("dlxtn_1", "Q", f"{name}[{place}]_reg", D=data, GATE_N=gates[share_of(place, width)])
            for place, data in enumerate(self._inverted_data(memory, word))
        ]

    def _pulse(self, pulse: Pulse) -> Bit:
        circuit, enable = self._circuit, pulse.memory.enable if pulse.memory else self._writing
        if enable == self._writing and not pulse.address:
            return self._clock
        wanted = circuit.all_of([enable, *circuit.equals(pulse.address, pulse.value)])
        return circuit.shared("dlclkp_1", "GCLK", CLK=self._clock, GATE=wanted)

    def _held(self, bit: Bit) -> Bit:
        """As it was at the last write."""
        return self._circuit.shared("dfxtp_1", "Q", CLK=self._clock, D=bit) if bit.is_wire() else bit

    def _inverted_data(self, memory: Memory, word: int) -> list[Bit]:
        circuit = self._circuit
        if sum(each.words for each in self._memories) <= MOST_LOADS:
            return [self._held(circuit.inverse(bit)) for bit in memory.data]
        group = circuit.equals([self._held(bit) for bit in memory.address[_GROUP_BITS:]], word >> _GROUP_BITS)
        chosen = circuit.all_of(group if memory.enable == self._writing else [self._held(memory.enable), *group])
        return [circuit.shared("nand2_1", "Y", A=self._held(bit), B=chosen) for bit in memory.data]
