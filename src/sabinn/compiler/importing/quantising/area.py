"""Estimates of logic area in µm², good enough to rank two choices of widths."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sabinn.compiler.importing.quantising.rounding import signed_digits
from sabinn.compiler.importing.quantising.tensor import Tensor
from sabinn.network import Layer

_ADDER_BIT, _INPUT_BIT, _TABLE_BIT = 15, 30, 1.5
_WEIGHT_BIT, _STORED_BIT, _MULTIPLIER_BIT, _SUM_BIT = 0.9, 35, 25, 100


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
            area += _ADDER_BIT * digits * tensor.sum_bits * count
        area += _table(tensor, layer) * count
    return area


def _stored_bits(tensor: Tensor, layer: Layer, sources: Sequence[Tensor]) -> int:
    whole = sum(math.prod(source.shape) * source.bits for source in sources)
    running = math.prod(tensor.shape) * (tensor.sum_bits or tensor.bits)
    if layer.window:
        rows = min(sources[0].shape[0], (layer.window.size[0] - 1) * layer.window.dilation[0] + 1)
        lines = whole * rows // sources[0].shape[0]
        return lines if layer.kind == "conv" else min(lines, running // tensor.shape[0])
    return min(whole, running) if layer.kind == "dense" else whole // sources[0].shape[0]


def folded(tensors: Sequence[Tensor]) -> float:
    area, widest_weight, widest_value, multiplier = 0.0, 1, 1, 0
    for tensor, layer, sources in _layers(tensors):
        area += _STORED_BIT * _stored_bits(tensor, layer, sources) + _table(tensor, layer)
        widest_value = max(widest_value, *(source.bits for source in sources))
        if tensor.weights is not None:
            bits = int(np.abs(tensor.weights).max()).bit_length() + 1
            area, widest_weight = area + _WEIGHT_BIT * tensor.weights.size * bits, max(widest_weight, bits)
        if layer.scale:
            multiplier = max(multiplier, layer.scale.multiplier[0].bit_length())
    sum_bits = max(tensor.sum_bits for tensor in tensors)
    return area + _MULTIPLIER_BIT * (widest_weight * widest_value + sum_bits * multiplier) + _SUM_BIT * sum_bits
