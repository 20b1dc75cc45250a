"""This module matches the nets of two circuits by partition refinement, as Gemini does (Ebeling, 1988).

It starts from the pins. Each round gives every net a colour: a hash of its devices, and of the colours of their other
nets. If exactly one net on each side has a colour, the two are matched. No match is ever undone, so circuits that
differ take little longer than equal ones. The matches are only a proposal, which `comparison` verifies: a wrong one can
make the check fail, never pass.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from sabinn.asic.signoff.lvs.circuit import NO_NET, TERMINAL_ROLES, FlatCircuit

# Each restart matches nets that are closer to the faults. Reaching this limit only makes the evidence vaguer.
_MAX_RESTARTS = 20
# Terminals with the same role, source and drain, have the same code.
_ROLE_CODES = np.array([TERMINAL_ROLES.index(role) + 1 for role in TERMINAL_ROLES], dtype=np.uint64)


def match_nets(layout: FlatCircuit, schematic: FlatCircuit, pin_matches: dict[int, int]) -> dict[int, int]:
    """Return the schematic's net for each net of the layout that can be matched, starting from `pin_matches`."""
    partition = _NetPartition(layout, schematic)
    known = pin_matches | {NO_NET: NO_NET}
    partition.match(np.array(list(known)), np.array(list(known.values())) + layout.net_count)
    for _ in range(_MAX_RESTARTS):
        matched_before = len(partition.matches)
        partition.reset_colours()
        while partition.refine() and partition.break_symmetry():
            pass
        # If the circuits differ, symmetric nets are matched last, so that the evidence does not point at them.
        is_stuck = len(partition.matches) == matched_before
        if is_stuck and not partition.break_symmetry():
            break
    return {layout_net: net - layout.net_count for layout_net, net in partition.matches.items()}


def _hash(values: np.ndarray) -> np.ndarray:
    """Scramble 64-bit integers, so that a sum of the results can stand for their multiset."""
    for _ in range(2):
        values = (values + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        values ^= values >> np.uint64(29)
    return values


class _NetPartition:
    """The colours of the nets of both circuits. The schematic's nets are numbered after the layout's."""

    def __init__(self, layout: FlatCircuit, schematic: FlatCircuit) -> None:
        self.matches: dict[int, int] = {}
        self._layout_net_count = layout.net_count
        devices = [*layout.devices, *schematic.devices]
        device_types = dict.fromkeys(device.device_type for device in devices)
        type_codes = {device_type: code for code, device_type in enumerate(device_types)}
        # These two have a row for each device that still has an unmatched net.
        self._type_colours = _hash(np.array([type_codes[device.device_type] for device in devices], dtype=np.uint64))
        self._terminals = np.array([device.nets for device in devices])
        self._terminals[len(layout.devices) :] += layout.net_count
        # These two have an element for each net.
        self._colours = np.zeros(layout.net_count + schematic.net_count, dtype=np.uint64)
        self._is_unmatched = np.zeros(len(self._colours), dtype=bool)
        self._is_unmatched[self._terminals] = True

    def match(self, layout_nets: np.ndarray, schematic_nets: np.ndarray) -> None:
        """Match nets pairwise. A pair's colour is final, so a fault on a supply or a clock does not spread along it."""
        self.matches.update(zip(layout_nets.tolist(), schematic_nets.tolist(), strict=True))
        colours = _hash(layout_nets.astype(np.uint64))
        for nets in (layout_nets, schematic_nets):
            self._colours[nets] = colours
            self._is_unmatched[nets] = False
        has_unmatched_net = self._is_unmatched[self._terminals].any(axis=1)
        self._terminals = self._terminals[has_unmatched_net]
        self._type_colours = self._type_colours[has_unmatched_net]

    def reset_colours(self) -> None:
        """Start again from the matched nets, since a fault changes colours farther away in each round."""
        self._colours[self._is_unmatched] = 0

    def refine(self) -> bool:
        """Recolour and match until a round gains nothing. Return whether each colour is as common on both sides."""
        best_progress = -1
        while True:
            nets = np.flatnonzero(self._is_unmatched)
            self._recolour(nets)
            palette, classes = np.unique(self._colours[nets], return_inverse=True)
            in_layout = nets < self._layout_net_count
            layout_sizes = np.bincount(classes[in_layout], minlength=len(palette))
            schematic_sizes = np.bincount(classes[~in_layout], minlength=len(palette))
            is_balanced = layout_sizes == schematic_sizes
            progress = len(self.matches) + np.count_nonzero(is_balanced)

            is_singleton = (is_balanced & (layout_sizes == 1))[classes]
            # A stable sort by class puts each net of the layout just before its counterpart.
            by_class = np.argsort(classes[is_singleton], kind="stable")
            pairs = nets[is_singleton][by_class].reshape(-1, 2)
            self.match(pairs[:, 0], pairs[:, 1])
            if progress <= best_progress:
                return bool(is_balanced.all())
            best_progress = int(progress)

    def break_symmetry(self) -> bool:
        """Match one net in each connected component of unmatched nets, and return whether any was matched.

        Nets that still share a colour, such as the unused outputs of tie cells, are interchangeable, so any choice
        will do.
        """
        nets = np.flatnonzero(self._is_unmatched)
        nets = nets[np.argsort(self._colours[nets], kind="stable")]
        _, first_of_component = np.unique(self._components()[nets], return_index=True)
        chosen = nets[first_of_component]
        in_layout = chosen < self._layout_net_count
        layout_nets_by_colour: dict[int, list[int]] = {}
        for net in chosen[in_layout].tolist():
            layout_nets_by_colour.setdefault(int(self._colours[net]), []).append(net)
        layout_nets = []
        schematic_nets = []
        for net in chosen[~in_layout].tolist():
            if candidates := layout_nets_by_colour.get(int(self._colours[net])):
                layout_nets.append(candidates.pop())
                schematic_nets.append(net)
        if not layout_nets:
            return False
        self.match(np.array(layout_nets), np.array(schematic_nets))
        return True

    def _recolour(self, nets: np.ndarray) -> None:
        """Hash each device with the colours of its nets, and then each of `nets` with the colours of its devices."""
        terminal_colours = _hash(self._colours[self._terminals] + _ROLE_CODES)
        device_colours = _hash(self._type_colours + terminal_colours.sum(axis=1))
        sums = self._colours.copy()
        np.add.at(sums, self._terminals.ravel(), _hash(device_colours[:, None] + _ROLE_CODES).ravel())
        self._colours[nets] = _hash(sums[nets])

    def _components(self) -> np.ndarray:
        """Return the connected component of each net, in the bipartite graph of unmatched nets and their devices."""
        net_count = len(self._colours)
        vertex_count = net_count + len(self._terminals)
        devices, terminals = np.nonzero(self._is_unmatched[self._terminals])
        edges = (self._terminals[devices, terminals], net_count + devices)
        graph = coo_array((np.ones(len(devices)), edges), shape=(vertex_count, vertex_count))
        _, components = connected_components(graph, directed=False)
        return np.asarray(components)
