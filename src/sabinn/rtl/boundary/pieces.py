"""Without shifts the score is exactly piecewise linear. Find the pieces on which it passes through zero.

Between any input of class 1 and any of class 0, the score falls through zero on some piece, whose test is then true
at the first and false at the second. So the class is an OR of ANDs of these tests.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from sabinn.network import Model, signed_range
from sabinn.rtl.core import UnsuitedError

Point = tuple[Fraction, Fraction]
# The factors of x1 and x2, and a constant.
Form = tuple[int, int, int]
_MOST_REGIONS = 5000


class Test(NamedTuple):
    """a·x1 + b·x2 >= c"""

    a: int
    b: int
    c: int


def _values(form: Form, polygon: list[Point]) -> list[Fraction]:
    return [form[0] * x + form[1] * y + form[2] for x, y in polygon]


def _part(polygon: list[Point], heights: list[Fraction]) -> list[Point]:
    """The part of a convex polygon where a linear function, with these values at its corners, is 0 or more."""
    kept = []
    for index, (point, height) in enumerate(zip(polygon, heights, strict=True)):
        before, height_before = polygon[index - 1], heights[index - 1]
        if height * height_before < 0:
            share = height_before / (height_before - height)
            kept.append((before[0] + share * (point[0] - before[0]), before[1] + share * (point[1] - before[1])))
        if height >= 0:
            kept.append(point)
    return kept


def _clipped(polygon: list[Point], form: Form, ceiling: int) -> Iterator[tuple[list[Point], Form]]:
    """Split `polygon` into the parts where the neuron is off, linear and saturated, each with the neuron's output."""
    heights = _values(form, polygon)
    if max(heights) <= 0:
        yield polygon, (0, 0, 0)
        return
    if min(heights) < 0:
        yield _part(polygon, [-height for height in heights]), (0, 0, 0)
        polygon = _part(polygon, heights)
    excess = [height - ceiling for height in _values(form, polygon)]
    if max(excess) > 0:
        yield _part(polygon, excess), (0, 0, ceiling)
    if max(excess) <= 0 or min(excess) < 0:
        yield _part(polygon, [-height for height in excess]), form


def _sums(weights: tuple[tuple[int, ...], ...], bias: tuple[int, ...], sources: list[Form]) -> list[Form]:
    def axis(j: int, k: int) -> int:
        return sum(row[j] * source[k] for row, source in zip(weights, sources, strict=True))

    return [(axis(j, 0), axis(j, 1), axis(j, 2) + offset) for j, offset in enumerate(bias)]


def crossing_tests(model: Model) -> list[Test]:
    (x, y), ceiling = model.inputs, signed_range(model.word_bits)[1]
    corners = [(x.min, y.min), (x.max, y.min), (x.max, y.max), (x.min, y.max)]
    regions: list[tuple[list[Point], list[Form]]] = [
        ([(Fraction(a), Fraction(b)) for a, b in corners], [(1, 0, 0), (0, 1, 0)])
    ]
    for layer in model.layers[:-1]:
        regions = [(polygon, _sums(layer.weights, layer.bias, forms)) for polygon, forms in regions]
        for j in range(len(layer.bias)):
            regions = [
                (part, [*forms[:j], output, *forms[j + 1 :]])
                for polygon, forms in regions
                for part, output in _clipped(polygon, forms[j], ceiling)
            ]
            if len(regions) > _MOST_REGIONS:
                raise UnsuitedError(f"the network has more than {_MOST_REGIONS} linear pieces")
    tests, last = set(), model.layers[-1]
    for polygon, forms in regions:
        a, b, constant = score = _sums(last.weights, last.bias, forms)[0]
        if min(heights := _values(score, polygon)) < 0 <= max(heights):
            common = math.gcd(a, b)
            tests.add(Test(a // common, b // common, -(constant // common)))
    return sorted(tests)
