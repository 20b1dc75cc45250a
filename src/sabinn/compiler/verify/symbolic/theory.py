"""The operations that are not linear, and the proofs about them. Every shortcut is proved before it is taken."""

import time
from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
import z3

from sabinn.compiler.verify.symbolic.values import Atom, Samples, Value, atoms_of

# Most claims follow from the definitions a step or two away. None means all of them.
_DEPTHS = (1, 3, None)
_LEMMA_SECONDS = 10.0
_CANDIDATES = 6


class UndecidedError(Exception):
    """Why the proof could not be finished."""


class Theory:
    def __init__(self, sample_count: int, seconds: float) -> None:
        self.count, self.queries = sample_count, 0
        self._seconds, self._deadline = seconds, time.monotonic() + seconds
        self._numbers, self._random = count(), np.random.default_rng(0)
        self._made: dict[object, Value] = {}
        self._signs: dict[Atom, Value] = {}
        self._landmarks: defaultdict[tuple[int, ...], list[Value]] = defaultdict(list)

    def free(self, low: int, high: int, samples: Samples | None = None) -> Value:
        if samples is None:
            samples = np.array([low + int(share * (high - low)) for share in self._random.random(self.count)], object)
        return Value(0, {Atom(z3.Int(f"v{next(self._numbers)}"), low, high, samples): 1})

    def _define(self, value: Value, definition: Any, uses: Sequence[Value]) -> Value:
        (atom,) = value.terms
        atom.definition, atom.uses = definition, atoms_of(uses)
        return value

    def search(self, claim: Any, about: Sequence[Value], depth: int | None, seconds: float) -> tuple[Any, z3.Solver]:
        """Ask Z3 for a case against `claim`, with the definitions up to `depth` steps from the values it is about."""
        left = self._deadline - time.monotonic()
        if left <= 0:
            raise UndecidedError(f"the solver did not finish in {self._seconds:.0f} s")
        solver = z3.SolverFor("QF_LIA")
        solver.set("timeout", max(1, round(1000 * min(seconds, left))))
        solver.add(z3.Not(claim))
        frontier = list(atoms_of(about))
        seen, steps = set(frontier), 0
        while frontier:
            solver.add([z3.And(atom.low <= atom.variable, atom.variable <= atom.high) for atom in frontier])
            if steps == depth:
                break
            solver.add([atom.definition for atom in frontier if atom.definition is not None])
            frontier = list(dict.fromkeys(used for atom in frontier for used in atom.uses if used not in seen))
            seen.update(frontier)
            steps += 1
        self.queries += 1
        return solver.check(), solver

    def within(self, value: Value, low: int, high: int, *, needed: bool = True) -> bool:
        """True only if proved. A claim that is not `needed` gets little of the solver's time."""
        if low <= value.low and value.high <= high:
            return True
        samples = value.samples(self.count)
        if samples.min() < low or samples.max() > high:
            return False
        claim = z3.And(low <= value.formula(), value.formula() <= high)
        seconds = _LEMMA_SECONDS if needed else _LEMMA_SECONDS / 10
        return any(self.search(claim, [value], depth, seconds)[0] == z3.unsat for depth in _DEPTHS)

    def at_least_zero(self, value: Value) -> Value:
        """1 where `value` is 0 or more, else 0."""
        if value.low >= 0 or value.high < 0:
            return Value(int(value.low >= 0))
        if (opposite := ("sign", (value * -1 - 1).key)) in self._made:
            return Value(1) - self._made[opposite]
        if (key := ("sign", value.key)) not in self._made:
            if self.within(value, 0, value.high, needed=False):
                self._made[key] = Value(1)
            elif self.within(value, value.low, -1, needed=False):
                self._made[key] = Value(0)
            else:
                flag = self.free(0, 1, (value.samples(self.count) >= 0).astype(int).astype(object))
                self._made[key] = self._define(flag, (flag.formula() == 1) == (value.formula() >= 0), [value])
                self._signs[next(iter(flag.terms))] = value
        return self._made[key]

    def shift_right(self, value: Value, places: int) -> Value:
        step = 1 << places
        if not places or value.low >> places == value.high >> places:
            return Value(value.low >> places) if places else value
        if (key := ("shift", value.key, places)) not in self._made:
            result = self.free(value.low >> places, value.high >> places, value.samples(self.count) >> places)
            rest = (value - result * step).formula()
            self._made[key] = self._define(result, z3.And(rest >= 0, rest < step), [value])
        return self._made[key]

    def choose(self, flag: Value, if_one: Value, if_zero: Value) -> Value:
        if not flag.terms or if_one.key == if_zero.key:
            return if_one if flag.constant else if_zero
        if (key := ("choice", flag.key, if_one.key, if_zero.key)) not in self._made:
            samples = np.where(flag.samples(self.count) == 1, if_one.samples(self.count), if_zero.samples(self.count))
            condition = self._condition(flag)
            spans = [_span_given(if_one, condition), _span_given(if_zero, condition * -1 - 1)]
            result = self.free(min(low for low, _ in spans), max(high for _, high in spans), samples)
            choice = z3.If(condition.formula() >= 0, if_one.formula(), if_zero.formula())
            self._define(result, result.formula() == choice, [condition, if_one, if_zero])
            self._made[key] = self._landmark_equal_to(result) or result
        return self._made[key]

    def _condition(self, flag: Value) -> Value:
        """A value that is 0 or more exactly where `flag` is 1."""
        (atom, factor), *others = flag.terms.items()
        if others or atom not in self._signs or (flag.constant, factor) not in ((0, 1), (1, -1)):
            return flag - 1
        return self._signs[atom] if factor == 1 else self._signs[atom] * -1 - 1

    def clip(self, value: Value, least: int, greatest: int) -> Value:
        capped = self.choose(self.at_least_zero(value - greatest - 1), Value(greatest), value)
        return self.choose(self.at_least_zero(value - least), capped, Value(least))

    def mark(self, value: Value) -> Value:
        """Make `value` a landmark: a later choice that is proved equal to it becomes it."""
        self._landmarks[tuple(value.samples(self.count))].append(value)
        return value

    def _landmark_equal_to(self, value: Value) -> Value | None:
        for landmark in self._landmarks.get(tuple(value.samples(self.count)), [])[:_CANDIDATES]:
            if self.within(value - landmark, 0, 0):
                return landmark
        return None


def _span_given(value: Value, not_negative: Value) -> tuple[int, int]:
    """The range of `value` where `not_negative` is 0 or more."""
    return max(value.low, (value - not_negative).low), min(value.high, (value + not_negative).high)
