"""Integrate-and-fire neurons, event-driven: a layer takes one cycle for each spike that reaches it, and one to fire."""

import math
from dataclasses import dataclass

import numpy as np

from sabinn.network import IntArray, Model
from sabinn.network.steps import Step
from sabinn.rtl import cost, graph, verilog
from sabinn.rtl.core import Core, UnsuitedError, clamp_module, header
from sabinn.rtl.options import Options
from sabinn.rtl.ports import TOP, Ports
from sabinn.util.templates import render

# Verilator unrolls no longer loop.
_MOST_NEURONS = 1024
# In µm²: a bit of a potential with its register and adders, a waiting spike, and a bit of the weights.
_POTENTIAL_BIT, _SPIKE, _WEIGHT_BIT = 40 + cost.FULL_ADDER, 45.0, 1.5
# In pJ for each µm² that works for a cycle, and in ns in the slow corner.
_ENERGY, _FIXED_DELAY, _DELAY_PER_BIT = 0.006, 3.0, 1.0
_SHARE_THAT_FIRES = 0.25


@dataclass(frozen=True, eq=False)
class _Layer:
    """`table` has a row for each source, then one of biases, and a column for each neuron. The last never fires."""

    number: int
    table: IntArray
    threshold: int
    bits: int
    weight_bits: int

    @classmethod
    def of(cls, number: int, step: Step, threshold: int, bits: int) -> "_Layer":
        sources = math.prod(step.views[0])
        sums = step.sums(np.eye(sources + 1, sources, dtype=np.int64)).reshape(sources + 1, -1)
        table = np.vstack([sums[:-1] - sums[-1], sums[-1]])
        weight_bits = graph.width_of(min(-2, int(table.min())), int(table.max()))
        return cls(number, table, threshold, max(bits, weight_bits), weight_bits)

    @property
    def sources(self) -> int:
        return len(self.table) - 1

    @property
    def neurons(self) -> int:
        return int(self.table.shape[1])

    @property
    def rows(self) -> list[int]:
        """The first neuron's weight has the lowest bits."""
        width = self.weight_bits
        return [sum(weight % (1 << width) << n * width for n, weight in enumerate(row)) for row in self.table.tolist()]

    @property
    def area(self) -> float:
        weights = _WEIGHT_BIT * self.weight_bits * int(np.count_nonzero(self.table))
        return _POTENTIAL_BIT * self.bits * self.neurons + _SPIKE * self.sources + weights


def generate(model: Model, options: Options) -> list[Core]:
    spiking = model.spiking
    assert spiking
    if (widest := max(len(model.inputs), *(math.prod(step.shape) for step in model.steps))) > _MOST_NEURONS:
        raise UnsuitedError(f"it takes {_MOST_NEURONS:,} neurons in a layer, and this model has {widest:,}")
    described = zip(model.steps, (*spiking.thresholds, 0), spiking.potential_bits(model.steps), strict=True)
    layers = [_Layer.of(number, *each) for number, each in enumerate(described, 1)]
    delay = _FIXED_DELAY + _DELAY_PER_BIT * max(layer.bits + layer.sources.bit_length() for layer in layers)
    pace = options.settle_cycles or cost.settle_cycles(delay, options.clock_mhz)
    cycles = pace * (1 + spiking.time_steps * (1 + sum(layer.sources + 1 for layer in layers)))
    neurons, inputs = sum(layer.neurons for layer in layers), graph.operands(model)
    summary = f"{neurons:,} integrate-and-fire neurons, event-driven, for {spiking.time_steps} time steps."
    top = render(
        verilog.TEMPLATES / "spiking_core.v.j2",
        header=header(model, f"Classifier core, style spiking. Latency in cycles: {cycles}."),
        model=model,
        ports=Ports.of(model, "spiking"),
        operands=inputs,
        layers=layers,
        cycles=cycles,
        pace=pace,
    )
    files = {f"{TOP}.v": top, "sabinn_clamp.v": clamp_module(model)}
    for layer in layers:
        purpose = header(model, f"Layer {layer.number} of {summary}")
        text = render(verilog.TEMPLATES / "spiking_layer.v.j2", header=purpose, layer=layer, pace=pace)
        files[f"sabinn_layer{layer.number}.v"] = text
    costs = {step.number: layer.area for step, layer in zip(model.steps, layers, strict=True)}
    area = sum(costs.values()) + _POTENTIAL_BIT * (cycles.bit_length() + 2 * sum(net.width for net in inputs))
    energy = _ENERGY * spiking.time_steps * sum(each.area * (1 + _SHARE_THAT_FIRES * each.sources) for each in layers)
    return [Core(model, "spiking", "events", files, cycles, pace, delay, area, summary, costs, energy)]
