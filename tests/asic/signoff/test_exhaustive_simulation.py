"""Tests that exhaustive simulation merges two forms of a ROM only if every row is equal."""

import random
from functools import reduce
from itertools import compress

import pytest

from sabinn.asic.signoff.gates.aig import TRUE, Aig, not_
from sabinn.asic.signoff.gates.simulation import exhaustive_equivalences
from sabinn.asic.signoff.gates.solver import find_mismatch

ADDRESS_BITS = 13
ROWS = random.Random(1).choices([0, 1], k=1 << ADDRESS_BITS)


def mux_tree_rom(aig, address, rows):
    for bit in address:
        rows = [aig.mux(bit, odd, even) for even, odd in zip(rows[::2], rows[1::2], strict=True)]
    return rows[0]


def decoder_rom(aig, address, rows):
    word_lines = [TRUE]
    for bit in address:
        word_lines = [aig.and_(line, literal) for literal in (not_(bit), bit) for line in word_lines]
    return reduce(aig.or_, compress(word_lines, rows))


def merged_miter(rows):
    """Return the miter of ROWS as a mux tree and `rows` as a decoder, after equal nodes have been merged."""
    aig = Aig()
    address = [aig.new_variable() for _ in range(ADDRESS_BITS)]
    first = mux_tree_rom(aig, address, ROWS)
    second = decoder_rom(aig, address, rows)
    return aig.merge(exhaustive_equivalences(aig), [aig.xor(first, second)])


@pytest.mark.parametrize("inverted", [0, 1])
def test_two_forms_of_a_rom_are_found_equal(inverted):
    _, outputs = merged_miter([row ^ inverted for row in ROWS])
    assert outputs == [inverted]


@pytest.mark.parametrize("wrong_row", [0, 5000, len(ROWS) - 1])
def test_one_wrong_row_keeps_them_apart_and_fails_the_proof(wrong_row, tmp_path):
    rows = list(ROWS)
    rows[wrong_row] ^= 1
    aig, outputs = merged_miter(rows)
    address = {variable: (wrong_row >> bit) & 1 for bit, variable in enumerate(aig.variables)}
    assert aig.simulate(address, 1, outputs) == [1]
    assert find_mismatch(aig, outputs, tmp_path) == 0
