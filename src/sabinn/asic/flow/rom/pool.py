"""Builds many functions of the same few address bits, each from the nets of earlier ones that will lie near it.

The placement is not known yet, so the gates are assumed to lie along a Hilbert curve in order of creation. All costs
are in sites of area, to which switching, depth and wire are converted.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from sabinn.asic.flow.rom.chains import CELLS, Chain, ChainSearch, TruthTables
from sabinn.asic.flow.rom.gates import INV, LOADS_PER_BUFFER, NAND, SITE_UM2, RomCell, RomNetlist

# The parts of the cost of a pin on a net.
_TOGGLE_COST = 1.0  # if the net toggles from each row to the next
_DEPTH_COST = 0.1  # for each gate before the net, which adds glitches and delay
_NEW_GATE_COST = 2.5  # a share of the net's gate, if that has yet to be built
_BUFFER_COST = 1.5  # a share of a buffer, if the net can take no more pins
_BASE_NET_COST = 0.4  # a share of the buffers of a net that spans the whole ROM
_MAX_DEPTH = 40

_HILBERT_ORDER = 12
_SITES_PER_STEP = 4
_ASSUMED_UTILISATION = 0.72
_UM_PER_STEP = math.sqrt(_SITES_PER_STEP * SITE_UM2 / _ASSUMED_UTILISATION)
# A net is a candidate while one of its pins is among this many most recent ones.
_RECENT_PINS = 4000
# A base net is always a candidate, at no more than this distance.
_BASE_NET_DISTANCE_UM = 30
# Single nets are cheap to try, so there are this many times more candidates than are tried in pairs.
_CANDIDATES_PER_PAIRABLE = 3


@dataclass(frozen=True)
class SearchEffort:
    """`pairable` and `beam_width` are passed to ChainSearch. A µm of wire costs `wire_cost` sites."""

    pairable: int
    beam_width: int
    wire_cost: float


@dataclass(eq=False)
class _Signal:
    """A function that can be used as an input. Its gate is built, and it gets a `net`, only on its first use."""

    index: int
    truth_table: int
    cell: RomCell
    inputs: Sequence["_Signal"]
    depth: int
    net: int | None = None
    loads: int = 0
    inverse: "_Signal | None" = None


class FunctionPool:
    """Adds functions of `address_nets` (lowest bit first) to `netlist`. Only the first `rows` addresses can occur.

    The pool starts with its base signals: the address bits, their inverses, and a decoder for each half of them.
    """

    def __init__(self, netlist: RomNetlist, address_nets: Sequence[int], rows: int, effort: SearchEffort) -> None:
        # The truth table of the constant 1.
        self.all_rows = (1 << rows) - 1
        self._netlist = netlist
        self._rows = rows
        self._effort = effort
        self._signals: list[_Signal] = []
        self._by_truth_table: dict[int, _Signal] = {}
        # By signal index: the cost of a pin, without its wire. The array grows with the signals.
        self._pin_costs = np.zeros(_RECENT_PINS)
        # A ring buffer of the most recent pins. Each row holds a signal's index, x and y.
        self._recent_pins = np.zeros((_RECENT_PINS, 3), np.intp)
        self._pin_count = 0
        self._position = (0, 0)

        self._add_base_signals(address_nets)
        self._base_count = len(self._signals)
        for signal in self._signals:
            self._update_pin_cost(signal)

    def build(self, truth_table: int) -> int:
        """Return the net of a function, which must not be constant, and add the gates that it needs."""
        self._position = _hilbert_point(self._netlist.sites // _SITES_PER_STEP)
        if truth_table not in self._by_truth_table:
            candidates, pin_costs = self._candidates()
            chain = self._find_chain(truth_table, candidates, pin_costs)
            self._by_truth_table[truth_table] = self._add_chain(chain, candidates)
        return self._use(self._by_truth_table[truth_table])

    def toggle_rate(self, truth_table: int) -> float:
        """Return the share of the steps from one row to the next at which the function changes."""
        changes = (truth_table ^ (truth_table >> 1)) & (self.all_rows >> 1)
        return changes.bit_count() / self._rows

    def _add_base_signals(self, address_nets: Sequence[int]) -> None:
        literals = []
        for bit, net in enumerate(address_nets):
            truth_table = sum(1 << row for row in range(self._rows) if row >> bit & 1)
            # An address bit has its net already, so its cell is never built.
            signal = self._add_signal(truth_table, INV, [])
            signal.net = net
            literals.append((signal, self._add_inverse(signal)))
        # With each half of the address decoded, two nets can force any single row, so every search can finish.
        middle = len(literals) // 2
        for half in (literals[:middle], literals[middle:]):
            if len(half) < 2:
                continue
            for inputs in product(*half):
                minterm = self.all_rows
                for literal in inputs:
                    minterm &= literal.truth_table
                self._add_inverse(self._add_signal(minterm ^ self.all_rows, NAND[len(inputs)], inputs))

    def _candidates(self) -> tuple[list[_Signal], list[float]]:
        """Return the signals that a chain at the present position may use, cheapest first, and their pins' costs."""
        recent = self._recent_pins[: self._pin_count]
        recent_distances_um = np.abs(recent[:, 1:] - self._position).sum(1) * _UM_PER_STEP
        indices = np.concatenate([recent[:, 0], np.arange(self._base_count)])
        distances_um = np.concatenate([recent_distances_um, np.full(self._base_count, _BASE_NET_DISTANCE_UM)])
        costs = self._pin_costs[indices] + self._effort.wire_cost * distances_um

        # Each signal counts once, at its nearest pin.
        order = np.argsort(costs, kind="stable")
        _, first_of_each = np.unique(indices[order], return_index=True)
        order = order[np.sort(first_of_each)]
        is_cheap = np.arange(len(order)) < _CANDIDATES_PER_PAIRABLE * self._effort.pairable
        is_base = indices[order] < self._base_count
        order = order[is_cheap | is_base]

        signals: dict[int, _Signal] = {}
        pin_costs = []
        for index, cost in zip(indices[order].tolist(), costs[order].tolist(), strict=True):
            signal = self._signals[index]
            if signal.depth <= _MAX_DEPTH and signal.truth_table not in signals:
                signals[signal.truth_table] = signal
                pin_costs.append(cost)
        return list(signals.values()), pin_costs

    def _find_chain(self, truth_table: int, candidates: list[_Signal], pin_costs: list[float]) -> Chain:
        dtype = np.uint32 if self._rows <= 32 else np.uint64
        nets: TruthTables = np.array([signal.truth_table for signal in candidates], dtype)
        # If the cheapest pairs do not suffice, all pairs are tried, which include those of the decoders.
        for pairable in (self._effort.pairable, len(candidates)):
            search = ChainSearch(nets, np.array(pin_costs), pairable, self._effort.beam_width)
            chain = search.find(ones=truth_table, zeros=truth_table ^ self.all_rows)
            if chain is not None:
                return chain
        raise AssertionError("the base signals can form every function")

    def _add_chain(self, chain: Chain, candidates: list[_Signal]) -> _Signal:
        """Add a signal and its inverse for each gate of `chain`, and return the chain's output."""
        rest = candidates[chain.end]
        for gate in reversed(chain.gates):
            sides = [candidates[index] for index in gate.side_inputs]
            truth_table = gate.output([side.truth_table for side in sides], rest.truth_table) & self.all_rows
            rest = self._add_signal(truth_table, CELLS[gate.joins], [*sides, rest])
            self._add_inverse(rest)
        return rest

    def _add_signal(self, truth_table: int, cell: RomCell, inputs: Sequence[_Signal]) -> _Signal:
        depth = max((signal.depth + 1 for signal in inputs), default=0)
        self._signals.append(_Signal(len(self._signals), truth_table, cell, inputs, depth))
        if len(self._signals) > len(self._pin_costs):
            self._pin_costs = np.tile(self._pin_costs, 2)
        return self._signals[-1]

    def _add_inverse(self, signal: _Signal) -> _Signal:
        signal.inverse = self._add_signal(signal.truth_table ^ self.all_rows, INV, [signal])
        return signal.inverse

    def _use(self, signal: _Signal) -> int:
        """Put one more pin on `signal` at the present position, and return its net."""
        if signal.net is None:
            input_nets = [self._use(source) for source in signal.inputs]
            signal.net = self._netlist.add(signal.cell, *input_nets)
        signal.loads += 1
        self._record_pin(signal)
        # An inverter that has yet to be built can stand wherever its input has a pin.
        if signal.inverse is not None and signal.inverse.net is None:
            self._record_pin(signal.inverse)
        return signal.net

    def _record_pin(self, signal: _Signal) -> None:
        self._recent_pins[self._pin_count % _RECENT_PINS] = (signal.index, *self._position)
        self._pin_count += 1
        self._update_pin_cost(signal)

    def _update_pin_cost(self, signal: _Signal) -> None:
        cost = _TOGGLE_COST * self.toggle_rate(signal.truth_table) + _DEPTH_COST * signal.depth
        if signal.net is None:
            cost += _NEW_GATE_COST
        if signal.index < self._base_count:
            cost += _BASE_NET_COST
        else:
            # Using an inverter that has yet to be built puts a pin on its input.
            loaded = signal.inputs[0] if signal.net is None else signal
            needs_another_buffer = (loaded.loads - loaded.cell.max_loads) % LOADS_PER_BUFFER == 0
            if needs_another_buffer:
                cost += _BUFFER_COST
        self._pin_costs[signal.index] = cost


def _hilbert_point(step: int) -> tuple[int, int]:
    """Return the coordinates of a step along a Hilbert curve."""
    x = 0
    y = 0
    for level in range(_HILBERT_ORDER):
        side = 1 << level
        right = (step >> 1) & 1
        up = (step ^ right) & 1
        if not up:
            # The lower quadrants hold a reflected copy of the smaller curve.
            if right:
                x = side - 1 - x
                y = side - 1 - y
            x, y = y, x
        x += side * right
        y += side * up
        step >>= 2
    return x, y
