"""The class as an OR of ANDs of few and cheap tests, equal to the model on every integer input."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from operator import or_

import numpy as np

from sabinn.network import IntArray, Model, classify
from sabinn.rtl.boundary.cells import Cells, find_cells
from sabinn.rtl.boundary.pieces import Test, crossing_tests
from sabinn.rtl.boundary.separation import separate
from sabinn.rtl.core import UnsuitedError

# The search takes time with the fourth power of this.
_MOST_TESTS = 160
_MOST_ROWS = 1 << 16


@dataclass(frozen=True)
class Formula:
    """Each clause is the bit mask of the tests that it needs. `pieces` counts the tests before any was dropped."""

    tests: list[Test]
    clauses: list[int]
    pieces: int


def _holds(clauses: Sequence[int], mask: int) -> bool:
    return any(clause & mask == clause for clause in clauses)


def _bits(mask: int) -> list[int]:
    return [1 << index for index in range(mask.bit_length()) if mask >> index & 1]


class _CellSet:
    """Some cells, stored by test, so that one AND asks a question of them all."""

    def __init__(self, masks: Sequence[int], tests: int) -> None:
        self.all = (1 << len(masks)) - 1
        self._where = {
            1 << test: int("0" + "".join("01"[mask >> test & 1] for mask in masks), 2) for test in range(tests)
        }

    def meeting(self, clause: int) -> int:
        """The cells in which every test of `clause` is true, as bits."""
        found = self.all
        while clause and found:
            found &= self._where[clause & -clause]
            clause &= clause - 1
        return found


def _nearly_parallel(tests: Sequence[Test]) -> list[tuple[int, int]]:
    """The pairs that one test may stand for, the likeliest first."""
    angles = [math.atan2(test.b, test.a) for test in tests]
    gaps = {(i, j): abs(math.remainder(angles[i] - angles[j], math.tau)) for i, j in combinations(range(len(tests)), 2)}
    return sorted(gaps, key=lambda pair: round(gaps[pair], 9))[: 2 * len(tests)]


class _Search:
    """Holds tests whose cells each have one class, and changes them only in ways that keep it so."""

    def __init__(self, model: Model, tests: list[Test]) -> None:
        self._model = model
        self._take(tests)

    def _take(self, tests: list[Test]) -> None:
        self.tests = tests
        self._cells: Cells = find_cells(self._model, tests)
        classes = classify(self._model, [corners[0] for corners in self._cells.values()])
        self._ones = [mask for mask, value in zip(self._cells, classes, strict=True) if value]
        self._zeros = _CellSet(
            [mask for mask, value in zip(self._cells, classes, strict=True) if not value], len(tests)
        )
        self.clauses = self._cover()

    def _cover(self) -> list[int]:
        clauses: list[int] = []
        for clause in sorted(self._ones, key=int.bit_count):
            if not _holds(clauses, clause):
                for bit in _bits(clause):
                    if not self._zeros.meeting(clause & ~bit):
                        clause &= ~bit
                clauses.append(clause)
        ones = _CellSet(self._ones, len(self.tests))
        covered = {clause: ones.meeting(clause) for clause in clauses}
        for clause in clauses:
            if reduce(or_, (cells for other, cells in covered.items() if other != clause), 0) == ones.all:
                del covered[clause]
        return list(covered)

    def drop_redundant(self) -> None:
        """A test can go if, without it, every 1-cell still has a true test that is false in each 0-cell."""
        kept = (1 << len(self.tests)) - 1
        for index in sorted(range(len(self.tests)), key=lambda n: -abs(self.tests[n].a) - abs(self.tests[n].b)):
            others = kept & ~(1 << index)
            if not any(self._zeros.meeting(one & others) for one in self._ones if one >> index & 1):
                kept = others
        if kept.bit_count() < len(self.tests):
            self._take([test for index, test in enumerate(self.tests) if kept >> index & 1])

    def replace(self, *indices: int) -> bool:
        """Put one test in the place of these, if one does the job on the cells where their outcome matters."""
        group, ones = sum(1 << index for index in indices), set(self._ones)
        needs: tuple[list[IntArray], list[IntArray]] = ([], [])
        for mask, corners in self._cells.items():
            when_false, when_true = _holds(self.clauses, mask & ~group), _holds(self.clauses, mask | group)
            if when_false != when_true:
                needs[mask not in ones].append(corners)
        test = separate(np.concatenate(needs[0]), np.concatenate(needs[1])) if all(needs) else None
        if test is None or [test] == [self.tests[index] for index in indices]:
            return False
        others = [old for index, old in enumerate(self.tests) if index not in indices]
        self._take([*others[: indices[0]], test, *others[indices[0] :]])
        return True


def find_formula(model: Model) -> Formula:
    if not model.is_dense_relu_chain:
        raise UnsuitedError("its pieces are found only for a chain of dense ReLU layers with one output")
    if any(layer.shift for layer in model.layers[:-1]):
        raise UnsuitedError("a hidden layer shifts, so the network is not exactly piecewise linear")
    if min(item.max - item.min for item in model.inputs) >= _MOST_ROWS or model.input_bits > 24:
        raise UnsuitedError("it takes inputs of at most 24 bits, one of which spans at most 16")
    tests = crossing_tests(model)
    if len(tests) > _MOST_TESTS:
        raise UnsuitedError(f"its boundary has {len(tests)} pieces, and the limit is {_MOST_TESTS}")
    if any((abs(test.a) + abs(test.b) << model.input_bits) + abs(test.c) >> 62 for test in tests):
        raise UnsuitedError("its weights multiply up to coefficients of over 62 bits")
    search = _Search(model, tests)
    search.drop_redundant()
    while any(search.replace(*pair) for pair in _nearly_parallel(search.tests)):
        search.drop_redundant()
    for index in range(len(search.tests)):
        search.replace(index)
    search.drop_redundant()
    return Formula(search.tests, search.clauses, len(tests))
