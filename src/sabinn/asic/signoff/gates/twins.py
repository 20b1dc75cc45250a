"""A deep circuit as many shallow claims, by way of nets that are probably equal in the RTL and in the gates.

Each such pair becomes a claim too, and what follows it reads one variable in the place of both. If no claim can be
broken for any value of those variables, then each pair is equal in turn, and so are the circuits. A wrong pair can
only leave a claim open.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from sabinn.asic.signoff.gates.logic import FALSE, Logic


@dataclass(frozen=True)
class Shallow:
    """`claims` are the given ones, and then those of the pairs. `cuts` gives the net of each new variable."""

    logic: Logic
    claims: list[int]
    cuts: dict[int, int]

    def cuts_under(self, numbers: Iterable[int]) -> set[int]:
        """The nets at which these claims were cut short."""
        gates, seen, waiting = self.logic.gates, set[int](), [self.claims[number] for number in numbers]
        while waiting:
            if (net := waiting.pop() & ~1) not in seen:
                seen.add(net)
                waiting += gates.get(net, ())
        return {net for variable, net in self.cuts.items() if variable in seen}


def leaders(logic: Logic, pairs: Iterable[tuple[int, int]]) -> dict[int, int]:
    """For the later gate of each pair of literals, the earlier literal."""
    gates, ordered = logic.gates, map(sorted, pairs)
    return {late & ~1: early ^ late & 1 for early, late in ordered if late & ~1 in gates and early < late & ~1}


def shallow(logic: Logic, claims: Sequence[int], same: Mapping[int, int], cut: Collection[int]) -> Shallow:
    """Each key of `same` is read as the literal that it maps to, and each gate in `cut` as a variable."""
    copy = Logic()
    read = {FALSE: FALSE} | {net: copy.variable() for net in [*logic.variables, *sorted(cut)]}
    made, cuts, doubts = dict(read), {read[net]: net for net in cut}, []

    def of(values: Mapping[int, int], literal: int) -> int:
        return values[literal & ~1] ^ literal & 1

    for gate, (a, b) in logic.gates.items():
        made[gate] = copy.both(of(read, a), of(read, b))
        if gate in same:
            doubts.append(copy.differ(made[gate], of(made, same[gate])))
            read[gate] = of(read, same[gate])
        read.setdefault(gate, made[gate])
    return Shallow(copy, [*(of(made, claim) for claim in claims), *doubts], cuts)
