"""Random networks for property tests."""

from dataclasses import replace

import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from sabinn import network
from sabinn.compiler.verify import vectors
from sabinn.network import Input, Layer, Model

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
    values, layers = vectors.in_range(model, 64), []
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
