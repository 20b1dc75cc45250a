"""Execute a word-level circuit on symbolic integers, one clock cycle at a time.

A net's value is usually known only modulo 2 ** its width. That is enough for an adder, and it avoids reasoning about
wrap-around. Only where a comparison, a shift or an extension needs the exact number is the value reduced to its range.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sabinn.verification.circuit import Bit, Signal, YosysCell, YosysCircuit
from sabinn.verification.symbolic.adders import AdderRewriter, as_slices
from sabinn.verification.symbolic.theory import Theory, UndecidedError
from sabinn.verification.symbolic.values import SymbolicInt, weighted_sum

# A case statement on a wider signal than this is not taken for a table.
_MAX_TABLE_ADDRESS_BITS = 13


@dataclass(eq=False)
class _Word:
    """The bits `signal`, which equal `value` modulo 2 ** width."""

    value: SymbolicInt
    signal: Signal

    @property
    def width(self) -> int:
        return len(self.signal)


class _CaseItem(NamedTuple):
    """The test of one item of a case statement: whether `selector` equals the constant `label`."""

    selector: tuple[Bit, ...]
    label: Signal


def _is_constant(signal: Signal) -> bool:
    return all(isinstance(bit, str) for bit in signal)


def _as_case_item(test: YosysCell | None) -> _CaseItem | None:
    # Yosys writes a comparison with 0 as $logic_not.
    if test is None or test.kind not in ("$eq", "$logic_not") or test.is_signed("A"):
        return None
    selector = test.inputs["A"]
    label = test.inputs.get("B", ["0"])
    if _is_constant(label) and len(label) <= len(selector) <= _MAX_TABLE_ADDRESS_BITS:
        return _CaseItem(tuple(selector), label)
    return None


def _wrapped(number: int, width: int, signed: bool) -> int:
    """Return the number that the low `width` bits of `number` stand for."""
    low = -(1 << (width - 1)) if signed else 0
    return (number - low) % (1 << width) + low


class SymbolicSimulator:
    """A circuit's state, which starts unknown. Methods raise UndecidedError for logic that they cannot follow."""

    def __init__(self, circuit: YosysCircuit, theory: Theory) -> None:
        self._circuit = circuit
        self._theory = theory
        self._adders = AdderRewriter(circuit)
        self._drivers = {bit: cell for cell in circuit.logic for bit in cell.output}
        # The word and the position of each bit that has been evaluated in this cycle.
        self._evaluated: dict[Bit, tuple[_Word, int]] = {}
        self._reductions: dict[object, SymbolicInt] = {}
        self._state: dict[YosysCell, _Word] = {}
        for register in circuit.registers:
            self._state[register] = _Word(theory.unknown(0, (1 << len(register.output)) - 1), register.output)

    def drive(self, inputs: Mapping[str, SymbolicInt]) -> None:
        """Begin a cycle with these values on the input ports."""
        self._evaluated = {}
        for name, value in inputs.items():
            self._assign(_Word(value, self._circuit.ports[name]))
        for word in self._state.values():
            self._assign(word)

    def output(self, name: str, signed: bool = False) -> SymbolicInt:
        return self._exact(self._circuit.ports[name], signed)

    def clock(self) -> None:
        """End the cycle, and load the registers."""
        self._state = {cell: _Word(self._modular(cell.inputs["D"]), cell.output) for cell in self._state}

    def _assign(self, word: _Word) -> None:
        self._evaluated.update((bit, (word, position)) for position, bit in enumerate(word.signal))

    def _source(self, bit: Bit) -> tuple[_Word, int]:
        """Return the bit's word and position. Evaluation is lazy, so a multiplexer's unselected side costs nothing."""
        if bit not in self._evaluated:
            if bit not in self._drivers:
                raise UndecidedError("the circuit reads a net that nothing drives")
            cell = self._drivers[bit]
            self._assign(_Word(self._evaluate(cell), cell.output))
        return self._evaluated[bit]

    def _reduced(self, value: SymbolicInt, width: int, signed: bool) -> SymbolicInt:
        """Return the number that the low `width` bits of `value` stand for."""
        if value.is_constant:
            return SymbolicInt(_wrapped(value.constant, width, signed))
        key = (value.key, width, signed)
        if key not in self._reductions:
            modulus = 1 << width
            low = -modulus // 2 if signed else 0
            # Most values wrap by the same amount for every input, and one sample tells that amount.
            reduced = value - (value.first_sample - low) // modulus * modulus
            if not self._theory.is_within(reduced, low, low + modulus - 1):
                reduced = value - self._theory.shift_right(value - low, width) * modulus
            self._reductions[key] = reduced
        return self._reductions[key]

    def _make_exact(self, word: _Word) -> SymbolicInt:
        """Reduce the word as signed or as unsigned, whichever never wraps. Later reads get the same value."""
        value = word.value
        modulus = 1 << word.width
        half = modulus // 2
        if value.low // modulus == value.high // modulus:
            signed = value.low % modulus >= half
        elif (value.low + half) // modulus == (value.high + half) // modulus:
            signed = True
        else:
            # The bounds do not tell. Either choice is correct, but the one that the samples suggest is simpler.
            wraps = (self._theory.samples(value) + half) // modulus
            signed = wraps.min() == wraps.max()
        word.value = self._reduced(value, word.width, signed)
        return word.value

    def _modular(self, signal: Signal) -> SymbolicInt:
        """Return a value that equals `signal` modulo 2 ** its length."""
        total = SymbolicInt()
        start = 0
        while start < len(signal):
            if isinstance(signal[start], str):
                if signal[start] == "1":
                    total = total + (1 << start)
                start += 1
                continue
            # Find the longest slice of one word.
            word, first = self._source(signal[start])
            end = start + 1
            while end < len(signal) and self._evaluated.get(signal[end]) == (word, first + end - start):
                end += 1
            part = self._bits_from(word, first)
            if end < len(signal):
                is_sign_extended = all(bit == signal[end - 1] for bit in signal[end:])
                part = self._reduced(part, end - start, is_sign_extended)
                if is_sign_extended:
                    end = len(signal)
            total = total + part * (1 << start)
            start = end
        return total

    def _bits_from(self, word: _Word, first: int) -> SymbolicInt:
        """Return a value whose low bits are the word's bits from `first` up."""
        if first == 0:
            return word.value
        value = self._make_exact(word)
        is_sign_bit = first == word.width - 1 and self._theory.is_within(value, -(1 << first), (1 << first) - 1)
        if is_sign_bit:
            return 1 - self._theory.at_least_zero(value)
        return self._theory.shift_right(value, first)

    def _exact(self, signal: Signal, signed: bool = False) -> SymbolicInt:
        """Return the number that `signal` stands for."""
        value = self._reduced(self._modular(signal), len(signal), signed)
        word, _ = self._evaluated.get(signal[0], (None, 0))
        # Later reads of a whole word reuse this. A lone bit is left out: it is read as unsigned whatever it stands for.
        if word and word.width > 1 and list(signal) == list(word.signal):
            word.value = value
        return value

    def _constant(self, signal: Signal) -> int:
        value = self._exact(signal)
        if not value.is_constant:
            raise UndecidedError("a table or a shift depends on the data")
        return value.constant

    def _exact_operand(self, cell: YosysCell, port: str) -> SymbolicInt:
        return self._exact(cell.inputs[port], cell.is_signed(port))

    def _modular_operand(self, cell: YosysCell, port: str) -> SymbolicInt:
        """Return an operand modulo 2 ** the width of the cell's output."""
        width = len(cell.output)
        if len(cell.inputs[port]) >= width:
            return self._modular(cell.inputs[port][:width])
        return self._exact_operand(cell, port)

    def _is_nonzero(self, value: SymbolicInt) -> SymbolicInt:
        if value.low >= 0 and value.high <= 1:
            return value
        return self._theory.at_least_zero(value - 1) + self._theory.at_least_zero(~value)

    def _evaluate(self, cell: YosysCell) -> SymbolicInt:
        """Return the cell's output, modulo 2 ** its width."""
        width = len(cell.output)
        match cell.kind:
            case "$add":
                return self._sum(cell)
            case "$sub":
                return self._modular_operand(cell, "A") - self._modular_operand(cell, "B")
            case "$pos":
                return self._modular_operand(cell, "A")
            case "$neg":
                return self._modular_operand(cell, "A") * -1
            case "$not" if width == 1:
                return 1 - self._exact(cell.inputs["A"])
            case "$not":
                return ~self._modular_operand(cell, "A")
            case "$shl" | "$sshl":
                return self._modular_operand(cell, "A") * (1 << self._constant(cell.inputs["B"]))
            case "$shiftx":
                first = self._constant(cell.inputs["B"])
                return self._modular(cell.inputs["A"][first:][:width])
            case "$ge" | "$gt" | "$le" | "$lt" | "$eq" | "$ne":
                return self._comparison(cell)
            case "$reduce_or" | "$reduce_bool":
                return self._is_nonzero(self._exact(cell.inputs["A"]))
            case "$logic_not":
                return 1 - self._is_nonzero(self._exact(cell.inputs["A"]))
            case "$logic_and" | "$logic_or":
                return self._logical(cell)
            case "$xor" if width == 1:
                a = self._exact(cell.inputs["A"])
                b = self._exact(cell.inputs["B"])
                return self._theory.choose(a, 1 - b, b)
            case "$mux":
                return self._multiplexer(cell)
            case "$pmux":
                return self._case(cell)
            case "$memrd" | "$memrd_v2":
                return self._look_up(cell.inputs["ADDR"], self._circuit.roms[cell.memory], width)
        raise UndecidedError(f"the prover does not know the operation {cell.kind}")

    def _sum(self, adder: YosysCell) -> SymbolicInt:
        """Return an adder's output as a weighted sum of the words that feed its whole tree."""
        modulus = 1 << len(adder.output)
        weights = self._adders.bit_weights(adder)
        weights_by_word = defaultdict[_Word, dict[int, int]](dict)
        for bit, weight in weights.items():
            if not isinstance(bit, str) and weight % modulus:
                word, position = self._source(bit)
                weights_by_word[word][position] = weight
        parts = []
        for word, bit_weights in weights_by_word.items():
            for positions, signed, weight in as_slices(bit_weights, modulus):
                signal = word.signal[positions.start : positions.stop]
                wrapping_is_harmless = (weight << len(positions)) % modulus == 0
                value = self._modular(signal) if wrapping_is_harmless else self._exact(signal, signed)
                parts.append((value, weight))
        return weighted_sum(parts, weights["1"])

    def _comparison(self, cell: YosysCell) -> SymbolicInt:
        left, right = ("B", "A") if cell.kind in ("$le", "$lt") else ("A", "B")
        difference = self._exact_operand(cell, left) - self._exact_operand(cell, right)
        match cell.kind:
            case "$ge" | "$le":
                return self._theory.at_least_zero(difference)
            case "$gt" | "$lt":
                return self._theory.at_least_zero(difference - 1)
            case "$ne":
                return self._is_nonzero(difference)
            case _:
                return 1 - self._is_nonzero(difference)

    def _logical(self, cell: YosysCell) -> SymbolicInt:
        """Return `a && b` or `a || b`. The second operand is not evaluated if the first decides."""
        is_or = cell.kind == "$logic_or"
        a = self._is_nonzero(self._exact(cell.inputs["A"]))
        if a.is_constant and a.constant == int(is_or):
            return a
        b = self._is_nonzero(self._exact(cell.inputs["B"]))
        if a.is_constant:
            return b
        true_operands_needed = 1 if is_or else 2
        return self._theory.at_least_zero(a + b - true_operands_needed)

    def _multiplexer(self, cell: YosysCell) -> SymbolicInt:
        theory = self._theory
        width = len(cell.output)
        flag = self._exact(cell.inputs["S"])
        if flag.is_constant:
            return self._modular(cell.inputs["B" if flag.constant else "A"])
        if_one = self._modular(cell.inputs["B"])
        if_zero = self._modular(cell.inputs["A"])
        if earlier := theory.earlier_choice(flag, if_one, if_zero, 1 << width):
            return earlier
        # A constant side is read as signed if the other side is ever negative when it is selected.
        is_one = theory.samples(flag) == 1
        signed = False
        for side, is_selected in ((if_one, is_one), (if_zero, ~is_one)):
            if not side.is_constant and (theory.samples(side)[is_selected] < 0).any():
                signed = True
        if if_one.is_constant:
            if_one = self._reduced(if_one, width, signed)
        if if_zero.is_constant:
            if_zero = self._reduced(if_zero, width, signed)
        return theory.choose(flag, if_one, if_zero)

    def _case(self, cell: YosysCell) -> SymbolicInt:
        """Return the output of a case statement. It must be a table of constants, or else be steered by no data."""
        selects = cell.inputs["S"]
        default = cell.inputs["A"]
        branches = [cell.mux_input(number) for number in range(len(selects))]
        tests = [_as_case_item(self._drivers.get(select)) for select in selects]
        items = [item for item in tests if item]
        has_one_selector = len(items) == len(selects) and len({item.selector for item in items}) == 1
        if has_one_selector and all(_is_constant(branch) for branch in [default, *branches]):
            selector = items[0].selector
            words = [self._constant(default)] * (1 << len(selector))
            for item, branch in zip(items, branches, strict=True):
                words[self._constant(item.label)] = self._constant(branch)
            return self._look_up(selector, words, len(cell.output))
        for select, branch in zip(selects, branches, strict=True):
            if self._constant([select]):
                return self._modular(branch)
        return self._modular(default)

    def _look_up(self, address: Signal, words: Sequence[int], width: int) -> SymbolicInt:
        """Return the output of a ROM of `width` bits. Addresses past its end read as 0."""
        address_count = 1 << len(address)
        index = self._modular(address)
        if index.high - index.low >= address_count:
            index = self._exact(address)
        addresses = [number % address_count for number in range(index.low, index.high + 1)]
        entries = [words[at] if at < len(words) else 0 for at in addresses]
        return self._theory.look_up(index, entries, 1 << width)
