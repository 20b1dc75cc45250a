"""The tables that steer the engine: its tasks in order, the few kinds that they fall into, and each kind's runs.

templates/sequencer.v.j2 shows how each field is used. None stands where a field does not matter.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import accumulate

from sabinn.hdl import lookup
from sabinn.network.steps import Step
from sabinn.rtl.mac.memory import Memory
from sabinn.rtl.mac.scaling import Scaler
from sabinn.rtl.mac.schedule import Schedule, Segment, Task
from sabinn.rtl.mac.tables import Table
from sabinn.rtl.mac.weights import Weights, batch_count, groups_of


@dataclass(frozen=True)
class Run:
    """The reads of one segment. `run_hop` leads to the next run, or with `jumps` is its address."""

    read_bank: int | None = None
    closes: int | None = None
    jumps: int | None = None
    run_hop: int | None = None
    padded: int | None = None
    row_first: int | None = None
    row_end: int | None = None
    fill: int | None = None


@dataclass(frozen=True)
class Kind:
    """What a task does. As the rings turn, the same kinds come round again."""

    loads: int
    write_start: int
    write_last: int
    runs: tuple[Run, ...] = ()
    read_start: int | None = None
    rewinds: int | None = None
    repeats: int | None = None
    weight_start: int | None = None
    first_channel: int | None = None
    pools: int | None = None
    resumes: int | None = None
    pauses: int | None = None
    first_running: int | None = None
    activation: int | None = None
    write_bank: int | None = None


def _table(name: str, rows: Sequence[Run] | Sequence[Kind]) -> Table:
    names = [each.name for each in fields(rows[0]) if each.name != "runs"]
    return Table(name, {column: [getattr(row, column) for row in rows] for column in names})


class Program:
    """`running` counts the running sums, and `cycles` is the latency. `address_bits` are those of a read."""

    def __init__(self, scaler: Scaler, schedule: Schedule, memory: Memory, units: int, streams: bool) -> None:
        self._schedule, self._memory, self._units, self.weights = schedule, memory, units, Weights(units)
        self._scaler, self._tensors = scaler, {step: tensor for tensor, step in enumerate(scaler.model.steps, 1)}
        self._first_channels = [0, 0, *accumulate(step.shape[2] for step in scaler.model.steps)]
        self.activations = list(dict.fromkeys(map(self.activation_of, scaler.model.steps)))
        pausing = {task.tensor: len(task.channels) for task in schedule.tasks if task.pauses}
        self._first_running = dict(zip(pausing, accumulate(pausing.values(), initial=0), strict=False))
        self.running, self._reach, self.cycles = sum(pausing.values()), max(bank.words for bank in memory.banks), -1
        # The weight and the channel that come next, unless a task rewinds.
        self._next: tuple[int, int] | None = None
        self.tasks: list[Kind] = []
        for task in schedule.tasks:
            if task.step:
                self.tasks.append(self._summing(task, task.step))
            else:
                self._load(task, streams)
        self.cycles += len(self.tasks)
        self.run_bits = (max(len(kind.runs) for kind in self.tasks) - 1).bit_length()
        self.address_bits = lookup.address_bits(self._reach)
        self.placed_weights = self.weights.by_place(schedule.tasks, self.address_bits)
        if self.placed_weights:
            self.tasks = [replace(kind, repeats=0, weight_start=None) for kind in self.tasks]
        self.kinds = list(dict.fromkeys(self.tasks))

    def activation_of(self, step: Step) -> tuple[int, tuple[int, int], tuple[int, ...], int]:
        """Its shift, clip, table and lift. Steps that agree in these share their hardware."""
        lift = self._schedule.encodings[self._tensors[step]].lift
        return step.shift - self._scaler.dropped(step), step.clip, step.layer.table, lift

    def tables(self) -> list[Table]:
        numbers, slots = {kind: number for number, kind in enumerate(self.kinds)}, 1 << self.run_bits
        runs = [run for kind in self.kinds for run in (*kind.runs, *[Run()] * (slots - len(kind.runs)))]
        tasks = Table("tasks", {"kind": [numbers[kind] for kind in self.tasks]})
        return [tasks, _table("kinds", self.kinds), _table("runs", runs), self.placed_weights or self.weights.in_turn()]

    def _address(self, tensor: int, place: int) -> int:
        return place % self._memory.capacities.get(tensor, place + 1)

    def _load(self, task: Task, streams: bool) -> None:
        first = task.row * self._schedule.row_lengths[0]
        count = min(self._schedule.row_lengths[0], self._schedule.sizes[0] - first) if streams else 1
        start = self._address(0, first)
        self.cycles += count
        if self.tasks and self.tasks[-1].loads and self.tasks[-1].write_last + 1 == start:
            self.tasks[-1] = replace(self.tasks[-1], write_last=start + count - 1)
        elif self.tasks:
            self.tasks.append(Kind(1, start, start + count - 1, rewinds=0))
        else:
            # The first task opens as a reset does.
            self.tasks.append(Kind(1, start, count - 1, read_start=0, rewinds=1, weight_start=0, first_channel=0))
            self._next = 0, 0

    def _summing(self, task: Task, step: Step) -> Kind:
        (_, columns, depth), block = step.shape, self.weights.block(task, step)
        drains = len(task.channels) * (
            bool(self._scaler.counter_bits) + (1 if task.pauses else self._scaler.digits(step))
        )
        self.cycles += columns * (block.cycles + batch_count(step, task, self._units) + drains)
        row_start = self._address(task.tensor, task.row * self._schedule.row_lengths[task.tensor])
        write_start, channel = row_start + task.channels.start, self._first_channels[task.tensor] + task.channels.start
        # A dense layer goes on where the one before it stopped. Where all do, the counters need no starts.
        rewinds = columns > 1 or block.repeats or self._next != (block.start, channel)
        self._next = None if rewinds else (block.start + block.rows, channel + len(task.channels))
        starts = [self._address(part.tensor, part.start or 0) - part.padding for part in task.segments]
        gathers = task.resumes or task.pauses
        return Kind(
            loads=0,
            write_start=write_start,
            write_last=write_start + (columns - 1) * depth + len(task.channels) - 1,
            runs=tuple(self._run(task, step, number, starts) for number in range(len(starts))),
            read_start=starts[0],
            rewinds=int(rewinds),
            repeats=int(block.repeats),
            weight_start=block.start if rewinds else None,
            first_channel=channel if rewinds else None,
            pools=int(step.takes_maximum),
            resumes=int(task.resumes),
            pauses=int(task.pauses),
            first_running=self._first_running[task.tensor] - write_start if gathers else None,
            activation=self.activations.index(self.activation_of(step)),
            write_bank=None if task.pauses else self._memory.bank_of(task.tensor),
        )

    def _run(self, task: Task, step: Step, number: int, starts: list[int]) -> Run:
        segment, (groups, _), closes = task.segments[number], groups_of(step, task), number == len(starts) - 1
        last, following = starts[number] + segment.offsets[-1], starts[0 if closes else number + 1]
        travel = (step.shape[1] - 1) * segment.column_step + (groups - 1) * segment.inner
        hop = following - last if travel else following
        run = Run(self._memory.bank_of(segment.tensor), int(closes), int(not travel), hop, padded=0)
        return self._padded(run, step, segment, starts[number], last + travel)

    def _padded(self, run: Run, step: Step, segment: Segment, first: int, last: int) -> Run:
        """`first` and `last` are the ends of the addresses that it reads in all columns."""
        row_first = first + segment.padding
        row_end = row_first + (0 if segment.start is None else segment.length)
        if row_first <= first and last < row_end:
            return run
        # An address below 0 wraps round, and must then lie past the row.
        self._reach = max(self._reach, last + 1, row_end + max(1, segment.padding))
        # The least value never wins a maximum.
        fill = 0 if step.takes_maximum else step.layer.fill + self._schedule.encodings[segment.tensor].lift
        return replace(run, padded=1, row_first=row_first, row_end=row_end, fill=fill)
