import random
from functools import reduce
from itertools import compress

import pytest

from sabinn.asic.signoff.gates.exhaustion import equal_nets
from sabinn.asic.signoff.gates.logic import TRUE, Logic
from sabinn.asic.signoff.gates.solver import first_broken

BITS = 13
ROWS = random.Random(1).choices([0, 1], k=1 << BITS)


def multiplexed(logic, address, rows):
    for bit in address:
        rows = [logic.choose(bit, odd, even) for even, odd in zip(rows[::2], rows[1::2], strict=True)]
    return rows[0]


def decoded(logic, address, rows):
    selects = [TRUE]
    for bit in address:
        selects = [logic.both(select, literal) for literal in (bit ^ 1, bit) for select in selects]
    return reduce(logic.either, compress(selects, rows))


def twins(rows):
    logic = Logic()
    address = [logic.variable() for _ in range(BITS)]
    return logic, multiplexed(logic, address, ROWS), decoded(logic, address, rows)


@pytest.mark.parametrize("inverted", [0, 1])
def test_two_forms_of_a_table_are_found_equal(inverted):
    logic, one, other = twins([row ^ inverted for row in ROWS])
    assert logic.tied(equal_nets(logic), [logic.differ(one, other)])[1] == [inverted]


@pytest.mark.parametrize("wrong", [0, 5000, len(ROWS) - 1])
def test_one_wrong_row_keeps_them_apart_and_breaks_the_proof(wrong, tmp_path):
    logic, one, other = twins([row ^ (at == wrong) for at, row in enumerate(ROWS)])
    merged, claims = logic.tied(equal_nets(logic), [logic.differ(one, other)])
    cases = {variable: wrong >> bit & 1 for bit, variable in enumerate(merged.variables)}
    assert merged.simulate(cases, 1, claims) == [1]
    assert first_broken(merged, claims, tmp_path) == 0
