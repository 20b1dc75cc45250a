"""A read port: a tree in which only the selected word's ones move. Its cells join neighbours, so wires stay short."""

from collections.abc import Sequence
from typing import TypeVar

from sabinn.asic.flow.latches.circuit import ONE, Bit, Circuit, share_of
from sabinn.asic.flow.latches.memory import Bits

# Each bank has column lines of its own, which stay still while another bank is read.
_BANK_BITS = 6
_Item = TypeVar("_Item")


def read(circuit: Circuit, words: Sequence[Sequence[Bit]], address: Bits, enable: Bit = ONE) -> list[Bit]:
    """The word at `address`, from the words' inverted bits; zero past the last word, or without `enable`."""
    width = len(words[0])
    if not any(bit.is_wire() for bit in address):
        number = sum((bit == ONE) << place for place, bit in enumerate(address))
        if number < len(words):
            return [circuit.all_of([enable, circuit.inverse(bit)]) for bit in words[number]]
    selects = [_selects(circuit, address, enable, number, len(words), width) for number in range(len(words))]
    return [
        _gather(
            circuit, [(word[place], lines[share_of(place, width)]) for word, lines in zip(words, selects, strict=True)]
        )
        for place in range(width)
    ]


def _selects(circuit: Circuit, address: Bits, enable: Bit, number: int, words: int, width: int) -> list[Bit]:
    """Low while this word is read."""
    column_bits = min(3, (words - 1).bit_length() // 2)
    bank = [enable, *circuit.equals(address[_BANK_BITS:], number >> _BANK_BITS)]
    column = circuit.all_of([*bank, *circuit.equals(address[:column_bits], number)])
    row = circuit.all_of([*bank, *circuit.equals(address[column_bits:_BANK_BITS], number >> column_bits)])
    return [circuit.cell("nand2_1", "Y", A=column, B=row) for _ in range(share_of(width - 1, width) + 1)]


def _gather(circuit: Circuit, bits: Sequence[tuple[Bit, Bit]]) -> Bit:
    """High if an inverted bit and its select are both low. The root is left to ABC, to merge with what follows."""
    ones = [
        circuit.cell("o22ai_1", "Y", A1=first[0], A2=first[1], B1=rest[0][0], B2=rest[0][1])
        if rest
        else circuit.cell("nor2_1", "Y", A=first[0], B=first[1])
        for first, *rest in _batches(bits, 2)
    ]
    # A nor4 is smaller, but too weak for the wire to the next level.
    while len(ones) > 4:
        ones = [
            circuit.cell(f"or{len(batch)}_1", "X", "", **dict(zip("ABCD", batch, strict=False)))
            if batch[1:]
            else batch[0]
            for batch in _batches(ones, 4)
        ]
    return circuit.any_of(ones)


def _batches(items: Sequence[_Item], size: int) -> list[Sequence[_Item]]:
    return [items[start : start + size] for start in range(0, len(items), size)]
