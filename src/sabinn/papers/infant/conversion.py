"""This module converts the float network to an integer model of given bit widths, with ReLU or spiking neurons.

As in the paper's table of bit widths, every layer gets the same width and every neuron is kept. The spiking form is a
rate-coded conversion with percentile weight normalisation (Rueckauer et al., 2017).
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sabinn import network
from sabinn.network import Input, InputQuantiser, IntArray, Layer, Model, Spiking, Window, signed_range
from sabinn.network.model import MAX_BITS
from sabinn.papers.infant.baselines import best_threshold
from sabinn.papers.infant.float_network import InfantNetwork
from sabinn.papers.infant.readings import FEATURES, Readings
from sabinn.training.float_layers import FloatLayer, integer_layer
from sabinn.util.tables import FloatArray

# With the maximum instead of a percentile, one outlier would lower every neuron's firing rate.
_PERCENTILE = 99.9
_CALIBRATION_ROWS = 8192
_CLIPPING_FACTORS = np.linspace(0.1, 1, 19)
_EPSILON = 1e-9
_MAX_SHIFT = 40
_MAX_BIAS = 2**45
_MAX_POTENTIAL = 2**24


class NetworkConverter:
    """A network converter takes its ranges from `calibration`, which holds training rows in random order."""

    def __init__(self, float_network: InfantNetwork, calibration: Readings) -> None:
        self.float_network = float_network
        self._calibration = calibration
        activations = float_network.activations(calibration.features[:_CALIBRATION_ROWS])
        self._peaks = [_peak(values) for values in activations]
        # The features share their kernels, so they share one range in standardised units.
        standardised = float_network.standardise(calibration.features)
        self._input_min = float(np.percentile(standardised, 100 - _PERCENTILE, axis=0).min())
        input_max = float(np.percentile(standardised, _PERCENTILE, axis=0).max())
        self._input_span = max(_EPSILON, input_max - self._input_min)

    def to_relu(self, bits: int, input_bits: int) -> Model:
        """Return the model with weights and hidden activations of `bits`. Raises ModelError if it passes a limit."""
        max_weight = signed_range(bits)[1]
        input_scale = self._input_span / 2**input_bits
        # Code 0 starts at the middle of the range, and stands for the centre of its own interval.
        input_origin = self._input_min + self._input_span / 2 + input_scale / 2
        layers = []
        # This is the float value of one unit, first of a layer's accumulator and then of its output.
        scale = 1.0
        for layer, peak in zip(self._fold_input_scaling(input_scale, input_origin), self._peaks, strict=True):
            weight_scale = _weight_scale(layer.weights, max_weight)
            scale *= weight_scale
            shift = int(np.clip(round(math.log2(peak / scale)) - bits, 0, _MAX_SHIFT))
            rounding_offset = 2**shift // 2
            bias = _round(layer.bias / scale, _MAX_BIAS) + rounding_offset
            layers.append(integer_layer(_round(layer.weights / weight_scale, max_weight), bias, shift))
            scale *= 2**shift
        return self._refit_last_bias(self._model(layers, input_bits, word_bits=bits + 1))

    def to_spiking(self, bits: int, input_bits: int, time_steps: int, threshold: float) -> Model:
        """Return the model with integrate-and-fire neurons. Raises ModelError if it passes a limit.

        With a `threshold` of 1, a neuron at its layer's peak activation fires in every time step.
        """
        max_weight = signed_range(bits)[1]
        input_origin = self._input_min + self._input_span / 2**input_bits / 2
        float_layers = self._fold_input_scaling(self._input_span, input_origin)
        layers = []
        thresholds = []
        input_peak = 1.0
        for layer, peak in zip(float_layers, self._peaks, strict=True):
            weights = layer.weights * input_peak / peak
            bias = layer.bias / peak
            gain = min(_MAX_POTENTIAL / time_steps, 1 / _weight_scale(weights, max_weight))
            if layer is not float_layers[-1]:
                # The gain is also the normalised firing threshold, which must be an integer.
                gain = max(1, round(gain))
                thresholds.append(max(1, round(gain * threshold)))
            layers.append(integer_layer(_round(weights * gain, max_weight), _round(bias * gain)))
            input_peak = peak
        spiking = Spiking(time_steps, tuple(thresholds))
        model = self._model(layers, input_bits, MAX_BITS, spiking)
        return replace(model, word_bits=max(2, *spiking.potential_bits(model.ops)))

    def _fold_input_scaling(self, scale: float, origin: float) -> list[FloatLayer]:
        """Return the float layers, changed to read (standardised feature − `origin`) / `scale`."""
        first, *others = self.float_network.layers
        return [FloatLayer(first.weights * scale, first.bias + first.weights[0] * origin), *others]

    def _model(self, layers: Sequence[Layer], input_bits: int, word_bits: int, spiking: Spiking | None = None) -> Model:
        deviation = self.float_network.deviation
        offsets = self.float_network.mean + deviation * (self._input_min + self._input_span / 2)
        scales = deviation * self._input_span / 2**input_bits
        low, high = signed_range(input_bits)
        inputs = []
        for name, offset, scale in zip(FEATURES, offsets, scales, strict=True):
            quantiser = InputQuantiser(name, "dB", float(f"{offset:.6g}"), float(f"{scale:.6g}"))
            inputs.append(Input(name, low, high, quantiser))
        pointwise = replace(layers[0], kind="conv", window=Window((1, 1)))
        shape = (len(inputs), 1, 1)
        return Model(input_bits, word_bits, tuple(inputs), (pointwise, *layers[1:]), input_shape=shape, spiking=spiking)

    def _refit_last_bias(self, model: Model) -> Model:
        """Move the decision threshold to where the rounded model is most accurate on the calibration rows."""
        codes = network.encode(model, self._calibration.features)
        distinct, distinct_index = np.unique(codes, axis=0, return_inverse=True)
        last_inputs = network.activations(model, distinct)[-2]
        accumulators = model.ops[-1].accumulators(last_inputs).ravel()[distinct_index.ravel()]
        threshold = math.ceil(best_threshold(accumulators, self._calibration.labels))
        last = model.layers[-1]
        return replace(model, layers=(*model.layers[:-1], replace(last, bias=(last.bias[0] - threshold,))))


def _peak(activations: FloatArray) -> float:
    """Return a high percentile of the magnitudes that are not 0."""
    magnitudes = np.abs(activations)
    if not magnitudes.any():
        return 1.0
    return float(np.percentile(magnitudes[magnitudes > 0], _PERCENTILE))


def _weight_scale(weights: FloatArray, max_weight: int) -> float:
    """Return the scale at which rounding and clipping to ±`max_weight` gives the least squared error."""

    def squared_error(scale: float) -> float:
        return float(np.square(_round(weights / scale, max_weight) * scale - weights).sum())

    scales = _CLIPPING_FACTORS * max(_EPSILON, np.abs(weights).max()) / max_weight
    return float(min(scales, key=squared_error))


def _round(values: FloatArray, limit: float = math.inf) -> IntArray:
    return np.clip(np.rint(values), -limit, limit).astype(np.int64)
