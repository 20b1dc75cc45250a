"""Pair the nets of two circuits by their surroundings, starting from the pins.

Each round gives a net a colour, a hash of its devices and their other nets' colours. A colour that exactly one net
has on each side makes a pair. Nothing is ever undone, so a mismatch takes little longer than a match. The pairs are
only a proposal, which `comparison` verifies: a wrong one can make the check fail, never pass.
"""

from collections import Counter

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from sabinn.asic.signoff.transistors.circuit import NO_NET, ROLES, Circuit, Kind

# Each attempt comes closer to the faults. This bound, if it is reached, only makes the evidence vaguer.
_ATTEMPTS = 20
_ROLE_CODES = np.array([ROLES.index(role) + 1 for role in ROLES], dtype=np.uint64)


def pair_nets(drawn: Circuit, intended: Circuit, pins: dict[int, int]) -> dict[int, int]:
    """The intended net of each drawn net for which one is found, beginning with those of `pins`."""
    graph = _Graph(drawn, intended)
    known = pins | {NO_NET: NO_NET}
    graph.pair(np.array(list(known)), np.array(list(known.values())) + drawn.net_count)
    for _ in range(_ATTEMPTS):
        before = len(graph.pairs)
        graph.forget_colours()
        while graph.refine() and graph.break_symmetry():
            pass
        # After a fault, interchangeable nets are paired last, so that the evidence does not blame them.
        if len(graph.pairs) == before and not graph.break_symmetry():
            break
    return {left: right - drawn.net_count for left, right in graph.pairs.items()}


def _mix(values: np.ndarray) -> np.ndarray:
    """Scramble 64-bit numbers, so that a sum of them stands for the set."""
    for _ in range(2):
        values = (values + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        values ^= values >> np.uint64(29)
    return values


class _Graph:
    """Both circuits at once: the intended nets are numbered after the drawn ones."""

    def __init__(self, drawn: Circuit, intended: Circuit) -> None:
        self.first_intended = drawn.net_count
        devices = [*drawn.devices, *intended.devices]
        codes: dict[Kind, int] = {kind: code for code, kind in enumerate(Counter(device.kind for device in devices))}
        self.kinds = _mix(np.array([codes[device.kind] for device in devices], dtype=np.uint64))
        self.nets = np.array([device.nets for device in devices])
        self.nets[len(drawn.devices) :] += drawn.net_count
        self.colours = np.zeros(drawn.net_count + intended.net_count, dtype=np.uint64)
        self.unpaired = np.zeros(len(self.colours), dtype=bool)
        self.unpaired[self.nets] = True
        self.pairs: dict[int, int] = {}

    def pair(self, left: np.ndarray, right: np.ndarray) -> None:
        """A pair keeps its colour for good, so a fault on a supply or a clock does not spread along it."""
        self.pairs.update(zip(left.tolist(), right.tolist(), strict=True))
        self.colours[left] = self.colours[right] = _mix(left.astype(np.uint64))
        self.unpaired[left] = self.unpaired[right] = False
        still_needed = self.unpaired[self.nets].any(axis=1)
        self.nets, self.kinds = self.nets[still_needed], self.kinds[still_needed]

    def forget_colours(self) -> None:
        """A fault spoils colours farther away with each round, so start afresh from the pairs."""
        self.colours[self.unpaired] = 0

    def refine(self) -> bool:
        """Colour until no more nets can be told apart. True if the two sides still look alike."""
        told_apart = -1
        while True:
            terminals = _mix(self.colours[self.nets] + _ROLE_CODES)
            devices = _mix(self.kinds + terminals.sum(axis=1))
            around = self.colours.copy()
            np.add.at(around, self.nets.ravel(), _mix(devices[:, None] + _ROLE_CODES).ravel())
            nets = np.flatnonzero(self.unpaired)
            self.colours[nets] = _mix(around[nets])
            palette, colour = np.unique(self.colours[nets], return_inverse=True)
            is_drawn = nets < self.first_intended
            left, right = (np.bincount(colour[side], minlength=len(palette)) for side in (is_drawn, ~is_drawn))
            progress = len(self.pairs) + int((left == right).sum())
            single = ((left == 1) & (right == 1))[colour]
            self.pair(*nets[single][np.argsort(colour[single], kind="stable")].reshape(-1, 2).T)
            if progress <= told_apart:
                return bool((left == right).all())
            told_apart = progress

    def break_symmetry(self) -> bool:
        """Single out one net in each island of unpaired nets, such as the spare output of a tie cell.

        Nets that still share a colour are interchangeable, so any choice will do. False if none is left.
        """
        nets, size = np.flatnonzero(self.unpaired), len(self.colours)
        rows, columns = np.nonzero(self.unpaired[self.nets])
        links = coo_array((np.ones(len(rows)), (self.nets[rows, columns], rows + size)), (size + len(self.nets),) * 2)
        islands = connected_components(links, directed=False)[1]
        nets = nets[np.argsort(self.colours[nets], kind="stable")]
        chosen = nets[np.unique(islands[nets], return_index=True)[1]]
        waiting: dict[int, list[int]] = {}
        for net in chosen[chosen < self.first_intended].tolist():
            waiting.setdefault(int(self.colours[net]), []).append(net)
        found = [
            (alike.pop(), net)
            for net in chosen[chosen >= self.first_intended].tolist()
            if (alike := waiting.get(int(self.colours[net])))
        ]
        if found:
            self.pair(*np.array(found).T)
        return bool(found)
