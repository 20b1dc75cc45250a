"""The network as single neurons, without those that range analysis shows to be needless."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sabinn.network import Model
from sabinn.network.steps import Step
from sabinn.network.wiring import PADDING
from sabinn.rtl import graph, ranges, scores

# What a value has become: the name of an input or a neuron, or a constant.
Source = str | int


@dataclass(frozen=True)
class Neuron:
    """The sum of `weights` and `bias`, or the greatest of `rivals`, lies in `span`, and the output in `output`."""

    name: str
    step: Step
    channel: int
    weights: dict[str, int]
    bias: int
    rivals: tuple[Source, ...]
    span: tuple[int, int]
    output: tuple[int, int]

    @property
    def scales(self) -> tuple[tuple[int, int], ...]:
        return tuple(dict.fromkeys((s.multiplier[self.channel], s.offset[self.channel]) for s in self.step.scales))

    @property
    def reads(self) -> list[Source]:
        return [*self.weights, *self.rivals]

    @property
    def only_shifts(self) -> bool:
        return not (self.rivals or self.scales or self.step.layer.table)

    @property
    def clips(self) -> bool:
        return any(end in self.step.clip for end in self.output)

    @property
    def always_on(self) -> bool:
        least, greatest = self.step.clip
        return self.only_shifts and self.step.shift == 0 and least <= self.span[0] and self.span[1] <= greatest


@dataclass(frozen=True)
class Pruned:
    """Each group holds the neurons of one step. None is empty."""

    hidden: list[list[Neuron]]
    last: list[Neuron]
    summary: str


def _groups(step: Step, values: list[Source], bounds: tuple[ranges.Bounds, ranges.Bounds]) -> Iterator[list[Neuron]]:
    (positions, groups, _), channels = step.wiring.taps.shape, step.shape[2]
    spans, outputs = (np.stack(ends, axis=1).tolist() for ends in bounds)
    columns, biases, padded = step.weights.T.tolist(), step.bias.tolist(), [*values, step.layer.fill]
    for position, taps in enumerate(step.wiring.taps.tolist()):
        group = []
        for channel, bias in enumerate(biases):
            own, weights, index = taps[channel * groups // channels], Counter[str](), position * channels + channel
            rivals = tuple(values[tap] for tap in own if tap != PADDING) if step.takes_maximum else ()
            for tap, weight in () if rivals else zip(own, columns[channel], strict=True):
                if isinstance(source := padded[tap], int):
                    bias += weight * source
                else:
                    weights[source] += weight
            name = f"layer{step.number}_{f'at{position}_' * (positions > 1)}neuron{channel}"
            used = {source: weight for source, weight in weights.items() if weight}
            group.append(Neuron(name, step, channel, used, bias, rivals, tuple(spans[index]), tuple(outputs[index])))
        yield group


def prune(model: Model) -> Pruned:
    tensors: list[list[Source]] = [[net.low if net.fixed else net.name for net in graph.operands(model)]]
    removed, hidden, last = Counter[str](), list[list[Neuron]](), list[Neuron]()
    steps = scores.steps_to_unroll(model)
    for step, bounds in zip(steps, ranges.step_bounds(model, steps), strict=True):
        values = [value for source in step.sources for value in tensors[source]]
        tensors.append([])
        hidden.append([])
        for group in _groups(step, values, bounds):
            if step is steps[-1]:
                last += group
                continue
            kept: dict[object, Neuron] = {}
            for neuron in group:
                if neuron.output[0] == neuron.output[1]:
                    removed["dead" if neuron.output[0] == 0 else "fixed"] += 1
                    tensors[-1].append(neuron.output[0])
                else:
                    key = (frozenset(neuron.weights.items()), neuron.bias, neuron.rivals, neuron.scales)
                    tensors[-1].append(kept.setdefault(key, neuron).name)
                    removed["repeated"] += tensors[-1][-1] != neuron.name
            hidden[-1] += kept.values()
    read = {source for neuron in last for source in neuron.reads}
    for group in reversed(hidden):
        removed["unread"] += sum(neuron.name not in read for neuron in group)
        group[:] = [neuron for neuron in group if neuron.name in read]
        read.update(source for neuron in group for source in neuron.reads)
    total, reasons = sum(map(len, hidden)), ", ".join(f"{count} {kind}" for kind, count in (+removed).items())
    summary = f"{total} of {total + removed.total()} hidden neurons" + (f" ({reasons})" if reasons else "")
    return Pruned([group for group in hidden if group], last, summary)
