"""Find the linear regions of a two-input ReLU network, and the pieces of its decision boundary, in exact arithmetic.

Without shifts, the score is exactly piecewise linear. Between any input of class 1 and any of class 0 it falls through
zero in some region, whose half-plane then contains the first input and not the second. So the class is a sum of
products of these half-planes.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from sabinn.network import Layer, Model, signed_range
from sabinn.rtl.core import UnsupportedModelError

# The corners of a convex polygon, in order.
_Polygon = list[tuple[Fraction, Fraction]]

_MAX_REGIONS = 5000


class HalfPlane(NamedTuple):
    """The inputs for which a × x1 + b × x2 >= c."""

    a: int
    b: int
    c: int


class _AffineFunction(NamedTuple):
    """The function a × x1 + b × x2 + constant."""

    a: int
    b: int
    constant: int

    def at_corners(self, polygon: _Polygon) -> list[Fraction]:
        return [self.a * x1 + self.b * x2 + self.constant for x1, x2 in polygon]


class _LinearRegion(NamedTuple):
    """A polygon within which each neuron of a layer is an affine function of the inputs."""

    polygon: _Polygon
    neurons: list[_AffineFunction]


def _where_non_negative(polygon: _Polygon, values: list[Fraction]) -> _Polygon:
    """Clip a polygon to where an affine function with these corner values is 0 or more (Sutherland–Hodgman)."""
    clipped = []
    for index, (corner, value) in enumerate(zip(polygon, values, strict=True)):
        previous_x, previous_y = polygon[index - 1]
        previous_value = values[index - 1]
        if value * previous_value < 0:
            fraction = previous_value / (previous_value - value)
            x = previous_x + fraction * (corner[0] - previous_x)
            y = previous_y + fraction * (corner[1] - previous_y)
            clipped.append((x, y))
        if value >= 0:
            clipped.append(corner)
    return clipped


def _where_non_positive(polygon: _Polygon, values: list[Fraction]) -> _Polygon:
    return _where_non_negative(polygon, [-value for value in values])


def _split_by_relu(
    polygon: _Polygon, weighted_sum: _AffineFunction, ceiling: int
) -> Iterator[tuple[_Polygon, _AffineFunction]]:
    """Yield the parts of a polygon where a neuron is off, saturated and linear, each with the neuron's output."""
    zero = _AffineFunction(0, 0, 0)
    values = weighted_sum.at_corners(polygon)
    if max(values) <= 0:
        yield polygon, zero
        return
    if min(values) < 0:
        yield _where_non_positive(polygon, values), zero
        polygon = _where_non_negative(polygon, values)
    excess = [value - ceiling for value in weighted_sum.at_corners(polygon)]
    if max(excess) > 0:
        yield _where_non_negative(polygon, excess), _AffineFunction(0, 0, ceiling)
    if max(excess) <= 0 or min(excess) < 0:
        yield _where_non_positive(polygon, excess), weighted_sum


def _weighted_sums(layer: Layer, sources: list[_AffineFunction]) -> list[_AffineFunction]:
    sums = []
    for neuron, bias in enumerate(layer.bias):
        terms = [(row[neuron], source) for row, source in zip(layer.weights, sources, strict=True)]
        a = sum(weight * source.a for weight, source in terms)
        b = sum(weight * source.b for weight, source in terms)
        constant = sum(weight * source.constant for weight, source in terms) + bias
        sums.append(_AffineFunction(a, b, constant))
    return sums


def _activate(regions: list[_LinearRegion], neuron: int, ceiling: int) -> list[_LinearRegion]:
    """Apply one neuron's saturating ReLU, which splits the regions that its kinks pass through."""
    parts = []
    for region in regions:
        for polygon, output in _split_by_relu(region.polygon, region.neurons[neuron], ceiling):
            neurons = list(region.neurons)
            neurons[neuron] = output
            parts.append(_LinearRegion(polygon, neurons))
    if len(parts) > _MAX_REGIONS:
        raise UnsupportedModelError(f"the network has more than {_MAX_REGIONS} linear pieces")
    return parts


def _linear_regions(model: Model) -> list[_LinearRegion]:
    """Return the regions of the last hidden layer's outputs."""
    x1, x2 = model.inputs
    corners = [(x1.min, x2.min), (x1.max, x2.min), (x1.max, x2.max), (x1.min, x2.max)]
    rectangle = [(Fraction(x), Fraction(y)) for x, y in corners]
    regions = [_LinearRegion(rectangle, [_AffineFunction(1, 0, 0), _AffineFunction(0, 1, 0)])]
    _, ceiling = signed_range(model.word_bits)
    for layer in model.layers[:-1]:
        regions = [_LinearRegion(region.polygon, _weighted_sums(layer, region.neurons)) for region in regions]
        for neuron in range(len(layer.bias)):
            regions = _activate(regions, neuron, ceiling)
    return regions


def boundary_half_planes(model: Model) -> list[HalfPlane]:
    """Return the half-plane "score >= 0" of each region in which the score changes sign, in lowest terms.

    Raises UnsupportedModelError if there are too many regions.
    """
    half_planes = set()
    for region in _linear_regions(model):
        (score,) = _weighted_sums(model.layers[-1], region.neurons)
        values = score.at_corners(region.polygon)
        if min(values) < 0 <= max(values):
            divisor = math.gcd(score.a, score.b)
            half_planes.add(HalfPlane(score.a // divisor, score.b // divisor, -(score.constant // divisor)))
    return sorted(half_planes)
