"""Express a data signal, in many cycles at once, as a linear combination of other words with known coefficients.

The control trace fixes each multiplexer's choice and one factor of each product. What remains of the datapath is
addition, so a signal can be expanded backwards through its cells until only registers and memory reads are left.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sabinn.verification.circuit import Bit, Signal, YosysCell, extended
from sabinn.verification.mac.control import Array, ControlTrace, dtype_for
from sabinn.verification.mac.expressions import Word, is_read_port

_LOGICAL_OPERATORS = {"$logic_and": np.logical_and, "$logic_or": np.logical_or}


class Term(NamedTuple):
    """A named word or a memory's read port, taken as a signed or as an unsigned number."""

    word: Word
    signed: bool


@dataclass
class LinearForm:
    """A signal as `constant + Σ coefficient × term`, modulo 2 ** its width. Each array has an entry for each cycle.

    The form says nothing about the cycles that are `nonlinear`. Each test below gives a boolean for each cycle.
    """

    constant: Array
    nonlinear: Array
    coefficients: dict[Term, Array] = field(default_factory=dict)

    def coefficient(self, word: Word) -> Array:
        """Return the coefficient of `word`, whether it is taken as signed or not."""
        total = np.zeros_like(self.constant)
        for term, coefficient in self.coefficients.items():
            if term.word == word:
                total = total + coefficient
        return total

    def sign_extends(self, word: Word) -> Array:
        extends: Array = self.coefficients.get(Term(word, signed=True), np.zeros_like(self.constant)) != 0
        return extends

    def uses_only(self, *words: Word) -> Array:
        """Tell where the signal is linear in these words alone. With none, tell where it is a constant."""
        result: Array = ~self.nonlinear
        for term, coefficient in self.coefficients.items():
            if term.word not in words:
                result &= coefficient == 0
        return result

    def equals(self, word: Word) -> Array:
        result: Array = self.uses_only(word) & (self.coefficient(word) == 1) & (self.constant == 0)
        return result

    @property
    def is_zero(self) -> Array:
        result: Array = self.uses_only() & (self.constant == 0)
        return result

    def add_term(self, term: Term, coefficient: Array) -> None:
        self.coefficients[term] = self.coefficients.get(term, 0) + coefficient

    def add_constant(self, constant: Array) -> None:
        self.constant = self.constant + constant

    def add_form(self, other: "LinearForm", factor: Array) -> None:
        self.add_constant(factor * other.constant)
        self.nonlinear |= other.nonlinear & (factor != 0)
        for term, coefficient in other.coefficients.items():
            self.add_term(term, factor * coefficient)


def linear_form(trace: ControlTrace, signal: Signal, words: Mapping[str, Signal]) -> LinearForm:
    """Return `signal` in terms of the named `words` and of memories' read ports. Its numbers are signed residues."""
    expansion = _Expansion(trace, len(signal), words)
    expansion.add(list(signal), np.ones(trace.count, dtype_for(len(signal))))
    form = expansion.form
    half = 1 << (len(signal) - 1)

    def residues(numbers: Array) -> Array:
        """Reduce to the range -half < n <= half, in which a coefficient of 1 stays 1 even for a single bit."""
        reduced: Array = half - ((half - numbers) & (2 * half - 1))
        return reduced

    coefficients = {term: residues(coefficient) for term, coefficient in form.coefficients.items()}
    return LinearForm(residues(form.constant), form.nonlinear, coefficients)


def _substituted(signal: Signal, old: Signal, new: Signal) -> list[Bit]:
    """Return `signal` with each bit of `old` replaced by the bit at the same position in `new`."""
    replacements = dict(zip(old, new, strict=True))
    return [replacements.get(bit, bit) for bit in signal]


class _Expansion:
    """Builds one linear form. A `factor` has an entry for each cycle, and is 0 where a path is not selected."""

    def __init__(self, trace: ControlTrace, width: int, words: Mapping[str, Signal]) -> None:
        self._trace = trace
        self._words = words
        self._dtype = dtype_for(width)
        self.form = LinearForm(np.zeros(trace.count, self._dtype), np.zeros(trace.count, bool))

    def add(self, signal: Signal, factor: Array) -> None:
        """Add `factor` times `signal` to the form."""
        if not factor.any():
            return
        if self._trace.knows(signal):
            self.form.add_constant(factor * self._known_value(signal))
        elif term := self._as_term(signal):
            self.form.add_term(term, factor)
        elif not self._expand_driver(signal, factor):
            self.form.nonlinear |= factor != 0

    def _known_value(self, signal: Signal) -> Array:
        return self._trace.value(signal).astype(self._dtype)

    def _as_term(self, signal: Signal) -> Term | None:
        """Return the word that `signal` is: extended, or cut short, which is the same modulo the width."""
        candidates: list[tuple[Word, Signal]] = [*self._words.items()]
        driver, _ = self._trace.origin(signal[0])
        if isinstance(driver, YosysCell) and is_read_port(driver):
            candidates.append((driver, driver.output))
        for word, bits in candidates:
            for signed in (False, True):
                if signal == extended(bits, len(signal), signed):
                    return Term(word, signed)
        return None

    def _expand_driver(self, signal: Signal, factor: Array) -> bool:
        """Add `signal` by way of the cell that drives its first data bit. Return False if that cell is not linear."""
        trace = self._trace
        cell = next(trace.origin(bit)[0] for bit in signal if not trace.knows([bit]))
        if not isinstance(cell, YosysCell):
            return False
        if cell.kind in ("$mux", "$pmux"):
            self._expand_multiplexer(cell, signal, factor)
            return True
        if cell.kind == "$pos":
            self.add(_substituted(signal, cell.output, cell.extended_input("A", len(cell.output))), factor)
            return True
        _, first = trace.origin(signal[0])
        is_slice = list(cell.output[first : first + len(signal)]) == signal
        if not is_slice or cell.kind not in ("$add", "$mul", "$not", "$or"):
            return False
        return self._expand_arithmetic(cell, first, first + len(signal), factor)

    def _expand_multiplexer(self, cell: YosysCell, signal: Signal, factor: Array) -> None:
        remaining = factor
        # The last select bit has priority, as in `expressions.cell_text`.
        for number, select in reversed(list(enumerate(cell.inputs["S"]))):
            surely, possibly = self._truth([select])
            depends_on_data = surely != possibly
            self.form.nonlinear |= (remaining != 0) & depends_on_data
            self.add(_substituted(signal, cell.output, cell.mux_input(number)), np.where(surely, remaining, 0))
            remaining = np.where(possibly, 0, remaining)
        self.add(_substituted(signal, cell.output, cell.inputs["A"]), remaining)

    def _truth(self, signal: Signal) -> tuple[Array, Array]:
        """Return where `signal` is surely not 0, and where it is possibly not 0. Control can mask a data term."""
        trace = self._trace
        if trace.knows(signal):
            is_true = trace.value(signal) != 0
            return is_true, is_true
        cell, _ = trace.origin(signal[0])
        if isinstance(cell, YosysCell) and cell.kind in _LOGICAL_OPERATORS and list(signal) == list(cell.output):
            combine = _LOGICAL_OPERATORS[cell.kind]
            surely_a, possibly_a = self._truth(cell.inputs["A"])
            surely_b, possibly_b = self._truth(cell.inputs["B"])
            return combine(surely_a, surely_b), combine(possibly_a, possibly_b)
        return np.zeros(trace.count, bool), np.ones(trace.count, bool)

    def _expand_arithmetic(self, cell: YosysCell, first: int, end: int, factor: Array) -> bool:
        """Add bits `first` up to `end` of the cell's output. Return False if they are not linear in its operands."""
        trace = self._trace
        a = cell.extended_input("A", end)
        if cell.kind == "$not":
            # ~a is -a - 1.
            self.form.add_constant(-factor)
            self.add(a[first:], -factor)
            return True
        b = cell.extended_input("B", end)
        if cell.kind == "$add" and trace.knows([*a[:first], *b[:first]]):
            if first:
                carry = (trace.value(a[:first]) + trace.value(b[:first])) >> first
                self.form.add_constant(factor * carry)
            self.add(a[first:], factor)
            self.add(b[first:], factor)
        elif cell.kind == "$or":
            # An OR is a sum wherever one side is 0.
            left = linear_form(trace, a[first:], self._words)
            right = linear_form(trace, b[first:], self._words)
            self.form.nonlinear |= (factor != 0) & ~(left.is_zero | right.is_zero)
            self.form.add_form(left, factor)
            self.form.add_form(right, factor)
        elif cell.kind == "$mul" and first == 0 and trace.knows(a):
            self.add(b, factor * self._known_value(a))
        elif cell.kind == "$mul" and first == 0 and trace.knows(b):
            self.add(a, factor * self._known_value(b))
        else:
            return False
        return True
