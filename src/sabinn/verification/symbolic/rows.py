"""An addition as a weighted sum of bits, followed back through the rows of adders that feed it.

The rows of a heap add up loose bits, which mean nothing one by one. Taken together they are just their operands.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from sabinn.verification.circuit import Bit, Cell, Circuit, Signal

# Each bit's weight. The bit "1" carries the constant.
Weights = defaultdict[Bit, int]


def _operands(cell: Cell) -> list[Signal]:
    """Extended or cut to the output's width."""
    width, signals = len(cell.output), [(signal, cell.number(f"{port}_SIGNED")) for port, signal in cell.inputs.items()]
    return [[*signal, *[signal[-1] if signed else "0"] * (width - len(signal))][:width] for signal, signed in signals]


class Rows:
    def __init__(self, circuit: Circuit) -> None:
        self._logic = circuit.logic
        self._numbers = {
            bit: number
            for number, cell in enumerate(circuit.logic)
            for bit in cell.output
            if cell.kind in ("$add", "$not")
        }

    def _source(self, bit: Bit) -> tuple[Bit, bool]:
        """The bit, or the one that it inverts."""
        if bit in self._numbers and (cell := self._logic[self._numbers[bit]]).kind == "$not":
            return _operands(cell)[0][cell.output.index(bit)], True
        return bit, False

    def _row_operands(self, cell: Cell, weights: Mapping[Bit, int], modulus: int) -> list[tuple[Bit, int]] | None:
        """Weighted operand bits that equal the weighted output bits; None if the output is not read as one number."""
        (a, b), output, found = _operands(cell), cell.output, []
        if self._source(a[0]) == self._source(b[0]) and len(output) > 1:
            # The lowest sum is 0, and its carry is that bit.
            found, a, b, output = [(a[0], weights[output[1]])], a[1:], b[1:], output[1:]
        unit = weights[output[0]]
        may_overflow = (a[-1], b[-1]) != ("0", "0") and (unit << len(output)) % modulus
        if may_overflow or any((weights[bit] - (unit << place)) % modulus for place, bit in enumerate(output)):
            return None
        return found + [(bit, unit << place) for signal in (a, b) for place, bit in enumerate(signal)]

    def weights(self, addition: Cell) -> Weights:
        """Bits whose weighted sum equals the output, modulo 2 ** its width."""
        weights, modulus = Weights(int), 1 << len(addition.output)
        latest_first, met = list[int](), set[int]()

        def count(found: Sequence[tuple[Bit, int]]) -> None:
            for bit, weight in found:
                weights[bit] += weight
                if (number := self._numbers.get(bit)) is not None and number not in met:
                    met.add(number)
                    heapq.heappush(latest_first, -number)

        count([(bit, 1 << place) for signal in _operands(addition) for place, bit in enumerate(signal)])
        while latest_first:
            cell = self._logic[-heapq.heappop(latest_first)]
            if cell.kind == "$not":
                for bit, source in zip(cell.output, _operands(cell)[0], strict=True):
                    weight = weights.pop(bit, 0)
                    count([("1", weight), (source, -weight)])
            elif (found := self._row_operands(cell, weights, modulus)) is not None:
                for bit in cell.output:
                    weights.pop(bit, None)
                count(found)
        return weights


def tails(weights: Mapping[int, int], modulus: int) -> Iterator[tuple[range, bool, int]]:
    """The weighted bits of one word, by their places, as weighted numbers that all end at its highest.

    Each is its places, whether it is signed, and its weight. A word that is read as one number gives just one.
    """
    places = range(min(weights), max(weights) + 1)
    steps = {place: weights.get(place, 0) - 2 * weights.get(place - 1, 0) for place in places}
    top = places[-1]
    signed = len(places) > 1 and (weights[top] + 2 * weights.get(top - 1, 0)) % modulus == 0
    for place in places[:-1] if signed else places:
        if steps[place] % modulus:
            yield range(place, top + 1), signed, steps[place]
