"""Lower each node of a float graph to an integer layer at a given precision, and assemble the integer model.

Each layer is run on the calibration data as soon as it is made, so the next one is fitted to the codes that it will
really read.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sabinn.frontends.graph import FloatArray, Node
from sabinn.network import Input, InputQuantiser, IntArray, Layer, Model, Output, Scale, signed_range
from sabinn.network.gather import PADDING, GatherIndices, Shape, gather_indices
from sabinn.network.layer import MAX_BIAS, MAX_WEIGHT
from sabinn.network.model import MAX_BITS
from sabinn.quantisation.notes import printable
from sabinn.quantisation.ptq import preparation, quantisers
from sabinn.quantisation.ptq.calibration import Calibration
from sabinn.quantisation.ptq.quantisers import AccumulatorScales, LayerPrecision, OutputRequantiser, WeightQuantiser

# Codes are held as floats, which multiply many times faster.
Codes = NDArray[np.float32]

# The width of the ports, if some input is declared to be an integer.
INTEGER_INPUT_BITS = 16
_MIN_INPUT_SCALE = 1e-17
_MAX_INPUT_SCALE = 1e15
_MAX_NAME_LENGTH = 200
# A channel's bias may be this many times all that its weights can add. More would only widen the accumulator.
_MAX_BIAS_RATIO = 4

_gather_indices = lru_cache(maxsize=32)(gather_indices)


@dataclass(frozen=True, eq=False)
class QuantisedTensor:
    """A tensor of the integer network. Each element stands for its `offset` + its `scale` × its code.

    Attributes:
        codes: Its values on the calibration data, as [sample, element].
        channels: The channels of the float tensor that remain after pruning.
        code_range: The least and the greatest code.
        layer: The layer that computes it. The input has none.
        weights: That layer's weights, if it has any, as [tap, channel].
        accumulator_bits: The width of that layer's sums, or 0 if it has none.
    """

    codes: Codes
    shape: Shape
    channels: IntArray
    scale: FloatArray
    offset: FloatArray
    code_range: tuple[int, int]
    layer: Layer | None = None
    weights: IntArray | None = None
    accumulator_bits: int = 0

    @property
    def bits(self) -> int:
        low, high = self.code_range
        magnitude_bits = max(high, -low - 1, 0).bit_length()
        return magnitude_bits + 1 if low < 0 else max(1, magnitude_bits)

    @property
    def zero_point(self) -> int:
        """The code that stands for 0. It holds for every element only under the constraint `exact_zero`."""
        return int(np.rint(-self.offset[0] / self.scale[0]))


def _per_element(per_channel: FloatArray, shape: Shape) -> FloatArray:
    return np.tile(per_channel, shape[0] * shape[1])


def _kept_channels(calibration: Calibration, number: int, precision: LayerPrecision) -> IntArray:
    if number in calibration.rankings:
        return np.sort(calibration.rankings[number].order[: precision.channels])
    return np.arange(calibration.shapes[number][2])


def _joined_codes(sources: Sequence[QuantisedTensor]) -> Codes:
    return np.concatenate([source.codes for source in sources], axis=1)


def _empty_layer(node: Node, number: int, sources: Sequence[QuantisedTensor]) -> Layer:
    """Return a layer with the node's connections, and no arithmetic yet."""
    return Layer(
        kind=node.kind,
        name=printable(node.name)[:_MAX_NAME_LENGTH].strip(),
        sources=() if node.sources == (number - 1,) else node.sources,
        window=node.window,
        fill=sources[0].zero_point if preparation.reads_padding(node) else 0,
        shape=node.shape,
    )


# The input


def _is_integer_input(calibration: Calibration) -> NDArray[np.bool_]:
    """Return whether each element of the input tensor is declared to be an integer, which is taken as it is."""
    order = calibration.graph.input_order
    if calibration.ranges is None:
        return np.zeros(len(order), dtype=bool)
    return np.array(calibration.ranges.is_integer)[order]


def _input_elements(calibration: Calibration, channels: IntArray) -> IntArray:
    """Return the elements of the input tensor that belong to these channels."""
    elements = np.arange(len(calibration.graph.input_order)).reshape(-1, calibration.shapes[0][2])
    return elements[:, channels].ravel()


def _lower_input(calibration: Calibration, precision: LayerPrecision) -> QuantisedTensor:
    """Quantise the inputs. Their codes fill the whole signed range of the ports, so they need no clamp."""
    channels = _kept_channels(calibration, 0, precision)
    height, width, _ = calibration.shapes[0]
    shape = (height, width, len(channels))
    low, high = signed_range(precision.bits)
    channel_scales, lowest_values = quantisers.input_scales(calibration, precision)
    scale = np.clip(_per_element(channel_scales[channels], shape), _MIN_INPUT_SCALE, _MAX_INPUT_SCALE)
    offset = _per_element(lowest_values[channels], shape) - low * scale
    values = calibration.inputs[:, _input_elements(calibration, channels)]
    codes = np.clip(np.floor((values - offset) / scale + 0.5), low, high)

    is_integer = _is_integer_input(calibration)
    if is_integer.any():
        scale = np.where(is_integer, 1, scale)
        offset = np.where(is_integer, 0, offset)
        codes = np.where(is_integer, values, codes)
        low = min(low, int(codes.min()))
        high = max(high, int(codes.max()))
    return QuantisedTensor(codes.astype(np.float32), shape, channels, scale, offset, (low, high))


# Nodes with weights


class _IntegerWeights(NamedTuple):
    """Weights as [tap, channel], what 1 in each channel's accumulator stands for, and the layer's shift."""

    weights: IntArray
    accumulator_scale: FloatArray
    shift: int


def _round_at_best_scales(
    quantiser: WeightQuantiser,
    weights: FloatArray,
    candidates: Sequence[AccumulatorScales],
    precision: LayerPrecision,
    sensitivity: FloatArray,
    *,
    is_per_tensor: bool,
) -> _IntegerWeights:
    """Round at every candidate scale, and keep those with the least error from the weights and the shift together."""
    # Here and below, the axes are [candidate, channel].
    scales = np.concatenate([each.scales for each in candidates])
    shifts = np.concatenate([np.full(len(each.scales), each.shift) for each in candidates])
    tap_count, channel_count = weights.shape
    # All candidates are rounded in one pass, as if each were a channel.
    ideal = (weights[:, :, None] / scales.T).reshape(tap_count, -1)
    max_weight = precision.max_weight
    if len(scales) == 1:
        # With no coarser scale to turn to, the weights must be as wide as this one needs.
        max_weight = max(max_weight, round(float(np.abs(ideal).max())))
    scaled_sensitivity = (sensitivity * scales**2).T.ravel()
    rounded = quantiser.rounded(ideal, min(max_weight, MAX_WEIGHT), precision.csd_penalty, scaled_sensitivity)

    weight_errors = quantiser.sum_variance(rounded.astype(np.float64) - ideal).reshape(scales.T.shape).T
    shift_errors = (4.0 ** shifts[:, None] - 1) / 12
    errors = weight_errors + shift_errors
    errors *= scales**2 * (sensitivity + 1e-3 * sensitivity.mean() + 1e-30)
    if is_per_tensor:
        errors = np.repeat(errors.mean(axis=1, keepdims=True), channel_count, axis=1)
    shift = min(np.unique(shifts).tolist(), key=lambda each: errors[shifts == each].min(axis=0).sum())
    best = np.where(shifts[:, None] == shift, errors, np.inf).argmin(axis=0)
    channels = np.arange(channel_count)
    best_weights = rounded.reshape(tap_count, channel_count, -1)[:, channels, best]
    return _IntegerWeights(best_weights, scales[best, channels], shift)


class _WeightedLowering:
    """Lowers one dense, convolution or add node."""

    def __init__(
        self, calibration: Calibration, number: int, sources: Sequence[QuantisedTensor], precision: LayerPrecision
    ) -> None:
        node = calibration.graph.nodes[number - 1]
        self._calibration = calibration
        self._number = number
        self._sources = sources
        self._precision = precision
        self._channels, groups, self._float_weights = self._after_pruning(node)
        self._layer = replace(_empty_layer(node, number, sources), groups=groups)
        source_shapes = tuple(source.shape for source in sources)
        self._gather: GatherIndices = _gather_indices(
            node.kind, source_shapes, len(self._channels), node.window, groups
        )
        self._source_codes = _joined_codes(sources)
        self._requantiser = quantisers.output_requantiser(calibration, number, precision, self._channels)
        self._samples, self._positions, float_sums = calibration.targets[number]
        self._target_sums = float_sums[:, self._channels] - self._requantiser.offset

    def lower(self) -> QuantisedTensor:
        requantiser = self._requantiser
        integer = self._integer_weights()
        sums = self._gather.sums(self._source_codes, integer.weights.astype(np.float32), self._layer.fill)
        bias = self._corrected_bias(sums, integer)
        sums += bias.astype(np.float32)
        weights = tuple(map(tuple, integer.weights.tolist()))
        layer = replace(self._layer, weights=weights, bias=tuple(map(int, bias)), shift=integer.shift)
        layer, codes = _requantise(layer, sums, requantiser, integer.shift)

        offset = requantiser.offset
        if requantiser.table:
            scale = np.full(len(self._channels), requantiser.table_scale)
            code_range = (min(requantiser.table), max(requantiser.table))
        else:
            scale = integer.accumulator_scale * 2**integer.shift
            code_range = requantiser.clip
            if requantiser.sign_only:
                # The sum is rounded down, so a code stands for the middle of its interval.
                offset = offset + integer.accumulator_scale / 2
        shape = self._gather.shape
        return QuantisedTensor(
            codes=codes.reshape(len(codes), -1),
            shape=shape,
            channels=self._channels,
            scale=_per_element(scale, shape),
            offset=_per_element(offset, shape),
            code_range=code_range,
            layer=layer,
            weights=integer.weights,
            accumulator_bits=self._accumulator_bits(integer.weights),
        )

    def _after_pruning(self, node: Node) -> tuple[IntArray, int, FloatArray]:
        """Return the channels, the number of groups and the float weights left by pruning here and in the source."""
        assert node.weights is not None
        weights = node.weights
        channels = _kept_channels(self._calibration, self._number, self._precision)
        source_shape = self._calibration.shapes[node.sources[0]]
        source_channels = self._sources[0].channels
        if preparation.is_depthwise(node, source_shape):
            channels = channels.reshape(node.groups, -1)[source_channels].ravel()
            return channels, len(source_channels), weights[:, channels]
        if preparation.mixes_channels(node):
            by_source_channel = weights.reshape(-1, source_shape[2], weights.shape[1])
            weights = by_source_channel[:, source_channels].reshape(-1, weights.shape[1])
        return channels, node.groups, weights[:, channels]

    def _weights_on_codes(self) -> FloatArray:
        """Return the float weights with the scales of the sources absorbed into them."""
        elements = self._gather.taps.max(axis=0)
        source_scales = np.concatenate([source.scale for source in self._sources])
        tap_scales = np.where(elements == PADDING, 0, source_scales[elements])
        channels_per_group = len(self._channels) // len(tap_scales)
        weights: FloatArray = self._float_weights * np.repeat(tap_scales.T, channels_per_group, axis=1)
        return weights

    def _integer_weights(self) -> _IntegerWeights:
        weights = self._weights_on_codes()
        ternary = self._requantiser.ternary_scales(weights)
        if ternary:
            return _IntegerWeights(np.sign(weights).astype(np.int64), ternary.scales, ternary.shift)

        taps = self._gather.taps[self._positions]
        inputs = np.where(taps == PADDING, self._layer.fill, self._source_codes[self._samples[:, None, None], taps])
        independent_count = min(len(self._samples), self._calibration.real_fitting_count * len(self._gather.taps))
        quantiser = WeightQuantiser(inputs.astype(np.float64), independent_count)
        weights = quantiser.refitted(weights, self._target_sums)

        max_weight = self._precision.max_weight
        max_sum = _MAX_BIAS_RATIO * len(weights) * max_weight * 2 ** max(source.bits for source in self._sources)
        min_scale = np.abs(self._target_sums).max(axis=0) / max_sum + 1e-30
        return _round_at_best_scales(
            quantiser,
            weights,
            self._requantiser.candidate_scales(weights, max_weight, min_scale),
            self._precision,
            self._calibration.sum_sensitivities[self._number][self._channels],
            is_per_tensor=self._requantiser.is_per_tensor,
        )

    def _corrected_bias(self, sums: FloatArray, integer: _IntegerWeights) -> FloatArray:
        """Return a bias that cancels the mean of all errors so far, and makes the shift round to nearest."""
        if self._requantiser.sign_only:
            rounding = 1e-6
        elif self._requantiser.negative_slope:
            # The sign of the sum selects the slope, so the shift's rounding is added after that.
            rounding = 0.5
        else:
            rounding = 2**integer.shift / 2
        errors = self._target_sums / integer.accumulator_scale - sums[self._samples, self._positions]
        bias: FloatArray = np.clip(np.floor(errors.mean(axis=0) + rounding), -MAX_BIAS, MAX_BIAS)
        return bias

    def _accumulator_bits(self, weights: IntArray) -> int:
        """Return the width of any sum that could occur, which the hardware must hold."""
        span = max(high - min(low, 0) for low, high in (source.code_range for source in self._sources))
        return (int(np.abs(weights).sum(axis=0).max()) * span).bit_length() + 1


def _requantise(layer: Layer, sums: FloatArray, requantiser: OutputRequantiser, shift: int) -> tuple[Layer, Codes]:
    """Return the layer with its activation, and the codes that it gives for these sums."""
    slope = requantiser.negative_slope
    if slope:
        channel_count = sums.shape[2]
        total_shift = shift + slope.shift
        rounding = ((1 << total_shift) >> 1,) * channel_count
        layer = replace(
            layer,
            scale=Scale((1 << slope.shift,) * channel_count, rounding),
            negative_scale=Scale((slope.multiplier,) * channel_count, rounding),
            shift=total_shift,
        )
        sums = np.where(sums < 0, sums * (slope.multiplier / 2**slope.shift), sums) + 2**shift / 2
    codes = np.clip(np.floor(sums * 2.0**-shift), *requantiser.clip)
    if requantiser.table:
        codes = np.array(requantiser.table, np.float32)[codes.astype(np.int64) - requantiser.clip[0]]
    return replace(layer, clip=requantiser.clip, table=requantiser.table), codes.astype(np.float32, copy=False)


# Nodes without weights


def _lower_sum_pool(calibration: Calibration, number: int, source: QuantisedTensor, bits: int) -> QuantisedTensor:
    """Lower a sum or average pooling. An average needs no divider, since its factor goes into the scale."""
    node = calibration.graph.nodes[number - 1]
    layer = _empty_layer(node, number, [source])
    gather = _gather_indices(node.kind, (source.shape,), 0, node.window, 1)
    channel_count = source.shape[2]
    tap_count = gather.taps.shape[2]
    sums = gather.sums(source.codes, np.ones((tap_count, channel_count), np.float32), layer.fill)

    zero_sum = tap_count * source.zero_point if calibration.constraints[number].exact_zero else 0
    low = tap_count * min(source.code_range[0], layer.fill) - zero_sum
    high = tap_count * max(source.code_range[1], layer.fill) - zero_sum
    accumulator_bits = (high - low).bit_length()
    shift = max(0, accumulator_bits - bits)
    rounding = (1 << shift) >> 1
    bias = rounding - zero_sum
    # Rounding up must not give the greatest code one bit more.
    code_range = ((low + rounding) >> shift, min((high + rounding) >> shift, max(high >> shift, 1)))
    codes = np.clip(np.floor((sums + bias) * 2.0**-shift), *code_range)

    factor = 1.0 if node.weights is None else float(node.weights[0, 0])
    accumulator_scale = factor * source.scale[:channel_count]
    offset = factor * tap_count * source.offset[:channel_count] + accumulator_scale * zero_sum
    return QuantisedTensor(
        codes=codes.reshape(len(sums), -1),
        shape=gather.shape,
        channels=source.channels,
        scale=_per_element(accumulator_scale * 2**shift, gather.shape),
        offset=_per_element(offset, gather.shape),
        code_range=code_range,
        layer=replace(layer, bias=(bias,) * channel_count if bias else (), shift=shift, clip=code_range),
        accumulator_bits=accumulator_bits,
    )


def _lower_data_movement(node: Node, number: int, sources: Sequence[QuantisedTensor]) -> QuantisedTensor:
    """Lower a max pooling, a concatenation or a reshape, none of which changes a code."""
    layer = _empty_layer(node, number, sources)
    if node.shape:
        channels = np.arange(node.shape[2])
        return replace(sources[0], shape=node.shape, channels=channels, layer=layer, weights=None, accumulator_bits=0)
    gather = _gather_indices(node.kind, tuple(source.shape for source in sources), 0, node.window, 1)
    codes = gather.maxima(_joined_codes(sources))
    # All the elements of a window have one scale, so any that is not padding will do.
    elements = gather.taps.max(axis=2).ravel()
    code_range = (min(source.code_range[0] for source in sources), max(source.code_range[1] for source in sources))
    return QuantisedTensor(
        codes=codes.reshape(len(codes), -1),
        shape=gather.shape,
        channels=sources[0].channels if node.kind == "max_pool" else np.arange(gather.shape[2]),
        scale=np.concatenate([source.scale for source in sources])[elements],
        offset=np.concatenate([source.offset for source in sources])[elements],
        code_range=code_range,
        layer=replace(layer, clip=code_range),
    )


def lower_tensor(
    calibration: Calibration, earlier: Sequence[QuantisedTensor], precision: LayerPrecision
) -> QuantisedTensor:
    """Return the next tensor of the integer network, given all the earlier ones."""
    number = len(earlier)
    if number == 0:
        return _lower_input(calibration, precision)
    node = calibration.graph.nodes[number - 1]
    sources = [earlier[source] for source in node.sources]
    if node.kind in preparation.WEIGHTED_KINDS:
        return _WeightedLowering(calibration, number, sources, precision).lower()
    if node.kind == "sum_pool":
        return _lower_sum_pool(calibration, number, sources[0], precision.bits)
    return _lower_data_movement(node, number, sources)


# The model


def _model_inputs(calibration: Calibration, tensor: QuantisedTensor, bits: int) -> tuple[Input, ...]:
    ranges = calibration.ranges
    inputs = []
    for position, element in enumerate(_input_elements(calibration, tensor.channels)):
        sample_index = int(calibration.graph.input_order[element])
        name = f"x{sample_index + 1}"
        index = None if sample_index == position else sample_index
        if ranges and ranges.is_integer[sample_index]:
            low, high = ranges.ends[sample_index]
            inputs.append(Input(name, int(low), int(high), index=index))
        else:
            scale = tensor.scale[position]
            # The input quantiser rounds down, so it starts half a code lower.
            quantiser = InputQuantiser(name, "as trained", float(tensor.offset[position] - scale / 2), float(scale))
            inputs.append(Input(name, *signed_range(bits), quantiser, index))
    return tuple(inputs)


def assemble_model(calibration: Calibration, tensors: Sequence[QuantisedTensor], input_bits: int) -> Model:
    """Return the integer model of these tensors, whose input was quantised to `input_bits`. Raises ModelError."""
    first, *hidden, last = tensors
    inputs = _model_inputs(calibration, first, input_bits)
    port_bits = INTEGER_INPUT_BITS if _is_integer_input(calibration).any() else input_bits
    word_bits = min(MAX_BITS, max((tensor.bits + 1 for tensor in hidden), default=2))
    layers = tuple(tensor.layer for tensor in tensors if tensor.layer)
    if calibration.yields_dense_relu_chain:
        dense_layers = tuple(Layer(layer.weights, layer.bias, layer.shift) for layer in layers)
        return Model(port_bits, word_bits, inputs, dense_layers)

    kind = calibration.graph.output or "numbers"
    output = Output(kind)
    if kind == "numbers":
        output = Output(kind, tuple(last.offset.tolist()), tuple(np.ravel(last.scale).tolist()))
    return Model(
        port_bits,
        word_bits,
        inputs,
        layers,
        input_shape=None if first.shape[:2] == (1, 1) else first.shape,
        sample_shape=calibration.graph.sample_shape,
        output=output,
    )
