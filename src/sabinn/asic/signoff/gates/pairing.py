"""Which registers hold the same bit. This only guides the proof: a wrong pairing makes it fail, never pass."""

import random
from collections.abc import Sequence
from functools import reduce
from operator import and_

from sabinn.asic.signoff.gates.logic import Logic, Register

# Cases are drawn in parts in which ones are from rare to common, so that long carries and wide matches occur.
_PART, _RARITIES = 512, (5, 3, 2, 1)
LANES = 2 * _PART * len(_RARITIES)


def random_cases(chance: random.Random) -> int:
    cases = 0
    for rarity in _RARITIES:
        for flipped in (0, (1 << _PART) - 1):
            cases = cases << _PART | reduce(and_, (chance.getrandbits(_PART) for _ in range(rarity))) ^ flipped
    return cases


def group(
    logic: Logic, rtl: Sequence[Register], gates: Sequence[Register]
) -> tuple[list[list[Register]], list[Register]]:
    """Groups of registers that are equal, each counted from its value after reset; and those that keep that value.

    Names pair most. Synthesis renames or drops the rest, so these start as constant, and part as their next states do.
    """
    by_name = {name: register for register in rtl for name in register.names}
    named: dict[Register, list[Register]] = {}
    for register in gates:
        if partner := by_name.get(register.names[0]):
            named.setdefault(partner, [partner]).append(register)
    paired = {register for members in named.values() for register in members}
    constant = [register for register in [*rtl, *gates] if register not in paired]
    groups: list[list[Register]] = []
    chance, ones, quiet_rounds = random.Random(0), (1 << LANES) - 1, 0
    while quiet_rounds < 3 and (constant or any(len(members) > 2 for members in groups)):
        values = {variable: random_cases(chance) for variable in logic.variables}
        for members in [*named.values(), *groups, constant]:
            shared = 0 if members is constant else random_cases(chance)
            values |= {register.state: shared ^ ones * register.start for register in members}
        loose = [register for members in [*groups, constant] for register in members]
        wanted = [register.next ^ register.start for register in loose]
        following = dict(zip(loose, logic.simulate(values, LANES, wanted), strict=True))
        parts: dict[tuple[int, int], list[Register]] = {}
        for number, members in enumerate([constant, *groups]):
            for register in members:
                parts.setdefault((number, following[register]), []).append(register)
        constant = parts.pop((0, 0), [])
        quiet_rounds = quiet_rounds + 1 if len(parts) == len(groups) else 0
        groups = list(parts.values())
    return [*named.values(), *groups], constant
