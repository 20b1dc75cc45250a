"""Provide the nonlinear operations on symbolic integers, and prove facts about them with Z3.

Each operation is first put in a canonical form, and is made only once for the same operands. A simplification is
applied only if it follows from algebra and bounds, or if the solver has proved it.
"""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from itertools import count, pairwise
from typing import Any, NamedTuple

import numpy as np
import z3

from sabinn.verification.symbolic.values import Atom, Samples, SymbolicInt, atoms_of

# Most lemmas follow from the nearest definitions, so the solver first gets only a few levels of them. None is all.
_DEFINITION_DEPTHS = (1, 3, None)
_LEMMA_SECONDS = 10.0
_OPTIONAL_LEMMA_SECONDS = 1.0
# A new value is compared with at most this many of the cut points that have the same samples.
_MAX_CUT_POINT_CANDIDATES = 6


class UndecidedError(Exception):
    """The proof could be neither finished nor refuted. The message says why."""


class _Quotient(NamedTuple):
    """The definition of an atom as `dividend // divisor`, where the divisor is a power of two."""

    dividend: SymbolicInt
    divisor: int


class Theory:
    """The atoms of one proof attempt, and the operations that make them.

    `sample_count` is the number of test vectors. The solver may take `seconds` in all; with None it is never asked.
    With `seeks_constants`, it is also asked whether a comparison that is the same on all samples is constant.

    A flag is a value that is either 0 or 1.
    """

    def __init__(self, sample_count: int, seconds: float | None, *, seeks_constants: bool) -> None:
        self.sample_count = sample_count
        self.uses_solver = seconds is not None
        self._seeks_constants = seeks_constants
        self._seconds = seconds
        self._deadline = time.monotonic() + (seconds or 0)
        self._atom_numbers = count()
        self._random = np.random.default_rng(0)
        # The results of comparisons and of shifts, by their operands.
        self._comparisons: dict[object, SymbolicInt] = {}
        self._shifts: dict[object, SymbolicInt] = {}
        # What the atoms of those results stand for.
        self._compared_values: dict[Atom, SymbolicInt] = {}
        self._quotients: dict[Atom, _Quotient] = {}
        # The results of multiplexers and of tables. Their constants are kept apart from the key, because the Verilog
        # gives those only modulo a net's width.
        self._selections: defaultdict[object, list[tuple[Sequence[int], SymbolicInt]]] = defaultdict(list)
        self._cut_points_by_samples: defaultdict[tuple[int, ...], list[SymbolicInt]] = defaultdict(list)

    def unknown(self, low: int, high: int, samples: Samples | None = None) -> SymbolicInt:
        """Return a new, unconstrained value within these bounds. Its samples are random unless they are given."""
        if samples is None:
            shares = self._random.random(self.sample_count)
            samples = np.array([low + int(share * (high - low)) for share in shares], object)
        return SymbolicInt(0, {Atom(next(self._atom_numbers), low, high, samples): 1})

    def samples(self, value: SymbolicInt) -> Samples:
        return value.samples(self.sample_count)

    def refute(
        self, claim: Any, about: Sequence[SymbolicInt], depth: int | None, seconds: float
    ) -> tuple[Any, z3.Solver]:
        """Ask Z3 for a counterexample to `claim`, given the definitions within `depth` levels of the values `about`.

        Return Z3's result and the solver. Raises UndecidedError if the time for the whole proof has run out.
        """
        seconds_left = self._deadline - time.monotonic()
        if seconds_left <= 0:
            raise UndecidedError(f"the solver did not finish in {self._seconds:.0f} s")
        solver = z3.SolverFor("QF_LIA")
        solver.set("timeout", max(1, round(1000 * min(seconds, seconds_left))))
        solver.add(z3.Not(claim))
        frontier = list(atoms_of(about))
        seen = set(frontier)
        level = 0
        while frontier:
            solver.add([z3.And(atom.low <= atom.variable, atom.variable <= atom.high) for atom in frontier])
            if level == depth:
                break
            solver.add([atom.definition() for atom in frontier if atom.definition is not None])
            frontier = list(dict.fromkeys(used for atom in frontier for used in atom.uses if used not in seen))
            seen.update(frontier)
            level += 1
        return solver.check(), solver

    def is_within(self, value: SymbolicInt, low: int, high: int, *, optional: bool = False) -> bool:
        """Return True only if `low <= value <= high` is proved. An `optional` lemma gets little time, or none."""
        if low <= value.low and value.high <= high:
            return True
        if not self.uses_solver or (optional and not self._seeks_constants):
            return False
        samples = self.samples(value)
        if samples.min() < low or samples.max() > high:
            return False
        claim = z3.And(low <= value.formula(), value.formula() <= high)
        seconds = _OPTIONAL_LEMMA_SECONDS if optional else _LEMMA_SECONDS
        return any(self.refute(claim, [value], depth, seconds)[0] == z3.unsat for depth in _DEFINITION_DEPTHS)

    def at_least_zero(self, value: SymbolicInt) -> SymbolicInt:
        """Return the flag that is 1 where `value` is 0 or more."""
        if value.low >= 0 or value.high < 0:
            return SymbolicInt(int(value.low >= 0))
        value = self._with_same_sign(value)
        if (value.low, value.high) == (-1, 0):
            return value + 1
        opposite = self._comparisons.get((~value).key)
        if opposite is not None:
            return 1 - opposite
        if value.key not in self._comparisons:
            self._comparisons[value.key] = self._new_comparison(value)
        return self._comparisons[value.key]

    def _with_same_sign(self, value: SymbolicInt) -> SymbolicInt:
        """Return the simplest value that is 0 or more where `value` is: with no common factor, and before any shift."""
        value = value.floor_divided(math.gcd(*value.terms.values()))
        if not value.only_term or value.only_term[0] not in self._quotients:
            return value
        atom, factor = value.only_term
        dividend, divisor = self._quotients[atom]
        rounding = divisor - 1 if factor < 0 else 0
        return self._with_same_sign(dividend * factor + value.constant * divisor + rounding)

    def _new_comparison(self, value: SymbolicInt) -> SymbolicInt:
        if self.is_within(value, 0, value.high, optional=True):
            return SymbolicInt(1)
        if self.is_within(value, value.low, -1, optional=True):
            return SymbolicInt(0)
        flag = self.unknown(0, 1, (self.samples(value) >= 0).astype(int).astype(object))
        atom = _define(flag, lambda: (flag.formula() == 1) == (value.formula() >= 0), [value])
        self._compared_values[atom] = value
        return flag

    def shift_right(self, value: SymbolicInt, places: int) -> SymbolicInt:
        """Return `value >> places`, which rounds down."""
        if value.low >> places == value.high >> places:
            return SymbolicInt(value.low >> places)
        oldest_atom = min(value.terms, key=lambda atom: atom.number)
        if value.terms[oldest_atom] < 0:
            # A number and its complement then share one atom.
            return ~self.shift_right(~value, places)
        common_factor = math.gcd(1 << places, *value.terms.values())
        value = value.floor_divided(common_factor)
        divisor = (1 << places) // common_factor
        if divisor == 1:
            return value
        if value.only_term and value.only_term[1] == 1 and value.only_term[0] in self._quotients:
            # Two shifts in a row are one slice in the Verilog.
            inner = self._quotients[value.only_term[0]]
            both_places = (inner.divisor * divisor).bit_length() - 1
            return self.shift_right(inner.dividend + value.constant * inner.divisor, both_places)
        high = value.high // divisor
        if high == value.low // divisor + 1:
            # There are only two results, so this is a comparison.
            return self.at_least_zero(value - high * divisor) + (high - 1)
        whole, remainder = divmod(value.constant, divisor)
        dividend = SymbolicInt(remainder, value.terms)
        if (dividend.key, divisor) not in self._shifts:
            self._shifts[dividend.key, divisor] = self._new_quotient(dividend, divisor)
        return self._shifts[dividend.key, divisor] + whole

    def _new_quotient(self, dividend: SymbolicInt, divisor: int) -> SymbolicInt:
        quotient = self.unknown(dividend.low // divisor, dividend.high // divisor, self.samples(dividend) // divisor)
        remainder = dividend - quotient * divisor
        atom = _define(quotient, lambda: z3.And(remainder.formula() >= 0, remainder.formula() < divisor), [dividend])
        self._quotients[atom] = _Quotient(dividend, divisor)
        return quotient

    def _earlier_selection(self, key: object, constants: Sequence[int], modulus: int) -> SymbolicInt | None:
        """Return an earlier result with this key and these constants, modulo `modulus` unless that is 0."""
        for earlier_constants, result in self._selections[key]:
            differences = (a - b for a, b in zip(earlier_constants, constants, strict=True))
            if not any(difference % modulus if modulus else difference for difference in differences):
                return result
        return None

    def earlier_choice(
        self, flag: SymbolicInt, if_one: SymbolicInt, if_zero: SymbolicInt, modulus: int = 0
    ) -> SymbolicInt | None:
        """Return the result of an earlier `choose` between values that equal these modulo `modulus`, if any."""
        flag, if_one, if_zero = _with_plain_flag(flag, if_one, if_zero)
        key = (flag.key, if_one.terms_key, if_zero.terms_key)
        return self._earlier_selection(key, (if_one.constant, if_zero.constant), modulus)

    def choose(self, flag: SymbolicInt, if_one: SymbolicInt, if_zero: SymbolicInt) -> SymbolicInt:
        """Return the output of a multiplexer."""
        if flag.is_constant or if_one.key == if_zero.key:
            return if_one if flag.constant else if_zero
        flag, if_one, if_zero = _with_plain_flag(flag, if_one, if_zero)
        if earlier := self.earlier_choice(flag, if_one, if_zero):
            return earlier
        condition = self._condition(flag)
        low_if_one, high_if_one = _bounds_given(if_one, condition)
        low_if_zero, high_if_zero = _bounds_given(if_zero, ~condition)
        low = min(low_if_one, low_if_zero)
        high = max(high_if_one, high_if_zero)
        if low == high:
            return SymbolicInt(low)
        chosen = self.unknown(low, high, np.where(self.samples(flag) == 1, self.samples(if_one), self.samples(if_zero)))

        def definition() -> Any:
            return chosen.formula() == z3.If(condition.formula() >= 0, if_one.formula(), if_zero.formula())

        _define(chosen, definition, [condition, if_one, if_zero])
        result = self._equal_cut_point(chosen) or chosen
        key = (flag.key, if_one.terms_key, if_zero.terms_key)
        self._selections[key].append(((if_one.constant, if_zero.constant), result))
        return result

    def _condition(self, flag: SymbolicInt) -> SymbolicInt:
        """Return a value that is 0 or more exactly where `flag` is 1: if possible, the one that was compared."""
        if flag.only_term and flag.only_term[0] in self._compared_values:
            atom, factor = flag.only_term
            if (flag.constant, factor) == (0, 1):
                return self._compared_values[atom]
            if (flag.constant, factor) == (1, -1):
                return ~self._compared_values[atom]
        return flag - 1

    def look_up(self, index: SymbolicInt, entries: Sequence[int], modulus: int = 0) -> SymbolicInt:
        """Return the output of a table whose `entries` run from `index.low` to `index.high`.

        With a `modulus`, the result may be that of an earlier table which equals this one modulo that.
        """
        first = index.low
        key = ("table", index.terms_key, len(entries))
        if earlier := self._earlier_selection(key, entries, modulus):
            return earlier
        slopes = {after - before for before, after in pairwise(entries)}
        if len(slopes) <= 1:
            slope = slopes.pop() if slopes else 0
            result = (index - first) * slope + entries[0]
        else:
            samples = np.array(entries, object)[(self.samples(index) - first).astype(int)]
            result = self.unknown(min(entries), max(entries), samples)

            def definition() -> Any:
                address = index.formula()
                word = result.formula()
                return z3.And([z3.Implies(address == at, word == entry) for at, entry in enumerate(entries, first)])

            _define(result, definition, [index])
        self._selections[key].append((entries, result))
        return result

    def _choose_within(
        self, flag: SymbolicInt, if_one: SymbolicInt, if_zero: SymbolicInt, low: int, high: int
    ) -> SymbolicInt:
        """Return a choice that the caller knows to be within these bounds, and narrow its atom to them."""
        chosen = self.choose(flag, if_one, if_zero)
        if not flag.is_constant and chosen.constant == 0 and chosen.only_term and chosen.only_term[1] == 1:
            atom, _ = chosen.only_term
            atom.low = max(atom.low, low)
            atom.high = min(atom.high, high)
        return chosen

    def maximum(self, a: SymbolicInt, b: SymbolicInt) -> SymbolicInt:
        return self._choose_within(self.at_least_zero(a - b), a, b, max(a.low, b.low), max(a.high, b.high))

    def clip(self, value: SymbolicInt, floor: int, ceiling: int) -> SymbolicInt:
        """Return `value` limited to this range: first from above and then from below, as the Verilog does it."""
        low = min(max(value.low, floor), ceiling)
        high = min(max(value.high, floor), ceiling)
        is_above = self.at_least_zero(value - ceiling - 1)
        capped = self._choose_within(is_above, SymbolicInt(ceiling), value, min(value.low, high), high)
        if low == high:
            return SymbolicInt(low)
        return self._choose_within(self.at_least_zero(value - floor), capped, SymbolicInt(floor), low, high)

    def add_cut_point(self, value: SymbolicInt) -> SymbolicInt:
        """Record and return one of the model's values. A later choice that is proved equal to it is replaced by it.

        As in SAT sweeping, equal samples suggest the pair, and the solver proves it.
        """
        if self.uses_solver:
            self._cut_points_by_samples[tuple(self.samples(value))].append(value)
        return value

    def _equal_cut_point(self, value: SymbolicInt) -> SymbolicInt | None:
        candidates = self._cut_points_by_samples.get(tuple(self.samples(value)), [])
        for candidate in candidates[:_MAX_CUT_POINT_CANDIDATES]:
            if self.is_within(value - candidate, 0, 0):
                return candidate
        return None


def _define(value: SymbolicInt, definition: Callable[[], Any], uses: Sequence[SymbolicInt]) -> Atom:
    """Give the one atom of `value` its definition, which is built only when the solver needs it. Return the atom."""
    (atom,) = value.terms
    atom.definition = cache(definition)
    atom.uses = atoms_of(uses)
    return atom


def _with_plain_flag(
    flag: SymbolicInt, if_one: SymbolicInt, if_zero: SymbolicInt
) -> tuple[SymbolicInt, SymbolicInt, SymbolicInt]:
    """Return the same choice with an inverted flag, which has the form `1 - x`, replaced by `x`."""
    return (1 - flag, if_zero, if_one) if flag.constant else (flag, if_one, if_zero)


def _bounds_given(value: SymbolicInt, not_negative: SymbolicInt) -> tuple[int, int]:
    """Return bounds on `value` that hold wherever `not_negative` is 0 or more."""
    # Any positive multiple of the condition gives valid bounds. This one tends to cancel the value's terms.
    atom, factor = next(iter(not_negative.terms.items()))
    multiple = not_negative * max(1, abs(value.terms.get(atom, 0) // factor))
    return max(value.low, (value - multiple).low), min(value.high, (value + multiple).high)
