"""Write a two-input classifier as a sum of products of few and cheap half-planes.

The formula equals the model on every integer input. Sets of half-planes are bit masks. A cube is the set whose
intersection is one product, and a cell's mask is the set that contains the cell. Cells of class 1 form the on-set, and
those of class 0 the off-set.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from operator import or_

import numpy as np

from sabinn.network import IntArray, Model, classify
from sabinn.rtl.boundary.arrangement import find_cells
from sabinn.rtl.boundary.pieces import HalfPlane, boundary_half_planes
from sabinn.rtl.boundary.separation import separate
from sabinn.rtl.core import UnsupportedModelError

# The minimisation takes time with the fourth power of this.
_MAX_HALF_PLANES = 160
_MAX_INPUT_BITS = 24
# The narrower input has a scan line for each of its values.
_MAX_SCANNED_BITS = 16
_MAX_SUM_BITS = 62


@dataclass(frozen=True)
class HalfPlaneFormula:
    """The class is 1 where all half-planes of some cube hold. `piece_count` is their number before minimisation."""

    half_planes: list[HalfPlane]
    cubes: list[int]
    piece_count: int


def _covers(cubes: Sequence[int], cell_mask: int) -> bool:
    return any(cube & cell_mask == cube for cube in cubes)


def _single_bits(mask: int) -> list[int]:
    return [1 << index for index in range(mask.bit_length()) if (mask >> index) & 1]


class _CellSet:
    """Some cells, stored as a bit vector for each half-plane, so that one AND tests them all."""

    def __init__(self, cell_masks: Sequence[int], plane_count: int) -> None:
        self.all = (1 << len(cell_masks)) - 1
        self._cells_inside = {}
        for index in range(plane_count):
            digits = "".join("01"[(mask >> index) & 1] for mask in cell_masks)
            self._cells_inside[1 << index] = int(digits or "0", 2)

    def inside(self, cube: int) -> int:
        """Return the cells that lie inside every half-plane of a cube, as a bit vector."""
        cells = self.all
        while cube and cells:
            lowest_bit = cube & -cube
            cells &= self._cells_inside[lowest_bit]
            cube ^= lowest_bit
        return cells


def _nearly_parallel_pairs(half_planes: Sequence[HalfPlane]) -> list[tuple[int, int]]:
    """Return the pairs of indices that one half-plane may be able to replace, the most nearly parallel first."""
    angles = [math.atan2(plane.b, plane.a) for plane in half_planes]

    def angle_between(pair: tuple[int, int]) -> float:
        first, second = pair
        # Rounding makes the order the same with every maths library.
        return round(abs(math.remainder(angles[first] - angles[second], math.tau)), 9)

    pairs = sorted(combinations(range(len(half_planes)), 2), key=angle_between)
    return pairs[: 2 * len(half_planes)]


class _FormulaMinimiser:
    """Holds half-planes whose cells each have one class, and changes them only in ways that keep it so."""

    def __init__(self, model: Model, half_planes: list[HalfPlane]) -> None:
        self._model = model
        self._set_half_planes(half_planes)

    def _set_half_planes(self, half_planes: list[HalfPlane]) -> None:
        self.half_planes = half_planes
        self._cells = find_cells(self._model, half_planes)
        classes = classify(self._model, [corners[0] for corners in self._cells.values()])
        cell_classes = list(zip(self._cells, classes, strict=True))
        self._on_set = [mask for mask, value in cell_classes if value]
        self._off_set = _CellSet([mask for mask, value in cell_classes if not value], len(half_planes))
        self.cubes = self._irredundant(self._expanded_cubes())

    def _expanded_cubes(self) -> list[int]:
        """Cover the on-set with cubes, each expanded for as long as it meets no cell of the off-set."""
        cubes: list[int] = []
        for cube in sorted(self._on_set, key=int.bit_count):
            if _covers(cubes, cube):
                continue
            for bit in _single_bits(cube):
                if not self._off_set.inside(cube & ~bit):
                    cube &= ~bit
            cubes.append(cube)
        return cubes

    def _irredundant(self, cubes: list[int]) -> list[int]:
        """Drop each cube without which the others still cover the on-set."""
        on_set = _CellSet(self._on_set, len(self.half_planes))
        covered = {cube: on_set.inside(cube) for cube in cubes}
        for cube in cubes:
            covered_by_others = reduce(or_, (cells for other, cells in covered.items() if other != cube), 0)
            if covered_by_others == on_set.all:
                del covered[cube]
        return list(covered)

    def drop_redundant(self) -> None:
        """Drop half-planes, those with the largest coefficients first, while the rest still separate the classes."""
        planes = self.half_planes
        kept = (1 << len(planes)) - 1
        for index in sorted(range(len(planes)), key=lambda each: -abs(planes[each].a) - abs(planes[each].b)):
            others = kept & ~(1 << index)
            affected = (cell for cell in self._on_set if (cell >> index) & 1)
            if not any(self._off_set.inside(cell & others) for cell in affected):
                kept = others
        if kept.bit_count() < len(planes):
            self._set_half_planes([plane for index, plane in enumerate(planes) if (kept >> index) & 1])

    def replace_by_one(self, indices: Sequence[int]) -> bool:
        """Replace these half-planes by the cheapest single one, if there is one. Return whether anything changed.

        Cells whose class does not depend on them are don't-cares.
        """
        group = sum(1 << index for index in indices)
        on_set = set(self._on_set)
        inside: list[IntArray] = []
        outside: list[IntArray] = []
        for mask, corners in self._cells.items():
            if _covers(self.cubes, mask & ~group) != _covers(self.cubes, mask | group):
                side = inside if mask in on_set else outside
                side.append(corners)
        if not inside or not outside:
            return False
        replacement = separate(np.concatenate(inside), np.concatenate(outside))
        if replacement is None or [replacement] == [self.half_planes[index] for index in indices]:
            return False
        planes = [plane for index, plane in enumerate(self.half_planes) if index not in indices]
        planes.insert(indices[0], replacement)
        self._set_half_planes(planes)
        return True


def _initial_half_planes(model: Model) -> list[HalfPlane]:
    """Return the half-plane of each piece of the boundary. Raises UnsupportedModelError."""
    if not model.is_dense_relu_chain:
        raise UnsupportedModelError("its pieces are found only for a chain of dense ReLU layers with one output")
    if any(layer.shift for layer in model.layers[:-1]):
        raise UnsupportedModelError("a hidden layer shifts, so the network is not exactly piecewise linear")
    narrower_span = min(item.max - item.min for item in model.inputs)
    if narrower_span.bit_length() > _MAX_SCANNED_BITS or model.input_bits > _MAX_INPUT_BITS:
        message = f"it takes inputs of at most {_MAX_INPUT_BITS} bits, one of which spans at most {_MAX_SCANNED_BITS}"
        raise UnsupportedModelError(message)
    half_planes = boundary_half_planes(model)
    if len(half_planes) > _MAX_HALF_PLANES:
        raise UnsupportedModelError(f"its boundary has {len(half_planes)} pieces, and the limit is {_MAX_HALF_PLANES}")
    for plane in half_planes:
        greatest_sum = ((abs(plane.a) + abs(plane.b)) << model.input_bits) + abs(plane.c)
        if greatest_sum.bit_length() > _MAX_SUM_BITS:
            raise UnsupportedModelError(f"its weights multiply up to coefficients of over {_MAX_SUM_BITS} bits")
    return half_planes


def find_formula(model: Model) -> HalfPlaneFormula:
    """Return a minimised formula for a model with two inputs. Raises UnsupportedModelError."""
    initial = _initial_half_planes(model)
    minimiser = _FormulaMinimiser(model, initial)
    minimiser.drop_redundant()
    while any(minimiser.replace_by_one(pair) for pair in _nearly_parallel_pairs(minimiser.half_planes)):
        minimiser.drop_redundant()
    for index in range(len(minimiser.half_planes)):
        minimiser.replace_by_one([index])
    minimiser.drop_redundant()
    return HalfPlaneFormula(minimiser.half_planes, minimiser.cubes, len(initial))
