"""The part of the engine that no data reaches: its state in each cycle of a prediction, and every net that follows."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sabinn.verification.circuit import Bit, Cell, Circuit, FaultError, Signal
from sabinn.verification.mac import cells

Array = NDArray[Any]
WIDEST_WORD = 62
# The given words that a net follows from.
_Support = frozenset[Cell | str]


def kind_for(width: int) -> Any:
    return np.int64 if width <= WIDEST_WORD else object


class Control:
    """The nets that follow from the words `given`, each with a value in each of `count` cycles."""

    def __init__(self, circuit: Circuit, count: int, given: Mapping[Cell | str, tuple[Signal, Array]]) -> None:
        self.circuit, self.count, self.given = circuit, count, given
        self._origins = {bit: (word, n) for word, (bits, _) in given.items() for n, bit in enumerate(bits)}
        self._values = {word: values for word, (_, values) in given.items()}
        self._supports: dict[Cell | str, _Support | None] = {word: frozenset([word]) for word in given}
        self._domains: dict[_Support, tuple[Control, Array]] = {}

    def origin(self, bit: Bit) -> cells.Origin:
        return self._origins.get(bit) or self.circuit.drivers.get(bit, ("", 0))

    def at(self, cycles: Array, **others: tuple[Signal, Array | int]) -> "Control":
        """Only in `cycles`, and with the `others` at these values."""
        given = {word: (bits, values[cycles]) for word, (bits, values) in self.given.items()}
        given.update((name, (bits, np.broadcast_to(value, len(cycles)))) for name, (bits, value) in others.items())
        return Control(self.circuit, len(cycles), given)

    def knows(self, signal: Signal) -> bool:
        return self._support_of(signal) is not None

    def _support_of(self, signal: Signal) -> _Support | None:
        return self._joint({self.origin(bit)[0] for bit in signal if isinstance(bit, int)})

    def _joint(self, words: Iterable[Cell | str]) -> _Support | None:
        joint: _Support = frozenset()
        for word in words:
            if word not in self._supports:
                is_free = isinstance(word, str) or (
                    "CLK" in word.inputs and word.parameters.get("MEMID") not in self.circuit.tables
                )
                operands = [] if isinstance(word, str) else [bit for bits in cells.operands(word) for bit in bits]
                self._supports[word] = None if is_free else self._support_of(operands)
            if (own := self._supports[word]) is None:
                return None
            joint |= own
        return joint

    def _domain(self, support: _Support) -> tuple["Control", Array]:
        """Every mixture of these words once, and which of them each cycle has."""
        if support not in self._domains:
            given, index, place = dict[Cell | str, tuple[Signal, Array]](), np.zeros(self.count, np.int32), 0
            mixtures = np.arange(1 << sum(len(self.given[word][0]) for word in support))
            for word in support:
                bits, values = self.given[word]
                given[word] = bits, mixtures >> place & (1 << len(bits)) - 1
                index, place = index | values.astype(np.int32) << place, place + len(bits)
            self._domains[support] = Control(self.circuit, len(mixtures), given), index
        return self._domains[support]

    def _compute(self, build: Any, width: int) -> Array:
        words: dict[Cell | str, str] = {}
        text = build(
            lambda signal: cells.joined(signal, self.origin, lambda word: words.setdefault(word, f"w{len(words)}"))
        )
        # A table's rows are wide and slow to work on, but it has far fewer of them than there are cycles.
        support = self._joint(words) or frozenset()
        if 4 << sum(len(self.given[word][0]) for word in support) <= self.count:
            domain, index = self._domain(support)
            return domain._compute(build, width)[index]
        values = {name: self._word(word) for word, name in words.items()}
        kind = object if any(each.dtype == object for each in values.values()) else kind_for(width)

        def where(test: Array, a: Any, b: Any) -> Array:
            return np.where(test, np.asarray(a, kind), np.asarray(b, kind))

        names = {name: each.astype(kind, copy=False) for name, each in values.items()}
        return np.broadcast_to(cells.compute(text, names | {"where": where, "row": self._row}), self.count)

    def _row(self, memory: str, address: Array) -> Array:
        rows = self.circuit.tables[memory]
        table = np.array([*rows, 0], kind_for(max(rows).bit_length()))
        return table[np.minimum(np.asarray(address, np.int64), len(rows))]

    def _word(self, word: Cell | str) -> Array:
        if word not in self._values and isinstance(word, Cell):
            widest = max(len(word.output), *(len(signal) for signal in cells.operands(word) if word.kind != "$pmux"), 0)
            values = self._compute(lambda value: cells.expression(word, value), widest)
            self._values[word] = values.astype(kind_for(len(word.output)), copy=False)
        return self._values[word]

    def value(self, signal: Signal, what: str = "the sequence of the work") -> Array:
        if not self.knows(signal):
            raise FaultError(f"{what} depends on the data")
        return self._compute(lambda value: value(signal), len(signal)).astype(kind_for(len(signal)), copy=False)
