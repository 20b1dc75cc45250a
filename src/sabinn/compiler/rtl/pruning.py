"""The network without the neurons that range analysis shows to be needless."""

from collections import Counter
from dataclasses import dataclass

from sabinn.compiler.rtl import graph, ranges
from sabinn.network import Model, signed_range


@dataclass(frozen=True)
class Neuron:
    """`weights` are by the name of a source. The sum with the bias lies in `span`, and the output in `output`."""

    name: str
    weights: dict[str, int]
    bias: int
    shift: int
    span: tuple[int, int]
    output: tuple[int, int]

    @property
    def always_on(self) -> bool:
        return self.shift == 0 and self.span == self.output


@dataclass(frozen=True)
class Pruned:
    """`hidden` has no empty layer. Only the sign of `score` matters, which its shift and saturation do not change."""

    hidden: list[list[Neuron]]
    score: Neuron
    ceiling: int
    summary: str


def prune(model: Model) -> Pruned:
    ceiling, removed, layers = signed_range(model.word_bits)[1], Counter[str](), list[list[Neuron]]()
    # What each output of the layer before has become: the name of a source, or a constant.
    sources: list[str | int] = [net.low if net.fixed else net.name for net in graph.operands(model)]
    for number, (layer, spans) in enumerate(zip(model.layers, ranges.sum_ranges(model), strict=True), 1):
        kept: dict[object, Neuron] = {}
        outputs: list[str | int] = []
        for j, (bias, span) in enumerate(zip(layer.bias, spans, strict=True)):
            weights = Counter[str]()
            for source, row in zip(sources, layer.weights, strict=True):
                if isinstance(source, int):
                    bias += row[j] * source
                else:
                    weights[source] += row[j]
            low, high = (min(max(end >> layer.shift, 0), ceiling) for end in span)
            used = {source: weight for source, weight in weights.items() if weight}
            neuron = Neuron(f"layer{number}_neuron{j}", used, bias, layer.shift, span, (low, high))
            if low == high and number < len(model.layers):
                removed["dead" if high == 0 else "fixed"] += 1
                outputs.append(low)
            else:
                outputs.append(kept.setdefault((frozenset(used.items()), bias), neuron).name)
                removed["repeated"] += outputs[-1] != neuron.name
        layers.append(list(kept.values()))
        sources = outputs
    for index in reversed(range(len(layers) - 1)):
        read = {source for neuron in layers[index + 1] for source in neuron.weights}
        removed["unread"] += sum(neuron.name not in read for neuron in layers[index])
        layers[index] = [neuron for neuron in layers[index] if neuron.name in read]
    hidden = [layer for layer in layers[:-1] if layer]
    total, reasons = sum(map(len, hidden)), ", ".join(f"{count} {kind}" for kind, count in (+removed).items())
    summary = f"{total} of {total + removed.total()} hidden neurons" + (f" ({reasons})" if reasons else "")
    return Pruned(hidden, layers[-1][0], ceiling, summary)
