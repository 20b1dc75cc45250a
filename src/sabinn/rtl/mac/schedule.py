"""Cut a network into tasks, each of which makes one row of a tensor, and put them in depth-first order.

The next task is always the one in the deepest layer whose source rows exist. A row is thus consumed as soon as it can
be, and a convolution needs only a line buffer of a few rows, not its whole source. This is known as layer fusion.
"""

import math
from dataclasses import dataclass, replace

from sabinn.network import Model, Window
from sabinn.network.ops import LoweredOp
from sabinn.rtl.mac.encoding import OffsetEncoding, accumulator_bits, offset_encodings

# A bit of a partial sum costs more than a bit of a line buffer, because it is drained once for each source row.
_PARTIAL_SUM_BIT_COST = 1.2
# The overhead of one more memory, as a number of stored bits.
_MEMORY_OVERHEAD_BITS = 30


@dataclass(frozen=True)
class Burst:
    """The reads that one sum makes from one source row. A 3 × 3 convolution has three bursts, one per kernel row.

    The row is the `length` values from index `start` of the flattened `tensor`; `start` is None for a row of padding.
    The burst visits `taps` kernel columns that are `tap_stride` addresses apart, and reads `depth` consecutive channels
    at each. For the first output column it begins `left_padding` addresses before the row, and for each further column
    `column_stride` addresses later. Its first read is multiplied by row `first_weight` of the op's weights.
    """

    tensor: int
    start: int | None
    length: int
    depth: int
    first_weight: int
    taps: int = 1
    tap_stride: int = 0
    column_stride: int = 0
    left_padding: int = 0

    @property
    def address_offsets(self) -> list[int]:
        """The address of each read, relative to that of the first."""
        return [tap * self.tap_stride + channel for tap in range(self.taps) for channel in range(self.depth)]


@dataclass(frozen=True)
class Task:
    """The work that makes some or all `channels` of one `row` of `tensor`.

    `op` computes the row, and is None if the row is loaded from the input port. A sum may be spread over
    several tasks: all but the last save it as a partial sum, and all but the first load that in place of the bias.
    """

    tensor: int
    row: int
    op: LoweredOp | None = None
    bursts: tuple[Burst, ...] = ()
    channels: range = range(0)
    loads_partial: bool = False
    saves_partial: bool = False


@dataclass(frozen=True)
class Schedule:
    """The tasks in the order of execution. The other lists are indexed by tensor; the input's last row may be short."""

    tasks: list[Task]
    sizes: list[int]
    row_lengths: list[int]
    encodings: list[OffsetEncoding]


def make_schedule(model: Model, streams: bool) -> Schedule:
    """Schedule `model`. With `streams` the input arrives a row at a time; otherwise it is one row, loaded at once."""
    sizes = [len(model.inputs)]
    row_lengths = [_input_row_length(model) if streams else len(model.inputs)]
    encodings = offset_encodings(model)
    input_rows = math.ceil(sizes[0] / row_lengths[0])
    queues = [[Task(0, row) for row in range(input_rows)]]
    for tensor, op in enumerate(model.ops, 1):
        sizes.append(math.prod(op.shape))
        row_lengths.append(math.prod(op.shape[1:]))
        queue = []
        for row in range(op.shape[0]):
            for task in _row_tasks(tensor, op, row, row_lengths[op.sources[0]]):
                queue += _split_or_merge(task, op, encodings)
        queues.append(queue)
    return Schedule(_depth_first(queues, sizes, row_lengths), sizes, row_lengths, encodings)


def _depth_first(queues: list[list[Task]], sizes: list[int], row_lengths: list[int]) -> list[Task]:
    """Merge the tensors' queues of tasks, always taking from the deepest tensor whose next task can run."""
    # The answer follows the last task, so that task must wait until every input has been taken, even an unused one.
    last_task = queues[-1].pop()
    # A handshake starts a prediction, so a load comes first even if some row reads only padding.
    order = [queues[0][0]]
    done = [1] + [0] * (len(queues) - 1)

    def values_made(tensor: int) -> int:
        if done[tensor] == len(queues[tensor]):
            return sizes[tensor]
        return queues[tensor][done[tensor]].row * row_lengths[tensor]

    def can_run(tensor: int) -> bool:
        bursts = queues[tensor][done[tensor]].bursts
        return all(burst.start is None or burst.start + burst.length <= values_made(burst.tensor) for burst in bursts)

    while unfinished := [tensor for tensor, queue in enumerate(queues) if done[tensor] < len(queue)]:
        deepest = next(tensor for tensor in reversed(unfinished) if can_run(tensor))
        order.append(queues[deepest][done[deepest]])
        done[deepest] += 1
    return [*order, last_task]


def _input_row_length(model: Model) -> int:
    """Return how many values of a streamed input make one row: as many as the first op that sees rows expects."""
    for op in model.ops:
        for source, (_, width, depth) in zip(op.sources, op.source_shapes, strict=True):
            if source == 0 and op.layer.kind != "dense":
                return width * depth
    # Only dense layers read the input. Short rows need a small line buffer and long rows few tasks, so balance the two.
    return math.isqrt(len(model.inputs))


def _row_tasks(tensor: int, op: LoweredOp, row: int, source_row_length: int) -> list[Task]:
    """Return the tasks that make one row of `op`: one for each source of a concatenation, and otherwise just one."""
    if op.layer.window:
        bursts = _window_bursts(op, op.layer.window, row)
    elif op.layer.kind == "dense":
        bursts = _dense_bursts(op, source_row_length)
    else:
        bursts = _elementwise_bursts(op, row)
    if op.layer.kind != "concat":
        return [Task(tensor, row, op, tuple(bursts), range(op.shape[2]))]
    tasks = []
    first_channel = 0
    for burst, (_, _, depth) in zip(bursts, op.source_shapes, strict=True):
        tasks.append(Task(tensor, row, op, (burst,), range(first_channel, first_channel + depth)))
        first_channel += depth
    return tasks


def _window_bursts(op: LoweredOp, window: Window, row: int) -> list[Burst]:
    """Return a burst for each kernel row of a convolution or a pooling."""
    height, width, channels = op.source_shapes[0]
    row_length = width * channels
    groups = op.indices.taps.shape[1]
    depth = channels // groups
    taps = window.size[1]
    return [
        Burst(
            tensor=op.sources[0],
            start=source_row * row_length if 0 <= source_row < height else None,
            length=row_length,
            depth=depth,
            first_weight=kernel_row * taps * depth,
            taps=taps,
            tap_stride=window.dilation[1] * channels,
            column_stride=window.stride[1] * channels,
            left_padding=window.padding[2] * channels,
        )
        for kernel_row, source_row in enumerate(window.tap_coordinates(0, height)[row].tolist())
    ]


def _dense_bursts(op: LoweredOp, source_row_length: int) -> list[Burst]:
    """Return a burst for each row of a dense layer's source."""
    size = len(op.weights)
    bursts = []
    for start in range(0, size, source_row_length):
        length = min(source_row_length, size - start)
        bursts.append(Burst(op.sources[0], start, length, depth=length, first_weight=start))
    return bursts


def _elementwise_bursts(op: LoweredOp, row: int) -> list[Burst]:
    """Return a burst of one read for each source of an addition or a concatenation."""
    bursts = []
    for number, (source, (_, width, depth)) in enumerate(zip(op.sources, op.source_shapes, strict=True)):
        length = width * depth
        first_weight = number if op.layer.kind == "add" else 0
        bursts.append(Burst(source, row * length, length, depth=1, first_weight=first_weight, column_stride=depth))
    return bursts


def _split_or_merge(task: Task, op: LoweredOp, encodings: list[OffsetEncoding]) -> list[Task]:
    """Choose what an op with one output position (a dense layer, a global pooling) stores: its source or its sums.

    If partial sums are smaller, the task is split into one for each source row, which runs as soon as that row exists.
    Otherwise the whole source is stored, and a dense layer reads it in one burst. Other ops' tasks stay as they are.
    """
    has_one_position = len(op.indices.taps) == 1
    if not has_one_position or len(op.sources) > 1 or op.is_max_pool or len(task.bursts) == 1:
        return [task]
    source = op.sources[0]
    saved_bits = sum(burst.length for burst in task.bursts[1:]) * encodings[source].width
    added_bits = _PARTIAL_SUM_BIT_COST * len(task.channels) * accumulator_bits(op) + _MEMORY_OVERHEAD_BITS
    if added_bits < saved_bits:
        last = len(task.bursts) - 1
        return [
            replace(task, bursts=(burst,), loads_partial=number > 0, saves_partial=number < last)
            for number, burst in enumerate(task.bursts)
        ]
    if op.layer.kind == "dense":
        size = len(op.weights)
        return [replace(task, bursts=(Burst(source, 0, size, depth=size, first_weight=0),))]
    return [task]
