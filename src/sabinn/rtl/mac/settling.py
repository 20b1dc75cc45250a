"""Values for the places in a table that do not matter, such that its logic is small.

A plane is one output bit in every row, as a mask with row 0 in the lowest bit.
"""

from collections.abc import Sequence
from functools import reduce
from operator import or_

# Synthesis decodes the low address bits of a longer table, and then spends nothing on rows of zeros.
_SHORT = 64


def _restricted(ones: int, cares: int, bits: int) -> int:
    """Wherever it can, the plane ignores an address bit."""
    rows = 1 << bits
    every = (1 << rows) - 1
    if not ones or cares == every:
        return ones
    if ones == cares:
        return every
    half = rows // 2
    (high, low), (high_cares, low_cares) = divmod(ones, 1 << half), divmod(cares, 1 << half)
    if (high ^ low) & high_cares & low_cares:
        return _restricted(high, high_cares, bits - 1) << half | _restricted(low, low_cares, bits - 1)
    both = _restricted(high | low, high_cares | low_cares, bits - 1)
    return both << half | both


def settled(planes: Sequence[tuple[int, int]], rows: int, bits: int) -> list[int]:
    """Each of `planes` is the rows in which a bit is 1, and those in which it matters."""
    gaps = (1 << rows) - 1 & ~reduce(or_, (cares for _, cares in planes)) if rows > _SHORT else 0
    return [_restricted(ones, cares | gaps, bits) for ones, cares in planes]
