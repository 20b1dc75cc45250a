"""Expand a network into single neurons, and remove those that cannot affect its answer.

This pruning is exact. It removes neurons that range analysis shows to be constant, duplicates of other neurons, and
neurons that nothing reads.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sabinn.network import Model
from sabinn.network.gather import PADDING
from sabinn.network.ops import LoweredOp
from sabinn.rtl import graph, ranges, scores

# An element of a tensor after pruning: the name of an input or a neuron, or a constant.
Source = str | int


@dataclass(frozen=True)
class Neuron:
    """One element of an op's output.

    Attributes:
        weights: The non-zero weight of each input or neuron that it reads, by name.
        bias: Its bias, with all constant sources folded in.
        max_operands: The values of a max pooling's window. Other neurons have none.
        sum_range: The range of its weighted sum with the bias, or of its maximum.
        output_range: Its range after the activation.
    """

    name: str
    op: LoweredOp
    channel: int
    weights: dict[str, int]
    bias: int
    max_operands: tuple[Source, ...]
    sum_range: tuple[int, int]
    output_range: tuple[int, int]

    @property
    def scales(self) -> tuple[tuple[int, int], ...]:
        """The multiplier and offset for sums of 0 or more, and then, if they differ, those for negative sums."""
        pairs = ((scale.multiplier[self.channel], scale.offset[self.channel]) for scale in self.op.scales)
        return tuple(dict.fromkeys(pairs))

    @property
    def sources(self) -> list[Source]:
        return [*self.weights, *self.max_operands]

    @property
    def is_shifted_sum(self) -> bool:
        """Whether the neuron only shifts and clips a weighted sum."""
        return not (self.max_operands or self.scales or self.op.layer.table)

    @property
    def reaches_clip(self) -> bool:
        return any(end in self.op.clip for end in self.output_range)

    @property
    def is_linear(self) -> bool:
        """Whether its output always equals its sum, as that of a ReLU which is always on does."""
        least, greatest = self.op.clip
        low, high = self.sum_range
        return self.is_shifted_sum and self.op.shift == 0 and least <= low and high <= greatest


@dataclass(frozen=True)
class PrunedNetwork:
    """The neurons that remain. `hidden` has a list for each hidden op that keeps any."""

    hidden: list[list[Neuron]]
    last: list[Neuron]
    summary: str


def _weights_and_bias(sources: Sequence[Source], weights: Sequence[int], bias: int) -> tuple[dict[str, int], int]:
    """Merge the weights of repeated sources, and fold constant sources into the bias."""
    merged = Counter[str]()
    for source, weight in zip(sources, weights, strict=True):
        if isinstance(source, int):
            bias += weight * source
        else:
            merged[source] += weight
    return {source: weight for source, weight in merged.items() if weight}, bias


def _neurons_by_position(op: LoweredOp, values: list[Source], bounds: ranges.OpBounds) -> Iterator[list[Neuron]]:
    """Yield the neurons of all channels for each output position. `values` are the op's sources, end to end."""
    position_count, group_count, _ = op.indices.taps.shape
    channel_count = op.shape[2]
    sum_ranges = np.stack(bounds.sums, axis=1).tolist()
    output_ranges = np.stack(bounds.outputs, axis=1).tolist()
    channel_weights = op.weights.T.tolist()
    biases = op.bias.tolist()
    # The index PADDING selects the last element.
    padded = [*values, op.layer.fill]
    for position, group_taps in enumerate(op.indices.taps.tolist()):
        prefix = f"layer{op.number}_at{position}" if position_count > 1 else f"layer{op.number}"
        neurons = []
        for channel, bias in enumerate(biases):
            taps = group_taps[channel * group_count // channel_count]
            max_operands = tuple(values[tap] for tap in taps if tap != PADDING) if op.is_max_pool else ()
            weights: dict[str, int] = {}
            if not max_operands:
                weights, bias = _weights_and_bias([padded[tap] for tap in taps], channel_weights[channel], bias)
            element = position * channel_count + channel
            neuron = Neuron(
                name=f"{prefix}_neuron{channel}",
                op=op,
                channel=channel,
                weights=weights,
                bias=bias,
                max_operands=max_operands,
                sum_range=tuple(sum_ranges[element]),
                output_range=tuple(output_ranges[element]),
            )
            neurons.append(neuron)
        yield neurons


def _distinct_and_varying(neurons: Sequence[Neuron], removed: Counter[str]) -> tuple[list[Neuron], list[Source]]:
    """Return the neurons to keep, and the source that stands for each given neuron. Count the rest in `removed`."""
    kept: dict[object, Neuron] = {}
    sources: list[Source] = []
    for neuron in neurons:
        low, high = neuron.output_range
        if low == high:
            removed["dead" if low == 0 else "fixed"] += 1
            sources.append(low)
        else:
            key = (frozenset(neuron.weights.items()), neuron.bias, neuron.max_operands, neuron.scales)
            first = kept.setdefault(key, neuron)
            # The summary lists the reasons in the order of their first count, even one of 0.
            removed["repeated"] += 0 if first is neuron else 1
            sources.append(first.name)
    return list(kept.values()), sources


def _without_unread(hidden: list[list[Neuron]], last: list[Neuron], removed: Counter[str]) -> list[list[Neuron]]:
    """Return the hidden neurons on which `last` depends. Count the rest in `removed`."""
    read = {source for neuron in last for source in neuron.sources}
    remaining: list[list[Neuron]] = []
    for neurons in reversed(hidden):
        kept = [neuron for neuron in neurons if neuron.name in read]
        removed["unread"] += len(neurons) - len(kept)
        read.update(source for neuron in kept for source in neuron.sources)
        if kept:
            remaining.insert(0, kept)
    return remaining


def _summary(kept_count: int, removed: Counter[str]) -> str:
    summary = f"{kept_count} of {kept_count + removed.total()} hidden neurons"
    reasons = ", ".join(f"{count} {reason}" for reason, count in removed.items() if count)
    return f"{summary} ({reasons})" if reasons else summary


def prune(model: Model) -> PrunedNetwork:
    """Return the neurons that an unrolled core needs."""
    tensors: list[list[Source]] = [[net.low if net.fixed else net.name for net in graph.clamped_inputs(model)]]
    removed = Counter[str]()
    hidden: list[list[Neuron]] = []
    last: list[Neuron] = []
    ops = scores.ops_to_unroll(model)
    for op, bounds in zip(ops, ranges.op_bounds(model, ops), strict=True):
        values = [value for source in op.sources for value in tensors[source]]
        positions = _neurons_by_position(op, values, bounds)
        if op is ops[-1]:
            last = [neuron for neurons in positions for neuron in neurons]
            break
        tensors.append([])
        hidden.append([])
        for neurons in positions:
            kept, sources = _distinct_and_varying(neurons, removed)
            hidden[-1] += kept
            tensors[-1] += sources
    hidden = _without_unread(hidden, last, removed)
    return PrunedNetwork(hidden, last, _summary(sum(map(len, hidden)), removed))
