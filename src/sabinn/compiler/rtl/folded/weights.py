"""The table of weights. It has a row for each cycle in which a value is read, and also leads the read to the next."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sabinn.compiler.rtl.folded.schedule import Task
from sabinn.compiler.rtl.folded.tables import Table
from sabinn.network import IntArray
from sabinn.network.steps import Step

# Below this share of rows with no weight, the hops over them would take more room than the rows.
_SPARSE = 0.25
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


def _batches(task: Task, step: Step, units: int) -> list[IntArray]:
    """For each batch of channels, rows of a weight for each unit and then the hop to the next value."""
    (groups, members), runs = groups_of(step, task), [part.offsets for part in task.segments]
    taps = [part.weight + tap for part, run in zip(task.segments, runs, strict=True) for tap in range(len(run))]
    own = step.weights[taps][:, task.channels].reshape(len(taps), groups, members) * (not step.takes_maximum)
    weights = np.pad(own, ((0, 0), (0, 0), (0, -members % units))).reshape(len(taps), -1, units).transpose(1, 0, 2)
    offsets, lasts = np.concatenate(runs), np.cumsum([*map(len, runs)]) - 1
    is_last = np.isin(np.arange(len(taps)), lasts)
    # A run's ends stay, since the way from one run to the next is the same for every batch.
    needed = weights.any(axis=2) | is_last | np.roll(is_last, 1)
    needed |= step.takes_maximum or needed.mean() > 1 - _SPARSE
    return [
        np.column_stack([batch[kept], np.where(is_last[kept], _RUN_ENDS, np.diff(offsets[kept], append=0))])
        for batch, kept in zip(weights, needed, strict=True)
    ]


class Weights:
    def __init__(self, units: int) -> None:
        self._units, self._rows = units, list[IntArray]()
        self._starts: dict[bytes, int] = {}
        self._blocks: dict[object, Block] = {}

    def block(self, task: Task, step: Step) -> Block:
        """Tasks with the same weights share their rows."""
        key = step, task.channels, tuple(part.weight for part in task.segments)
        if key not in self._blocks:
            first, *others = batches = _batches(task, step, self._units)
            repeats = bool(others) and all(np.array_equal(first, batch) for batch in others)
            rows = first if repeats else np.concatenate(batches)
            if rows.tobytes() not in self._starts:
                self._starts[rows.tobytes()] = sum(map(len, self._rows))
                self._rows.append(rows)
            self._blocks[key] = Block(self._starts[rows.tobytes()], len(rows), sum(map(len, batches)), repeats)
        return self._blocks[key]

    def table(self) -> Table:
        """A weight is a size and a sign: most are small, so most of a multiplier's rows then add nothing."""
        *lanes, hops = np.concatenate(self._rows).T.tolist()
        columns: dict[str, Sequence[int | None]] = {
            "run_ends": [int(hop == _RUN_ENDS) for hop in hops],
            "tap_hop": [None if hop == _RUN_ENDS else hop for hop in hops],
        }
        for unit, lane in enumerate(lanes):
            columns[f"size{unit}"] = [*map(abs, lane)]
            columns[f"negative{unit}"] = [int(weight < 0) if weight else None for weight in lane]
        return Table("weights", columns)


def batch_count(step: Step, task: Task, units: int) -> int:
    groups, members = groups_of(step, task)
    return groups * math.ceil(members / units)
