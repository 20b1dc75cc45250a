"""Nets of much logic on few variables, as in a table, shown equal by trying every case.

A SAT solver also goes through a table row by row, but takes a time that grows with the square of its size.
"""

from collections import Counter
from collections.abc import Mapping

from sabinn.asic.signoff.gates.logic import Logic

_MOST_VARIABLES, _LEAST_GATES = 18, 100
# This many variables take all their values at once, in the bits of a number.
_AT_ONCE = 12


def equal_nets(logic: Logic) -> dict[int, int]:
    """For some gates, an earlier literal that equals it in every case."""
    gates, variables = logic.gates, logic.variables
    # The variables that each net depends on, as a mask; -1 if they are too many.
    supports = {0: 0} | {variable: 1 << place for place, variable in enumerate(variables)}
    for net, (a, b) in gates.items():
        support = supports[a & ~1] | supports[b & ~1]
        supports[net] = support if support.bit_count() <= _MOST_VARIABLES else -1
    crowded = [each for each, count in Counter(supports.values()).items() if each > 0 and count >= _LEAST_GATES]
    same: dict[int, int] = {}
    for support in crowded:
        if not any(other != support and other & support == support for other in crowded):
            own = {net: pair for net, pair in gates.items() if supports[net] | support == support}
            same |= _alike([each for each in variables if supports[each] & support], own)
    return same


def _alike(variables: list[int], gates: Mapping[int, tuple[int, int]]) -> dict[int, int]:
    quick, slow = variables[:_AT_ONCE], variables[_AT_ONCE:]
    lanes = 1 << len(quick)
    ones = (1 << lanes) - 1
    values = {0: 0} | {net: sum((lane >> n & 1) << lane for lane in range(lanes)) for n, net in enumerate(quick)}
    # For each net, the first literal that has equalled it in all cases so far.
    leaders: dict[int, int] = {}
    for case in range(1 << len(slow)):
        values |= {net: ones * (case >> n & 1) for n, net in enumerate(slow)}
        for net, (a, b) in gates.items():
            values[net] = (values[a & ~1] ^ ones * (a & 1)) & (values[b & ~1] ^ ones * (b & 1))
        first: dict[tuple[int, int], int] = {}
        for net, value in values.items():
            leader = leaders.get(net, value & 1)
            inverted = leader & 1
            leaders[net] = first.setdefault((leader & ~1, value ^ ones * inverted), net ^ inverted) ^ inverted
    return {net: leaders[net] for net in gates if leaders[net] != net}
