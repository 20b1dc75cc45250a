"""Estimates of logic area in µm² and of energy in pJ, good enough to rank two choices of widths."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sabinn.network import Layer
from sabinn.quantisation.ptq.lowering import QuantisedTensor as Tensor
from sabinn.rtl.adders.csd import digit_counts as signed_digits

_ADDER_BIT, _INPUT_BIT, _TABLE_BIT = 15, 30, 1.5
_CONTROL, _WEIGHT_BIT, _STORED_BIT, _MULTIPLIER_BIT = 1800, 0.8, 22, 23
# A value is also clipped and carried to and from the memory, and a sum shifted.
_SUM_BIT, _OPERAND_BIT, _VALUE_BIT = 108, 22, 62
_PRODUCT_PJ, _MULTIPLIER_BIT_PJ, _SUM_BIT_PJ = 0.5, 0.04, 0.06
# Area comes first: a hundredth of it is worth three hundredths of the energy.
_WORTH_OF_ENERGY = 1 / 3


def _layers(tensors: Sequence[Tensor]) -> Iterator[tuple[Tensor, Layer, list[Tensor]]]:
    for number, tensor in enumerate(tensors):
        if (layer := tensor.layer) and layer.kind != "reshape":
            yield tensor, layer, [tensors[source] for source in layer.sources or (number - 1,)]


def _table(tensor: Tensor, layer: Layer) -> float:
    return _TABLE_BIT * len(layer.table) * tensor.bits


def unrolled(tensors: Sequence[Tensor]) -> float:
    area = float(_INPUT_BIT * tensors[0].bits * math.prod(tensors[0].shape))
    for tensor, layer, sources in _layers(tensors):
        count, bits = math.prod(tensor.shape), max(source.bits for source in sources)
        if tensor.weights is not None:
            area += _ADDER_BIT * (bits + 2) * int(signed_digits(tensor.weights).sum()) * count / tensor.shape[2]
        elif layer.window:
            area += _ADDER_BIT * (bits + 2) * math.prod(layer.window.size) * count
        if layer.negative_scale:
            digits = int(signed_digits(np.array(layer.negative_scale.multiplier[:1]))[0])
            area += _ADDER_BIT * digits * tensor.accumulator_bits * count
        area += _table(tensor, layer) * count
    return area


def _stored_bits(tensor: Tensor, layer: Layer, sources: Sequence[Tensor]) -> int:
    whole = sum(math.prod(source.shape) * source.bits for source in sources)
    running = math.prod(tensor.shape) * (tensor.accumulator_bits or tensor.bits)
    if layer.window:
        rows = min(sources[0].shape[0], (layer.window.size[0] - 1) * layer.window.dilation[0] + 1)
        lines = whole * rows // sources[0].shape[0]
        return lines if layer.kind == "conv" else min(lines, running // tensor.shape[0])
    return min(whole, running) if layer.kind == "dense" else whole // sources[0].shape[0]


def _magnitude_bits(tensor: Tensor) -> int:
    return 1 if tensor.weights is None else int(np.abs(tensor.weights).max()).bit_length()


def folded(tensors: Sequence[Tensor]) -> float:
    """One multiplier serves all layers, so the widest weights and the widest values size it."""
    area, widest_weight, widest_value, multiplier = float(_CONTROL), 1, 1, 0
    for tensor, layer, sources in _layers(tensors):
        area += _STORED_BIT * _stored_bits(tensor, layer, sources) + _table(tensor, layer)
        widest_value = max(widest_value, *(source.bits for source in sources))
        widest_weight = max(widest_weight, _magnitude_bits(tensor))
        if tensor.weights is not None:
            area += _WEIGHT_BIT * tensor.weights.size * (_magnitude_bits(tensor) + 1)
        if layer.scale:
            multiplier = max(multiplier, layer.scale.multiplier[0].bit_length())
    sum_bits = max(tensor.accumulator_bits for tensor in tensors)
    area += _MULTIPLIER_BIT * (widest_weight * widest_value + sum_bits * multiplier)
    return area + _SUM_BIT * sum_bits + _OPERAND_BIT * widest_weight + _VALUE_BIT * widest_value


def energy(tensors: Sequence[Tensor]) -> float:
    """Of one prediction. A weight of 0 costs nothing, and storing a value about as much as a product."""
    total = _PRODUCT_PJ * math.prod(tensors[0].shape)
    for tensor, layer, sources in _layers(tensors):
        taps: float = math.prod(layer.window.size) if layer.window else 1
        if tensor.weights is not None:
            taps = int(np.count_nonzero(tensor.weights)) / tensor.shape[2]
        array = _magnitude_bits(tensor) * max(source.bits for source in sources)
        each = _PRODUCT_PJ + _MULTIPLIER_BIT_PJ * array + _SUM_BIT_PJ * tensor.accumulator_bits
        total += math.prod(tensor.shape) * (taps + 1) * each
    return total


def costs(tensors: Sequence[Tensor]) -> tuple[float, float]:
    """What the search lowers, for an unrolled core and for a folded one."""
    weight = math.pow(energy(tensors), _WORTH_OF_ENERGY)
    return unrolled(tensors) * weight, folded(tensors) * weight
