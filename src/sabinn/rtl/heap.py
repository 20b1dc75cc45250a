"""A sum as a heap of bits, each with a weight of plus or minus a power of two, and the rows of adders that shrink it.

A full adder takes three bits of a column, and gives one back and a carry. It does so as well for three bits of negative
weight, so nothing is sign-extended and few bits are inverted. Only the last row needs half adders.
"""

from collections import defaultdict
from collections.abc import Callable, Set
from copy import copy
from dataclasses import replace

from sabinn.rtl import graph
from sabinn.rtl.graph import ONE, ZERO, Bit, Net

_Test = Callable[[int], bool]
_ANY_WIDTH, _ROW_THAT_PAYS = 1 << 30, 3


class Heap:
    """Its value is `constant` and the sum of its bits, modulo 2 ** `width`.

    `adders` are the rows that it has made. `reach` is the highest column in which some net's lowest bit was laid.
    """

    def __init__(self, name: str, inverters: Set[Bit], width: int = _ANY_WIDTH) -> None:
        """`inverters` are the bits whose inverse is there already."""
        self.name, self.width, self._inverters = name, width, inverters
        self.constant, self.reach = 0, 0
        self.adders: list[Net] = []
        self._bits: defaultdict[tuple[int, int], list[Bit]] = defaultdict(list)

    @classmethod
    def of(cls, net: Net) -> "Heap":
        heap = cls(net.name, frozenset())
        for place in range(net.width):
            heap._bits[-1 if net.signed and place == net.width - 1 else 1, place].append(Bit(net, place))
        return heap

    def __len__(self) -> int:
        return sum(map(len, self._bits.values()))

    @property
    def columns(self) -> range:
        return range(max((column + 1 for (_, column), bits in self._bits.items() if bits), default=0))

    def copy(self) -> "Heap":
        other = copy(self)
        other.adders = list(self.adders)
        other._bits = defaultdict(list, {key: list(bits) for key, bits in self._bits.items()})
        return other

    def put(self, other: "Heap", sign: int = 1, shift: int = 0) -> None:
        self.constant += sign * other.constant << shift
        self.reach = max(self.reach, other.reach + shift)
        for (own, column), bits in other._bits.items():
            if column + shift < self.width:
                self._bits[sign * own, column + shift] += bits

    def _count(self, column: int, *signs: int) -> int:
        return sum(len(self._bits[sign, column]) for sign in signs or (1, -1))

    def _take(self, sign: int, column: int) -> Bit:
        """The oldest bit of this sign; failing that, the inverse of one of the other, since -b is ~b - 1."""
        if own := self._bits[sign, column]:
            return own.pop(own[0] == ONE and len(own) > 1)
        others = self._bits[-sign, column]
        others.remove(bit := min(others, key=lambda bit: not bit.inverted and bit not in self._inverters))
        self.constant -= sign << column
        return ~bit

    def _add_row(self, sign: int, first: int, goes_on: _Test) -> None:
        pairs = [(self._take(sign, first), self._take(sign, first))]
        carry = [self._take(sign, first)] if self._count(first) else []
        while goes_on(column := first + len(pairs)):
            pairs.append((self._take(sign, column), self._take(sign, column)))
        # A carry enters as the lowest bit of both operands, so that the row is one addition.
        top = [ZERO] * (first + len(pairs) < self.width)
        operands = [[*carry, *bits, *top] for bits in zip(*pairs, strict=True)]
        self.adders.append(row := graph.add_bits(f"{self.name}_row{len(self.adders)}", *operands))
        for place in range(len(carry), row.width):
            self._bits[sign, first + place - len(carry)].append(Bit(row, place))

    def _add_rows(self, sign: int, starts: _Test, goes_on: _Test) -> None:
        column = 0
        while column in self.columns:
            while starts(column):
                self._add_row(sign, column, goes_on)
            column += 1

    def _shrink_one_sign(self, sign: int, *, borrows: bool = False) -> None:
        """With `borrows`, a row may take its carry from the other sign, if it is long enough to save inverters."""

        def goes_on(column: int) -> bool:
            return self._count(column, sign) > 1

        def starts(column: int) -> bool:
            pays = borrows and self._count(column) > 2 and all(map(goes_on, range(column, column + _ROW_THAT_PAYS)))
            return pays or self._count(column, sign) > 2

        self._add_rows(sign, starts, goes_on)

    def shrink(self) -> None:
        """With full adders, and no inverter."""
        for sign in (1, -1):
            self._shrink_one_sign(sign)

    def _shrink_to_two_rows(self, sign: int) -> None:
        self._add_rows(sign, lambda column: self._count(column) > 2, lambda column: self._count(column) > 1)

    def overlap(self, sign: int) -> None:
        """Leave as few bits as full adders can. Where a column keeps two, no carry ripples on through half adders."""
        self._shrink_one_sign(-sign, borrows=True)
        self._add_rows(
            sign,
            lambda column: self._count(column) > 2 or (self._count(column) == 2 and self._count(column + 1) > 1),
            lambda column: self._count(column) > 1,
        )

    def gather(self, sign: int) -> None:
        """Give every bit this sign."""
        self._shrink_one_sign(-sign, borrows=True)
        for column in self.columns:
            own, self._bits[sign, column] = self._bits[sign, column], []
            self._bits[sign, column] = own + [self._take(sign, column) for _ in range(self._count(column))]

    def close(self, sign: int, low: int, high: int) -> Net:
        """After `gather`, the value as a net, given its range. Bits of negative weight add up to its inverse."""
        constant = self.constant if sign > 0 else ~self.constant
        for column in range(self.width):
            self._bits[sign, column] += [ONE] * (constant >> column & 1)
        self._shrink_to_two_rows(sign)
        rows = zip(*([*self._bits[sign, column], ZERO, ZERO][:2] for column in range(self.width)), strict=True)
        total = graph.add_bits(f"{self.name}_{'last_row' if sign > 0 else 'inverse'}", *rows)
        if sign > 0 and (narrow := replace(total, name=f"{self.name}_sum", low=low, high=high)).width == self.width:
            self.adders.append(narrow)
            return narrow
        self.adders.append(total)
        bits = [Bit(total, place, sign < 0) for place in range(graph.width_of(low, high))]
        return replace(graph.joined(bits), name=f"{self.name}_sum", low=low, high=high)
