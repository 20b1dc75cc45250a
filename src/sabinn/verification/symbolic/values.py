"""Represent symbolic integers as linear combinations of atoms, with bounds and with sample values."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import z3
from numpy.typing import NDArray

# A value for each test vector, in Python's integers, which cannot overflow.
Samples = NDArray[np.object_]


@dataclass(eq=False)
class Atom:
    """An unknown integer from `low` to `high`: an input, or the result of a nonlinear operation.

    `definition` returns the Z3 constraint that ties it to the atoms that it `uses`. `samples` are its values for some
    test vectors; they refute false claims without the solver, and suggest true ones.
    """

    number: int
    low: int
    high: int
    samples: Samples
    definition: Callable[[], Any] | None = None
    uses: tuple["Atom", ...] = ()

    @cached_property
    def variable(self) -> z3.ArithRef:
        return z3.Int(f"v{self.number}")


class SymbolicInt:
    """The integer `constant + Σ factor × atom`. `terms` maps each atom to its factor, which is never 0."""

    def __init__(self, constant: int = 0, terms: Mapping[Atom, int] | None = None) -> None:
        self.constant = constant
        self.terms = {atom: factor for atom, factor in (terms or {}).items() if factor}

    def __add__(self, other: "SymbolicInt | int") -> "SymbolicInt":
        other = SymbolicInt(other) if isinstance(other, int) else other
        terms = self.terms | {atom: factor + self.terms.get(atom, 0) for atom, factor in other.terms.items()}
        return SymbolicInt(self.constant + other.constant, terms)

    def __mul__(self, multiplier: int) -> "SymbolicInt":
        terms = {atom: factor * multiplier for atom, factor in self.terms.items()}
        return SymbolicInt(self.constant * multiplier, terms)

    def __sub__(self, other: "SymbolicInt | int") -> "SymbolicInt":
        return self + other * -1

    def __rsub__(self, other: int) -> "SymbolicInt":
        return self * -1 + other

    def __invert__(self) -> "SymbolicInt":
        """Return -1 - self, as for Python's integers. It is 0 or more exactly where this value is negative."""
        return -1 - self

    @property
    def is_constant(self) -> bool:
        return not self.terms

    @property
    def only_term(self) -> tuple[Atom, int] | None:
        """The atom and its factor, if there is exactly one."""
        return next(iter(self.terms.items())) if len(self.terms) == 1 else None

    @cached_property
    def terms_key(self) -> frozenset[tuple[Atom, int]]:
        """A hashable key that is equal for values which differ by a constant."""
        return frozenset(self.terms.items())

    @property
    def key(self) -> tuple[int, frozenset[tuple[Atom, int]]]:
        """A hashable key that is equal for values which are equal by algebra alone."""
        return self.constant, self.terms_key

    @property
    def low(self) -> int:
        """A lower bound, by interval arithmetic."""
        return self.constant + sum(k * (atom.low if k > 0 else atom.high) for atom, k in self.terms.items())

    @property
    def high(self) -> int:
        """An upper bound, by interval arithmetic."""
        return self.constant + sum(k * (atom.high if k > 0 else atom.low) for atom, k in self.terms.items())

    def floor_divided(self, divisor: int) -> "SymbolicInt":
        """Return the quotient, rounded down. Every factor must be a multiple of `divisor`."""
        return SymbolicInt(self.constant // divisor, {atom: factor // divisor for atom, factor in self.terms.items()})

    @property
    def first_sample(self) -> int:
        return self.constant + sum(int(atom.samples[0]) * factor for atom, factor in self.terms.items())

    def samples(self, count: int) -> Samples:
        """Return the value for each of the `count` test vectors."""
        total = np.full(count, self.constant, dtype=object)
        for atom, factor in self.terms.items():
            total = total + atom.samples * factor
        return total

    def formula(self) -> Any:
        """Return the value as a Z3 term."""
        return z3.Sum([z3.IntVal(self.constant), *(factor * atom.variable for atom, factor in self.terms.items())])


def weighted_sum(pairs: Iterable[tuple[SymbolicInt, int]], constant: int) -> SymbolicInt:
    """Return `constant + Σ value × weight`, in time linear in the number of terms."""
    terms = defaultdict[Atom, int](int)
    for value, weight in pairs:
        constant += value.constant * weight
        for atom, factor in value.terms.items():
            terms[atom] += factor * weight
    return SymbolicInt(constant, terms)


def atoms_of(values: Iterable[SymbolicInt]) -> tuple[Atom, ...]:
    return tuple(dict.fromkeys(atom for value in values for atom in value.terms))
