"""Symbolic integers: linear combinations of atoms."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import z3
from numpy.typing import NDArray

# Python integers, which cannot overflow.
Samples = NDArray[np.object_]


@dataclass(eq=False)
class Atom:
    """An unknown within bounds, tied by `definition` to the atoms that it `uses`.

    `samples` are its values for some real inputs. They refute false claims without the solver, and suggest true ones.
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


class Value:
    def __init__(self, constant: int = 0, terms: Mapping[Atom, int] | None = None) -> None:
        self.constant = constant
        self.terms = {atom: factor for atom, factor in (terms or {}).items() if factor}

    def __add__(self, other: "Value | int") -> "Value":
        other = Value(other) if isinstance(other, int) else other
        terms = self.terms | {atom: factor + self.terms.get(atom, 0) for atom, factor in other.terms.items()}
        return Value(self.constant + other.constant, terms)

    def __mul__(self, factor: int) -> "Value":
        return Value(self.constant * factor, {atom: own * factor for atom, own in self.terms.items()})

    def __sub__(self, other: "Value | int") -> "Value":
        return self + other * -1

    @cached_property
    def shape(self) -> frozenset[tuple[Atom, int]]:
        """All but the constant."""
        return frozenset(self.terms.items())

    @property
    def key(self) -> tuple[int, frozenset[tuple[Atom, int]]]:
        return self.constant, self.shape

    @property
    def low(self) -> int:
        return self.constant + sum(k * (atom.low if k > 0 else atom.high) for atom, k in self.terms.items())

    @property
    def high(self) -> int:
        return self.constant + sum(k * (atom.high if k > 0 else atom.low) for atom, k in self.terms.items())

    def divided(self, divisor: int) -> "Value":
        """Rounded down. Every factor must be a multiple of `divisor`."""
        return Value(self.constant // divisor, {atom: factor // divisor for atom, factor in self.terms.items()})

    @property
    def first_sample(self) -> int:
        return self.constant + sum(int(atom.samples[0]) * factor for atom, factor in self.terms.items())

    def samples(self, count: int) -> Samples:
        total = np.full(count, self.constant, dtype=object)
        for atom, factor in self.terms.items():
            total = total + atom.samples * factor
        return total

    def formula(self) -> Any:
        return z3.Sum([z3.IntVal(self.constant), *(factor * atom.variable for atom, factor in self.terms.items())])


def weighted_sum(pairs: Iterable[tuple[Value, int]], constant: int) -> Value:
    terms = defaultdict[Atom, int](int)
    for value, weight in pairs:
        constant += value.constant * weight
        for atom, factor in value.terms.items():
            terms[atom] += factor * weight
    return Value(constant, terms)


def atoms_of(values: Iterable[Value]) -> tuple[Atom, ...]:
    return tuple(dict.fromkeys(atom for value in values for atom in value.terms))
