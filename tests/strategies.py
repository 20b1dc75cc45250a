"""Random networks for property tests."""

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


@st.composite
def models(draw, inputs=None, shifts=True, most_bits=16):
    """Networks with shifts, saturation, negative ranges and fixed inputs, most of which give both classes."""
    generator = np.random.default_rng(draw(st.integers(0, 2**32)))
    bits = draw(st.sampled_from([b for b in (6, 16, 8, 12, 3) if b <= most_bits]))
    least, greatest = network.signed_range(bits)
    ranges = [
        (least, greatest) if generator.random() < 0.3 else sorted(generator.integers(least, greatest + 1, 2).tolist())
        for _ in range(inputs or draw(st.sampled_from([2, 3, 1, 7])))
    ]
    ports = tuple(Input(f"x{n}", low, high) for n, (low, high) in enumerate(ranges))
    word_bits = draw(st.sampled_from([16, bits, max(2, bits - 1), 24]))
    choices = draw(st.sampled_from([(-1, 1), (-1, 0, 1), tuple(range(-7, 8)), (-100, -4, 0, 3, 64)]))
    sizes = [len(ports), *draw(st.sampled_from([[3], [4, 3], [], [5, 4, 3]])), 1]
    model = Model(bits, word_bits, ports, (Layer(((0,),) * len(ports), (0,)),))
    values, layers = vectors.uniform(model, 64), []
    for size in sizes[1:]:
        weights = generator.choice(choices, (values.shape[1], size))
        sums = values @ weights
        # Biases that put the kink inside the data, and now and then far outside it: dead and always-on neurons.
        far = generator.choice([0, 0, 0, 0, 0, -4, 4], size) * (1 + np.abs(sums).max())
        bias = far - sums[generator.integers(0, len(sums), size), range(size)]
        shift = draw(st.sampled_from([0, 1, 3])) if shifts else 0
        layers.append(Layer(tuple(map(tuple, weights.tolist())), tuple(bias.tolist()), shift))
        values = np.clip((sums + bias) >> shift, 0, network.signed_range(word_bits)[1])
    return replace(model, layers=tuple(layers))


def _finished(generator, layer, shapes, tensors):
    """`layer` with numbers that keep its outputs varied on the `tensors` before it, and any kind of activation."""
    views = [shapes[source] for source in layer.sources]
    wiring = gather_indices(layer.kind, views, len(layer.bias), layer.window, layer.groups)
    (_, _, taps), channels = wiring.taps.shape, wiring.shape[2]
    choices = [(-1, 1), (-1, 0, 0, 1), range(-7, 8), range(-127, 128), (0, 1, 2, 3)][generator.integers(5)]
    weighted = layer.kind in ("dense", "conv") or (layer.kind == "add" and generator.random() < 0.5)
    weights = generator.choice(choices, (taps, channels)) if weighted else np.ones((taps, channels), int)
    values = np.concatenate([tensors[source] for source in layer.sources], axis=1)
    sums = wiring.maxima(values) if layer.kind == "max_pool" else wiring.sums(values, weights, layer.fill)
    bias = -np.median(sums, axis=(0, 1)).astype(int) * (layer.kind != "max_pool")
    bits, scale, below = int(generator.integers(1, 7)), None, None
    shift = max(0, int(np.abs(sums + bias).max()).bit_length() - bits - int(generator.integers(3)))
    if generator.random() < 0.4:
        extra = int(generator.choice([3, 12, 31]))
        scale, below = (
            Scale(*(tuple(generator.integers(low, 2**extra, channels).tolist()) for low in (0, -(2**extra))))
            for _ in "ab"
        )
        shift = tuple((shift + extra + generator.integers(-1, 1, channels)).tolist())
        below = below if generator.random() < 0.5 else None
    clip = [(0, 2**bits - 1), (-(2**bits), 2**bits - 1), (-3, 6), (0, 1), (-1000, 1000)][generator.integers(5)]
    tabled = clip[1] < 100 and generator.random() < 0.3
    table = tuple(generator.integers(-20, 20, clip[1] - clip[0] + 1).tolist()) if tabled else ()
    numbers = {"weights": tuple(map(tuple, weights.tolist())) if weighted else (), "shift": shift, "clip": clip}
    numbers |= {"bias": () if layer.kind == "max_pool" else tuple(bias.tolist()), "table": table}
    return replace(layer, scale=scale, negative_scale=below, **numbers)


def _next_layers(generator, shapes):
    """One more layer, or a branch that is joined again."""

    def number(*ends):
        return int(generator.integers(*ends))

    last, (height, width, depth) = len(shapes) - 1, shapes[-1]
    size, dilation = (number(1, min(height, 3) + 1), number(1, min(width, 3) + 1)), (number(1, 3), number(1, 3))
    dilation = tuple(
        gap if (taps - 1) * gap < length else 1 for gap, taps, length in zip(dilation, size, shapes[-1], strict=False)
    )
    padding = tuple(number(2) * (size[side // 2] > 1) * (dilation[side // 2] == 1) for side in range(4))
    window, fill = Window(size, (number(1, 3), number(1, 3)), dilation, padding), number(-2, 3)
    same = Layer(bias=(0,) * depth, kind="conv", sources=(last,), window=Window((3, 1), padding=(1, 1, 0, 0)))
    groups = int(generator.choice([n for n in range(1, depth + 1) if depth % n == 0]))
    return [
        [Layer(bias=(0,) * number(1, 6), sources=(last,))],
        [Layer(bias=(0,) * number(1, 5), kind="conv", sources=(last,), window=window, fill=fill)],
        [Layer(bias=(0,) * groups * number(1, 4), kind="conv", sources=(last,), window=window, groups=groups)],
        [Layer(kind="max_pool", sources=(last,), window=window)],
        [Layer(kind="sum_pool", sources=(last,), window=window, fill=fill)],
        [Layer(kind="sum_pool", sources=(last,), window=Window((height, width)))],
        [same, Layer(kind="add", sources=(last, last + 1))],
        [replace(same, bias=(0, 0)), Layer(kind="concat", sources=(last + 1, last))],
        [Layer(kind="reshape", sources=(last,), shape=(width, depth, height))],
    ][number(9)]


def random_graph(seed):
    """A model of format 2, with every kind of layer, activation and output among the seeds."""
    generator = np.random.default_rng(seed)
    shape = [(1, 1, 3), (1, 1, 26), (9, 1, 2), (5, 4, 1), (4, 3, 2), (1, 1, 1)][generator.integers(6)]
    bits, count = int(generator.integers(2, 9)), int(np.prod(shape))
    least, greatest = network.signed_range(bits)
    ranges = [
        [(least, greatest)] * count,
        [(0, greatest)] * count,
        np.sort(generator.integers(least, greatest + 1, (count, 2))).tolist(),
    ]
    inputs = tuple(Input(f"x{n}", *ends) for n, ends in enumerate(ranges[generator.integers(3)]))
    rows = generator.integers(*(np.array([[item.min, item.max + 1] for item in inputs]).T), (64, count))
    kind, layers, shapes, tensors = str(generator.choice(["sign", "class", "numbers"])), [], [shape], [rows]

    def model(kind):
        size = int(np.prod(shapes[-1])) * (kind == "numbers")
        output = Output(kind, (0.5,) * size, (0.25,) * size)
        return Model(bits, 16, inputs, tuple(layers), input_shape=shape, output=output)

    def append(layer):
        if layer.kind == "reshape":
            layers.append(layer)
            shapes.append(layer.shape)
            tensors.append(tensors[-1])
            return
        layers.append(_finished(generator, layer, shapes, tensors))
        shapes.append(
            gather_indices(
                layer.kind, [shapes[n] for n in layer.sources], len(layer.bias), layer.window, layer.groups
            ).shape
        )
        tensors.append(network.activations(model("numbers"), rows)[-1])

    for _ in range(generator.integers(1, 5)):
        for layer in _next_layers(generator, shapes):
            append(layer)
    if kind != "numbers" or layers[-1].kind == "reshape" or generator.random() < 0.5:
        append(Layer(bias=(0,) * (1 if kind == "sign" else int(generator.integers(2, 7))), sources=(len(layers),)))
    return model(kind)


graphs = st.integers(0, 2**32).map(random_graph)


@cache
def graph_that_gives(kind):
    """The first small random graph with several outputs of this kind, and answers that follow its inputs."""
    for model in map(random_graph, range(1000)):
        if model.output.kind == kind and model.output_count > 2 and len(model.inputs) > 3 and model.product_count < 600:
            found = answers(model, vectors.uniform(model, 4))
            if len(np.unique(found, axis=0)) > 2:
                return model
    raise LookupError(kind)
