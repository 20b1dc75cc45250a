"""Run a word-level circuit on symbolic values, one clock cycle at a time."""

from collections.abc import Mapping
from dataclasses import dataclass

from sabinn.compiler.verify.circuit import Bit, Cell, Circuit, Signal
from sabinn.compiler.verify.symbolic.theory import Theory, UndecidedError
from sabinn.compiler.verify.symbolic.values import Value


@dataclass(eq=False)
class Word:
    """Bits that equal `value` modulo 2 ** width."""

    value: Value
    width: int


class Machine:
    """Registers start with unknown values."""

    def __init__(self, circuit: Circuit, theory: Theory) -> None:
        self._circuit, self._theory = circuit, theory
        self._drivers = {bit: cell for cell in circuit.logic for bit in cell.output}
        self._tables = {cell.parameters["MEMID"]: cell for cell in circuit.logic if cell.kind.startswith("$meminit")}
        self._bits: dict[Bit, tuple[Word, int]] = {}
        self._views: dict[object, Value] = {}
        self._state = {
            cell: Word(theory.free(0, 2 ** len(cell.output) - 1), len(cell.output)) for cell in circuit.registers
        }

    def drive(self, inputs: Mapping[str, Value]) -> None:
        self._bits = {}
        for name, value in inputs.items():
            self._assign(self._circuit.ports[name], Word(value, len(self._circuit.ports[name])))
        for register, word in self._state.items():
            self._assign(register.output, word)

    def output(self, name: str) -> Value:
        return self._exact(self._circuit.ports[name])

    def clock(self) -> None:
        self._state = {cell: Word(self._modular(cell.inputs["D"]), len(cell.output)) for cell in self._state}

    def _assign(self, signal: Signal, word: Word) -> None:
        self._bits.update((bit, (word, place)) for place, bit in enumerate(signal))

    def _source(self, bit: Bit) -> tuple[Word, int]:
        """Cells run only when their output is read, so the unchosen side of a multiplexer costs nothing."""
        if bit not in self._bits:
            if bit not in self._drivers:
                raise UndecidedError("the circuit reads a net that nothing drives")
            cell = self._drivers[bit]
            self._assign(cell.output, Word(self._evaluate(cell), len(cell.output)))
        return self._bits[bit]

    def _view(self, value: Value, width: int, signed: bool) -> Value:
        """The number that `width` bits of `value` stand for."""
        modulus = 1 << width
        least = -modulus // 2 if signed else 0
        if not value.terms:
            return Value((value.constant - least) % modulus + least)
        if (key := (value.key, width, signed)) not in self._views:
            moved = value - (int(value.samples(self._theory.count)[0]) - least) // modulus * modulus
            if not self._theory.within(moved, least, least + modulus - 1):
                moved = value - self._theory.shift_right(value - least, width) * modulus
            self._views[key] = moved
        return self._views[key]

    def _settle(self, word: Word) -> Value:
        """The word as a signed or as an unsigned number, whichever it never wraps in. Later reads get the same."""
        half = 1 << (word.width - 1)
        wrapped = (word.value.samples(self._theory.count) + half) // (2 * half)
        word.value = self._view(word.value, word.width, signed=wrapped.min() == wrapped.max())
        return word.value

    def _modular(self, signal: Signal) -> Value:
        """A value that equals `signal` modulo 2 ** its length."""
        total, at = Value(), 0
        while at < len(signal):
            if isinstance(signal[at], str):
                total, at = total + ((signal[at] == "1") << at), at + 1
                continue
            word, first = self._source(signal[at])
            end = at + 1
            while end < len(signal) and self._bits.get(signal[end]) == (word, first + end - at):
                end += 1
            part = self._field(word, first)
            repeats = next((n for n, bit in enumerate(signal[end:]) if bit != signal[end - 1]), len(signal) - end)
            if repeats and end + repeats == len(signal):
                part, end = self._view(part, end - at, signed=True), len(signal)
            elif end < len(signal):
                part = self._view(part, end - at, signed=False)
            total, at = total + part * (1 << at), end
        return total

    def _field(self, word: Word, first: int) -> Value:
        """A value whose low bits are the word's bits from `first` up."""
        if not first:
            return word.value
        value = self._settle(word)
        if first == word.width - 1 and self._theory.within(value, -(1 << first), (1 << first) - 1):
            return Value(1) - self._theory.at_least_zero(value)
        return self._theory.shift_right(value, first)

    def _exact(self, signal: Signal, signed: bool = False) -> Value:
        value = self._view(self._modular(signal), len(signal), signed)
        word, _ = self._bits.get(signal[0], (None, 0))
        if word and [self._bits.get(bit) for bit in signal] == [(word, place) for place in range(word.width)]:
            word.value = value
        return value

    def _operand(self, cell: Cell, port: str, width: int = 1 << 30) -> Value:
        """The operand, exact at least modulo 2 ** width."""
        signal = cell.inputs[port]
        if len(signal) >= width:
            return self._modular(signal[:width])
        return self._exact(signal, bool(cell.number(f"{port}_SIGNED")))

    def _nonzero(self, value: Value) -> Value:
        if value.low >= 0 and value.high <= 1:
            return value
        return self._theory.at_least_zero(value - 1) + self._theory.at_least_zero(value * -1 - 1)

    def _evaluate(self, cell: Cell) -> Value:
        theory, width, one = self._theory, len(cell.output), Value(1)
        match cell.kind:
            case "$add" | "$sub":
                return self._operand(cell, "A", width) + self._operand(cell, "B", width) * (
                    1 if cell.kind == "$add" else -1
                )
            case "$pos" | "$neg":
                return self._operand(cell, "A", width) * (1 if cell.kind == "$pos" else -1)
            case "$not":
                return one - self._exact(cell.inputs["A"]) if width == 1 else self._operand(cell, "A", width) * -1 - 1
            case "$shl" | "$sshl":
                return self._operand(cell, "A", width) * (1 << self._known(cell.inputs["B"]))
            case "$ge" | "$gt" | "$le" | "$lt":
                a, b = (self._operand(cell, port) for port in ("AB" if cell.kind[1] == "g" else "BA"))
                return theory.at_least_zero(a - b - (cell.kind[2] == "t"))
            case "$eq" | "$ne":
                differs = self._nonzero(self._operand(cell, "A") - self._operand(cell, "B"))
                return differs if cell.kind == "$ne" else one - differs
            case "$logic_not" | "$reduce_or" | "$reduce_bool":
                some = self._nonzero(self._exact(cell.inputs["A"]))
                return one - some if cell.kind == "$logic_not" else some
            case "$logic_and" | "$logic_or":
                a, decisive = self._nonzero(self._exact(cell.inputs["A"])), int(cell.kind == "$logic_or")
                if a.key == Value(decisive).key:
                    return a
                b = self._nonzero(self._exact(cell.inputs["B"]))
                return theory.at_least_zero(a + b - 2 + decisive) if a.terms else b
            case "$mux":
                flag = self._exact(cell.inputs["S"])
                if not flag.terms:
                    return self._modular(cell.inputs["B" if flag.constant else "A"])
                return self._either(cell, flag)
            case "$pmux":
                chosen = next((n for n, bit in enumerate(cell.inputs["S"]) if self._known([bit])), None)
                return self._modular(cell.inputs["A"] if chosen is None else cell.inputs["B"][chosen * width :][:width])
            case "$shiftx":
                return self._modular(cell.inputs["A"][self._known(cell.inputs["B"]) :][:width])
            case "$xor" if width == 1:
                a, b = (self._exact(cell.inputs[port]) for port in "AB")
                return theory.choose(a, one - b, b)
            case "$memrd" | "$memrd_v2":
                start = self._known(cell.inputs["ADDR"]) * width
                return self._modular(self._tables[cell.parameters["MEMID"]].inputs["DATA"][start : start + width])
        raise UndecidedError(f"the prover does not know the operation {cell.kind}")

    def _either(self, cell: Cell, flag: Value) -> Value:
        """A multiplexer that the data steers. Both sides must read the bits the same way, signed or unsigned."""
        count, modulus = self._theory.count, 1 << len(cell.output)
        chosen = flag.samples(count) == 1
        sides = [self._modular(cell.inputs[port]) for port in "BA"]
        taken = [side.samples(count)[where] for side, where in zip(sides, (chosen, ~chosen), strict=True)]
        signed = any(side.terms and len(seen) and seen.min() < 0 for side, seen in zip(sides, taken, strict=True))
        least = -modulus // 2 if signed else 0
        one, zero = (side if side.terms else Value((side.constant - least) % modulus + least) for side in sides)
        return self._theory.choose(flag, one, zero)

    def _known(self, signal: Signal) -> int:
        value = self._exact(signal)
        if value.terms:
            raise UndecidedError("a table or a shift depends on the data")
        return value.constant
