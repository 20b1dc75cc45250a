"""Builds a latch array's read port: a one-hot AND-OR tree, in which only the ones of the selected word switch.

Each cell of the tree joins neighbouring words, so its wires stay short.
"""

from collections.abc import Sequence

from sabinn.asic.flow.latches.builder import ONE, Bit, Bits, CellBuilder

# Each bank of 64 words has its own row and column lines, which do not switch while another bank is read.
_BANK_BITS = 6
_MAX_COLUMN_BITS = 3
_OR_PINS = "ABCD"


def build_read_port(
    builder: CellBuilder, inverted_words: Sequence[Sequence[Bit]], address: Bits, enable: Bit
) -> list[Bit]:
    """Return the bits of the word at `address`. They are zero past the last word, and while `enable` is low."""
    word_count = len(inverted_words)
    width = len(inverted_words[0])
    is_constant = not any(bit.is_wire() for bit in address)
    if is_constant:
        word = sum(1 << position for position, bit in enumerate(address) if bit == ONE)
        if word < word_count:
            return [builder.all_of([enable, builder.inverse(bit)]) for bit in inverted_words[word]]

    column_bits = min(_MAX_COLUMN_BITS, (word_count - 1).bit_length() // 2)
    word_lines = []
    for word in range(word_count):
        bank = [enable, *builder.literals(address[_BANK_BITS:], word >> _BANK_BITS)]
        column = builder.all_of([*bank, *builder.literals(address[:column_bits], word)])
        row = builder.all_of([*bank, *builder.literals(address[column_bits:_BANK_BITS], word >> column_bits)])
        word_lines.append(builder.word_line(column, row, width))

    data = []
    for position in range(width):
        inverted_bits = [stored[position] for stored in inverted_words]
        selects = [word_line[position] for word_line in word_lines]
        data.append(_or_tree(builder, _selected_ones(builder, inverted_bits, selects)))
    return data


def _selected_ones(builder: CellBuilder, inverted_bits: list[Bit], selects: list[Bit]) -> list[Bit]:
    """Return a signal for each two words that is high if a selected one holds a 1. Selects are active low."""
    terms = []
    for word in range(0, len(inverted_bits) - 1, 2):
        terms.append(
            builder.add(
                "o22ai_1",
                "Y",
                A1=inverted_bits[word],
                A2=selects[word],
                B1=inverted_bits[word + 1],
                B2=selects[word + 1],
            )
        )
    if len(inverted_bits) % 2:
        terms.append(builder.add("nor2_1", "Y", A=inverted_bits[-1], B=selects[-1]))
    return terms


def _or_tree(builder: CellBuilder, terms: list[Bit]) -> Bit:
    """Return the OR of `terms`. The root is a generic gate, which ABC can merge with the logic after it."""
    # A nor4 would be smaller than an or4, but is too weak for the wire to the next level.
    fan_in = len(_OR_PINS)
    while len(terms) > fan_in:
        terms = [_or_cell(builder, terms[start : start + fan_in]) for start in range(0, len(terms), fan_in)]
    return builder.any_of(terms)


def _or_cell(builder: CellBuilder, inputs: list[Bit]) -> Bit:
    if len(inputs) == 1:
        return inputs[0]
    pins = dict(zip(_OR_PINS, inputs, strict=False))
    return builder.add(f"or{len(inputs)}_1", "X", **pins)
