"""Where tensors are kept: each in a ring of the rows still needed. Tensors that never meet share a bank."""

import math
from dataclasses import dataclass, field

from sabinn.network import Model
from sabinn.rtl.mac.schedule import Schedule


@dataclass
class Bank:
    """`lives` gives the first and the last task that needs each of its tensors."""

    words: int
    width: int
    lives: dict[int, tuple[int, int]] = field(default_factory=dict)

    @property
    def bits(self) -> int:
        return self.words * self.width

    def joined(self, other: "Bank") -> "Bank | None":
        if any(a <= d and c <= b for a, b in self.lives.values() for c, d in other.lives.values()):
            return None
        return Bank(max(self.words, other.words), max(self.width, other.width), self.lives | other.lives)


@dataclass(frozen=True)
class Memory:
    """Value n of a tensor lies at n modulo its capacity, in its bank. A class needs no bank for its scores."""

    banks: list[Bank]
    capacities: dict[int, int]

    def bank_of(self, tensor: int) -> int:
        return next((number for number, bank in enumerate(self.banks) if tensor in bank.lives), len(self.banks))


def _ring(schedule: Schedule, tensor: int, kept_whole: bool) -> tuple[int, tuple[int, int]]:
    """The words that the tensor needs, and its life."""
    length, size = schedule.row_lengths[tensor], schedule.sizes[tensor]
    writes = [(time, task.row) for time, task in enumerate(schedule.tasks) if task.tensor == tensor]
    last_reads: dict[int, int] = {}
    for time, task in enumerate(schedule.tasks):
        for segment in task.segments:
            if segment.tensor == tensor and segment.start is not None:
                rows = range(segment.start // length, math.ceil((segment.start + segment.length) / length))
                last_reads |= dict.fromkeys(rows, time)
                # A stretch must not wrap around the ring.
                kept_whole |= len(rows) > 1
    held = max(row + 1 - min([row, *(old for old, read in last_reads.items() if read > time)]) for time, row in writes)
    start = next(time for time, _ in writes if not schedule.tasks[time].pauses)
    return size if kept_whole else min(size, held * length), (start, max(writes[-1][0], *last_reads.values(), 0))


def allocate(model: Model, schedule: Schedule, streams: bool) -> Memory:
    """Without a stream, bank 0 is the operand registers, and holds nothing else."""
    last, own, capacities = len(model.steps), [], {}
    for tensor in range(last + (model.output.kind == "numbers")):
        capacities[tensor], life = _ring(schedule, tensor, tensor == last)
        lives = {tensor: life if tensor or streams else (0, len(schedule.tasks))}
        own.append(Bank(capacities[tensor], schedule.encodings[tensor].width, lives))
    banks = own[:1]
    for new in sorted(own[1:], key=lambda bank: -bank.bits):
        joins = [(both.bits - bank.bits, n, both) for n, bank in enumerate(banks) if (both := bank.joined(new))]
        added, number, both = min(joins, key=lambda join: join[:2], default=(new.bits, 0, new))
        if added < new.bits:
            banks[number] = both
        else:
            banks.append(new)
    return Memory(banks, capacities)
