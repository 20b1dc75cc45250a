"""The network unrolled: every neuron in hardware of its own, made of rows of adders."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from sabinn.network import Model
from sabinn.network.steps import Step
from sabinn.rtl import activation, cost, graph, ranges, sums
from sabinn.rtl.core import Core, UnsuitedError, combinational_core
from sabinn.rtl.digits import digit_count
from sabinn.rtl.graph import Net, width_of
from sabinn.rtl.options import Options
from sabinn.rtl.pruning import Neuron, Pruned, Source, prune

# A value as the weight of each net in it, and a constant.
_Form = tuple[dict[Net, int], int]
# Folding layers together multiplies their weights; past this it cannot pay.
_LARGEST_FOLDED_WEIGHT = 256
# About 8 mm² before sharing.
MOST_TERMS = 25_000
# The search for shared sums: its work for each of them, and in all for each term of the network, for a few seconds.
_MOST_EFFORT, _SEARCH_WORK = 3000, 4_000_000


def _terms(step: Step) -> int:
    """How many shifted values the step adds up, before any is pruned or shared."""
    weights, counts = np.unique(step.weights, return_counts=True)
    digits = Counter(dict(zip(weights.tolist(), counts.tolist(), strict=True)))
    digits.update(multiplier for scale in step.scales for multiplier in scale.multiplier if multiplier > 1)
    return len(step.wiring.taps) * sum(count * digit_count(value) for value, count in digits.items())


def rough_area(model: Model) -> float:
    bits = (width_of(int(step.source_bounds[0].min()), int(step.source_bounds[1].max())) for step in model.steps)
    return sum(map(cost.unrolled_area, map(_terms, model.steps), bits))


def generate(model: Model, options: Options) -> list[Core]:
    terms = sum(map(_terms, model.steps))
    # Pruning may yet bring a network under the limit, but takes too long on one that is far above it.
    if terms <= 10 * MOST_TERMS:
        network, inputs = prune(model), graph.operands(model)
        neurons = [neuron for group in network.hidden for neuron in group]
        weights = (weight for neuron in neurons for weight in neuron.weights.values())
        terms = sum(digit_count(weight) for weight in weights) + sum(len(n.rivals) for n in neurons)
    if terms > MOST_TERMS:
        raise UnsuitedError(f"it would add up {terms:,} terms, and the limit is {MOST_TERMS:,}")
    always_on = sum(neuron.always_on for neuron in neurons)
    effort = min(_MOST_EFFORT, _SEARCH_WORK // (terms + 1))
    forms = [
        _Unrolling(model, inputs, effort).answers(network, fold=fold) for fold in (False, True)[: 1 + bool(always_on)]
    ]
    answers = min(forms, key=lambda nets: cost.area(inputs, *nets))
    summary = f"The network unrolled into {cost.full_adders(*answers):,} full adders, for {network.summary}"
    summary += f", of which {always_on} are always on." if always_on else "."
    return [combinational_core(model, options, "parallel", inputs, answers, summary)]


def _form(net: Net, factor: int = 1, offset: int = 0) -> _Form:
    return ({}, factor * net.low + offset) if net.fixed or not factor else ({net: factor}, offset)


class _Unrolling:
    def __init__(self, model: Model, inputs: list[Net], effort: int) -> None:
        self._model, self._effort, self._boxes = model, effort, ranges.Boxes(model, inputs)
        self._values: dict[str, _Form] = {net.name: ({net: 1}, 0) for net in inputs}
        self._nets: dict[str, Net] = {}

    def _combine(self, neuron: Neuron) -> _Form:
        total, bias = Counter[Net](), neuron.bias
        for source, weight in neuron.weights.items():
            nets, offset = self._values[source]
            total.update({net: weight * factor for net, factor in nets.items()})
            bias += weight * offset
        return {net: factor for net, factor in total.items() if factor}, bias

    def _sums(
        self, prefix: str, forms: Mapping[str, _Form], spans: Mapping[str, tuple[int, int]], *, clipped: bool = False
    ) -> dict[str, Net]:
        """`spans` are ranges that some of them are known to keep to."""

        def range_of(name: str, weights: Mapping[Net, int]) -> tuple[int, int]:
            low, high = self._boxes.range_of(weights)
            least, greatest = (end - forms[name][1] for end in spans[name]) if name in spans else (low, high)
            return max(low, least), min(high, greatest)

        totals = sums.weighted_sums(prefix, forms, range_of, self._effort, clipped=clipped)
        for name, total in totals.items():
            self._boxes.note_sum(total, *forms[name])
        return totals

    def _net(self, source: Source) -> Net:
        if isinstance(source, int):
            return graph.constant(source)
        if source not in self._nets:
            (self._nets[source],) = self._sums(
                f"{source}_value", {f"{source}_value": self._values[source]}, {}
            ).values()
        return self._nets[source]

    def _totals(self, neurons: Sequence[Neuron]) -> dict[str, Net]:
        step = neurons[0].step
        if step.takes_maximum:
            totals = {each.name: graph.greatest(each.name, [*map(self._net, each.rivals)])[0] for each in neurons}
            for neuron in neurons:
                totals[neuron.name].restrict(*neuron.span)
            return totals
        forms = {neuron.name: self._combine(neuron) for neuron in neurons}
        spans = {neuron.name: neuron.span for neuron in neurons}
        return self._sums(f"layer{step.number}", forms, spans, clipped=not step.scales and neurons[0].clips)

    def _scaled(self, neuron: Neuron, total: Net) -> Net:
        if not neuron.scales:
            return total
        wanted = {f"{neuron.name}_scale{n}": _form(total, *scale) for n, scale in enumerate(neuron.scales)}
        above, *below = self._sums(f"{neuron.name}_scale", wanted, {}, clipped=neuron.clips).values()
        if not below:
            return above
        return graph.select(f"{neuron.name}_scaled", graph.at_least(f"{neuron.name}_on", total, 0), 0, above, below[0])

    def _build(self, neurons: Sequence[Neuron]) -> None:
        totals = self._totals(neurons)
        for neuron in neurons:
            name, step = neuron.name, neuron.step
            index = activation.clipped(name, step, self._scaled(neuron, totals[name]))
            entries = activation.entries(step, index)
            if len(slopes := {after - before for before, after in pairwise(entries)}) == 1:
                # An even table, such as a sign's, joins the next layer's weights.
                (slope,) = slopes
                self._values[name] = _form(index, slope, entries[0] - slope * index.low)
            else:
                self._values[name] = _form(graph.table(name, index, entries) if entries else index)

    def _folds(self, neuron: Neuron) -> bool:
        self._values[neuron.name] = form = self._combine(neuron)
        return neuron.always_on and all(abs(factor) <= _LARGEST_FOLDED_WEIGHT for factor in form[0].values())

    def answers(self, network: Pruned, *, fold: bool) -> list[Net]:
        """With `fold`, a neuron that is always on gets no hardware: the next layer takes its terms directly."""
        for group in network.hidden:
            if built := [neuron for neuron in group if not (fold and self._folds(neuron))]:
                self._build(built)
        score, kind = network.last[0], self._model.output.kind
        if kind == "sign" and score.only_shifts and score.step.clip[0] < 0 <= score.step.clip[1]:
            return [graph.at_least("positive", self._totals([score])[score.name], 0)]
        self._build(network.last)
        answers = [self._net(neuron.name) for neuron in network.last]
        if kind == "numbers":
            return answers
        return [graph.at_least("positive", answers[0], 0) if kind == "sign" else graph.greatest("class", answers)[1]]
