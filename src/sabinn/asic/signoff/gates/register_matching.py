"""This module proposes which registers of the RTL and of the layout hold the same bit.

The proposal only guides the proof: a wrong match makes it fail, never pass.
"""

import random
from collections.abc import Sequence
from typing import NamedTuple

from sabinn.asic.signoff.gates.aig import Aig, Register
from sabinn.asic.signoff.gates.simulation import PATTERN_COUNT, random_patterns

# Refinement stops after this many rounds in a row that split no class.
_STABLE_ROUNDS = 3


class RegisterClasses(NamedTuple):
    """The registers in each class of `equal` all keep their reset values or all leave them, in any cycle.

    The registers in `constant` always keep theirs.
    """

    equal: list[list[Register]]
    constant: list[Register]


def match_registers(aig: Aig, rtl: Sequence[Register], layout: Sequence[Register]) -> RegisterClasses:
    """Match registers by name, and the rest by partition refinement under random simulation.

    Synthesis renames, merges or drops some registers. These all start in the constant class, and a class is split
    whenever its members' next states differ.
    """
    named = _match_by_name(rtl, layout)
    matched = {register for members in named for register in members}
    classes = RegisterClasses([], [register for register in [*rtl, *layout] if register not in matched])
    rng = random.Random(0)
    stable_rounds = 0
    while stable_rounds < _STABLE_ROUNDS and _is_ambiguous(classes):
        refined = _refine(aig, named, classes, rng)
        is_stable = len(refined.equal) == len(classes.equal)
        stable_rounds = stable_rounds + 1 if is_stable else 0
        classes = refined
    return RegisterClasses(named + classes.equal, classes.constant)


def _match_by_name(rtl: Sequence[Register], layout: Sequence[Register]) -> list[list[Register]]:
    """Return classes of an RTL register followed by the layout's registers that have one of its names."""
    rtl_by_name = {name: register for register in rtl for name in register.names}
    classes: dict[Register, list[Register]] = {}
    for register in layout:
        if rtl_register := rtl_by_name.get(register.names[0]):
            classes.setdefault(rtl_register, [rtl_register]).append(register)
    return list(classes.values())


def _is_ambiguous(classes: RegisterClasses) -> bool:
    """Return whether more simulation could help. It cannot once only pairs are left."""
    return bool(classes.constant) or any(len(members) > 2 for members in classes.equal)


def _refine(aig: Aig, named: list[list[Register]], classes: RegisterClasses, rng: random.Random) -> RegisterClasses:
    """Simulate one cycle from random states that respect all the classes, and split `classes` by next state."""
    reset_patterns = (0, (1 << PATTERN_COUNT) - 1)
    values = {variable: random_patterns(rng) for variable in aig.variables}
    for members in [*named, *classes.equal]:
        shared = random_patterns(rng)
        for register in members:
            values[register.state] = shared ^ reset_patterns[register.reset_value]
    for register in classes.constant:
        values[register.state] = reset_patterns[register.reset_value]

    numbered = []
    for number, members in enumerate([classes.constant, *classes.equal]):
        numbered += [(number, register) for register in members]
    # A register's signature is 1 in the patterns in which its next state is not its reset value.
    literals = [register.next_state ^ register.reset_value for _, register in numbered]
    signatures = aig.simulate(values, PATTERN_COUNT, literals)
    parts: dict[tuple[int, int], list[Register]] = {}
    for (number, register), signature in zip(numbered, signatures, strict=True):
        parts.setdefault((number, signature), []).append(register)
    still_constant = parts.pop((0, 0), [])
    return RegisterClasses(list(parts.values()), still_constant)
