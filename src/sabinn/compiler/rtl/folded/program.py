"""The tables that steer the engine: a line for each segment of each task, and the loops that each line runs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from sabinn.compiler.rtl.folded.memory import Memory
from sabinn.compiler.rtl.folded.schedule import Schedule, Segment, Task, value_range
from sabinn.network import IntArray, Model
from sabinn.network.steps import Step


@dataclass(frozen=True)
class Loops:
    """What many lines have in common. templates/sequencer.v.j2 shows how each field is used."""

    loads: int = 0
    read_bank: int = 0
    absent: int = 0
    fill: int = 0
    pools: int = 0
    last_inner: int = 0
    tap_step: int = 0
    last_tap: int = 0
    lines_before: int = 0
    closes: int = 0
    last_member: int = 0
    group_step: int = 0
    last_group: int = 0
    column_step: int = 0
    last_column: int = 0
    row_start: int = 0
    row_end: int = 0
    one_weight: int = 0
    first_channel: int = 0
    resumes: int = 0
    pauses: int = 0
    first_running: int = 0
    activation: int = 0
    write_bank: int = 0
    write_skip: int = 0


@dataclass(frozen=True)
class Line:
    loops: Loops
    read_start: int = 0
    write_start: int = 0
    weight_start: int = 0


def groups_of(step: Step, task: Task) -> tuple[int, int]:
    """How many groups of the task's channels read taps of their own, and how many channels each has."""
    members = step.shape[2] // step.wiring.taps.shape[1]
    return len(task.channels) // members, members


def cycles(schedule: Schedule, units: int, streams: bool) -> int:
    """A cycle for each value that is loaded, for each tap of each batch of channels, and for each finished sum."""
    total = schedule.sizes[0] if streams else 1
    for task in schedule.tasks:
        if task.step:
            (groups, members), taps = groups_of(task.step, task), sum(part.taps * part.inner for part in task.segments)
            total += task.step.shape[1] * groups * (math.ceil(members / units) * taps + members)
    return total


def activation_of(step: Step) -> tuple[int, tuple[int, int], tuple[int, ...]]:
    """Steps that agree in these share their hardware."""
    return step.shift, step.clip, step.layer.table


class Program:
    """`weights` has a row for each address, with a weight for each unit. `running` counts the running sums."""

    def __init__(self, model: Model, schedule: Schedule, memory: Memory, units: int, streams: bool) -> None:
        self._model, self._schedule, self._memory, self._units = model, schedule, memory, units
        self._first_channels = [0, 0, *accumulate(step.shape[2] for step in model.steps)]
        self._blocks: dict[bytes, tuple[int, IntArray]] = {}
        self._weight_rows = 0
        self.activations = list(dict.fromkeys(map(activation_of, model.steps)))
        pausing = {task.tensor: len(task.channels) for task in schedule.tasks if task.pauses}
        self._first_running = dict(zip(pausing, accumulate(pausing.values(), initial=0), strict=False))
        self.running = sum(pausing.values())
        self.lines: list[Line] = []
        for task in schedule.tasks:
            if task.step:
                self.lines += self._sum_lines(task, task.step)
            else:
                self._load(task, streams)
        self.longest_block = max(len(block) for _, block in self._blocks.values())
        self.weights = np.concatenate([block for _, block in self._blocks.values()])

    def _address(self, tensor: int, place: int) -> int:
        return place % self._memory.capacities.get(tensor, place + 1)

    def _load(self, task: Task, streams: bool) -> None:
        first = task.row * self._schedule.row_lengths[0]
        count = min(self._schedule.row_lengths[0], self._schedule.sizes[0] - first) if streams else 1
        start, before = self._address(0, first), self.lines[-1] if self.lines else Line(Loops())
        if before.loops.loads and before.write_start + before.loops.last_inner + 1 == start:
            self.lines[-1] = replace(before, loops=replace(before.loops, last_inner=before.loops.last_inner + count))
        else:
            self.lines.append(Line(Loops(loads=1, last_inner=count - 1), write_start=start))

    def _weights(self, task: Task, step: Step) -> tuple[int, bool]:
        """Where the task's weights start, in the order of their use; and whether one row serves throughout."""
        (groups, members), units = groups_of(step, task), self._units
        taps = [part.weight + tap for part in task.segments for tap in range(part.taps * part.inner)]
        own = step.weights[taps][:, task.channels].reshape(len(taps), groups, members)
        batches = np.pad(own, ((0, 0), (0, 0), (0, -members % units))).reshape(len(taps), -1, units)
        block = batches.transpose(1, 0, 2).reshape(-1, units) * (not step.takes_maximum)
        block = block[:1] if (block == block[0]).all() else block
        if (key := block.tobytes()) not in self._blocks:
            self._blocks[key] = self._weight_rows, block
            self._weight_rows += len(block)
        return self._blocks[key][0], len(block) == 1

    def _sum_lines(self, task: Task, step: Step) -> Iterator[Line]:
        (weight_start, one_weight), (groups, members) = self._weights(task, step), groups_of(step, task)
        write_start = self._address(task.tensor, task.row * self._schedule.row_lengths[task.tensor])
        shared = Loops(
            pools=int(step.takes_maximum),
            last_member=members - 1,
            one_weight=int(one_weight),
            first_channel=self._first_channels[task.tensor] + task.channels.start,
            resumes=int(task.resumes),
            pauses=int(task.pauses),
            first_running=self._first_running.get(task.tensor, 0),
            activation=self.activations.index(activation_of(step)),
            write_bank=self._memory.bank_of(task.tensor),
            write_skip=(step.shape[2] - len(task.channels)) * (step.shape[1] > 1),
        )
        for number, segment in enumerate(task.segments):
            closes = int(number == len(task.segments) - 1)
            loops = replace(self._reading(shared, step, segment, groups), lines_before=number, closes=closes)
            read_start = self._address(segment.tensor, segment.start or 0) - segment.padding
            yield Line(loops, read_start, write_start + task.channels.start, weight_start)

    def _reading(self, shared: Loops, step: Step, segment: Segment, groups: int) -> Loops:
        last_column, last_tap = (step.shape[1] - 1) * segment.column_step, (segment.taps - 1) * segment.tap_step
        overhangs = last_column + last_tap + groups * segment.inner > segment.padding + segment.length
        padded = segment.start is None or segment.padding or overhangs
        # Padding must not win a maximum.
        fill = value_range(self._model, segment.tensor)[0] if step.takes_maximum else step.layer.fill
        return replace(
            shared,
            read_bank=self._memory.bank_of(segment.tensor),
            absent=int(segment.start is None),
            fill=fill if padded else 0,
            last_inner=segment.inner - 1,
            tap_step=segment.tap_step if last_tap else 0,
            last_tap=last_tap,
            group_step=segment.inner if groups > 1 else 0,
            last_group=(groups - 1) * segment.inner,
            column_step=segment.column_step if last_column else 0,
            last_column=last_column,
            row_start=segment.padding,
            row_end=segment.padding + segment.length if overhangs else 0,
        )
