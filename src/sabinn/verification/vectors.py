"""Inputs on which to compare hardware with the integer model."""

from collections import Counter

import numpy as np

from sabinn.network import IntArray, Model, clamp, classify, signed_range
from sabinn.rtl.ports import Ports

_SEED = 130
_MOST_PRODUCTS = 50_000_000
_SHOWN = 8


def in_range(model: Model, count: int) -> IntArray:
    low, high = model.input_bounds
    return np.random.default_rng(_SEED).integers(low, high + 1, (count, len(low)))


def real(model: Model) -> IntArray:
    """The real windows that the model carries, if any."""
    return np.array(model.windows.inputs if model.windows else [], dtype=np.int64).reshape(-1, len(model.inputs))


def extreme(model: Model, count: int) -> IntArray:
    """Mixtures of the ports' limits, the clamps' limits and their neighbours, then any values that the ports hold."""
    low, high = model.input_bounds
    least, greatest = signed_range(model.input_bits)
    edges = np.stack(np.broadcast_arrays(least, greatest, -1, 0, low - 1, low, low + 1, high - 1, high, high + 1))
    generator = np.random.default_rng(_SEED)
    mixed = np.take_along_axis(edges, generator.integers(0, len(edges), (count, len(low))), axis=0)
    anything = generator.integers(least, greatest + 1, (count // 4, len(low)))
    rows: IntArray = np.clip(np.concatenate([edges, mixed, anything]), least, greatest)
    return rows


def boundary(model: Model, count: int) -> IntArray:
    """Pairs of neighbouring inputs with different classes, found by bisection."""
    if not model.class_count:
        return real(model)[:0]
    drawn = max(count, min(20 * count, _MOST_PRODUCTS // model.product_count))
    points = np.concatenate(
        [in_range(model, drawn), clamp(model, extreme(model, count)), clamp(model, real(model)[:drawn])]
    )
    classes, generator = classify(model, points), np.random.default_rng(_SEED)
    if classes.min() == classes.max():
        return points[:0]
    own = generator.choice(np.unique(classes)[:-1], count // 2)
    lows, highs = (np.array([generator.choice(points[(classes == c) == same]) for c in own]) for same in (True, False))
    while np.abs(highs - lows).max() > 1:
        middle = (lows + highs) >> 1
        stays = (classify(model, middle) == own)[:, None]
        lows, highs = np.where(stays, middle, lows), np.where(stays, highs, middle)
    return np.stack([lows, highs], axis=1).reshape(-1, len(model.inputs))


def mixture(model: Model, count: int) -> dict[str, IntArray]:
    """About `count` inputs of each kind, by the kind's name."""
    return {
        "real": real(model)[: 2 * count],
        "boundary": boundary(model, count),
        "extreme": extreme(model, count),
        "random": in_range(model, count),
    }


def selection(model: Model, count: int, most: int) -> dict[str, IntArray]:
    """The `mixture`, cut down to `most` inputs in all. The kinds take turns, and none is empty."""
    kinds = mixture(model, max(2, min(count, most)))
    turns = sorted((turn, place) for place, rows in enumerate(kinds.values()) for turn in range(len(rows)))
    taken = Counter(place for _, place in turns[:most])
    return {kind: rows[: taken[place]] for place, (kind, rows) in enumerate(kinds.items()) if taken[place]}


def brief(numbers: list[int]) -> str:
    return str(numbers) if len(numbers) <= _SHOWN else f"{str(numbers[:_SHOWN])[:-1]}, …]"


def wrong_answer(ports: Ports, inputs: list[int]) -> str:
    answer = "other numbers" if ports.gives_numbers else "another class"
    return f"the inputs {brief(inputs)} give {answer} than the integer model"
