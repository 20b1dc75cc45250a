"""A float network in integers of a given width, with every neuron kept: as ReLU neurons, or as spiking ones."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sabinn import network
from sabinn.network import Input, Layer, Measure, Model, Spiking, Window, signed_range
from sabinn.network.model import MAX_BITS
from sabinn.papers.infant.baselines import best_cut
from sabinn.papers.infant.float_network import FloatNetwork
from sabinn.papers.infant.readings import FEATURES, Readings
from sabinn.util.table import FloatArray

# Normalising to the very greatest value would let one outlier slow every neuron.
_PERCENTILE, _CALIBRATION_ROWS = 99.9, 8192
_CLIPS = np.linspace(0.1, 1, 19)
_TINY = 1e-9
_GREATEST_THRESHOLD = 1 << 24


def _step(weights: FloatArray, top: int) -> float:
    """The step that rounds them to ±`top` with the least squared error."""
    steps = _CLIPS * max(_TINY, np.abs(weights).max()) / top
    return float(min(steps, key=lambda step: np.square(_rounded(weights / step, top) * step - weights).sum()))


def _rounded(values: FloatArray, top: float = math.inf) -> Any:
    return np.clip(np.rint(values), -top, top).astype(np.int64)


def _layer(number: int, weights: Any, bias: Any, shift: int = 0) -> Layer:
    layer = Layer(tuple(map(tuple, weights.tolist())), tuple(bias.tolist()), shift)
    return layer if number else replace(layer, kind="conv", window=Window((1, 1)))


class Converter:
    """`rows` are training rows, in random order. They set each range."""

    def __init__(self, original: FloatNetwork, rows: Readings) -> None:
        self.original, self._rows = original, rows
        values = map(np.abs, original.values(rows.features[:_CALIBRATION_ROWS]))
        self._peaks = [float(np.percentile(each[each > 0], _PERCENTILE)) if each.any() else 1.0 for each in values]
        # The features share their kernels, so they share one grid in standard units.
        standard = original.standardised(rows.features)
        self._least = float(np.percentile(standard, 100 - _PERCENTILE, axis=0).min())
        self._span = max(_TINY, float(np.percentile(standard, _PERCENTILE, axis=0).max()) - self._least)

    def _model(self, layers: Sequence[Layer], input_bits: int, word_bits: int, spiking: Spiking | None) -> Model:
        offsets = self.original.mean + self.original.deviation * (self._least + self._span / 2)
        steps = self.original.deviation * self._span / 2**input_bits
        inputs = tuple(
            Input(name, *signed_range(input_bits), Measure(name, "dB", float(f"{offset:.6g}"), float(f"{step:.6g}")))
            for name, offset, step in zip(FEATURES, offsets, steps, strict=True)
        )
        return Model(input_bits, word_bits, inputs, tuple(layers), input_shape=(len(inputs), 1, 1), spiking=spiking)

    def _layers(self, unit: float, origin: float) -> list[tuple[FloatArray, FloatArray]]:
        """For a first layer that is given (standard value − `origin`) / `unit`."""
        (kernels, bias), *rest = zip(self.original.weights, self.original.biases, strict=True)
        return [(kernels * unit, bias + kernels[0] * origin), *rest]

    def integer(self, bits: int, input_bits: int) -> Model:
        """Weights and hidden values have `bits`. The last bias is then set anew on the training rows."""
        top, level, unit, layers = signed_range(bits)[1], self._span / 2**input_bits, 1.0, []
        for number, (weights, bias) in enumerate(self._layers(level, self._least + self._span / 2 + level / 2)):
            step = _step(weights, top)
            unit *= step
            shift = int(np.clip(round(math.log2(self._peaks[number] / unit)) - bits, 0, 40))
            whole_bias = _rounded(bias / unit, 2**45) + (1 << shift >> 1)
            layers.append(_layer(number, _rounded(weights / step, top), whole_bias, shift))
            unit *= 1 << shift
        model = self._model(layers, input_bits, bits + 1, None)
        inputs, place = np.unique(network.encode(model, self._rows.features), axis=0, return_inverse=True)
        sums = model.steps[-1].sums(network.activations(model, inputs)[-2]).ravel()[place.ravel()]
        last = replace(layers[-1], bias=(layers[-1].bias[0] - math.ceil(best_cut(sums, self._rows.labels)),))
        return replace(model, layers=(*layers[:-1], last))

    def spiking(self, bits: int, input_bits: int, time_steps: int, threshold: float) -> Model:
        """Weights are normalised so that a neuron at its layer's peak fires in every time step, if `threshold` is 1."""
        top, layers, thresholds = signed_range(bits)[1], [], []
        scaled = self._layers(self._span, self._least + self._span / 2**input_bits / 2)
        for number, ((weights, bias), before, peak) in enumerate(
            zip(scaled, [1, *self._peaks], self._peaks, strict=False)
        ):
            weights, bias = weights * before / peak, bias / peak
            scale = min(_GREATEST_THRESHOLD / time_steps, 1 / _step(weights, top))
            if number < len(scaled) - 1:
                scale = max(1, round(scale))
                thresholds.append(max(1, round(scale * threshold)))
            layers.append(_layer(number, _rounded(weights * scale, top), _rounded(bias * scale)))
        spiking = Spiking(time_steps, tuple(thresholds))
        model = self._model(layers, input_bits, MAX_BITS, spiking)
        return replace(model, word_bits=max(2, *spiking.potential_bits(model.steps)))
