"""Bit heaps, and the rows of adders that compress them.

A bit heap holds a sum as columns of bits, in which a bit of column n has the weight 2**n or -2**n. A full adder takes
three bits of one sign from a column, and gives back a sum bit and a carry into the next column. That works for either
sign, so nothing is sign-extended and few bits are inverted. Only the final adder needs half adders.

Full adders in neighbouring columns are chained into a ripple-carry row, which the Verilog states as one addition.
"""

from collections import defaultdict
from collections.abc import Callable, Set
from copy import copy
from dataclasses import replace

from sabinn.rtl import graph
from sabinn.rtl.graph import ONE, ZERO, Bit, Net

_ColumnCondition = Callable[[int], bool]

_UNLIMITED_WIDTH = 1 << 30
# A row of this many full adders saves more than the inverter for a carry of the other sign costs.
_ROW_WORTH_AN_INVERTER = 3


class BitHeap:
    """A sum whose value is `constant` plus its weighted bits, modulo 2**`width`.

    Attributes:
        name: The prefix for the names of its adders.
        adders: The rows of adders that it has made.
        greatest_shift: The highest column that has received the lowest bit of some net.
    """

    def __init__(self, name: str, inverters: Set[Bit], width: int = _UNLIMITED_WIDTH) -> None:
        """Make an empty heap. `inverters` holds the bits whose inverse exists already, and so costs nothing."""
        self.name = name
        self.width = width
        self.constant = 0
        self.greatest_shift = 0
        self.adders: list[Net] = []
        self._inverters = inverters
        # By sign and column, the oldest bit first.
        self._bits: defaultdict[tuple[int, int], list[Bit]] = defaultdict(list)

    @classmethod
    def of(cls, net: Net) -> "BitHeap":
        """Return the heap of a net's bits. The top bit of a signed net has a negative weight."""
        heap = cls(net.name, frozenset())
        for place in range(net.width):
            is_sign_bit = net.signed and place == net.width - 1
            heap._bits[-1 if is_sign_bit else 1, place].append(Bit(net, place))
        return heap

    @property
    def bit_count(self) -> int:
        return sum(map(len, self._bits.values()))

    @property
    def _columns(self) -> range:
        """The columns up to the highest that holds a bit."""
        return range(max((column + 1 for (_, column), bits in self._bits.items() if bits), default=0))

    def copy(self) -> "BitHeap":
        other = copy(self)
        other.adders = list(self.adders)
        other._bits = defaultdict(list, {key: list(bits) for key, bits in self._bits.items()})
        return other

    def add(self, other: "BitHeap", sign: int = 1, shift: int = 0) -> None:
        """Add sign × 2**shift times another heap. Bits beyond the width are dropped."""
        self.constant += (sign * other.constant) << shift
        self.greatest_shift = max(self.greatest_shift, other.greatest_shift + shift)
        for (bit_sign, column), bits in other._bits.items():
            if column + shift < self.width:
                self._bits[sign * bit_sign, column + shift] += bits

    def _height_of(self, sign: int, column: int) -> int:
        """Return the number of bits of one sign in a column."""
        return len(self._bits[sign, column])

    def _height(self, column: int) -> int:
        return self._height_of(1, column) + self._height_of(-1, column)

    def _take(self, sign: int, column: int) -> Bit:
        """Remove and return the oldest bit of this sign, or else the inverse of a bit of the other sign."""
        bits = self._bits[sign, column]
        if bits:
            passes_over_constant = bits[0] == ONE and len(bits) > 1
            return bits.pop(1 if passes_over_constant else 0)
        opposite = self._bits[-sign, column]
        bit = min(opposite, key=self._needs_inverter)
        opposite.remove(bit)
        # -b = ~b - 1
        self.constant -= sign << column
        return ~bit

    def _needs_inverter(self, bit: Bit) -> bool:
        return not bit.inverted and bit not in self._inverters

    def _add_row(self, sign: int, first_column: int, continues: _ColumnCondition) -> None:
        """Add one ripple-carry row, which runs from `first_column` through the columns where `continues` holds."""
        a = [self._take(sign, first_column)]
        b = [self._take(sign, first_column)]
        carry_in = [self._take(sign, first_column)] if self._height(first_column) else []
        column = first_column + 1
        while continues(column):
            a.append(self._take(sign, column))
            b.append(self._take(sign, column))
            column += 1
        carry_out = [ZERO] if column < self.width else []
        # The carry enters as an extra lowest bit of both operands, so that the row is one addition.
        name = f"{self.name}_row{len(self.adders)}"
        row = graph.add_bits(name, [*carry_in, *a, *carry_out], [*carry_in, *b, *carry_out])
        self.adders.append(row)
        for column, place in enumerate(range(len(carry_in), row.width), first_column):
            self._bits[sign, column].append(Bit(row, place))

    def _add_rows(self, sign: int, starts: _ColumnCondition, continues: _ColumnCondition) -> None:
        """Go up the columns, and begin rows in each for as long as `starts` holds there."""
        column = 0
        # Carries add columns on the way.
        while column in self._columns:
            while starts(column):
                self._add_row(sign, column, continues)
            column += 1

    def _compress_one_sign(self, sign: int, *, may_borrow: bool = False) -> None:
        """Leave at most two bits of this sign in a column. With `may_borrow`, a long row's carry may have the other."""

        def continues(column: int) -> bool:
            return self._height_of(sign, column) > 1

        def starts(column: int) -> bool:
            if self._height_of(sign, column) > 2:
                return True
            row_columns = range(column, column + _ROW_WORTH_AN_INVERTER)
            return may_borrow and self._height(column) > 2 and all(map(continues, row_columns))

        self._add_rows(sign, starts, continues)

    def _has_pair(self, column: int) -> bool:
        return self._height(column) > 1

    def compress(self) -> None:
        """Compress the bits of each sign among themselves, which takes full adders and no inverter."""
        self._compress_one_sign(1)
        self._compress_one_sign(-1)

    def compress_across_signs(self, sign: int) -> None:
        """Leave as few bits as full adders can, inverting bits to this sign where needed.

        A column may keep two bits, as in carry-save form, so that no carry ripples on through half adders.
        """

        def starts(column: int) -> bool:
            height = self._height(column)
            return height > 2 or (height == 2 and self._has_pair(column + 1))

        self._compress_one_sign(-sign, may_borrow=True)
        self._add_rows(sign, starts, self._has_pair)

    def unify_signs(self, sign: int) -> None:
        """Give every bit this sign, by compressing the others and inverting what is left of them."""
        self._compress_one_sign(-sign, may_borrow=True)
        for column in self._columns:
            # With these set aside, `_take` inverts the others.
            unchanged = self._bits[sign, column]
            self._bits[sign, column] = []
            converted = [self._take(sign, column) for _ in range(self._height(column))]
            self._bits[sign, column] = unchanged + converted

    def final_sum(self, sign: int, low: int, high: int) -> Net:
        """Add the final carry-propagate adder, and return the value as a net with the range `low`..`high`.

        Call `unify_signs` with the same sign first. Bits of negative weight add up to the inverse of the value.
        """
        constant = self.constant if sign > 0 else ~self.constant
        for column in range(self.width):
            if (constant >> column) & 1:
                self._bits[sign, column].append(ONE)
        self._add_rows(sign, lambda column: self._height(column) > 2, self._has_pair)

        columns = [[*self._bits[sign, column], ZERO, ZERO] for column in range(self.width)]
        name = f"{self.name}_final_row" if sign > 0 else f"{self.name}_inverted_sum"
        adder = graph.add_bits(name, [bits[0] for bits in columns], [bits[1] for bits in columns])
        result_width = graph.width_of(low, high)
        if sign > 0 and result_width == self.width:
            result = replace(adder, name=f"{self.name}_sum", low=low, high=high)
            self.adders.append(result)
            return result
        self.adders.append(adder)
        result = graph.concatenate([Bit(adder, place, inverted=sign < 0) for place in range(result_width)])
        return replace(result, name=f"{self.name}_sum", low=low, high=high)
