"""Style `spiking`: event-driven integrate-and-fire neurons.

In each time step, a layer takes one cycle for each spike that reaches it, and one more to add its biases and fire.
"""

import math
from dataclasses import dataclass

import numpy as np

from sabinn.network import IntArray, Model, Spiking
from sabinn.network.ops import LoweredOp
from sabinn.rtl import cost_model, graph, verilog
from sabinn.rtl.core import Core, UnsupportedModelError, clamp_module, header
from sabinn.rtl.options import Options
from sabinn.rtl.ports import TOP, Ports
from sabinn.util.templates import render

# Verilator does not unroll a longer generate loop.
_MAX_NEURONS = 1024


@dataclass(frozen=True, eq=False)
class _SpikingLayer:
    """One layer of neurons, as the templates see it.

    Attributes:
        number: Its place among the layers, from 1.
        weights: A row for each source, then a row of biases, and a column for each neuron.
        threshold: The potential at which a neuron fires. The last layer never fires, and has 0.
    """

    number: int
    weights: IntArray
    threshold: int
    potential_bits: int
    weight_bits: int

    @classmethod
    def of(cls, number: int, op: LoweredOp, threshold: int, potential_bits: int) -> "_SpikingLayer":
        """Expand any linear op into a dense matrix, from its response to each single spike and to none."""
        source_count = math.prod(op.source_shapes[0])
        stimuli = np.eye(source_count + 1, source_count, dtype=np.int64)
        responses = op.accumulators(stimuli).reshape(source_count + 1, -1)
        biases = responses[-1]
        weights = np.vstack([responses[:-1] - biases, biases])
        # The template needs a sign bit and at least one more.
        weight_bits = graph.width_of(min(-2, int(weights.min())), int(weights.max()))
        return cls(number, weights, threshold, max(potential_bits, weight_bits), weight_bits)

    @property
    def source_count(self) -> int:
        return len(self.weights) - 1

    @property
    def neuron_count(self) -> int:
        return int(self.weights.shape[1])

    @property
    def rom_words(self) -> list[int]:
        """Each row of weights packed into one word, with the first neuron's weight in the lowest bits."""
        mask = (1 << self.weight_bits) - 1
        words = []
        for row in self.weights.tolist():
            words.append(sum((weight & mask) << (neuron * self.weight_bits) for neuron, weight in enumerate(row)))
        return words

    @property
    def area(self) -> float:
        return cost_model.spiking_layer_area(
            potential_bits=self.potential_bits * self.neuron_count,
            source_count=self.source_count,
            weight_bits=self.weight_bits * int(np.count_nonzero(self.weights)),
        )


def _layers_of(model: Model, spiking: Spiking) -> list[_SpikingLayer]:
    widest = max(len(model.inputs), *(math.prod(op.shape) for op in model.ops))
    if widest > _MAX_NEURONS:
        raise UnsupportedModelError(f"it takes {_MAX_NEURONS:,} neurons in a layer, and this model has {widest:,}")
    thresholds = (*spiking.thresholds, 0)
    potential_bits = spiking.potential_bits(model.ops)
    return [
        _SpikingLayer.of(index + 1, op, thresholds[index], potential_bits[index]) for index, op in enumerate(model.ops)
    ]


def _verilog_files(
    model: Model, layers: list[_SpikingLayer], cycles: int, clock_divisor: int, summary: str
) -> dict[str, str]:
    top = render(
        verilog.TEMPLATES / "spiking_core.v.j2",
        header=header(model, f"Classifier core, style spiking. Latency in cycles: {cycles}."),
        model=model,
        ports=Ports.of(model, "spiking"),
        operands=graph.clamped_inputs(model),
        layers=layers,
        cycles=cycles,
        clock_divisor=clock_divisor,
    )
    files = {f"{TOP}.v": top, "sabinn_clamp.v": clamp_module(model)}
    for layer in layers:
        files[f"sabinn_layer{layer.number}.v"] = render(
            verilog.TEMPLATES / "spiking_layer.v.j2",
            header=header(model, f"Layer {layer.number} of {summary}"),
            layer=layer,
            clock_divisor=clock_divisor,
        )
    return files


def generate(model: Model, options: Options) -> list[Core]:
    """Return the core for a spiking model. Raises UnsupportedModelError if a layer is too wide."""
    spiking = model.spiking
    assert spiking
    layers = _layers_of(model, spiking)
    delay = cost_model.spiking_delay_ns(max(layer.potential_bits + layer.source_count.bit_length() for layer in layers))
    clock_divisor = options.settle_cycles or cost_model.settle_cycles(delay, options.clock_mhz)
    # The latency is that of the worst case, in which every source fires in every time step.
    cycles_per_time_step = 1 + sum(layer.source_count + 1 for layer in layers)
    cycles = clock_divisor * (1 + spiking.time_steps * cycles_per_time_step)
    neuron_count = sum(layer.neuron_count for layer in layers)
    summary = f"{neuron_count:,} integrate-and-fire neurons, event-driven, for {spiking.time_steps} time steps."

    areas = [layer.area for layer in layers]
    # Outside the layers are the latency counter, and a register and a rate encoder for each input.
    other_bits = cycles.bit_length() + 2 * sum(net.width for net in graph.clamped_inputs(model))
    core = Core(
        model=model,
        style="spiking",
        form="events",
        files=_verilog_files(model, layers, cycles, clock_divisor, summary),
        latency_cycles=cycles,
        settle_cycles=clock_divisor,
        delay_ns=delay,
        estimated_area=sum(areas) + cost_model.AREA.potential_bit * other_bits,
        summary=summary,
        layer_areas={op.number: area for op, area in zip(model.ops, areas, strict=True)},
        estimated_energy=cost_model.spiking_energy(spiking.time_steps, areas, [layer.source_count for layer in layers]),
    )
    return [core]
