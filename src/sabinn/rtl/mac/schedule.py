"""The order of the work: always the deepest row that can be made, so that rows are used up as soon as they exist."""

import math
from dataclasses import dataclass

from sabinn.network import Model, Window
from sabinn.network.steps import Step
from sabinn.rtl.graph import width_of
from sabinn.rtl.mac.encoding import Encoding, encodings, sum_range

# Running sums also cost a drain for each row, and a memory of their own, whose overhead is worth this many bits.
_RUNNING_COST, _MEMORY_BITS = 1.2, 30


@dataclass(frozen=True)
class Segment:
    """A stretch of one tensor, which a sum reads as `taps` groups of `inner` values. Its weights start at `weight`.

    `start` is where the stretch begins in the flattened tensor, or None for a row of padding.
    """

    tensor: int
    start: int | None
    length: int
    inner: int
    weight: int
    taps: int = 1
    tap_step: int = 0
    column_step: int = 0
    padding: int = 0

    @property
    def offsets(self) -> list[int]:
        """Of each value that it reads, from the first."""
        return [tap * self.tap_step + place for tap in range(self.taps) for place in range(self.inner)]


@dataclass(frozen=True)
class Task:
    """One row of `tensor`, or some `channels` of it. With no step, it is loaded from the input port.

    A task that `resumes` adds to the running sums that the one before left, and one that `pauses` leaves them.
    """

    tensor: int
    row: int
    step: Step | None = None
    segments: tuple[Segment, ...] = ()
    channels: range = range(0)
    resumes: bool = False
    pauses: bool = False


@dataclass(frozen=True)
class Schedule:
    """All but `tasks` are by tensor. The input's last row may be short."""

    tasks: list[Task]
    sizes: list[int]
    row_lengths: list[int]
    encodings: list[Encoding]


def _window_segments(step: Step, window: Window, row: int) -> list[Segment]:
    (height, width, depth), (_, groups, _) = step.views[0], step.wiring.taps.shape
    length, inner, taps = width * depth, depth // groups, window.size[1]
    across = (taps, window.dilation[1] * depth, window.stride[1] * depth, window.padding[2] * depth)
    return [
        Segment(step.sources[0], at * length if 0 <= at < height else None, length, inner, n * taps * inner, *across)
        for n, at in enumerate(window.places(0, height)[row].tolist())
    ]


def _row_tasks(tensor: int, step: Step, row: int, source_row_length: int) -> list[Task]:
    """A dense layer is cut into the rows of its source, which `_gathered` may join again."""
    channels = range(step.shape[2])
    if step.layer.window:
        return [Task(tensor, row, step, tuple(_window_segments(step, step.layer.window, row)), channels)]
    if step.layer.kind == "dense":
        size = len(step.weights)
        stretches = ((start, min(source_row_length, size - start)) for start in range(0, size, source_row_length))
        segments = [Segment(step.sources[0], start, length, length, start) for start, length in stretches]
        return [Task(tensor, row, step, tuple(segments), channels)]
    adds = step.layer.kind == "add"
    segments = [
        Segment(source, row * width * depth, width * depth, 1, n * adds, column_step=depth)
        for n, (source, (_, width, depth)) in enumerate(zip(step.sources, step.views, strict=True))
    ]
    if adds:
        return [Task(tensor, row, step, tuple(segments), channels)]
    ends = [sum(view[2] for view in step.views[:n]) for n in range(len(segments) + 1)]
    return [Task(tensor, row, step, (segment,), range(*ends[n : n + 2])) for n, segment in enumerate(segments)]


def _gathered(held: list[Encoding], step: Step, task: Task) -> list[Task]:
    """A step with one position takes each row of its source as it comes, if its running sums are the smaller store."""
    first, *later = task.segments
    if len(step.wiring.taps) > 1 or len(step.sources) > 1 or step.takes_maximum or not later:
        return [task]
    spared = sum(segment.length for segment in later) * held[first.tensor].width
    if _RUNNING_COST * len(task.channels) * width_of(*sum_range(step)) + _MEMORY_BITS < spared:
        return [
            Task(task.tensor, 0, step, (segment,), task.channels, resumes=n > 0, pauses=n < len(later))
            for n, segment in enumerate(task.segments)
        ]
    if step.layer.kind != "dense":
        return [task]
    return [
        Task(task.tensor, 0, step, (Segment(first.tensor, 0, len(step.weights), len(step.weights), 0),), task.channels)
    ]


def _input_row_length(model: Model, streams: bool) -> int:
    views = (
        view
        for step in model.steps
        for source, view in zip(step.sources, step.views, strict=True)
        if source == 0 and step.layer.kind != "dense"
    )
    # Where only dense layers read the input, short rows need little memory, and long ones few lines of program.
    balanced = (1, 1, math.isqrt(len(model.inputs)))
    return math.prod(next(views, balanced)[1:]) if streams else len(model.inputs)


def make_schedule(model: Model, streams: bool) -> Schedule:
    sizes = [len(model.inputs), *(math.prod(step.shape) for step in model.steps)]
    lengths = [_input_row_length(model, streams), *(math.prod(step.shape[1:]) for step in model.steps)]
    held = encodings(model)
    queues = [[Task(0, row) for row in range(math.ceil(sizes[0] / lengths[0]))]]
    for tensor, step in enumerate(model.steps, 1):
        rows = (_row_tasks(tensor, step, row, lengths[step.sources[0]]) for row in range(step.shape[0]))
        queues.append([part for tasks in rows for task in tasks for part in _gathered(held, step, task)])
    # A value starts the work, even where a row reads only padding; and the answer comes when every value is taken.
    closing, tasks, done = queues[-1].pop(), queues[0][:1], [1] + [0] * len(model.steps)

    def made(tensor: int) -> int:
        return (
            queues[tensor][done[tensor]].row * lengths[tensor] if done[tensor] < len(queues[tensor]) else sizes[tensor]
        )

    def is_ready(tensor: int) -> bool:
        segments = queues[tensor][done[tensor]].segments
        return all(part.start is None or part.start + part.length <= made(part.tensor) for part in segments)

    while waiting := [tensor for tensor, queue in enumerate(queues) if done[tensor] < len(queue)]:
        tensor = next(filter(is_ready, reversed(waiting)))
        tasks.append(queues[tensor][done[tensor]])
        done[tensor] += 1
    return Schedule([*tasks, closing], sizes, lengths, held)
