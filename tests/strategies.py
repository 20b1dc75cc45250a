"""Generate random integer models for property tests.

`models` is a Hypothesis strategy for chains of dense layers. `random_graph` makes a model with any kind of layer from
a seed. Tests name particular seeds, so the order of its random draws must not change.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from sabinn import network
from sabinn.network import Input, Layer, Model, Output, Scale, Window, answers
from sabinn.network.gather import gather_indices
from sabinn.verification import vectors

SEEDED = settings(
    derandomize=True, database=None, deadline=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
# Biases and shifts are fitted to this many random samples, so that the outputs vary.
_CALIBRATION_SAMPLES = 64


def _pick(rng, options):
    return options[rng.integers(len(options))]


def _integer(rng, *bounds):
    return int(rng.integers(*bounds))


def _as_tuples(matrix):
    return tuple(map(tuple, matrix.tolist()))


def _random_input(rng, name, bits):
    low, high = network.signed_range(bits)
    if rng.random() >= 0.3:
        low, high = sorted(rng.integers(low, high + 1, 2).tolist())
    return Input(name, low, high)


@st.composite
def models(draw, inputs=None, shifts=True, most_bits=16):
    """Draw a dense network with shifts, saturation, negative ranges and constant inputs. Most give both classes."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    input_bits = draw(st.sampled_from([bits for bits in (6, 16, 8, 12, 3) if bits <= most_bits]))
    input_count = inputs or draw(st.sampled_from([2, 3, 1, 7]))
    model_inputs = tuple(_random_input(rng, f"x{index}", input_bits) for index in range(input_count))
    word_bits = draw(st.sampled_from([16, input_bits, max(2, input_bits - 1), 24]))
    weight_values = draw(st.sampled_from([(-1, 1), (-1, 0, 1), tuple(range(-7, 8)), (-100, -4, 0, 3, 64)]))
    hidden_sizes = draw(st.sampled_from([[3], [4, 3], [], [5, 4, 3]]))
    placeholder = Model(input_bits, word_bits, model_inputs, (Layer(((0,),) * input_count, (0,)),))
    activations = vectors.uniform(placeholder, _CALIBRATION_SAMPLES)
    layers = []
    for size in [*hidden_sizes, 1]:
        weights = rng.choice(weight_values, (activations.shape[1], size))
        sums = activations @ weights
        # The bias puts each ReLU's threshold inside the data, or at times far outside it: a dead or always-on neuron.
        displacement = rng.choice([0, 0, 0, 0, 0, -4, 4], size) * (1 + np.abs(sums).max())
        bias = displacement - sums[rng.integers(0, len(sums), size), range(size)]
        shift = draw(st.sampled_from([0, 1, 3])) if shifts else 0
        layers.append(Layer(_as_tuples(weights), tuple(bias.tolist()), shift))
        activations = np.clip((sums + bias) >> shift, 0, network.signed_range(word_bits)[1])
    return replace(placeholder, layers=tuple(layers))


def _random_scale(rng, bits, channels):
    multiplier = rng.integers(0, 2**bits, channels)
    offset = rng.integers(-(2**bits), 2**bits, channels)
    return Scale(tuple(multiplier.tolist()), tuple(offset.tolist()))


def _with_requantisation(rng, layer, accumulators):
    """Give a layer a random shift and clip that suit its accumulators, and at times scales and a lookup table."""
    channels = accumulators.shape[-1]
    bits = _integer(rng, 1, 7)
    shift = max(0, int(np.abs(accumulators).max()).bit_length() - bits - _integer(rng, 3))
    scale = None
    negative_scale = None
    if rng.random() < 0.4:
        multiplier_bits = int(rng.choice([3, 12, 31]))
        scale = _random_scale(rng, multiplier_bits, channels)
        second_scale = _random_scale(rng, multiplier_bits, channels)
        shift = tuple((shift + multiplier_bits + rng.integers(-1, 1, channels)).tolist())
        if rng.random() < 0.5:
            negative_scale = second_scale
    low, high = _pick(rng, [(0, 2**bits - 1), (-(2**bits), 2**bits - 1), (-3, 6), (0, 1), (-1000, 1000)])
    table = ()
    if high < 100 and rng.random() < 0.3:
        table = tuple(rng.integers(-20, 20, high - low + 1).tolist())
    return replace(layer, scale=scale, negative_scale=negative_scale, shift=shift, clip=(low, high), table=table)


def _with_parameters(rng, layer, indices, values):
    """Give a layer random weights and requantisation, and a bias that centres its sums on the input `values`."""
    weight_values = _pick(rng, [(-1, 1), (-1, 0, 0, 1), range(-7, 8), range(-127, 128), (0, 1, 2, 3)])
    if layer.kind == "max_pool":
        return _with_requantisation(rng, layer, indices.maxima(values))
    weight_shape = (indices.taps.shape[2], indices.shape[2])
    weights = np.ones(weight_shape, int)
    if layer.kind in ("dense", "conv") or (layer.kind == "add" and rng.random() < 0.5):
        weights = rng.choice(weight_values, weight_shape)
        layer = replace(layer, weights=_as_tuples(weights))
    sums = indices.sums(values, weights, layer.fill)
    bias = -np.median(sums, axis=(0, 1)).astype(int)
    return _with_requantisation(rng, replace(layer, bias=tuple(bias.tolist())), sums + bias)


def _random_window(rng, height, width):
    """Return a window that fits the image. An axis is padded only if it has several taps and no dilation."""
    size = tuple(_integer(rng, 1, min(length, 3) + 1) for length in (height, width))
    dilation = []
    for taps, length in zip(size, (height, width), strict=True):
        gap = _integer(rng, 1, 3)
        dilation.append(gap if (taps - 1) * gap < length else 1)
    padding = []
    for taps, gap in zip(size, dilation, strict=True):
        before_and_after = [_integer(rng, 2), _integer(rng, 2)]
        padding += before_and_after if taps > 1 and gap == 1 else [0, 0]
    stride = (_integer(rng, 1, 3), _integer(rng, 1, 3))
    return Window(size, stride, tuple(dilation), tuple(padding))


def _next_layers(rng, shapes):
    """Return one more layer, or a branch and the layer that joins it. A zero bias only sets the number of channels."""
    last = len(shapes) - 1
    height, width, depth = shapes[last]
    window = _random_window(rng, height, width)
    fill = _integer(rng, -2, 3)
    branch = Layer(bias=(0,) * depth, kind="conv", sources=(last,), window=Window((3, 1), padding=(1, 1, 0, 0)))
    groups = int(rng.choice([count for count in range(1, depth + 1) if depth % count == 0]))
    options = [
        [Layer(bias=(0,) * _integer(rng, 1, 6), sources=(last,))],
        [Layer(bias=(0,) * _integer(rng, 1, 5), kind="conv", sources=(last,), window=window, fill=fill)],
        [Layer(bias=(0,) * groups * _integer(rng, 1, 4), kind="conv", sources=(last,), window=window, groups=groups)],
        [Layer(kind="max_pool", sources=(last,), window=window)],
        [Layer(kind="sum_pool", sources=(last,), window=window, fill=fill)],
        [Layer(kind="sum_pool", sources=(last,), window=Window((height, width)))],
        [branch, Layer(kind="add", sources=(last, last + 1))],
        [replace(branch, bias=(0, 0)), Layer(kind="concat", sources=(last + 1, last))],
        [Layer(kind="reshape", sources=(last,), shape=(width, depth, height))],
    ]
    return _pick(rng, options)


class _RandomGraphBuilder:
    """Builds a model layer by layer, and tracks each tensor's shape and its values on the calibration samples."""

    def __init__(self, rng):
        self.rng = rng
        shape = _pick(rng, [(1, 1, 3), (1, 1, 26), (9, 1, 2), (5, 4, 1), (4, 3, 2), (1, 1, 1)])
        count = int(np.prod(shape))
        self.input_bits = _integer(rng, 2, 9)
        low, high = network.signed_range(self.input_bits)
        random_ranges = np.sort(rng.integers(low, high + 1, (count, 2))).tolist()
        ranges = _pick(rng, [[(low, high)] * count, [(0, high)] * count, random_ranges])
        self.inputs = tuple(Input(f"x{index}", *bounds) for index, bounds in enumerate(ranges))
        lows, highs = np.array(ranges).T
        self.layers = []
        self.shapes = [shape]
        self.tensors = [rng.integers(lows, highs + 1, (_CALIBRATION_SAMPLES, count))]

    def append(self, layer):
        if layer.kind == "reshape":
            self.layers.append(layer)
            self.shapes.append(layer.shape)
            self.tensors.append(self.tensors[-1])
            return
        source_shapes = [self.shapes[source] for source in layer.sources]
        indices = gather_indices(layer.kind, source_shapes, len(layer.bias), layer.window, layer.groups)
        values = np.concatenate([self.tensors[source] for source in layer.sources], axis=1)
        self.layers.append(_with_parameters(self.rng, layer, indices, values))
        self.shapes.append(indices.shape)
        self.tensors.append(network.activations(self.model("numbers"), self.tensors[0])[-1])

    def model(self, output_kind):
        count = int(np.prod(self.shapes[-1])) if output_kind == "numbers" else 0
        output = Output(output_kind, (0.5,) * count, (0.25,) * count)
        return Model(self.input_bits, 16, self.inputs, tuple(self.layers), input_shape=self.shapes[0], output=output)


def random_graph(seed):
    """Return a random model of format 2. Over the seeds, every kind of layer, activation and output occurs."""
    rng = np.random.default_rng(seed)
    builder = _RandomGraphBuilder(rng)
    output_kind = str(rng.choice(["sign", "class", "numbers"]))
    for _ in range(rng.integers(1, 5)):
        for layer in _next_layers(rng, builder.shapes):
            builder.append(layer)
    needs_dense_head = output_kind != "numbers" or builder.layers[-1].kind == "reshape"
    if needs_dense_head or rng.random() < 0.5:
        output_count = 1 if output_kind == "sign" else _integer(rng, 2, 7)
        builder.append(Layer(bias=(0,) * output_count, sources=(len(builder.layers),)))
    return builder.model(output_kind)


@cache
def graph_that_gives(kind):
    """Return the first small random graph that has several outputs of this kind, and whose answers vary."""
    for model in map(random_graph, range(1000)):
        has_several_ports = model.output_count > 2 and len(model.inputs) > 3
        if model.output.kind == kind and has_several_ports and model.product_count < 600:
            distinct_answers = np.unique(answers(model, vectors.uniform(model, 4)), axis=0)
            if len(distinct_answers) > 2:
                return model
    raise LookupError(kind)
