"""Inputs on which to compare hardware with the integer model."""

import numpy as np

from sabinn.network import IntArray, Model, classify, signed_range

_SEED = 130


def _ranges(model: Model) -> tuple[IntArray, IntArray]:
    return np.array([item.min for item in model.inputs]), np.array([item.max for item in model.inputs])


def in_range(model: Model, count: int) -> IntArray:
    low, high = _ranges(model)
    return np.random.default_rng(_SEED).integers(low, high + 1, (count, len(low)))


def real(model: Model) -> IntArray:
    """The real windows that the model carries, if any."""
    return np.array(model.windows.inputs if model.windows else [], dtype=np.int64).reshape(-1, len(model.inputs))


def extreme(model: Model, count: int) -> IntArray:
    """Mixtures of the ports' limits, the clamps' limits and their neighbours, then any values that the ports hold."""
    low, high = _ranges(model)
    least, greatest = signed_range(model.input_bits)
    edges = np.stack(np.broadcast_arrays(least, greatest, -1, 0, low - 1, low, low + 1, high - 1, high, high + 1))
    generator = np.random.default_rng(_SEED)
    mixed = np.take_along_axis(edges, generator.integers(0, len(edges), (count, len(low))), axis=0)
    anything = generator.integers(least, greatest + 1, (count // 4, len(low)))
    rows: IntArray = np.clip(np.concatenate([edges, mixed, anything]), least, greatest)
    return rows


def boundary(model: Model, count: int) -> IntArray:
    """Pairs of neighbouring inputs with different classes, found by bisection."""
    points = np.concatenate([in_range(model, 20 * count), np.clip(extreme(model, count), *_ranges(model))])
    classes = classify(model, points)
    if classes.min() == classes.max():
        return points[:0]
    generator = np.random.default_rng(_SEED)
    zeros, ones = (generator.choice(points[classes == value], count // 2) for value in (0, 1))
    while np.abs(ones - zeros).max() > 1:
        middle = (zeros + ones) >> 1
        positive = classify(model, middle)[:, None] == 1
        zeros, ones = np.where(positive, zeros, middle), np.where(positive, middle, ones)
    return np.stack([zeros, ones], axis=1).reshape(-1, len(model.inputs))


def mixture(model: Model, count: int) -> dict[str, IntArray]:
    """About `count` inputs of each kind, by the kind's name."""
    return {
        "real": real(model)[: 2 * count],
        "boundary": boundary(model, count),
        "extreme": extreme(model, count),
        "random": in_range(model, count),
    }
