"""Count what each lowered layer needs in hardware, so that the cost model can price a candidate."""

import math
from collections.abc import Sequence

import numpy as np

from sabinn.network import Layer
from sabinn.quantisation.ptq.lowering import QuantisedTensor
from sabinn.rtl.adders.csd import digit_count, digit_counts
from sabinn.rtl.cost_model import LayerResources


def _buffer_bits(tensor: QuantisedTensor, layer: Layer, sources: Sequence[QuantisedTensor]) -> int:
    """Return the bits that a MAC engine stores for a layer: a line buffer of its sources, or else its partial sums."""
    source_bits = sum(math.prod(source.shape) * source.bits for source in sources)
    partial_sum_bits = math.prod(tensor.shape) * (tensor.accumulator_bits or tensor.bits)
    source_height = sources[0].shape[0]
    if layer.kind == "dense":
        return min(source_bits, partial_sum_bits)
    if not layer.window:
        return source_bits // source_height
    window_height = (layer.window.size[0] - 1) * layer.window.dilation[0] + 1
    line_buffer_bits = source_bits * min(source_height, window_height) // source_height
    if layer.kind == "conv":
        return line_buffer_bits
    return min(line_buffer_bits, partial_sum_bits // tensor.shape[0])


def _resources(tensor: QuantisedTensor, layer: Layer, sources: Sequence[QuantisedTensor]) -> LayerResources:
    value_count = math.prod(tensor.shape)
    weights = tensor.weights
    if weights is not None:
        position_count = value_count // tensor.shape[2]
        product_count = position_count * int(np.count_nonzero(weights))
        term_count = position_count * int(digit_counts(weights).sum())
    elif layer.window:
        product_count = term_count = value_count * math.prod(layer.window.size)
    else:
        product_count = value_count
        term_count = 0
    # Only a leaky ReLU has multipliers, and that for sums of 0 or more is a power of two.
    slope_digits = digit_count(layer.negative_scale.multiplier[0]) if layer.negative_scale else 0
    return LayerResources(
        value_count=value_count,
        product_count=product_count,
        term_count=term_count,
        weight_count=0 if weights is None else weights.size,
        weight_bits=1 if weights is None else int(np.abs(weights).max()).bit_length(),
        activation_bits=max(source.bits for source in sources),
        accumulator_bits=tensor.accumulator_bits,
        multiplier_bits=layer.scale.multiplier[0].bit_length() if layer.scale else 0,
        multiplier_term_count=value_count * slope_digits,
        table_bits=len(layer.table) * tensor.bits,
        buffer_bits=_buffer_bits(tensor, layer, sources),
    )


def layer_resources(tensors: Sequence[QuantisedTensor]) -> list[LayerResources]:
    """Count the resources of each layer of a network. A reshape needs none, and is left out."""
    resources = []
    for number, tensor in enumerate(tensors):
        layer = tensor.layer
        if layer and layer.kind != "reshape":
            sources = [tensors[source] for source in layer.sources or (number - 1,)]
            resources.append(_resources(tensor, layer, sources))
    return resources
