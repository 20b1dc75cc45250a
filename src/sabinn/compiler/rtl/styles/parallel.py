"""The network unrolled: every neuron in hardware of its own, made of adds and subtracts."""

from collections import Counter
from itertools import product

from sabinn.compiler.rtl import cost, graph, ranges, sums
from sabinn.compiler.rtl.core import Core, UnsuitedError, combinational_core
from sabinn.compiler.rtl.graph import Net
from sabinn.compiler.rtl.options import Options
from sabinn.compiler.rtl.pruning import Neuron, Pruned, prune
from sabinn.network import Model

# A value as the weight of each net in it, and a constant.
_Form = tuple[dict[Net, int], int]
# Folding layers together multiplies their weights; past this it cannot pay, and sums could pass 64 bits.
_LARGEST_FOLDED_WEIGHT = 256
# About 8 mm² before sharing.
MOST_TERMS = 25_000
# The search for a small grouping of the sums takes a few seconds at most. Work is in boxes of the range analysis.
_MOST_TRIES, _SEARCH_WORK, _WORK_PER_TERM = 30, 200_000_000, 5000


def generate(model: Model, options: Options) -> list[Core]:
    network, inputs = prune(model), graph.operands(model)
    neurons = [neuron for layer in network.hidden for neuron in layer]
    terms = sum(1 for neuron in neurons for weight in neuron.weights.values() for _ in sums.signed_digits(weight))
    if terms > MOST_TERMS:
        raise UnsuitedError(f"it would add up {terms:,} terms, and the limit is {MOST_TERMS:,}")
    always_on = sum(neuron.always_on for neuron in neurons)
    work = (terms + 1) * (len(ranges.tile(model)[0]) + _WORK_PER_TERM)
    tries = min(_MOST_TRIES, terms // 4, _SEARCH_WORK // work // (len(network.hidden) + 1))
    forms = [_smallest(model, network, inputs, tries, fold=fold) for fold in (False, True)[: 1 + bool(always_on)]]
    decision = min(forms, key=cost.adder_bits)
    summary = f"The network unrolled into {len(cost.adders(decision))} adders, for {network.summary}"
    summary += f", of which {always_on} are always on." if always_on else "."
    return [combinational_core(model, options, "parallel", inputs, decision, summary)]


def _combine(neuron: Neuron, values: dict[str, _Form]) -> _Form:
    total, bias = Counter[Net](), neuron.bias
    for source, weight in neuron.weights.items():
        nets, offset = values[source]
        total.update({net: weight * factor for net, factor in nets.items()})
        bias += weight * offset
    return {net: factor for net, factor in total.items() if factor}, bias


def _smallest(model: Model, network: Pruned, inputs: list[Net], tries: int, *, fold: bool) -> Net:
    """Terms that cancel make narrow sums, which only the range analysis can tell; so each layer tries its variants."""
    variants = [0] * (len(network.hidden) + 1)
    best = _unroll(model, network, inputs, variants, fold=fold)
    for layer, variant in product(range(len(variants)), range(1, tries + 1)):
        changed = [*variants[:layer], variant, *variants[layer + 1 :]]
        rival = _unroll(model, network, inputs, changed, fold=fold)
        if cost.adder_bits(rival) < cost.adder_bits(best):
            best, variants = rival, changed
    return best


def _unroll(model: Model, network: Pruned, inputs: list[Net], variants: list[int], *, fold: bool) -> Net:
    """With `fold`, a neuron that is always on gets no hardware: the next layer takes its terms directly."""
    values: dict[str, _Form] = {net.name: ({net: 1}, 0) for net in inputs}
    for layer, variant in zip(network.hidden, variants, strict=False):
        forms = {neuron.name: _combine(neuron, values) for neuron in layer}
        built = [
            neuron
            for neuron in layer
            if not (
                fold
                and neuron.always_on
                and all(abs(k) <= _LARGEST_FOLDED_WEIGHT for k in forms[neuron.name][0].values())
            )
        ]
        totals = sums.weighted_sums(
            layer[0].name.split("_")[0], {neuron.name: forms[neuron.name] for neuron in built}, variant
        )
        values |= forms
        for neuron in built:
            totals[neuron.name].restrict(*neuron.span)
            shifted = graph.shift_right(f"{neuron.name}_shifted", totals[neuron.name], neuron.shift)
            output = graph.clip(neuron.name, shifted, 0, network.ceiling)
            values[neuron.name] = ({}, output.low) if output.fixed else ({output: 1}, 0)
    weights, bias = _combine(network.score, values)
    # The last bias needs no adder: it is the threshold.
    score = sums.weighted_sums("score", {"score": (weights, 0)}, variants[-1])["score"]
    score.restrict(*(end - bias for end in network.score.span))
    decision = graph.at_least("positive", score, -bias)
    ranges.narrow(model, inputs, decision)
    return decision
