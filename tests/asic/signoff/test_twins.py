"""Nets that are probably equal shorten the proof, and never decide it."""

import random
from functools import reduce

import pytest

from sabinn.asic.signoff.gates import twins
from sabinn.asic.signoff.gates.logic import FALSE, Logic
from sabinn.asic.signoff.gates.solver import first_broken

BITS, LEVELS = 32, 4


def add(logic, left, right, *, by_choice):
    """Two forms of an adder that share no carry."""
    total, carry = [], FALSE
    for a, b in zip(left, right, strict=True):
        odd = logic.differ(a, b)
        total.append(logic.differ(odd, carry))
        carry = logic.choose(odd, carry, a) if by_choice else logic.either(logic.both(a, b), logic.both(odd, carry))
    return total


def two_chains(faulty_level=None):
    """A chain of sums in both forms. One input in 2^32 changes a bit of the faulty level."""
    logic = Logic()
    inputs = [logic.variable() for _ in range(BITS)]
    rare = reduce(logic.both, (net ^ place % 2 for place, net in enumerate(inputs)))
    one, other, namesakes = inputs, inputs, []
    for level in range(LEVELS):
        one = add(logic, one, one[5:] + one[:5], by_choice=True)
        other = add(logic, other, other[5:] + other[:5], by_choice=False)
        if level == faulty_level:
            other[-1] = logic.differ(other[-1], rare)
        namesakes += [literal for pair in zip(one, other, strict=True) for literal in pair]
    return logic, list(map(logic.differ, one, other)), namesakes, rare


def test_equal_chains_are_proved(tmp_path):
    logic, claims, namesakes, _ = two_chains()
    assert any(claims)
    assert first_broken(logic, claims, tmp_path, namesakes) is None


@pytest.mark.parametrize("level", range(LEVELS))
def test_a_rare_fault_in_a_named_net_is_found(level, tmp_path):
    logic, claims, namesakes, _ = two_chains(level)
    broken = first_broken(logic, claims, tmp_path, namesakes)
    rare_case = {net: 1 - place % 2 for place, net in enumerate(logic.variables)}
    assert logic.simulate(rare_case, 1, claims)[broken] == 1


def test_a_wrong_pair_does_not_fail_equal_circuits(tmp_path):
    logic, claims, namesakes, rare = two_chains()
    nearly = logic.differ(namesakes[-1], rare)
    assert first_broken(logic, claims, tmp_path, [*namesakes, namesakes[-1], nearly]) is None


def can_break(logic, claims):
    rows = range(1 << len(logic.variables))
    cases = {net: sum((row >> bit & 1) << row for row in rows) for bit, net in enumerate(logic.variables)}
    return any(logic.simulate(cases, len(rows), claims))


def test_no_choice_of_pairs_and_cuts_hides_a_broken_claim():
    chance, held = random.Random(1), 0
    for _ in range(10000):
        logic = Logic()
        nets = [logic.variable() for _ in range(3)]

        def any_net(nets=nets):
            return chance.choice(nets) ^ chance.getrandbits(1)

        while len(logic.gates) < 12:
            if (net := logic.both(any_net(), any_net()) & ~1) not in (FALSE, *nets):
                nets.append(net)
        claims = [logic.both(any_net(), any_net())]
        same = twins.leaders(logic, [(any_net(), any_net()) for _ in range(2)])
        cut = [gate for gate in logic.gates if gate not in same and chance.random() < 0.2]
        parts = twins.shallow(logic, claims, same, cut)
        if not can_break(parts.logic, parts.claims):
            held += bool(same)
            assert not can_break(logic, claims)
    assert held > 10
