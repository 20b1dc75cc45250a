"""The network unrolled: every neuron in hardware of its own, made of adds and subtracts."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby, pairwise, product

import numpy as np

from sabinn.compiler.rtl import activation, cost, graph, ranges, sums
from sabinn.compiler.rtl.core import Core, UnsuitedError, combinational_core
from sabinn.compiler.rtl.graph import Net, width_of
from sabinn.compiler.rtl.options import Options
from sabinn.compiler.rtl.pruning import Neuron, Pruned, Source, prune
from sabinn.network import Model
from sabinn.network.steps import Step

# A value as the weight of each net in it, and a constant.
_Form = tuple[dict[Net, int], int]
# Folding layers together multiplies their weights; past this it cannot pay.
_LARGEST_FOLDED_WEIGHT = 256
# About 8 mm² before sharing.
MOST_TERMS = 25_000
# The search for a small grouping of the sums takes a few seconds at most. Work is in boxes of the range analysis.
_MOST_TRIES, _SEARCH_WORK, _WORK_PER_TERM = 30, 200_000_000, 5000


def _terms(step: Step) -> int:
    """How many shifted values the step adds up, before any is pruned or shared."""
    weights, counts = np.unique(step.weights, return_counts=True)
    digits = Counter(dict(zip(weights.tolist(), counts.tolist(), strict=True)))
    digits.update(multiplier for scale in step.scales for multiplier in scale.multiplier if multiplier > 1)
    return len(step.wiring.taps) * sum(count * len([*sums.signed_digits(value)]) for value, count in digits.items())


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
        terms = sum(len([*sums.signed_digits(weight)]) for weight in weights) + sum(len(n.rivals) for n in neurons)
    if terms > MOST_TERMS:
        raise UnsuitedError(f"it would add up {terms:,} terms, and the limit is {MOST_TERMS:,}")
    always_on = sum(neuron.always_on for neuron in neurons)
    work = (terms + 1) * (len(ranges.tile(model)[0]) + _WORK_PER_TERM)
    tries = min(_MOST_TRIES, terms // 4, _SEARCH_WORK // work // len(model.steps))
    forms = [_smallest(model, network, inputs, tries, fold=fold) for fold in (False, True)[: 1 + bool(always_on)]]
    answers = min(forms, key=lambda nets: cost.adder_bits(*nets))
    summary = f"The network unrolled into {len(cost.adders(*answers))} adders, for {network.summary}"
    summary += f", of which {always_on} are always on." if always_on else "."
    return [combinational_core(model, options, "parallel", inputs, answers, summary)]


def _smallest(model: Model, network: Pruned, inputs: list[Net], tries: int, *, fold: bool) -> list[Net]:
    """Terms that cancel make narrow sums, which only the range analysis can tell; so each layer tries its variants."""
    variants = dict.fromkeys((group[0].step for group in [*network.hidden, network.last]), 0)
    best = _Unrolling(inputs, variants).answers(model, network, fold=fold)
    for step, variant in product(variants, range(1, tries + 1)):
        changed = variants | {step: variant}
        rival = _Unrolling(inputs, changed).answers(model, network, fold=fold)
        if cost.adder_bits(*rival) < cost.adder_bits(*best):
            best, variants = rival, changed
    return best


def _form(net: Net, factor: int = 1, offset: int = 0) -> _Form:
    return ({}, factor * net.low + offset) if net.fixed or not factor else ({net: factor}, offset)


class _Unrolling:
    def __init__(self, inputs: list[Net], variants: dict[Step, int]) -> None:
        self._inputs, self._variants = inputs, variants
        self._values: dict[str, _Form] = {net.name: ({net: 1}, 0) for net in inputs}
        self._nets: dict[str, Net] = {}

    def _combine(self, neuron: Neuron) -> _Form:
        total, bias = Counter[Net](), neuron.bias
        for source, weight in neuron.weights.items():
            nets, offset = self._values[source]
            total.update({net: weight * factor for net, factor in nets.items()})
            bias += weight * offset
        return {net: factor for net, factor in total.items() if factor}, bias

    def _net(self, source: Source) -> Net:
        if isinstance(source, int):
            return graph.constant(source)
        if source not in self._nets:
            (self._nets[source],) = sums.weighted_sums(
                f"{source}_value", {f"{source}_value": self._values[source]}
            ).values()
        return self._nets[source]

    def _totals(self, neurons: Sequence[Neuron], forms: dict[str, _Form]) -> dict[str, Net]:
        if neurons[0].rivals:
            return {each.name: graph.greatest(each.name, [*map(self._net, each.rivals)])[0] for each in neurons}
        return sums.weighted_sums(neurons[0].name.rpartition("_")[0], forms, self._variants[neurons[0].step])

    def _build(self, neurons: Sequence[Neuron]) -> None:
        totals = self._totals(neurons, {neuron.name: self._combine(neuron) for neuron in neurons})
        for neuron in neurons:
            name, step, total = neuron.name, neuron.step, totals[neuron.name]
            total.restrict(*neuron.span)
            index = activation.clipped(name, step, _scaled(neuron, total))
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

    def answers(self, model: Model, network: Pruned, *, fold: bool) -> list[Net]:
        """With `fold`, a neuron that is always on gets no hardware: the next layer takes its terms directly."""
        for group in network.hidden:
            if built := [neuron for neuron in group if not (fold and self._folds(neuron))]:
                self._build(built)
        score = network.last[0]
        if model.output.kind == "sign" and score.only_shifts and score.step.clip[0] < 0 <= score.step.clip[1]:
            # The last bias needs no adder: it is the threshold.
            weights, bias = self._combine(score)
            total = self._totals([score], {score.name: (weights, 0)})[score.name]
            total.restrict(*(end - bias for end in score.span))
            answers = [graph.at_least("positive", total, -bias)]
        else:
            for _, group_at in groupby(network.last, lambda neuron: neuron.name.rpartition("_")[0]):
                self._build(list(group_at))
            answers = [self._net(neuron.name) for neuron in network.last]
            if model.output.kind != "numbers":
                sign = model.output.kind == "sign"
                answers = [graph.at_least("positive", answers[0], 0) if sign else graph.greatest("class", answers)[1]]
        ranges.narrow(model, self._inputs, *answers)
        return answers


def _scaled(neuron: Neuron, total: Net) -> Net:
    if not neuron.scales:
        return total
    wanted = {f"{neuron.name}_scale{n}": _form(total, *scale) for n, scale in enumerate(neuron.scales)}
    above, *below = sums.weighted_sums(f"{neuron.name}_scale", wanted).values()
    if not below:
        return above
    return graph.select(f"{neuron.name}_scaled", graph.at_least(f"{neuron.name}_on", total, 0), 0, above, below[0])
