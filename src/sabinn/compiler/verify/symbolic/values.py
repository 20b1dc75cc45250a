"""Symbolic integers: linear combinations of atoms."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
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

    variable: z3.ArithRef
    low: int
    high: int
    samples: Samples
    definition: z3.BoolRef | None = None
    uses: tuple["Atom", ...] = ()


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

    @property
    def key(self) -> tuple[int, frozenset[tuple[Atom, int]]]:
        return self.constant, frozenset(self.terms.items())

    @property
    def low(self) -> int:
        return self.constant + sum(k * (atom.low if k > 0 else atom.high) for atom, k in self.terms.items())

    @property
    def high(self) -> int:
        return -(self * -1).low

    def samples(self, count: int) -> Samples:
        total = np.full(count, self.constant, dtype=object)
        for atom, factor in self.terms.items():
            total = total + atom.samples * factor
        return total

    def formula(self) -> Any:
        return z3.Sum([z3.IntVal(self.constant), *(factor * atom.variable for atom, factor in self.terms.items())])


def atoms_of(values: Iterable[Value]) -> tuple[Atom, ...]:
    return tuple(dict.fromkeys(atom for value in values for atom in value.terms))
