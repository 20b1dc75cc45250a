"""The operations that are not linear, and the proofs about them. Every shortcut is proved before it is taken."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from itertools import count, pairwise
from typing import Any

import numpy as np
import z3

from sabinn.verification.symbolic.values import Atom, Samples, Value, atoms_of

# Most claims follow from the definitions a step or two away. None means all of them.
_DEPTHS = (1, 3, None)
_LEMMA_SECONDS = 10.0
_CANDIDATES = 6


class UndecidedError(Exception):
    """Why the proof could not be finished."""


class Theory:
    """Each operation is made once for the same operands. With no `seconds`, the solver is never asked.

    With `seeks_constants`, it is also asked whether a comparison that no sample has turned can turn at all.
    """

    def __init__(self, sample_count: int, seconds: float | None, *, seeks_constants: bool) -> None:
        self.count, self.asks_solver, self._seeks_constants = sample_count, seconds is not None, seeks_constants
        self._seconds, self._deadline = seconds, time.monotonic() + (seconds or 0)
        self._numbers, self._random = count(), np.random.default_rng(0)
        self._made: dict[object, Value] = {}
        self._signs: dict[Atom, Value] = {}
        self._shifts: dict[Atom, tuple[Value, int]] = {}
        # By their operands: each one's constants, which the Verilog gives only modulo its width, and its result.
        self._known: defaultdict[object, list[tuple[Sequence[int], Value]]] = defaultdict(list)
        self._landmarks: defaultdict[tuple[int, ...], list[Value]] = defaultdict(list)

    def free(self, low: int, high: int, samples: Samples | None = None) -> Value:
        if samples is None:
            samples = np.array([low + int(share * (high - low)) for share in self._random.random(self.count)], object)
        return Value(0, {Atom(next(self._numbers), low, high, samples): 1})

    def _define(self, value: Value, definition: Callable[[], Any], uses: Sequence[Value]) -> Value:
        (atom,) = value.terms
        atom.definition, atom.uses = cache(definition), atoms_of(uses)
        return value

    def _recall(self, key: object, constants: Sequence[int], modulus: int) -> Value | None:
        for own, result in self._known[key]:
            if all((a - b) % modulus == 0 if modulus else a == b for a, b in zip(own, constants, strict=True)):
                return result
        return None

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
            solver.add([atom.definition() for atom in frontier if atom.definition is not None])
            frontier = list(dict.fromkeys(used for atom in frontier for used in atom.uses if used not in seen))
            seen.update(frontier)
            steps += 1
        return solver.check(), solver

    def within(self, value: Value, low: int, high: int, *, needed: bool = True) -> bool:
        """True only if proved. A claim that is not `needed` gets little of the solver's time."""
        if low <= value.low and value.high <= high:
            return True
        if not self.asks_solver or not (needed or self._seeks_constants):
            return False
        samples = value.samples(self.count)
        if samples.min() < low or samples.max() > high:
            return False
        claim = z3.And(low <= value.formula(), value.formula() <= high)
        seconds = _LEMMA_SECONDS if needed else _LEMMA_SECONDS / 10
        return any(self.search(claim, [value], depth, seconds)[0] == z3.unsat for depth in _DEPTHS)

    def _unshifted(self, value: Value) -> Value:
        """The simplest value that is 0 or more where this one is."""
        (atom, factor), *others = (value := value.divided(math.gcd(*value.terms.values()))).terms.items()
        if others or atom not in self._shifts:
            return value
        source, step = self._shifts[atom]
        return self._unshifted(source * factor + value.constant * step + (step - 1) * (factor < 0))

    def at_least_zero(self, value: Value) -> Value:
        """1 where `value` is 0 or more, else 0."""
        if value.low >= 0 or value.high < 0:
            return Value(int(value.low >= 0))
        value = self._unshifted(value)
        if (value.low, value.high) == (-1, 0):
            return value + 1
        if (opposite := ("sign", (value * -1 - 1).key)) in self._made:
            return Value(1) - self._made[opposite]
        if (key := ("sign", value.key)) not in self._made:
            if self.within(value, 0, value.high, needed=False):
                self._made[key] = Value(1)
            elif self.within(value, value.low, -1, needed=False):
                self._made[key] = Value(0)
            else:
                flag = self.free(0, 1, (value.samples(self.count) >= 0).astype(int).astype(object))
                self._made[key] = self._define(flag, lambda: (flag.formula() == 1) == (value.formula() >= 0), [value])
                self._signs[next(iter(flag.terms))] = value
        return self._made[key]

    def shift_right(self, value: Value, places: int) -> Value:
        if value.low >> places == value.high >> places:
            return Value(value.low >> places)
        if value.terms[min(value.terms, key=lambda atom: atom.number)] < 0:
            # A number and its inverse then share one unknown.
            return self.shift_right(value * -1 - 1, places) * -1 - 1
        even = math.gcd(1 << places, *value.terms.values())
        value, step = value.divided(even), (1 << places) // even
        if step == 1:
            return value
        (atom, factor), *others = value.terms.items()
        if not others and factor == 1 and atom in self._shifts:
            # Two shifts in a row are one slice in the Verilog.
            source, first = self._shifts[atom]
            return self.shift_right(source + value.constant * first, (first * step).bit_length() - 1)
        if (high := value.high // step) == value.low // step + 1:
            return self.at_least_zero(value - high * step) + (high - 1)
        whole, value = value.constant // step, Value(value.constant % step, value.terms)
        if (key := ("shift", value.key, step)) not in self._made:
            result = self.free(value.low // step, value.high // step, value.samples(self.count) // step)
            rest = value - result * step
            self._made[key] = self._define(result, lambda: z3.And(rest.formula() >= 0, rest.formula() < step), [value])
            self._shifts[next(iter(result.terms))] = value, step
        return self._made[key] + whole

    def known_choice(self, flag: Value, if_one: Value, if_zero: Value, modulus: int = 0) -> Value | None:
        """A choice that was made before, between values that equal these modulo `modulus`."""
        if flag.constant:
            flag, if_one, if_zero = Value(1) - flag, if_zero, if_one
        return self._recall((flag.key, if_one.shape, if_zero.shape), (if_one.constant, if_zero.constant), modulus)

    def choose(self, flag: Value, if_one: Value, if_zero: Value) -> Value:
        if not flag.terms or if_one.key == if_zero.key:
            return if_one if flag.constant else if_zero
        if flag.constant:
            flag, if_one, if_zero = Value(1) - flag, if_zero, if_one
        if known := self.known_choice(flag, if_one, if_zero):
            return known
        samples = np.where(flag.samples(self.count) == 1, if_one.samples(self.count), if_zero.samples(self.count))
        condition = self._condition(flag)
        spans = [_span_given(if_one, condition), _span_given(if_zero, condition * -1 - 1)]
        low, high = min(low for low, _ in spans), max(high for _, high in spans)
        if low == high:
            return Value(low)
        made = self.free(low, high, samples)

        def definition() -> Any:
            return made.formula() == z3.If(condition.formula() >= 0, if_one.formula(), if_zero.formula())

        result = self._landmark_equal_to(self._define(made, definition, [condition, if_one, if_zero])) or made
        self._known[flag.key, if_one.shape, if_zero.shape].append(((if_one.constant, if_zero.constant), result))
        return result

    def look_up(self, index: Value, entries: Sequence[int], modulus: int = 0) -> Value:
        """`entries` are for the values of `index` from its least to its greatest."""
        first, key = index.low, ("table", index.shape, len(entries))
        if known := self._recall(key, entries, modulus):
            return known
        if len(slopes := {after - before for before, after in pairwise(entries)}) <= 1:
            result = (index - first) * sum(slopes) + entries[0]
        else:
            samples = np.array(entries, object)[(index.samples(self.count) - first).astype(int)]
            result = self.free(min(entries), max(entries), samples)

            def definition() -> Any:
                at, found = index.formula(), result.formula()
                return z3.And([z3.Implies(at == first + n, found == entry) for n, entry in enumerate(entries)])

            self._define(result, definition, [index])
        self._known[key].append((entries, result))
        return result

    def _condition(self, flag: Value) -> Value:
        """A value that is 0 or more exactly where `flag` is 1."""
        (atom, factor), *others = flag.terms.items()
        if others or atom not in self._signs or (flag.constant, factor) not in ((0, 1), (1, -1)):
            return flag - 1
        return self._signs[atom] if factor == 1 else self._signs[atom] * -1 - 1

    def _bounded(self, flag: Value, if_one: Value, if_zero: Value, low: int, high: int) -> Value:
        """A choice that the caller knows to lie within these bounds."""
        chosen = self.choose(flag, if_one, if_zero)
        if flag.terms and len(chosen.terms) == 1 and (chosen.constant, *chosen.terms.values()) == (0, 1):
            (atom,) = chosen.terms
            atom.low, atom.high = max(atom.low, low), min(atom.high, high)
        return chosen

    def greater(self, a: Value, b: Value) -> Value:
        return self._bounded(self.at_least_zero(a - b), a, b, max(a.low, b.low), max(a.high, b.high))

    def clip(self, value: Value, least: int, greatest: int) -> Value:
        low, high = (min(max(end, least), greatest) for end in (value.low, value.high))
        capped = self._bounded(
            self.at_least_zero(value - greatest - 1), Value(greatest), value, min(value.low, high), high
        )
        return (
            Value(low)
            if low == high
            else self._bounded(self.at_least_zero(value - least), capped, Value(least), low, high)
        )

    def mark(self, value: Value) -> Value:
        """Make `value` a landmark: a later choice that is proved equal to it becomes it."""
        if self.asks_solver:
            self._landmarks[tuple(value.samples(self.count))].append(value)
        return value

    def _landmark_equal_to(self, value: Value) -> Value | None:
        for landmark in self._landmarks.get(tuple(value.samples(self.count)), [])[:_CANDIDATES]:
            if self.within(value - landmark, 0, 0):
                return landmark
        return None


def _span_given(value: Value, not_negative: Value) -> tuple[int, int]:
    """The range of `value` where `not_negative` is 0 or more."""
    atom = next(iter(not_negative.terms))
    ratio = max(1, abs(value.terms.get(atom, 0) // not_negative.terms[atom]))
    return max(value.low, (value - not_negative * ratio).low), min(value.high, (value + not_negative * ratio).high)
