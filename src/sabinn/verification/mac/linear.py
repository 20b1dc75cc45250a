"""A data word in many cycles at once, as a sum of other words with known factors."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from sabinn.verification.circuit import Bit, Cell, Signal
from sabinn.verification.mac.control import Array, Control, kind_for

# A named word or a memory's read port, and whether it is read as signed.
Term = tuple[Cell | str, bool]
_JOINS = {"$logic_and": np.logical_and, "$logic_or": np.logical_or}


@dataclass
class Form:
    """Modulo 2 ** the word's width. It says nothing in the cycles that are `opaque`."""

    constant: Array
    opaque: Array
    factors: dict[Term, Array] = field(default_factory=dict)

    def of(self, word: Cell | str) -> Array:
        """The factor of a word, however it is read."""
        return sum((own for (each, _), own in self.factors.items() if each == word), np.zeros_like(self.constant))

    def uses_only(self, *words: Cell | str) -> Array:
        others = [own != 0 for (word, _), own in self.factors.items() if word not in words]
        alone: Array = ~np.any([self.opaque, *others], axis=0)
        return alone

    def equals(self, word: Cell | str) -> Array:
        same: Array = self.uses_only(word) & (self.of(word) == 1) & (self.constant == 0)
        return same

    @property
    def is_zero(self) -> Array:
        zero: Array = self.uses_only() & (self.constant == 0)
        return zero

    def add(self, other: "Form", factor: Array) -> None:
        self.constant = self.constant + factor * other.constant
        self.opaque |= other.opaque & (factor != 0)
        for term, own in other.factors.items():
            self.factors[term] = self.factors.get(term, 0) + factor * own


def extended(signal: Signal, width: int, signed: bool) -> list[Bit]:
    return [*signal, *[signal[-1] if signed else "0"] * width][:width]


class _Expansion:
    def __init__(self, control: Control, width: int, words: Mapping[str, Signal]) -> None:
        self._control, self._words, self._kind = control, words, kind_for(width)
        self.form = Form(np.zeros(control.count, self._kind), np.zeros(control.count, bool))

    def _term(self, signal: Signal) -> Term | None:
        """The word that `signal` is: whole and extended, or cut short, which is the same modulo the width."""
        port = self._control.origin(signal[0])[0]
        words: list[tuple[Cell | str, Signal]] = [*self._words.items()]
        if isinstance(port, Cell) and port.kind.startswith("$memrd"):
            words.append((port, port.output))
        for word, bits in words:
            for signed in (False, True):
                if signal == extended(bits, len(signal), signed):
                    return word, signed
        return None

    def add(self, signal: Signal, factor: Array) -> None:
        """Add `factor` times `signal`, in each cycle."""
        if not factor.any():
            return
        if self._control.knows(signal):
            self.form.constant = self.form.constant + factor * self._control.value(signal).astype(self._kind)
        elif term := self._term(signal):
            self.form.factors[term] = self.form.factors.get(term, 0) + factor
        elif not self._through_cell(signal, factor):
            self.form.opaque |= factor != 0

    def _truth(self, signal: Signal) -> tuple[Array, Array]:
        """Where `signal` is surely not 0, and where it may not be. The control may settle a test that data enters."""
        control, cell = self._control, self._control.origin(signal[0])[0]
        if control.knows(signal):
            return (known := control.value(signal) != 0), known
        if isinstance(cell, Cell) and cell.kind in _JOINS and list(signal) == list(cell.output):
            surely, perhaps = map(_JOINS[cell.kind], self._truth(cell.inputs["A"]), self._truth(cell.inputs["B"]))
            return surely, perhaps
        return np.zeros(control.count, bool), np.ones(control.count, bool)

    def _through_cell(self, signal: Signal, factor: Array) -> bool:
        control, width = self._control, len(signal)
        cell = next(control.origin(bit)[0] for bit in signal if not control.knows([bit]))
        if not isinstance(cell, Cell):
            return False
        if cell.kind in ("$mux", "$pmux"):
            places, size, left = {bit: n for n, bit in enumerate(cell.output)}, len(cell.output), factor
            for number, flag in reversed(list(enumerate(cell.inputs["S"]))):
                surely, perhaps = self._truth([flag])
                self.form.opaque |= (left != 0) & (surely != perhaps)
                left = left * (surely == perhaps)
                chosen, side = left * surely, cell.inputs["B"][number * size : (number + 1) * size]
                self.add([side[places[bit]] if bit in places else bit for bit in signal], chosen)
                left = left - chosen
            self.add([cell.inputs["A"][places[bit]] if bit in places else bit for bit in signal], left)
            return True
        if cell.kind == "$pos":
            source = extended(cell.inputs["A"], len(cell.output), bool(cell.number("A_SIGNED")))
            self.add([dict(zip(cell.output, source, strict=True)).get(bit, bit) for bit in signal], factor)
            return True
        first = control.origin(signal[0])[1]
        if cell.kind not in ("$add", "$mul", "$not", "$or") or list(cell.output[first : first + width]) != signal:
            return False
        ports = "A" if cell.kind == "$not" else "AB"
        operands = [extended(cell.inputs[port], first + width, bool(cell.number(f"{port}_SIGNED"))) for port in ports]
        return self._through_arithmetic(cell.kind, operands, first, factor)

    def _through_arithmetic(self, kind: str, operands: list[list[Bit]], first: int, factor: Array) -> bool:
        """For the bits of the result from `first` up."""
        control, (a, b), below = self._control, (operands[0], operands[-1]), [bits[:first] for bits in operands]
        if kind == "$add" and control.knows([*below[0], *below[1]]):
            carry = (control.value(below[0]) + control.value(below[1])) >> first if first else 0
            self.form.constant = self.form.constant + factor * carry
            self.add(a[first:], factor)
            self.add(b[first:], factor)
        elif kind == "$not":
            self.form.constant = self.form.constant - factor
            self.add(a[first:], -factor)
        elif kind == "$or":
            # It is a sum wherever one side is 0.
            sides = [linear(control, bits[first:], self._words) for bits in operands]
            self.form.opaque |= (factor != 0) & ~(sides[0].is_zero | sides[1].is_zero)
            for side in sides:
                self.form.add(side, factor)
        elif kind == "$mul" and not first and (control.knows(a) or control.knows(b)):
            known, other = (a, b) if control.knows(a) else (b, a)
            self.add(other, factor * control.value(known).astype(self._kind))
        else:
            return False
        return True


def linear(control: Control, signal: Signal, words: Mapping[str, Signal]) -> Form:
    """`signal` in terms of `words` and of memories' read ports. Factors are signed."""
    expansion, half = _Expansion(control, len(signal), words), 1 << len(signal) - 1
    expansion.add(list(signal), np.ones(control.count, kind_for(len(signal))))
    form = expansion.form

    def reduced(numbers: Array) -> Array:
        signed: Array = half - (half - numbers & 2 * half - 1)
        return signed

    return Form(reduced(form.constant), form.opaque, {term: reduced(own) for term, own in form.factors.items()})
