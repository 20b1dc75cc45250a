"""Tests that cut points shorten the proof, and never decide it."""

import random
from functools import reduce

import pytest

from sabinn.asic.signoff.gates import cut_points
from sabinn.asic.signoff.gates.aig import FALSE, Aig, node_of
from sabinn.asic.signoff.gates.solver import find_mismatch

BITS = 32
LEVELS = 4


def add(aig, left, right, *, mux_carry):
    """Build a ripple-carry adder in one of two forms, which share no carry node."""
    total = []
    carry = FALSE
    for a, b in zip(left, right, strict=True):
        propagate = aig.xor(a, b)
        total.append(aig.xor(propagate, carry))
        carry = aig.mux(propagate, carry, a) if mux_carry else aig.or_(aig.and_(a, b), aig.and_(propagate, carry))
    return total


def adder_chain_miter(faulty_level=None):
    """Return a miter of a chain of adders in both forms, its name-matched nets, and a literal that is rarely true.

    That literal, true for one input in 2^32, inverts a bit of the faulty level.
    """
    aig = Aig()
    inputs = [aig.new_variable() for _ in range(BITS)]
    rare = reduce(aig.and_, (variable ^ (index % 2) for index, variable in enumerate(inputs)))
    first = inputs
    second = inputs
    name_matches = []
    for level in range(LEVELS):
        first = add(aig, first, first[5:] + first[:5], mux_carry=True)
        second = add(aig, second, second[5:] + second[:5], mux_carry=False)
        if level == faulty_level:
            second[-1] = aig.xor(second[-1], rare)
        name_matches += zip(first, second, strict=True)
    return aig, list(map(aig.xor, first, second)), name_matches, rare


def test_equal_chains_are_proved(tmp_path):
    aig, outputs, name_matches, _ = adder_chain_miter()
    assert any(outputs)
    assert find_mismatch(aig, outputs, tmp_path, name_matches) is None


@pytest.mark.slow
@pytest.mark.parametrize("level", range(LEVELS))
def test_a_rare_fault_in_a_name_matched_net_is_found(level, tmp_path):
    aig, outputs, name_matches, _ = adder_chain_miter(level)
    mismatch = find_mismatch(aig, outputs, tmp_path, name_matches)
    rare_pattern = {variable: 1 - index % 2 for index, variable in enumerate(aig.variables)}
    assert aig.simulate(rare_pattern, 1, outputs)[mismatch] == 1


def test_a_wrong_pair_does_not_fail_equal_circuits(tmp_path):
    aig, outputs, name_matches, rare = adder_chain_miter()
    _, last_net = name_matches[-1]
    nearly_equal = aig.xor(last_net, rare)
    assert find_mismatch(aig, outputs, tmp_path, [*name_matches, (last_net, nearly_equal)]) is None


def is_satisfiable(aig, outputs):
    patterns = range(1 << len(aig.variables))
    inputs = {}
    for index, variable in enumerate(aig.variables):
        inputs[variable] = sum(((pattern >> index) & 1) << pattern for pattern in patterns)
    return any(aig.simulate(inputs, len(patterns), outputs))


def test_no_choice_of_pairs_and_cuts_hides_a_mismatch():
    rng = random.Random(1)
    proofs_with_pairs = 0
    for _ in range(10000):
        aig = Aig()
        nodes = [aig.new_variable() for _ in range(3)]

        def random_literal(nodes=nodes):
            return rng.choice(nodes) ^ rng.getrandbits(1)

        while len(aig.gates) < 12:
            node = node_of(aig.and_(random_literal(), random_literal()))
            if node not in (FALSE, *nodes):
                nodes.append(node)
        outputs = [aig.and_(random_literal(), random_literal())]
        candidates = cut_points.candidate_equivalences(aig, [(random_literal(), random_literal()) for _ in range(2)])
        cuts = [gate for gate in aig.gates if gate not in candidates and rng.random() < 0.2]
        miter = cut_points.cut_miter(aig, outputs, candidates, cuts)
        if not is_satisfiable(miter.aig, miter.outputs):
            assert not is_satisfiable(aig, outputs)
            if candidates:
                proofs_with_pairs += 1
    assert proofs_with_pairs > 10
