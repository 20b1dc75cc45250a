"""Evaluate the control logic, which no data reaches, in many cycles at once."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sabinn.verification.circuit import Bit, FaultError, Signal, YosysCell, YosysCircuit
from sabinn.verification.mac import expressions
from sabinn.verification.mac.expressions import Origin, SignalText, Word

Array = NDArray[Any]
# Words up to this width are held in 64-bit integers, and wider ones in Python's.
MAX_NATIVE_BITS = 62
# A net is tabulated over the values of its support if there are this many times more cycles than such values.
_TABULATION_GAIN = 4
# The given words on which a net depends.
_Support = frozenset[Word]


class GivenWord(NamedTuple):
    """Some bits, and their value in each cycle of a trace or, as an integer, in all of them."""

    bits: Signal
    values: Array | int


def dtype_for(width: int) -> Any:
    return np.int64 if width <= MAX_NATIVE_BITS else object


def require(condition: Array | bool, fault: str) -> None:
    """Raise FaultError with the message `fault`, unless `condition` holds everywhere."""
    if not np.all(condition):
        raise FaultError(fault)


class ControlTrace:
    """The value, in each of `count` cycles, of every net that follows from the `given` words alone.

    Such a net is called known. The given words are the sequencer's registers and the handshake inputs, and any others
    that a case split adds. Nets are evaluated on demand.
    """

    def __init__(self, circuit: YosysCircuit, count: int, given: Mapping[Word, GivenWord]) -> None:
        self.circuit = circuit
        self.count = count
        self.given = given
        self._origins: dict[Bit, Origin] = {}
        self._values: dict[Word, Array] = {}
        for word, (bits, values) in given.items():
            self._origins |= {bit: (word, position) for position, bit in enumerate(bits)}
            self._values[word] = np.broadcast_to(values, count)
        # None marks a word that data reaches.
        self._supports: dict[Word, _Support | None] = {word: frozenset([word]) for word in given}
        self._tabulations: dict[_Support, tuple[ControlTrace, Array]] = {}

    def at(self, cycles: Array) -> "ControlTrace":
        """Return the trace of only these cycles."""
        given = {word: GivenWord(bits, self._values[word][cycles]) for word, (bits, _) in self.given.items()}
        return ControlTrace(self.circuit, len(cycles), given)

    def assuming(self, **words: GivenWord) -> "ControlTrace":
        """Return this trace with further words given, whatever drives them. This is how the proof splits cases."""
        given = dict(self.given)
        given.update(words.items())
        return ControlTrace(self.circuit, self.count, given)

    def origin(self, bit: Bit) -> Origin:
        """Return the word that holds `bit`, and its position there. The word of a data input or a constant is ""."""
        return self._origins.get(bit) or self.circuit.drivers.get(bit, ("", 0))

    def knows(self, signal: Signal) -> bool:
        return self._support_of(signal) is not None

    def value(self, signal: Signal, what: str = "the control sequence") -> Array:
        """Return the unsigned value of `signal` in each cycle. If it is not known, raise FaultError naming `what`."""
        if not self.knows(signal):
            raise FaultError(f"{what} depends on the data")
        values = self._evaluate(lambda text_of: text_of(signal), len(signal))
        return values.astype(dtype_for(len(signal)), copy=False)

    def is_state(self, cell: YosysCell) -> bool:
        """Tell whether the cell is a register, or a read port of a memory that is no ROM."""
        return "CLK" in cell.inputs and cell.memory not in self.circuit.roms

    def _support_of(self, signal: Signal) -> _Support | None:
        return self._joint_support({self.origin(bit)[0] for bit in signal if isinstance(bit, int)})

    def _joint_support(self, words: Iterable[Word]) -> _Support | None:
        joint: _Support = frozenset()
        for word in words:
            if word not in self._supports:
                if isinstance(word, str) or self.is_state(word):
                    self._supports[word] = None
                else:
                    fan_in = [bit for signal in expressions.operands(word) for bit in signal]
                    self._supports[word] = self._support_of(fan_in)
            support = self._supports[word]
            if support is None:
                return None
            joint |= support
        return joint

    def _support_bits(self, support: _Support) -> int:
        return sum(len(self.given[word].bits) for word in support)

    def _tabulation(self, support: _Support) -> tuple["ControlTrace", Array]:
        """Return a trace with one cycle for each combination of these words, and which one each real cycle has."""
        if support not in self._tabulations:
            combinations = np.arange(1 << self._support_bits(support))
            given = {}
            index = np.zeros(self.count, np.int32)
            position = 0
            for word in support:
                bits = self.given[word].bits
                given[word] = GivenWord(bits, (combinations >> position) & ((1 << len(bits)) - 1))
                index |= self._values[word].astype(np.int32) << position
                position += len(bits)
            self._tabulations[support] = (ControlTrace(self.circuit, len(combinations), given), index)
        return self._tabulations[support]

    def _evaluate(self, write: Callable[[SignalText], str], width: int) -> Array:
        """Evaluate, in each cycle, the expression that `write` makes. It handles numbers of up to `width` bits."""
        variables: dict[Word, str] = {}

        def variable(word: Word) -> str:
            return variables.setdefault(word, f"w{len(variables)}")

        text = write(lambda signal: expressions.signal_text(signal, self.origin, variable))
        # A ROM's words are wide and slow to work on, but it has far fewer of them than there are cycles.
        support = self._joint_support(variables) or frozenset()
        if _TABULATION_GAIN << self._support_bits(support) <= self.count:
            table, index = self._tabulation(support)
            return table._evaluate(write, width)[index]

        operands = {name: self._word_values(word) for word, name in variables.items()}
        dtype = object if any(values.dtype == object for values in operands.values()) else dtype_for(width)

        def where(test: Array, a: Any, b: Any) -> Array:
            return np.where(test, np.asarray(a, dtype), np.asarray(b, dtype))

        names = {name: values.astype(dtype, copy=False) for name, values in operands.items()}
        result = expressions.evaluate(text, names | {"where": where, "rom": self._read_rom})
        return np.broadcast_to(result, self.count)

    def _read_rom(self, name: str, address: Array) -> Array:
        """Return the ROM's word at each address, or 0 beyond its end."""
        words = self.circuit.roms[name]
        padded = np.array([*words, 0], dtype_for(max(words).bit_length()))
        return padded[np.minimum(np.asarray(address, np.int64), len(words))]

    def _word_values(self, word: Word) -> Array:
        if word not in self._values and isinstance(word, YosysCell):
            # The inputs of a $pmux are one long signal, but each is only as wide as the output.
            signals = [word.output] if word.kind == "$pmux" else [word.output, *expressions.operands(word)]
            widest = max(len(signal) for signal in signals)
            values = self._evaluate(lambda text_of: expressions.cell_text(word, text_of), widest)
            self._values[word] = values.astype(dtype_for(len(word.output)), copy=False)
        return self._values[word]
