"""Find the half-plane with the cheapest coefficients that separates two sets of integer points."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from sabinn.network import IntArray
from sabinn.rtl.adders.csd import csd_digits
from sabinn.rtl.boundary.pieces import HalfPlane

Vector = tuple[int, int]

# Coefficients up to this many times the smallest are tried, since they may need fewer adders: 16 is cheaper than 11.
_MAX_COEFFICIENT_RATIO = 4
_MAX_THRESHOLD_BITS = 64
# The unit vectors of the axes, in anticlockwise order.
_AXES = ((1, 0), (0, 1), (-1, 0), (0, -1))


def _cross(u: Vector, v: Vector) -> int:
    """Return the cross product, which is positive if `v` points to the left of `u`."""
    return u[0] * v[1] - u[1] * v[0]


def _dot(u: Vector, v: Vector) -> int:
    return u[0] * v[0] + u[1] * v[1]


def _minus(u: Vector, v: Vector) -> Vector:
    return u[0] - v[0], u[1] - v[1]


def _convex_hull(points: IntArray) -> list[Vector]:
    """Return the corners of the convex hull, by Andrew's monotone chain. The two extreme points occur twice."""
    ordered = sorted({(x, y) for x, y in points.tolist()})
    corners: list[Vector] = []
    for sweep in (ordered, ordered[::-1]):
        chain: list[Vector] = []
        for point in sweep:
            while len(chain) > 1 and _cross(_minus(chain[-1], chain[-2]), _minus(point, chain[-1])) <= 0:
                chain.pop()
            chain.append(point)
        corners += chain
    return corners


def _interior_normal(left: Vector, right: Vector) -> Vector:
    """Return a vector that has a positive dot product with both edges of a cone that is not a single ray."""
    return left[1] - right[1], right[0] - left[0]


def _enclosing_cone(vectors: Sequence[Vector]) -> tuple[Vector, Vector] | None:
    """Return the leftmost and the rightmost vector, or None unless they all span less than a half turn."""
    left = right = vectors[0]
    for vector in vectors:
        if _cross(left, vector) > 0:
            left = vector
        if _cross(right, vector) < 0:
            right = vector
    normal = _interior_normal(left, right) if _cross(right, left) else left
    for vector in vectors:
        if _dot(normal, vector) <= 0 or _cross(right, vector) < 0 or _cross(vector, left) < 0:
            return None
    return left, right


def _smallest_normal(left: Vector, right: Vector) -> Vector:
    """Return the smallest vector with a positive dot product with both, by descending the Stern–Brocot tree."""

    def is_valid(normal: Vector) -> bool:
        return _dot(normal, left) > 0 and _dot(normal, right) > 0

    for axis in _AXES:
        if is_valid(axis):
            return axis
    # No axis is in the open cone of valid normals, so one quadrant holds all of it.
    target = _interior_normal(left, right)
    quadrants = [(_AXES[index - 1], _AXES[index]) for index in range(len(_AXES))]
    low, high = next((low, high) for low, high in quadrants if _cross(low, target) > 0 > _cross(high, target))
    while True:
        mediant = (low[0] + high[0], low[1] + high[1])
        if is_valid(mediant):
            return mediant
        if _cross(mediant, target) > 0:
            low = mediant
        else:
            high = mediant


@cache
def _two_digit_numbers(bits: int) -> list[int]:
    """Return the numbers that are sums of at most two signed powers of two below 2**bits."""
    digits = [0, *(sign << shift for shift in range(bits) for sign in (1, -1))]
    return sorted({first + second for first in digits for second in digits})


def coefficient_cost(a: int, b: int) -> tuple[int, int]:
    """Return a key that ranks coefficients by their CSD digits, and then by their size."""
    return len([*csd_digits(a), *csd_digits(b)]), abs(a) + abs(b)


def _cheapest_normal(left: Vector, right: Vector) -> Vector:
    smallest = _smallest_normal(left, right)
    limit = _MAX_COEFFICIENT_RATIO * max(map(abs, smallest))
    coefficients = _two_digit_numbers(limit.bit_length() - 1)
    normals = np.stack(np.meshgrid(coefficients, coefficients), axis=-1).reshape(-1, 2)
    is_valid = (normals @ np.array([left, right]).T > 0).all(axis=1)
    candidates = [smallest, *((a, b) for a, b in normals[is_valid].tolist())]
    return min(candidates, key=lambda normal: (coefficient_cost(*normal), normal))


def _roundest(low: int, high: int) -> int:
    """Return the number in a range with the most trailing zero bits, which a comparator need not look at."""
    rounded_down = ((high >> zeros) << zeros for zeros in range(_MAX_THRESHOLD_BITS, -1, -1))
    return next(value for value in rounded_down if value >= low)


def separate(inside: IntArray, outside: IntArray) -> HalfPlane | None:
    """Return a cheap half-plane that contains all points `inside` and none `outside`, or None if there is none.

    Both arrays are [point, coordinate], and neither may be empty.
    """
    inside_hull = _convex_hull(inside)
    outside_hull = _convex_hull(outside)
    # A normal separates the sets if it has a positive dot product with every difference between them.
    cone = _enclosing_cone([_minus(p, q) for p in inside_hull for q in outside_hull])
    if cone is None:
        return None
    a, b = normal = _cheapest_normal(*cone)
    greatest_outside = max(_dot(normal, point) for point in outside_hull)
    least_inside = min(_dot(normal, point) for point in inside_hull)
    return HalfPlane(a, b, _roundest(greatest_outside + 1, least_inside))
