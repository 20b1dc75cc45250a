"""The paper's structure: every neuron in hardware of its own, made of adds and subtracts."""

from collections import Counter
from dataclasses import dataclass

from sabinn.design import Settings
from sabinn.network import Model, signed_range
from sabinn.rtl import cost, graph, ranges, sums
from sabinn.rtl.core import Core, combinational_core
from sabinn.rtl.graph import Net

# A value as the weight of each net in it, and a constant.
_Form = tuple[dict[Net, int], int]
# Folding layers together multiplies their weights; past this it cannot pay, and sums could pass 64 bits.
_LARGEST_FOLDED_WEIGHT = 256


@dataclass(frozen=True)
class _Unrolled:
    inputs: list[Net]
    decision: Net
    neurons: Counter[str]


def generate(model: Model, settings: Settings) -> Core:
    spans = ranges.sum_ranges(model)
    best = _unroll(model, spans, fold=False)
    if best.neurons["always on"]:
        best = min(best, _unroll(model, spans, fold=True), key=lambda unrolled: cost.adder_bits(unrolled.decision))
    kinds = ", ".join(f"{best.neurons[kind]} {kind}" for kind in ("fixed", "always on", "repeated"))
    summary = (
        f"The network unrolled into {len(cost.adders(best.decision))} adders; "
        f"of its {best.neurons.total()} hidden neurons, range analysis found {kinds}."
    )
    return combinational_core(model, settings, "parallel", best.inputs, best.decision, summary)


def _combine(weights: tuple[int, ...], bias: int, values: list[_Form]) -> _Form:
    total: Counter[Net] = Counter()
    for weight, (nets, offset) in zip(weights, values, strict=True):
        total.update({net: weight * factor for net, factor in nets.items()})
        bias += weight * offset
    return {net: factor for net, factor in total.items() if factor}, bias


def _form_of(net: Net) -> _Form:
    return ({}, net.low) if net.fixed else ({net: 1}, 0)


def _unroll(model: Model, spans: list[list[tuple[int, int]]], *, fold: bool) -> _Unrolled:
    """With `fold`, a neuron that is always on gets no hardware: the next layer takes its terms directly."""
    inputs, ceiling = graph.operands(model), signed_range(model.word_bits)[1]
    values, neurons = [_form_of(net) for net in inputs], Counter[str]()
    for number, (layer, layer_spans) in enumerate(zip(model.layers[:-1], spans, strict=False), 1):
        names = [f"layer{number}_neuron{j}" for j in range(len(layer.bias))]
        outputs: dict[str, _Form] = {}
        wanted: dict[str, _Form] = {}
        first_with: dict[object, str] = {}
        twins = []
        for name, column, bias, span in zip(
            names, zip(*layer.weights, strict=True), layer.bias, layer_spans, strict=True
        ):
            form = _combine(column, bias, values)
            low, high = (min(max(end >> layer.shift, 0), ceiling) for end in span)
            linear = (low, high) == span and layer.shift == 0
            twins.append(first_with.setdefault((frozenset(form[0].items()), form[1]), name))
            if low == high:
                kind, outputs[name] = "fixed", ({}, low)
            elif twins[-1] != name:
                kind = "repeated"
            elif linear and fold and max(map(abs, form[0].values()), default=0) <= _LARGEST_FOLDED_WEIGHT:
                kind, outputs[name] = "always on", form
            else:
                kind, wanted[name] = "always on" if linear else "switching", form
            neurons[kind] += 1
        span_of = dict(zip(names, layer_spans, strict=True))
        for name, total in sums.weighted_sums(f"layer{number}", wanted).items():
            total.restrict(*span_of[name])
            shifted = graph.shift_right(f"{name}_shifted", total, layer.shift)
            outputs[name] = _form_of(graph.clip(name, shifted, 0, ceiling))
        values = [outputs[name if name in outputs else twin] for name, twin in zip(names, twins, strict=True)]
    last = model.layers[-1]
    form = _combine(tuple(row[0] for row in last.weights), last.bias[0], values)
    score = sums.weighted_sums("score", {"score": (form[0], 0)})["score"]
    score.restrict(*(end - form[1] for end in spans[-1][0]))
    # Neither the shift nor saturation changes the sign of the last neuron, and its bias is just the threshold.
    decision = graph.at_least("positive", score, -form[1])
    ranges.narrow(model, inputs, decision)
    return _Unrolled(inputs, decision, neurons)
