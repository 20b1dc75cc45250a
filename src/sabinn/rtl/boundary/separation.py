"""The cheapest test that is true on one set of integer points and false on another."""

from functools import cache, reduce

import numpy as np

from sabinn.network import IntArray
from sabinn.rtl.boundary.pieces import Test
from sabinn.rtl.digits import signed_digits

Vector = tuple[int, int]
# Coefficients somewhat larger than the smallest may need fewer adders: 16 against 11.
_SLACK = 4


def _cross(u: Vector, v: Vector) -> int:
    return u[0] * v[1] - u[1] * v[0]


def _hull(points: IntArray) -> list[Vector]:
    ordered, corners = sorted({(x, y) for x, y in points.tolist()}), list[Vector]()
    for sweep in (ordered, ordered[::-1]):
        chain: list[Vector] = []
        for point in sweep:
            while len(chain) > 1 and _cross(_minus(chain[-1], chain[-2]), _minus(point, chain[-1])) <= 0:
                chain.pop()
            chain.append(point)
        corners += chain
    return corners


def _minus(u: Vector, v: Vector) -> Vector:
    return u[0] - v[0], u[1] - v[1]


def _smallest_normal(left: Vector, right: Vector) -> Vector:
    """The smallest (a, b) with a positive product with both vectors, by descending the Stern–Brocot tree."""

    def products(normal: Vector) -> list[int]:
        return [normal[0] * side[0] + normal[1] * side[1] for side in (left, right)]

    axes = [(1, 0), (0, 1), (-1, 0), (0, -1)]
    for axis in axes:
        if min(products(axis)) > 0:
            return axis
    # No axis lies in the open cone of such normals, so one quadrant holds it. This vector is inside.
    inside = (left[1] - right[1], right[0] - left[0])
    low, high = next(
        (axes[n - 1], axes[n]) for n in range(4) if _cross(axes[n - 1], inside) > 0 > _cross(axes[n], inside)
    )
    while min(products(middle := (low[0] + high[0], low[1] + high[1]))) <= 0:
        low, high = (middle, high) if _cross(middle, inside) > 0 else (low, middle)
    return middle


@cache
def _cheap_factors(bits: int) -> list[int]:
    powers = [0, *(sign << shift for shift in range(bits) for sign in (1, -1))]
    return sorted({first + second for first in powers for second in powers})


def price(a: int, b: int) -> tuple[int, int]:
    return sum(1 for factor in (a, b) for _ in signed_digits(factor)), abs(a) + abs(b)


def separate(true_at: IntArray, false_at: IntArray) -> Test | None:
    """None if no line separates the two sets, neither of which may be empty."""
    true_hull, false_hull = _hull(true_at), _hull(false_at)
    steps = [_minus(p, q) for p in true_hull for q in false_hull]
    left = reduce(lambda best, step: step if _cross(best, step) > 0 else best, steps)
    right = reduce(lambda best, step: step if _cross(best, step) < 0 else best, steps)
    # Some direction must have a positive product with every step, so they must span less than a half turn.
    towards = (left[1] - right[1], right[0] - left[0]) if _cross(right, left) else left
    if any(
        towards[0] * x + towards[1] * y <= 0 or _cross(right, (x, y)) < 0 or _cross((x, y), left) < 0 for x, y in steps
    ):
        return None
    smallest = _smallest_normal(left, right)
    factors = _cheap_factors((_SLACK * max(map(abs, smallest))).bit_length() - 1)
    grid = np.stack(np.meshgrid(factors, factors), axis=-1).reshape(-1, 2)
    options = [smallest, *map(tuple, grid[(grid @ np.array([left, right]).T > 0).all(axis=1)].tolist())]
    a, b = min(options, key=lambda normal: (price(*normal), normal))
    return Test(
        a, b, _roundest(max(a * x + b * y for x, y in false_hull) + 1, min(a * x + b * y for x, y in true_hull))
    )


def _roundest(low: int, high: int) -> int:
    """The number in this range with the most trailing zero bits, which a comparator need not look at."""
    return next(value for places in range(64, -1, -1) if (value := high >> places << places) >= low)
