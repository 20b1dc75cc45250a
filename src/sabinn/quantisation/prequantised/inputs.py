"""Decide how samples become the integer model's inputs.

A quantiser that reads the input, even through a gain and a bias, becomes the model's input quantiser and costs no
layer. If the file has none, `choose_input_quant` chooses one from samples.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from sabinn.frontends.graph import IDENTITY, FloatArray, Graph, Node, QuantParams
from sabinn.network import Input, InputQuantiser, signed_range
from sabinn.quantisation.prequantised.accumulators import IntegerTensor, centring_offset, signed_bits

_CANDIDATE_BITS = range(8, 17)
# The share of the first quantiser's codes that rounding the input may change.
_MAX_CHANGED_CODES = 0.002
# The margin on either side of the samples' range, as a share of it.
_HEADROOM = 0.125
_TRIAL_SAMPLES = 200
# Fewer samples than this, such as the two ends of given ranges, do not show how inputs are distributed.
_MIN_REPRESENTATIVE_SAMPLES = 10
_MAX_DISCRETE_VALUES = 4096


@dataclass(frozen=True, eq=False)
class InputStage:
    """The input quantisers, which replace the graph's first `node_count` nodes and give `tensor`.

    Each element is floor((sample - origin) / bin_width), clipped to the tensor's range.
    """

    tensor: IntegerTensor
    node_count: int
    origin: FloatArray
    bin_width: FloatArray

    @property
    def bits(self) -> int:
        return signed_bits(int(self.tensor.low.min()), int(self.tensor.high.max()))

    def model_inputs(self, graph: Graph) -> tuple[Input, ...]:
        inputs = []
        for position, element in enumerate(graph.input_order.tolist()):
            name = f"x{element + 1}"
            quantiser = InputQuantiser(
                name, "the original's units", float(self.origin[position]), float(self.bin_width[position])
            )
            low = int(self.tensor.low[position])
            high = int(self.tensor.high[position])
            inputs.append(Input(name, low, high, quantiser, None if element == position else element))
        return tuple(inputs)


@dataclass(frozen=True)
class _UniformBins:
    """A uniform quantiser: code = floor((value - origin) / width), from `low` to `high`.

    A code stands for offset + scale × code.
    """

    low: int
    high: int
    origin: float
    width: float
    scale: float
    offset: float

    @classmethod
    def of(cls, quant: QuantParams) -> "_UniformBins":
        half = 0 if quant.rounding == "floor" else 0.5
        origin = -(quant.zero_point + half) * quant.scale
        return cls(
            quant.low, quant.high, origin, width=quant.scale, scale=quant.scale, offset=-quant.zero_point * quant.scale
        )


def binary_values(node: Node) -> tuple[float, float]:
    """Return the scale and offset with which the codes 0 and 1 stand for the two values of a `sign` node."""
    values = node.activation(np.array([-1.0, 1.0]))
    if node.output_quant:
        values = node.output_quant(values)
    negative, positive = values.tolist()
    return (positive - negative) or 1, negative


def input_stage_for(graph: Graph, quant: QuantParams) -> InputStage:
    """Return the stage that quantises the graph's input with these parameters."""
    bins = _UniformBins.of(quant)
    return _input_stage(graph, 0, bins, bins.origin, bins.width)


def find_input_stage(graph: Graph) -> InputStage | None:
    """Return the file's own input quantiser, with any element-wise nodes before it folded in, or None."""
    if graph.input_quant:
        return input_stage_for(graph, graph.input_quant)
    gain = np.ones(len(graph.input_order))
    bias = np.zeros(len(graph.input_order))
    for index, node in enumerate(graph.nodes[:-1]):
        affine = _elementwise_affine(graph, index)
        if affine is None:
            return None
        node_gain, node_bias = affine
        gain = gain * node_gain
        bias = bias * node_gain + node_bias
        bins = _uniform_bins(node)
        if bins:
            return _input_stage(graph, index + 1, bins, (bins.origin - bias) / gain, bins.width / gain)
        if node.activation != IDENTITY:
            return None
    return None


def _uniform_bins(node: Node) -> _UniformBins | None:
    """Return the uniform quantiser that a node's activation and quantiser amount to, if there is one."""
    if node.activation.kind == "sign":
        scale, offset = binary_values(node)
        return _UniformBins(low=0, high=1, origin=-1.0, width=1.0, scale=scale, offset=offset)
    if node.output_quant and node.activation.is_clip:
        low, high = node.output_quant.codes(node.activation(np.array([-1e30, 1e30])))
        return replace(_UniformBins.of(node.output_quant), low=int(low), high=int(high))
    return None


def _input_stage(graph: Graph, node_count: int, bins: _UniformBins, origin: ArrayLike, width: ArrayLike) -> InputStage:
    """Build the stage for `bins`, whose `origin` and `width` are given here in the sample's units.

    The codes are moved so that they need the fewest signed bits.
    """
    size = len(graph.input_order)
    centre = centring_offset(bins.low, bins.high)
    tensor = IntegerTensor(
        number=0,
        shape=graph.node_indices[node_count - 1].shape if node_count else graph.input_shape,
        low=np.full(size, bins.low - centre),
        high=np.full(size, bins.high - centre),
        scale=np.full(size, bins.scale),
        offset=np.full(size, bins.offset + centre * bins.scale),
    )
    widths = np.broadcast_to(np.asarray(width, np.float64), size)
    return InputStage(tensor, node_count, np.asarray(origin, np.float64) + centre * widths, widths)


def _elementwise_affine(graph: Graph, index: int) -> tuple[FloatArray, FloatArray] | None:
    """Return the gain and bias that a node applies to each element of the tensor before it.

    Return None unless the node is element-wise, has only positive gains, and is that tensor's only reader.
    """
    node = graph.nodes[index]
    gather = graph.node_indices[index]
    size = len(graph.input_order)
    readers = [other for other in graph.nodes if index in other.sources]
    if readers != [node] or node.sources != (index,):
        return None
    has_one_tap = gather.taps.shape[2] == 1
    if not has_one_tap or math.prod(gather.shape) != size or gather.taps.ravel().tolist() != list(range(size)):
        return None
    gain = 1 if node.weights is None else node.weights[0]
    bias = 0 if node.bias is None else node.bias
    gains = np.broadcast_to(np.asarray(gain, float), gather.shape).ravel()
    biases = np.broadcast_to(np.asarray(bias, float), gather.shape).ravel()
    return (gains, biases) if (gains > 0).all() else None


def choose_input_quant(graph: Graph, samples: FloatArray) -> QuantParams:
    """Choose an input quantiser for a file without one: the coarsest that hardly affects its first quantised node."""
    if len(samples) < _MIN_REPRESENTATIVE_SAMPLES:
        shape = (_TRIAL_SAMPLES, *samples.shape[1:])
        trial_samples = np.random.default_rng(0).uniform(samples.min(axis=0), samples.max(axis=0), shape)
    else:
        lossless = _lossless_quant(samples)
        if lossless:
            return lossless
        trial_samples = samples[:_TRIAL_SAMPLES]
    node_count = next(number for number, node in enumerate(graph.nodes, 1) if node.quantises)
    first_nodes = replace(graph, nodes=graph.nodes[:node_count])
    expected = first_nodes.tensors(trial_samples)[-1]
    for bits in _CANDIDATE_BITS:
        quant = _covering_quant(samples, bits)
        actual = replace(first_nodes, input_quant=quant).tensors(trial_samples)[-1]
        if (actual != expected).mean() <= _MAX_CHANGED_CODES:
            break
    return quant


def _covering_quant(samples: FloatArray, bits: int) -> QuantParams:
    """Return a quantiser that covers the samples' range with some headroom.

    Its scale is a power of two, like the others in such files, so that their requantisation stays a plain shift.
    """
    lowest = float(samples.min())
    highest = float(samples.max())
    margin = _HEADROOM * (highest - lowest or abs(lowest) or 1)
    lowest = max(lowest - margin, 0) if lowest >= 0 else lowest - margin
    highest = highest + margin
    scale = 2.0 ** math.ceil(math.log2((highest - lowest) / (2**bits - 2)))
    low, high = signed_range(bits)
    first_multiple = math.floor(lowest / scale)
    if lowest < 0:
        spare_codes = 2**bits - 1 - (math.ceil(highest / scale) - first_multiple)
        first_multiple -= spare_codes // 2
    return QuantParams(scale, low - first_multiple, low, high, "half_away")


def _lossless_quant(samples: FloatArray) -> QuantParams | None:
    """Return a quantiser that changes no sample, if they are all multiples of one scale, as pixels are."""
    values = np.unique(samples)
    if not 3 <= len(values) <= _MAX_DISCRETE_VALUES:
        return None
    largest = float(np.abs(values).max())
    scale = largest / round(largest / float(np.diff(values).min()))
    multiples = values / scale
    is_sparse = multiples[-1] - multiples[0] >= min(_MAX_DISCRETE_VALUES, 4 * len(values))
    if is_sparse or np.abs(multiples - np.rint(multiples)).max() > 1e-3:
        return None
    low = round(float(multiples[0]))
    high = round(float(multiples[-1]))
    # Other samples may reach further, and the rest of the port's range costs nothing.
    spare_codes = 2 ** (high - low).bit_length() - 1 - (high - low)
    spare_below = 0 if low == 0 else spare_codes // 2
    return QuantParams(scale, 0, low - spare_below, high + spare_codes - spare_below, "half_away")
