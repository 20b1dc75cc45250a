"""Compile a schedule into the ROMs that drive the sequencer FSM, and count the cycles of a prediction.

The sequencer is a fixed loop nest (templates/sequencer.v.j2). Each loop takes its bounds and strides from one ROM:

    for each task                           task ROM, which points into the descriptor ROM
        for each output column              descriptor ROM
            for each batch of channels      channel ROM
                for each burst              burst ROM
                    for each read           weight ROM
                drain the batch's sums      channel ROM, scale ROM

A field that is None is a don't-care.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from sabinn.hdl import rom_module
from sabinn.network.ops import LoweredOp
from sabinn.rtl.mac.memory import Memory
from sabinn.rtl.mac.requantiser import Requantiser
from sabinn.rtl.mac.rom import Column, Rom
from sabinn.rtl.mac.schedule import Burst, Schedule, Task
from sabinn.rtl.mac.weights import WeightBlock, WeightRomBuilder, batch_count, channel_groups


@dataclass(frozen=True)
class BurstDescriptor:
    """A row of the burst ROM."""

    read_bank: int | None = None
    last_burst: int | None = None
    # The next burst starts `burst_stride` after this one's last read or, with `burst_jump`, at that very address.
    burst_jump: int | None = None
    burst_stride: int | None = None
    # If `padded`, a read outside row_start <= address < row_end gives `pad_value`.
    padded: int | None = None
    row_start: int | None = None
    row_end: int | None = None
    pad_value: int | None = None


@dataclass(frozen=True)
class LayerDescriptor:
    """A row of the descriptor ROM, with its bursts. It describes one task: a row of a layer, or a load of inputs.

    Line buffers are circular, so their addresses recur, and many tasks of a layer share one descriptor.
    """

    is_input: int
    # The task ends when it has written the address `write_last`.
    write_start: int
    write_last: int
    bursts: tuple[BurstDescriptor, ...] = ()
    read_start: int | None = None
    # With `rewind`, each column starts at `weight_start` and `first_channel`. Otherwise those counters run on.
    rewind: int | None = None
    # With `reuse_weights`, each batch starts at `weight_start`.
    reuse_weights: int | None = None
    weight_start: int | None = None
    first_channel: int | None = None
    is_max_pool: int | None = None
    load_partial: int | None = None
    save_partial: int | None = None
    # A partial sum has the address `partial_base` plus the write address.
    partial_base: int | None = None
    function_select: int | None = None
    write_bank: int | None = None


@dataclass(frozen=True)
class ChannelDescriptor:
    """A row of the channel ROM, without its bias: what the sequencer does after draining this channel's sum."""

    batch_end: int
    column_end: int
    # These are added to the read address and to the write address.
    channel_stride: int
    write_stride: int


class ActivationFunction(NamedTuple):
    """What follows the requantiser: a shift, a clip, a lookup table and the output's offset encoding."""

    shift: int
    clip: tuple[int, int]
    table: tuple[int, ...]
    offset: int


class Program:
    """The contents of the sequencer's ROMs for one schedule on `units` MAC units.

    `cycles` is the latency, from the first handshake to the answer. `partial_sum_words` is the size of the partial-sum
    memory. `address_bits` is the width of the read address. `functions` lists the distinct activation functions: ops
    that have the same one share its hardware.
    """

    def __init__(self, requantiser: Requantiser, schedule: Schedule, memory: Memory, units: int, streams: bool) -> None:
        self._requantiser = requantiser
        self._schedule = schedule
        self._memory = memory
        self._units = units
        self._ops = requantiser.model.ops
        self._tensor_of = {op: tensor for tensor, op in enumerate(self._ops, 1)}
        # The channel counter runs through the channels of all ops. This list is indexed by tensor.
        self._first_channels = [0, *accumulate((op.shape[2] for op in self._ops), initial=0)]
        self.weights = WeightRomBuilder(units)
        self.functions = list(dict.fromkeys(self.function_of(op) for op in self._ops))

        self._partial_starts: dict[int, int] = {}
        self.partial_sum_words = 0
        for task in schedule.tasks:
            if task.saves_partial and task.tensor not in self._partial_starts:
                self._partial_starts[task.tensor] = self.partial_sum_words
                self.partial_sum_words += len(task.channels)

        # Padding may widen this range beyond the largest bank.
        self._read_address_count = max(bank.words for bank in memory.banks)
        # Where the weight address and the channel counter stand after the tasks so far; None after a rewind.
        self._counters: tuple[int, int] | None = (0, 0)
        self._sequence: list[LayerDescriptor] = []
        self.cycles = 0
        for task in schedule.tasks:
            if task.op:
                self._add_compute_task(task, task.op)
            else:
                self._add_input_task(task, streams)
        # Each task begins with a setup cycle. That of the first is the cycle of the previous answer.
        self.cycles += len(self._sequence) - 1

        self.address_bits = rom_module.address_bits(self._read_address_count)
        self.direct_weight_rom = self.weights.direct_rom(schedule.tasks, self.address_bits)
        if self.direct_weight_rom:
            self._sequence = [replace(each, reuse_weights=0, weight_start=None) for each in self._sequence]
        self.descriptors = list(dict.fromkeys(self._sequence))
        self.burst_bits = (max(len(descriptor.bursts) for descriptor in self.descriptors) - 1).bit_length()

    def function_of(self, op: LoweredOp) -> ActivationFunction:
        shift = op.shift - self._requantiser.dropped_bits(op)
        return ActivationFunction(shift, op.clip, op.layer.table, self._schedule.encodings[self._tensor_of[op]].offset)

    def roms(self, accumulator_bits: int) -> list[Rom]:
        """Return the task, descriptor, burst, weight and channel ROMs."""
        numbers = {descriptor: number for number, descriptor in enumerate(self.descriptors)}
        # The burst ROM's address is {descriptor, burst}.
        bursts: list[BurstDescriptor] = []
        for descriptor in self.descriptors:
            unused = (1 << self.burst_bits) - len(descriptor.bursts)
            bursts += [*descriptor.bursts, *[BurstDescriptor()] * unused]
        return [
            Rom("task_rom", {"descriptor": [numbers[descriptor] for descriptor in self._sequence]}),
            Rom("descriptor_rom", _columns(self.descriptors)),
            Rom("burst_rom", _columns(bursts)),
            self.direct_weight_rom or self.weights.sequential_rom(),
            self._channel_rom(accumulator_bits),
        ]

    def _add_input_task(self, task: Task, streams: bool) -> None:
        row_length = self._schedule.row_lengths[0]
        first_value = task.row * row_length
        handshakes = min(row_length, self._schedule.sizes[0] - first_value) if streams else 1
        self.cycles += handshakes
        start = self._memory.address_of(0, first_value)
        descriptor = LayerDescriptor(is_input=1, write_start=start, write_last=start + handshakes - 1, rewind=0)
        if not self._sequence:
            # The first task's setup cycle leaves every counter as a reset does.
            self._sequence.append(replace(descriptor, read_start=0, rewind=1, weight_start=0, first_channel=0))
        elif self._sequence[-1].is_input and self._sequence[-1].write_last + 1 == start:
            # Consecutive input rows become one task.
            self._sequence[-1] = replace(self._sequence[-1], write_last=descriptor.write_last)
        else:
            self._sequence.append(descriptor)

    def _add_compute_task(self, task: Task, op: LoweredOp) -> None:
        _, columns, depth = op.shape
        block = self.weights.block(task, op)
        self.cycles += columns * self._cycles_per_column(task, op, block)

        row_start = self._memory.address_of(task.tensor, task.row * self._schedule.row_lengths[task.tensor])
        write_start = row_start + task.channels.start
        first_channel = self._first_channels[task.tensor] + task.channels.start
        # A dense layer can go on where the one before it stopped. If all do, the ROM needs no start addresses.
        rewind = columns > 1 or block.is_reused or self._counters != (block.start, first_channel)
        self._counters = None if rewind else (block.start + block.rows, first_channel + len(task.channels))
        has_partial_sums = task.loads_partial or task.saves_partial
        descriptor = LayerDescriptor(
            is_input=0,
            write_start=write_start,
            write_last=write_start + (columns - 1) * depth + len(task.channels) - 1,
            bursts=tuple(self._burst_descriptor(task, op, number) for number in range(len(task.bursts))),
            read_start=self._first_read(task.bursts[0]),
            rewind=int(rewind),
            reuse_weights=int(block.is_reused),
            weight_start=block.start if rewind else None,
            first_channel=first_channel if rewind else None,
            is_max_pool=int(op.is_max_pool),
            load_partial=int(task.loads_partial),
            save_partial=int(task.saves_partial),
            partial_base=self._partial_starts[task.tensor] - write_start if has_partial_sums else None,
            function_select=self.functions.index(self.function_of(op)),
            write_bank=None if task.saves_partial else self._memory.bank_of(task.tensor),
        )
        self._sequence.append(descriptor)

    def _cycles_per_column(self, task: Task, op: LoweredOp, block: WeightBlock) -> int:
        """Count the reads, a flush cycle for each batch, and the cycles in which the sums drain."""
        cycles_per_sum = 1 if task.saves_partial else self._requantiser.digits(op)
        if self._requantiser.is_digit_serial:
            # One more cycle selects the sum and registers it.
            cycles_per_sum += 1
        return block.cycles + batch_count(op, task, self._units) + len(task.channels) * cycles_per_sum

    def _first_read(self, burst: Burst) -> int:
        """Return the address of the burst's first read in the first column. Left padding can make it negative."""
        return self._memory.address_of(burst.tensor, burst.start or 0) - burst.left_padding

    def _burst_descriptor(self, task: Task, op: LoweredOp, number: int) -> BurstDescriptor:
        burst = task.bursts[number]
        is_last = number == len(task.bursts) - 1
        first_read = self._first_read(burst)
        last_read = first_read + burst.address_offsets[-1]
        next_read = self._first_read(task.bursts[0 if is_last else number + 1])
        # This is how far the burst moves over all columns and groups. One that never moves has absolute addresses.
        groups, _ = channel_groups(op, task)
        travel = (op.shape[1] - 1) * burst.column_stride + (groups - 1) * burst.depth
        descriptor = BurstDescriptor(
            read_bank=self._memory.bank_of(burst.tensor),
            last_burst=int(is_last),
            burst_jump=int(travel == 0),
            burst_stride=next_read - last_read if travel else next_read,
            padded=0,
        )
        row_start = first_read + burst.left_padding
        row_end = row_start if burst.start is None else row_start + burst.length
        highest_read = last_read + travel
        if row_start <= first_read and highest_read < row_end:
            return descriptor
        # A negative address wraps around, and must then still be beyond the row's end.
        wrapped_count = row_end + max(1, burst.left_padding)
        self._read_address_count = max(self._read_address_count, highest_read + 1, wrapped_count)
        # No encoded activation is below 0, so 0 never changes a maximum.
        pad_value = 0 if op.is_max_pool else op.layer.fill + self._schedule.encodings[burst.tensor].offset
        return replace(descriptor, padded=1, row_start=row_start, row_end=row_end, pad_value=pad_value)

    def _channel_rom(self, accumulator_bits: int) -> Rom:
        """Return the ROM that has a row for each channel of each op."""
        # Adding half the range turns a two's complement sum into offset binary. The bias may wrap, as the sum does.
        modulus = 1 << accumulator_bits
        biases = [(bias + modulus // 2) % modulus for op in self._ops for bias in self._biases(op)]
        descriptors: dict[tuple[int, int], ChannelDescriptor] = {}
        for task in self._schedule.tasks:
            if task.op and (task.tensor, task.channels.start) not in descriptors:
                for channel in task.channels:
                    descriptors[task.tensor, channel] = self._channel_descriptor(task, task.op, channel)
        return Rom("channel_rom", {"bias": biases, **_columns([descriptors[key] for key in sorted(descriptors)])})

    def _biases(self, op: LoweredOp) -> list[int]:
        """Return each channel's bias, less what the offset encoding of the sources adds to its sum."""
        source_offsets = [self._schedule.encodings[source].offset for source in op.sources]
        if op.is_max_pool:
            return [-source_offsets[0]] * op.shape[2]
        offset_by_value = np.repeat(source_offsets, [math.prod(shape) for shape in op.source_shapes])
        # Padding has the index -1, which gives it the offset of the op's only source.
        offset_by_tap = offset_by_value[op.indices.taps[0]]
        group_size = op.shape[2] // len(offset_by_tap)
        excess = (np.repeat(offset_by_tap, group_size, axis=0) * op.weights.T).sum(axis=1)
        biases: list[int] = (op.bias - excess).tolist()
        return biases

    def _channel_descriptor(self, task: Task, op: LoweredOp, channel: int) -> ChannelDescriptor:
        groups, group_size = channel_groups(op, task)
        burst = task.bursts[0]
        done_in_group = (channel - task.channels.start) % group_size + 1
        ends_group = done_in_group == group_size
        ends_column = channel == task.channels[-1]
        channel_stride = 0
        write_stride = 1
        if ends_column and op.shape[1] > 1:
            # Go back to the first group, and on to the next column. The write skips the channels of other tasks.
            channel_stride = burst.column_stride - (groups - 1) * burst.depth
            write_stride += op.shape[2] - len(task.channels)
        elif ends_group and not ends_column:
            channel_stride = burst.depth
        ends_batch = ends_group or done_in_group % self._units == 0
        return ChannelDescriptor(int(ends_batch), int(ends_column), channel_stride, write_stride)


def _columns(rows: Sequence[LayerDescriptor | BurstDescriptor | ChannelDescriptor]) -> dict[str, Column]:
    """Transpose descriptors into ROM columns. Bursts have a ROM of their own."""
    names = [field.name for field in fields(rows[0]) if field.name != "bursts"]
    return {name: [getattr(row, name) for row in rows] for name in names}
