"""Fill the weight ROM. It has a row for each read: a weight for each MAC unit, and the address stride to the next read.

A task's output channels are computed in batches, one channel on each MAC unit. Every batch makes its own pass over
the task's bursts.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sabinn.network import IntArray
from sabinn.network.ops import LoweredOp
from sabinn.rtl.mac.rom import Column, Rom
from sabinn.rtl.mac.schedule import Task

# Reads whose weights are all 0 are skipped only if they are at least this share. Fewer do not pay for wider strides.
_MIN_SKIPPED_SHARE = 0.25
# A directly addressed ROM has unused rows. If those could hold more weights than this, an address counter is cheaper.
_MAX_UNUSED_WEIGHTS = 500
# No real stride is 0, so this one marks the last read of a burst.
_END_OF_BURST = 0


def channel_groups(op: LoweredOp, task: Task) -> tuple[int, int]:
    """Return the number of groups among the task's channels, and the number of channels in each.

    The channels of a group read the same activations. An ordinary convolution or a dense layer is one group; a
    depthwise convolution or a pooling has a group for each source channel.
    """
    group_size = op.shape[2] // op.indices.taps.shape[1]
    return len(task.channels) // group_size, group_size


def batch_count(op: LoweredOp, task: Task, units: int) -> int:
    """Return the number of batches in one output column. A batch never spans two groups."""
    groups, group_size = channel_groups(op, task)
    return groups * math.ceil(group_size / units)


@dataclass(frozen=True)
class _Batch:
    """The reads of one batch. Each of `rows` is a weight for each unit, followed by the stride to the next read.

    `address_offsets` gives the address of each read relative to the start of its burst.
    """

    rows: IntArray
    address_offsets: IntArray


@dataclass(frozen=True)
class WeightBlock:
    """The `rows` ROM rows from address `start` that serve a task. Each output column reads for `cycles` cycles.

    If all `batches` have the same weights, as in a pooling, the block holds them once and `is_reused` by each.
    """

    start: int
    rows: int
    cycles: int
    is_reused: bool
    batches: list[_Batch]


class WeightRomBuilder:
    """Collects the weights of tasks in blocks. Tasks with equal weights, such as a convolution's rows, share one."""

    def __init__(self, units: int) -> None:
        self._units = units
        self._contents: list[IntArray] = []
        self._start_by_contents: dict[bytes, int] = {}
        self._blocks: dict[tuple[LoweredOp, range, tuple[int, ...]], WeightBlock] = {}

    def block(self, task: Task, op: LoweredOp) -> WeightBlock:
        """Return the task's block, and add it to the ROM if it is new."""
        key = (op, task.channels, tuple(burst.first_weight for burst in task.bursts))
        if key not in self._blocks:
            self._blocks[key] = self._add_block(_batches(task, op, self._units))
        return self._blocks[key]

    def _add_block(self, batches: list[_Batch]) -> WeightBlock:
        first = batches[0].rows
        is_reused = len(batches) > 1 and all(np.array_equal(first, batch.rows) for batch in batches[1:])
        rows = first if is_reused else np.concatenate([batch.rows for batch in batches])
        contents = rows.tobytes()
        if contents not in self._start_by_contents:
            self._start_by_contents[contents] = sum(len(earlier) for earlier in self._contents)
            self._contents.append(rows)
        cycles = sum(len(batch.rows) for batch in batches)
        return WeightBlock(self._start_by_contents[contents], len(rows), cycles, is_reused, batches)

    def sequential_rom(self) -> Rom:
        """Return the blocks end to end, for an address counter to step through."""
        return _weight_rom(np.concatenate(self._contents).tolist(), self._units)

    def direct_rom(self, tasks: Sequence[Task], address_bits: int) -> Rom | None:
        """Return a ROM whose address is {channel, read address}, and which therefore needs no counter.

        Return None unless every op is a dense layer that reads one burst, and few rows would be unused.
        """
        rows: dict[int, list[int]] = {}
        first_channel = 0
        for task in tasks:
            if not task.op:
                continue
            if task.op.layer.kind != "dense" or len(task.bursts) > 1 or task.saves_partial:
                return None
            for number, batch in enumerate(self.block(task, task.op).batches):
                channel = first_channel + number * self._units
                addresses = (channel << address_bits) + batch.address_offsets
                rows.update(zip(addresses.tolist(), batch.rows.tolist(), strict=True))
            first_channel += len(task.channels)
        size = first_channel << address_bits
        if (size - len(rows)) * self._units > _MAX_UNUSED_WEIGHTS:
            return None
        return _weight_rom([rows.get(address) for address in range(size)], self._units)


def _weights_by_batch(task: Task, op: LoweredOp, units: int) -> IntArray:
    """Return the task's weights as [batch, read, unit]. A unit with no channel in a batch gets zeros."""
    groups, group_size = channel_groups(op, task)
    reads = [burst.first_weight + read for burst in task.bursts for read in range(burst.taps * burst.depth)]
    weights = op.weights[reads][:, task.channels].reshape(len(reads), groups, group_size)
    if op.is_max_pool:
        # The comparator does the work, and the MAC units stay idle.
        weights = np.zeros_like(weights)
    idle_units = -group_size % units
    padded = np.pad(weights, ((0, 0), (0, 0), (0, idle_units)))
    return padded.reshape(len(reads), -1, units).transpose(1, 0, 2)


def _batches(task: Task, op: LoweredOp, units: int) -> list[_Batch]:
    """Return the reads of each batch, less those that zero weights make needless."""
    weights = _weights_by_batch(task, op, units)
    offsets_by_burst = [burst.address_offsets for burst in task.bursts]
    offsets = np.concatenate(offsets_by_burst)
    ends_burst = np.zeros(len(offsets), bool)
    ends_burst[np.cumsum([len(each) for each in offsets_by_burst]) - 1] = True
    starts_burst = np.roll(ends_burst, 1)
    # A burst keeps its first and last read, because all batches share the stride from one burst to the next.
    is_needed = weights.any(axis=2) | starts_burst | ends_burst
    if op.is_max_pool or is_needed.mean() > 1 - _MIN_SKIPPED_SHARE:
        is_needed[:] = True
    batches = []
    for batch_weights, kept in zip(weights, is_needed, strict=True):
        strides = np.where(ends_burst[kept], _END_OF_BURST, np.diff(offsets[kept], append=0))
        batches.append(_Batch(np.column_stack([batch_weights[kept], strides]), offsets[kept]))
    return batches


def _weight_rom(rows: Sequence[Sequence[int] | None], units: int) -> Rom:
    """Return the ROM for the rows of batches; None is an unused row.

    Weights are stored as sign and magnitude. Most are small, so most partial products of a multiplier stay 0.
    """
    strides = [None if row is None else row[-1] for row in rows]
    columns: dict[str, Column] = {
        "burst_end": [None if stride is None else int(stride == _END_OF_BURST) for stride in strides],
        "tap_stride": [None if stride == _END_OF_BURST else stride for stride in strides],
    }
    for unit in range(units):
        weights = [None if row is None else row[unit] for row in rows]
        columns[f"magnitude{unit}"] = [None if weight is None else abs(weight) for weight in weights]
        # The sign of 0 is a don't-care.
        columns[f"sign{unit}"] = [int(weight < 0) if weight else None for weight in weights]
    return Rom("weight_rom", columns)
