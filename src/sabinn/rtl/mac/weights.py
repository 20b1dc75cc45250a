"""The table of weights. It has a row for each cycle in which a value is read, and also leads the read to the next."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sabinn.network import IntArray
from sabinn.network.steps import Step
from sabinn.rtl.mac.schedule import Task
from sabinn.rtl.mac.tables import Table

# Below this share of rows with no weight, the hops over them would take more room than the rows.
_SPARSE = 0.25
# A table that is addressed by place has gaps. With room for more weights than this in them, a counter is the cheaper.
_MOST_GAPS = 500
_RUN_ENDS = 0


def groups_of(step: Step, task: Task) -> tuple[int, int]:
    """How many groups of the task's channels read taps of their own, and how many channels each has."""
    members = step.shape[2] // step.wiring.taps.shape[1]
    return len(task.channels) // members, members


@dataclass(frozen=True)
class Block:
    """A task's rows. They take `cycles` for each column. With `repeats`, every batch of channels uses the same rows."""

    start: int
    rows: int
    cycles: int
    repeats: bool


@dataclass(frozen=True)
class _Batch:
    """Rows of a weight for each unit and the hop to the next value; and how far into its run each row reads."""

    rows: IntArray
    offsets: IntArray


def _batches(task: Task, step: Step, units: int) -> list[_Batch]:
    (groups, members), runs = groups_of(step, task), [part.offsets for part in task.segments]
    taps = [part.weight + tap for part, run in zip(task.segments, runs, strict=True) for tap in range(len(run))]
    own = step.weights[taps][:, task.channels].reshape(len(taps), groups, members) * (not step.takes_maximum)
    weights = np.pad(own, ((0, 0), (0, 0), (0, -members % units))).reshape(len(taps), -1, units).transpose(1, 0, 2)
    offsets, lasts = np.concatenate(runs), np.cumsum([*map(len, runs)]) - 1
    is_last = np.isin(np.arange(len(taps)), lasts)
    # A run's ends stay, since the way from one run to the next is the same for every batch.
    needed = weights.any(axis=2) | is_last | np.roll(is_last, 1)
    needed |= step.takes_maximum or needed.mean() > 1 - _SPARSE
    hops = (np.where(is_last[kept], _RUN_ENDS, np.diff(offsets[kept], append=0)) for kept in needed)
    return [
        _Batch(np.column_stack([batch[kept], hop]), offsets[kept])
        for batch, kept, hop in zip(weights, needed, hops, strict=True)
    ]


def _table(rows: Sequence[Sequence[int] | None]) -> Table:
    """A weight is a size and a sign: most are small, so most of a multiplier's rows then add nothing."""

    def column(place: int, meaning: Callable[[int], int | None]) -> list[int | None]:
        return [None if row is None else meaning(row[place]) for row in rows]

    columns = {
        "run_ends": column(-1, lambda hop: int(hop == _RUN_ENDS)),
        "tap_hop": column(-1, lambda hop: None if hop == _RUN_ENDS else hop),
    }
    for unit in range(len(next(filter(None, rows))) - 1):
        columns[f"size{unit}"] = column(unit, abs)
        columns[f"negative{unit}"] = column(unit, lambda weight: int(weight < 0) if weight else None)
    return Table("weights", columns)


class Weights:
    def __init__(self, units: int) -> None:
        self._units, self._rows = units, list[IntArray]()
        self._starts: dict[bytes, int] = {}
        self._blocks: dict[object, Block] = {}

    def block(self, task: Task, step: Step) -> Block:
        """Tasks with the same weights share their rows."""
        key = step, task.channels, tuple(part.weight for part in task.segments)
        if key not in self._blocks:
            first, *others = batches = [batch.rows for batch in _batches(task, step, self._units)]
            repeats = bool(others) and all(np.array_equal(first, batch) for batch in others)
            rows = first if repeats else np.concatenate(batches)
            if rows.tobytes() not in self._starts:
                self._starts[rows.tobytes()] = sum(map(len, self._rows))
                self._rows.append(rows)
            self._blocks[key] = Block(self._starts[rows.tobytes()], len(rows), sum(map(len, batches)), repeats)
        return self._blocks[key]

    def in_turn(self) -> Table:
        """For a counter to step through."""
        return _table(np.concatenate(self._rows).tolist())

    def by_place(self, tasks: Sequence[Task], address_bits: int) -> Table | None:
        """For the channel and the read's address to look up, with no counter. That suits a chain of dense layers."""
        sums, rows, channel = [(task, task.step) for task in tasks if task.step], dict[int, list[int]](), 0
        for task, step in sums:
            if step.layer.kind != "dense" or len(task.segments) > 1 or task.pauses:
                return None
            for number, batch in enumerate(_batches(task, step, self._units)):
                places = (channel + number * self._units << address_bits) + batch.offsets
                rows.update(zip(places.tolist(), batch.rows.tolist(), strict=True))
            channel += len(task.channels)
        size = channel << address_bits
        return None if (size - len(rows)) * self._units > _MOST_GAPS else _table([*map(rows.get, range(size))])


def batch_count(step: Step, task: Task, units: int) -> int:
    groups, members = groups_of(step, task)
    return groups * math.ceil(members / units)
