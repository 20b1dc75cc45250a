"""This module splits a deep miter into shallow ones at cut points (Kuehlmann and Krohm, 1997).

A cut point is a pair of nets, one in the RTL and one in the layout, that are probably equal. Each pair gets a miter
output of its own, and the logic that follows reads one free variable in place of both. If no output can be 1 for any
values of those variables, then each pair is equal in turn, and so are the circuits. A wrong pair can only leave an
output unproved.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from sabinn.asic.signoff.gates.aig import FALSE, Aig, fan_in_cone, node_of, polarity, translate


@dataclass(frozen=True)
class CutMiter:
    """A miter that has been cut.

    `outputs` are those of the original miter, and then one for each candidate pair. `cut_nodes` gives the original
    node for which each new variable stands.
    """

    aig: Aig
    outputs: list[int]
    cut_nodes: dict[int, int]

    def cuts_feeding(self, output_indices: Iterable[int]) -> set[int]:
        """Return the original nodes at which the fan-in cones of these outputs were cut."""
        gates = self.aig.gates
        roots = [node_of(self.outputs[index]) for index in output_indices]
        cone = fan_in_cone(roots, lambda node: map(node_of, gates.get(node, ())))
        return {node for variable, node in self.cut_nodes.items() if variable in cone}


def candidate_equivalences(aig: Aig, pairs: Iterable[tuple[int, int]]) -> dict[int, int]:
    """Map the later gate of each pair of literals to the earlier literal that it probably equals."""
    gates = aig.gates
    candidates = {}
    for pair in pairs:
        earlier, later = sorted(pair)
        gate = node_of(later)
        if gate in gates and earlier < gate:
            candidates[gate] = earlier ^ polarity(later)
    return candidates


def cut_miter(aig: Aig, outputs: Sequence[int], candidates: Mapping[int, int], cuts: Collection[int]) -> CutMiter:
    """Return a copy of a miter in which the candidates are assumed equal, and the gates in `cuts` are cut.

    The fan-out of a key of `candidates` reads the literal that it maps to, and that of a cut gate reads a new variable.
    """
    copy = Aig()
    # Each node has two images in the copy: what it computes from its operands, and what its fan-out reads.
    read_as = {FALSE: FALSE} | {node: copy.new_variable() for node in [*aig.variables, *sorted(cuts)]}
    computed = dict(read_as)
    cut_nodes = {read_as[node]: node for node in cuts}
    pair_outputs = []
    for gate, (a, b) in aig.gates.items():
        computed[gate] = copy.and_(translate(a, read_as), translate(b, read_as))
        if gate in candidates:
            pair_outputs.append(copy.xor(computed[gate], translate(candidates[gate], computed)))
            read_as[gate] = translate(candidates[gate], read_as)
        read_as.setdefault(gate, computed[gate])
    original_outputs = [translate(output, computed) for output in outputs]
    return CutMiter(copy, original_outputs + pair_outputs, cut_nodes)
