"""Recover the sum that a tree of adders computes, by backward rewriting from its final adder.

The rows of a bit heap add up loose bits, and their outputs mean nothing one by one. But the weighted output bits of an
adder can be replaced by its weighted input bits, and repeating that leads back to the sum's operands.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from sabinn.verification.circuit import Bit, YosysCell, YosysCircuit

# The weight of each bit in a sum. That of the bit "1" is the sum's constant.
BitWeights = defaultdict[Bit, int]
_WeightedBits = list[tuple[Bit, int]]


def _operand(cell: YosysCell, port: str) -> list[Bit]:
    return cell.extended_input(port, len(cell.output))


def _weighted(bits: list[Bit], lowest_weight: int) -> _WeightedBits:
    return [(bit, lowest_weight << position) for position, bit in enumerate(bits)]


class AdderRewriter:
    """Rewrites sums through the adders and inverters of one circuit."""

    def __init__(self, circuit: YosysCircuit) -> None:
        self._logic = circuit.logic
        # For each output bit of an adder or an inverter, that cell's index in the topological order.
        self._cell_indices: dict[Bit, int] = {}
        for index, cell in enumerate(circuit.logic):
            if cell.kind in ("$add", "$not"):
                self._cell_indices |= dict.fromkeys(cell.output, index)

    def bit_weights(self, adder: YosysCell) -> BitWeights:
        """Return bits whose weighted sum equals the output of `adder`, modulo 2 ** its width."""
        modulus = 1 << len(adder.output)
        weights = BitWeights(int)
        # A cell is rewritten after all that read it, so this is a max-heap of indices.
        pending: list[int] = []
        queued = set[int]()

        def add(bits: _WeightedBits) -> None:
            for bit, weight in bits:
                weights[bit] += weight
                index = self._cell_indices.get(bit)
                if index is not None and index not in queued:
                    queued.add(index)
                    heapq.heappush(pending, -index)

        add(_weighted(_operand(adder, "A"), 1) + _weighted(_operand(adder, "B"), 1))
        while pending:
            cell = self._logic[-heapq.heappop(pending)]
            if cell.kind == "$not":
                for bit, source in zip(cell.output, _operand(cell, "A"), strict=True):
                    weight = weights.pop(bit, 0)
                    add([("1", weight), (source, -weight)])
                continue
            replacement = self._operand_bits(cell, weights, modulus)
            if replacement is not None:
                for bit in cell.output:
                    weights.pop(bit, None)
                add(replacement)
        return weights

    def _literal(self, bit: Bit) -> tuple[Bit, bool]:
        """Return the bit that `bit` inverts and True, or else `bit` and False."""
        if bit in self._cell_indices:
            cell = self._logic[self._cell_indices[bit]]
            if cell.kind == "$not":
                return _operand(cell, "A")[cell.output.index(bit)], True
        return bit, False

    def _operand_bits(self, adder: YosysCell, weights: Mapping[Bit, int], modulus: int) -> _WeightedBits | None:
        """Return weighted operand bits that equal the adder's weighted output bits.

        Return None if the output is not used as one binary number, or if a lost carry could matter.
        """
        a = _operand(adder, "A")
        b = _operand(adder, "B")
        output = adder.output
        carry_in = []
        if len(output) > 1 and self._literal(a[0]) == self._literal(b[0]):
            # The generator writes a carry input c as {a, c} + {b, c}. The lowest sum bit is then 0.
            carry_in = [(a[0], weights[output[1]])]
            a = a[1:]
            b = b[1:]
            output = output[1:]
        lowest_weight = weights[output[0]]
        can_overflow = (a[-1], b[-1]) != ("0", "0")
        if can_overflow and (lowest_weight << len(output)) % modulus:
            return None
        if any((weights[bit] - (lowest_weight << position)) % modulus for position, bit in enumerate(output)):
            return None
        return carry_in + _weighted(a, lowest_weight) + _weighted(b, lowest_weight)


class WeightedSlice(NamedTuple):
    """The bits at `positions` of a word, taken as one number and multiplied by `weight`."""

    positions: range
    signed: bool
    weight: int


def as_slices(weights: Mapping[int, int], modulus: int) -> Iterator[WeightedSlice]:
    """Express the weighted bits of one word, given by position, as slices that all end at the highest of them.

    A new slice starts wherever a weight is not twice the one below. A word that is used as one number gives one slice.
    """
    bottom = min(weights)
    top = max(weights)
    signed = top > bottom and (weights[top] + 2 * weights.get(top - 1, 0)) % modulus == 0
    for position in range(bottom, top if signed else top + 1):
        extra_weight = weights.get(position, 0) - 2 * weights.get(position - 1, 0)
        if extra_weight % modulus:
            yield WeightedSlice(range(position, top + 1), signed, extra_weight)
