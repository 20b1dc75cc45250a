"""Allocate the activation memory: a circular line buffer for each tensor, packed into banks.

A line buffer holds only the rows that a later task still reads. Tensors whose lifetimes do not overlap may share a
bank, as variables share a register in a compiler.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from sabinn.network import Model
from sabinn.rtl.mac.schedule import Schedule


class Lifetime(NamedTuple):
    """The first and the last task that need a tensor, as indices into the schedule."""

    first: int
    last: int

    def overlaps(self, other: "Lifetime") -> bool:
        return self.first <= other.last and other.first <= self.last


@dataclass(frozen=True)
class Bank:
    """One memory of `words` × `width` bits. `lifetimes` has an entry for each tensor that it holds."""

    words: int
    width: int
    lifetimes: dict[int, Lifetime]

    @property
    def bits(self) -> int:
        return self.words * self.width

    def merged_with(self, other: "Bank") -> "Bank | None":
        """Return one bank that serves for both, or None if two of their tensors are live at the same time."""
        if any(mine.overlaps(theirs) for mine in self.lifetimes.values() for theirs in other.lifetimes.values()):
            return None
        return Bank(max(self.words, other.words), max(self.width, other.width), self.lifetimes | other.lifetimes)


@dataclass(frozen=True)
class Memory:
    """The banks, and the size in words of each tensor's line buffer. Value n has the address n modulo that size."""

    banks: list[Bank]
    capacities: dict[int, int]

    def bank_of(self, tensor: int) -> int:
        """Return the number of the tensor's bank. A classifier's scores are not stored, and get `len(banks)`."""
        for number, bank in enumerate(self.banks):
            if tensor in bank.lifetimes:
                return number
        return len(self.banks)

    def address_of(self, tensor: int, index: int) -> int:
        """Return the address of a value of the flattened tensor. That of a score is its class."""
        return index % self.capacities[tensor] if tensor in self.capacities else index


def allocate(model: Model, schedule: Schedule, streams: bool) -> Memory:
    """Size and pack the line buffers. Without `streams`, bank 0 stands for the input registers and is not shared."""
    output = len(model.ops)
    stored_tensors = range(output + 1) if model.output.kind == "numbers" else range(output)
    capacities = {}
    buffers = []
    for tensor in stored_tensors:
        last_reads = _last_reads(schedule, tensor)
        # The output ports show all the outputs at once.
        is_whole = tensor == output or _is_read_across_rows(schedule, tensor)
        capacities[tensor] = schedule.sizes[tensor] if is_whole else _capacity(schedule, tensor, last_reads)
        is_registers = tensor == 0 and not streams
        lifetime = Lifetime(0, len(schedule.tasks)) if is_registers else _lifetime(schedule, tensor, last_reads)
        buffers.append(Bank(capacities[tensor], schedule.encodings[tensor].width, {tensor: lifetime}))
    return Memory(_pack(buffers), capacities)


def _rows_read(schedule: Schedule, tensor: int) -> list[tuple[int, range]]:
    """Return, for each burst that reads `tensor`, the index of its task and the rows that it touches."""
    length = schedule.row_lengths[tensor]
    reads = []
    for time, task in enumerate(schedule.tasks):
        for burst in task.bursts:
            if burst.tensor == tensor and burst.start is not None:
                reads.append((time, range(burst.start // length, math.ceil((burst.start + burst.length) / length))))
    return reads


def _last_reads(schedule: Schedule, tensor: int) -> dict[int, int]:
    """Return the index of the last task that reads each row."""
    return {row: time for time, rows in _rows_read(schedule, tensor) for row in rows}


def _is_read_across_rows(schedule: Schedule, tensor: int) -> bool:
    """Tell whether a burst spans rows, as after a reshape. Addresses do not wrap within a burst."""
    return any(len(rows) > 1 for _, rows in _rows_read(schedule, tensor))


def _capacity(schedule: Schedule, tensor: int, last_reads: dict[int, int]) -> int:
    """Return the words needed for the longest span from the oldest live row to the row that is being written."""
    most_rows = 1
    for time, task in enumerate(schedule.tasks):
        if task.tensor == tensor:
            oldest = min((row for row, read in last_reads.items() if read > time), default=task.row)
            most_rows = max(most_rows, task.row + 1 - oldest)
    return min(schedule.sizes[tensor], most_rows * schedule.row_lengths[tensor])


def _lifetime(schedule: Schedule, tensor: int, last_reads: dict[int, int]) -> Lifetime:
    writes = [time for time, task in enumerate(schedule.tasks) if task.tensor == tensor and not task.saves_partial]
    return Lifetime(writes[0], max([writes[-1], *last_reads.values()]))


def _pack(buffers: list[Bank]) -> list[Bank]:
    """Pack best-fit decreasing: each buffer joins the bank that it enlarges least, if that saves bits.

    The input's buffer, which is the first, stays in bank 0.
    """
    banks = buffers[:1]
    for buffer in sorted(buffers[1:], key=lambda bank: -bank.bits):
        least_growth = buffer.bits
        best = None
        for number, bank in enumerate(banks):
            merged = bank.merged_with(buffer)
            if merged and merged.bits - bank.bits < least_growth:
                least_growth = merged.bits - bank.bits
                best = (number, merged)
        if best:
            number, merged = best
            banks[number] = merged
        else:
            banks.append(buffer)
    return banks
