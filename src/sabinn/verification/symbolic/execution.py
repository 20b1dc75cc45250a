"""Run a word-level circuit on symbolic values, one clock cycle at a time."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sabinn.verification.circuit import Bit, Cell, Circuit, Signal
from sabinn.verification.symbolic.rows import Rows, tails
from sabinn.verification.symbolic.theory import Theory, UndecidedError
from sabinn.verification.symbolic.values import Value, weighted_sum

_TABLE_BITS = 13


@dataclass(eq=False)
class Word:
    """Bits that equal `value` modulo 2 ** width."""

    value: Value
    signal: Signal

    @property
    def width(self) -> int:
        return len(self.signal)


def _is_constant(signal: Signal) -> bool:
    return all(isinstance(bit, str) for bit in signal)


def _match(test: Cell) -> tuple[tuple[Bit, ...], Signal] | None:
    """What an item of a small case statement looks at, and the constant that it looks for."""
    subject, code = test.inputs["A"], test.inputs.get("B", "0")
    is_item = test.kind in ("$eq", "$logic_not") and _is_constant(code) and len(code) <= len(subject) <= _TABLE_BITS
    return (tuple(subject), code) if is_item and not test.number("A_SIGNED") else None


class Machine:
    """Registers start with unknown values."""

    def __init__(self, circuit: Circuit, theory: Theory) -> None:
        self._circuit, self._theory = circuit, theory
        self._rows = Rows(circuit)
        self._drivers = {bit: cell for cell in circuit.logic for bit in cell.output}
        self._bits: dict[Bit, tuple[Word, int]] = {}
        self._views: dict[object, Value] = {}
        self._state = {cell: Word(theory.free(0, 2 ** len(cell.output) - 1), cell.output) for cell in circuit.registers}

    def drive(self, inputs: Mapping[str, Value]) -> None:
        self._bits = {}
        for name, value in inputs.items():
            self._assign(Word(value, self._circuit.ports[name]))
        for word in self._state.values():
            self._assign(word)

    def output(self, name: str, signed: bool = False) -> Value:
        return self._exact(self._circuit.ports[name], signed)

    def clock(self) -> None:
        self._state = {cell: Word(self._modular(cell.inputs["D"]), cell.output) for cell in self._state}

    def _assign(self, word: Word) -> None:
        self._bits.update((bit, (word, place)) for place, bit in enumerate(word.signal))

    def _source(self, bit: Bit) -> tuple[Word, int]:
        """Cells run only when their output is read, so the unchosen side of a multiplexer costs nothing."""
        if bit not in self._bits:
            if bit not in self._drivers:
                raise UndecidedError("the circuit reads a net that nothing drives")
            cell = self._drivers[bit]
            self._assign(Word(self._evaluate(cell), cell.output))
        return self._bits[bit]

    def _view(self, value: Value, width: int, signed: bool) -> Value:
        """The number that `width` bits of `value` stand for."""
        modulus = 1 << width
        least = -modulus // 2 if signed else 0
        if not value.terms:
            return Value((value.constant - least) % modulus + least)
        if (key := (value.key, width, signed)) not in self._views:
            moved = value - (value.first_sample - least) // modulus * modulus
            if not self._theory.within(moved, least, least + modulus - 1):
                moved = value - self._theory.shift_right(value - least, width) * modulus
            self._views[key] = moved
        return self._views[key]

    def _settle(self, word: Word) -> Value:
        """The word as a signed or as an unsigned number, whichever it never wraps in. Later reads get the same."""
        half, value = 1 << (word.width - 1), word.value
        if value.low // (2 * half) == value.high // (2 * half):
            signed = value.low % (2 * half) >= half
        elif (value.low + half) // (2 * half) == (value.high + half) // (2 * half):
            signed = True
        else:
            wrapped = (value.samples(self._theory.count) + half) // (2 * half)
            signed = wrapped.min() == wrapped.max()
        word.value = self._view(value, word.width, signed)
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
        # A lone bit is read as unsigned whatever it stands for.
        if word and word.width > 1 and [*signal] == [*word.signal]:
            word.value = value
        return value

    def _operand(self, cell: Cell, port: str, width: int = 1 << 30) -> Value:
        """The operand, exact at least modulo 2 ** width."""
        signal = cell.inputs[port]
        if len(signal) >= width:
            return self._modular(signal[:width])
        return self._exact(signal, bool(cell.number(f"{port}_SIGNED")))

    def _sum(self, cell: Cell) -> Value:
        weights, modulus = self._rows.weights(cell), 1 << len(cell.output)
        by_word, parts = defaultdict[Word, dict[int, int]](dict), []
        for bit, weight in weights.items():
            if not isinstance(bit, str) and weight % modulus:
                word, place = self._source(bit)
                by_word[word][place] = weight
        for word, own in by_word.items():
            for places, signed, weight in tails(own, modulus):
                signal = word.signal[places.start : places.stop]
                wraps_unseen = (weight << len(places)) % modulus == 0
                parts.append((self._modular(signal) if wraps_unseen else self._exact(signal, signed), weight))
        return weighted_sum(parts, weights["1"])

    def _nonzero(self, value: Value) -> Value:
        if value.low >= 0 and value.high <= 1:
            return value
        return self._theory.at_least_zero(value - 1) + self._theory.at_least_zero(value * -1 - 1)

    def _evaluate(self, cell: Cell) -> Value:
        theory, width, one = self._theory, len(cell.output), Value(1)
        match cell.kind:
            case "$add":
                return self._sum(cell)
            case "$sub":
                return self._operand(cell, "A", width) - self._operand(cell, "B", width)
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
                return self._case(cell)
            case "$shiftx":
                return self._modular(cell.inputs["A"][self._known(cell.inputs["B"]) :][:width])
            case "$xor" if width == 1:
                a, b = (self._exact(cell.inputs[port]) for port in "AB")
                return theory.choose(a, one - b, b)
            case "$memrd" | "$memrd_v2":
                return self._look_up(cell.inputs["ADDR"], self._circuit.tables[cell.parameters["MEMID"]], width)
        raise UndecidedError(f"the prover does not know the operation {cell.kind}")

    def _look_up(self, address: Signal, rows: Sequence[int], width: int) -> Value:
        index, codes = self._modular(address), 1 << len(address)
        if index.high - index.low >= codes:
            index = self._exact(address)
        entries = [rows[code % codes] if code % codes < len(rows) else 0 for code in range(index.low, index.high + 1)]
        return self._theory.look_up(index, entries, 1 << width)

    def _case(self, cell: Cell) -> Value:
        """A case statement: a table, if its items are all constants, and otherwise steered by no data."""
        width, tests = len(cell.output), [self._drivers.get(bit) for bit in cell.inputs["S"]]
        items = [cell.inputs["B"][n * width : (n + 1) * width] for n in range(len(tests))]
        matches = [match for test in tests if test and (match := _match(test))]
        subjects = {subject for subject, _ in matches}
        if len(matches) == len(tests) and len(subjects) == 1 and all(map(_is_constant, [cell.inputs["A"], *items])):
            (subject,) = subjects
            rows = [self._known(cell.inputs["A"])] * (1 << len(subject))
            for (_, code), item in zip(matches, items, strict=True):
                rows[self._known(code)] = self._known(item)
            return self._look_up(subject, rows, width)
        chosen = (item for bit, item in zip(cell.inputs["S"], items, strict=True) if self._known([bit]))
        return self._modular(next(chosen, cell.inputs["A"]))

    def _either(self, cell: Cell, flag: Value) -> Value:
        """A multiplexer that the data steers. Both sides must read the bits the same way, signed or unsigned."""
        count, modulus = self._theory.count, 1 << len(cell.output)
        chosen = flag.samples(count) == 1
        sides = (self._modular(cell.inputs["B"]), self._modular(cell.inputs["A"]))
        if known := self._theory.known_choice(flag, *sides, modulus):
            return known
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
