"""This module simulates an AIG on many patterns at once: random ones, or exhaustively where a cone has few inputs.

Exhaustive simulation is for ROMs. A SAT solver also goes through a ROM row by row, but its time grows with the square
of the ROM's size.
"""

import random
from collections import Counter
from collections.abc import Mapping

from sabinn.asic.signoff.gates.aig import FALSE, Aig, node_of, polarity

# Random patterns come in blocks in which ones are rare, common or in between, so that long carries and wide matches
# occur. In a block, a bit is the AND of this many random bits, or else the inverse of that.
_AND_COUNTS = (5, 3, 2, 1)
_BLOCK_SIZE = 512
PATTERN_COUNT = 2 * len(_AND_COUNTS) * _BLOCK_SIZE

# A cone is simulated exhaustively if it has at most this many inputs, and at least this many gates.
_MAX_SUPPORT = 18
_MIN_GATES = 100
# As a mask, this absorbs every other support.
_TOO_WIDE = -1
# This many variables take all their combinations at once, in the bits of one integer.
_PARALLEL_VARIABLES = 12


def random_patterns(rng: random.Random) -> int:
    """Return one variable's value in each of PATTERN_COUNT biased random patterns, a bit for each."""
    all_ones = (1 << _BLOCK_SIZE) - 1
    patterns = 0
    for and_count in _AND_COUNTS:
        for inversion in (0, all_ones):
            block = all_ones
            for _ in range(and_count):
                block &= rng.getrandbits(_BLOCK_SIZE)
            patterns = (patterns << _BLOCK_SIZE) | (block ^ inversion)
    return patterns


def exhaustive_equivalences(aig: Aig) -> dict[int, int]:
    """Return, for some gates, an earlier literal that exhaustive simulation proves equal to the gate."""
    gates = aig.gates
    variables = aig.variables
    # The support of a node is a mask of the variables that it depends on.
    supports = {FALSE: 0} | {variable: 1 << index for index, variable in enumerate(variables)}
    for gate, (a, b) in gates.items():
        support = supports[node_of(a)] | supports[node_of(b)]
        supports[gate] = support if support.bit_count() <= _MAX_SUPPORT else _TOO_WIDE
    node_counts = Counter(supports.values())
    candidates = [support for support, count in node_counts.items() if support > 0 and count >= _MIN_GATES]

    equivalences: dict[int, int] = {}
    for support in candidates:
        is_inside_another = any(other != support and _is_subset(support, other) for other in candidates)
        if is_inside_another:
            continue
        cone_variables = [variable for variable in variables if supports[variable] & support]
        cone_gates = {gate: operands for gate, operands in gates.items() if _is_subset(supports[gate], support)}
        equivalences |= _equivalences_in_cone(cone_variables, cone_gates)
    return equivalences


def _is_subset(mask: int, other: int) -> bool:
    return (mask | other) == other


def _equivalences_in_cone(variables: list[int], gates: Mapping[int, tuple[int, int]]) -> dict[int, int]:
    """Simulate every input of a cone, a batch at a time, and refine the nodes' equivalence classes after each batch."""
    parallel_variables = variables[:_PARALLEL_VARIABLES]
    batch_variables = variables[_PARALLEL_VARIABLES:]
    pattern_count = 1 << len(parallel_variables)
    inversion = (0, (1 << pattern_count) - 1)
    values = {FALSE: 0}
    for index, variable in enumerate(parallel_variables):
        values[variable] = sum(((pattern >> index) & 1) << pattern for pattern in range(pattern_count))

    # A node's representative is the first literal that has equalled it in every pattern so far.
    representatives: dict[int, int] = {}
    for batch in range(1 << len(batch_variables)):
        for index, variable in enumerate(batch_variables):
            values[variable] = inversion[(batch >> index) & 1]
        for gate, (a, b) in gates.items():
            values[gate] = (values[a & ~1] ^ inversion[a & 1]) & (values[b & ~1] ^ inversion[b & 1])
        first_in_class: dict[tuple[int, int], int] = {}
        for node, value in values.items():
            # All nodes start in the constant's class, in the polarity of their first pattern.
            representative = representatives.get(node, value & 1)
            inverted = polarity(representative)
            refined_class = (node_of(representative), value ^ inversion[inverted])
            representatives[node] = first_in_class.setdefault(refined_class, node ^ inverted) ^ inverted
    return {gate: representatives[gate] for gate in gates if representatives[gate] != gate}
