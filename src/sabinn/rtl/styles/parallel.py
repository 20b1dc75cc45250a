"""The paper's structure: every neuron in hardware of its own, made of adds and subtracts."""

from sabinn.design import Settings
from sabinn.network import Model, signed_range
from sabinn.rtl import graph, sums
from sabinn.rtl.core import Core, combinational_core


def generate(model: Model, settings: Settings) -> Core:
    values = inputs = graph.operands(model)
    for number, layer in enumerate(model.layers, 1):
        names = [f"layer{number}_neuron{j}" for j in range(len(layer.bias))]
        totals = [
            sums.total(name, sums.terms_of(name, zip(column, values, strict=True)), bias)
            for name, column, bias in zip(names, zip(*layer.weights, strict=True), layer.bias, strict=True)
        ]
        values = [
            graph.clip(
                name, graph.shift_right(f"{name}_shifted", total, layer.shift), 0, signed_range(model.word_bits)[1]
            )
            for name, total in zip(names, totals, strict=True)
        ]
    # Neither the shift nor saturation changes the sign of the last neuron.
    decision = graph.at_least("positive", totals[0], 0)
    adders = sum(net.operation in ("add", "subtract") for net in graph.in_order([decision]))
    summary = f"The network unrolled into {adders} adders."
    return combinational_core(model, "parallel", inputs, decision, summary, settings.settle_cycles)
