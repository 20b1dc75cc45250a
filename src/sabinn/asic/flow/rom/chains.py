"""Builds a Boolean function as a chain of gates whose side inputs are existing nets. This is a form of resubstitution.

A function is a truth table, held as an integer with one bit for each row. The chain is built from its output backwards.
Each gate's side inputs force its output in some rows, and leave the other rows to the rest of the chain. The chain ends
when an existing net has the right value in all remaining rows. A beam search looks for the cheapest chain.
"""

import math
from enum import Enum
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sabinn.asic.flow.rom.gates import NAND, NOR, O22AI, RomCell

# A truth table must fit in one NumPy integer.
MAX_ROWS = 64

TruthTables = NDArray[np.unsignedinteger[Any]]
Costs = NDArray[np.float64]
Indices = NDArray[np.intp]


class Join(Enum):
    """A way to combine the rest of the chain with a term of one or two side inputs."""

    OR = "rest | a"
    AND = "rest & a"
    OR_PAIR = "rest | (a & b)"
    AND_PAIR = "rest & (a | b)"

    @property
    def side_inputs(self) -> int:
        return 2 if self in (Join.OR_PAIR, Join.AND_PAIR) else 1

    @property
    def forces_ones(self) -> bool:
        """Whether the term can force the result to 1. Otherwise it can force it to 0."""
        return self in (Join.OR, Join.OR_PAIR)


# Each cell inverts the result of a sequence of joins, outermost first. Its pins are listed in the order of the joins,
# and the rest of the chain takes the last pin.
CELLS: dict[tuple[Join, ...], RomCell] = {
    (Join.OR,): NOR[2],
    (Join.AND,): NAND[2],
    (Join.OR, Join.OR): NOR[3],
    (Join.AND, Join.AND): NAND[3],
    (Join.AND, Join.AND, Join.AND): NAND[4],
    (Join.OR_PAIR,): RomCell("a21oi_1", "A1 A2 B1", sites=4, max_loads=4),
    (Join.AND_PAIR,): RomCell("o21ai_1", "A1 A2 B1", sites=4, max_loads=4),
    (Join.OR, Join.AND): RomCell("a21oi_1", "B1 A1 A2", sites=4, max_loads=4),
    (Join.AND, Join.OR): RomCell("o21ai_1", "B1 A1 A2", sites=4, max_loads=4),
    (Join.AND_PAIR, Join.OR): O22AI,
    (Join.OR_PAIR, Join.AND): RomCell("a22oi_1", "A1 A2 B1 B2", sites=6, max_loads=3),
    (Join.OR, Join.AND, Join.AND): RomCell("a31oi_1", "B1 A1 A2 A3", sites=5, max_loads=3),
    (Join.AND_PAIR, Join.AND): RomCell("o211ai_1", "A1 A2 B1 C1", sites=6, max_loads=3),
    (Join.AND, Join.AND, Join.OR): RomCell("o211ai_1", "B1 C1 A1 A2", sites=6, max_loads=3),
    (Join.AND_PAIR, Join.AND_PAIR): RomCell("o221ai_1", "A1 A2 B1 B2 C1", sites=7, max_loads=3),
    (Join.OR_PAIR, Join.AND, Join.AND): RomCell("a32oi_1", "B1 B2 A1 A2 A3", sites=7, max_loads=3),
}

# A shape is the sequence of joins that a chain's newest gate has so far. The search refers to shapes by index.
_SHAPES = [(), *CELLS]
_NO_CELL = -1
_SHAPE_SITES = np.array([0, *(cell.sites for cell in CELLS.values())], float)


def _next_shapes(join: Join) -> Indices:
    """Return the shape that each shape becomes with one more join, or _NO_CELL if no cell has that shape."""
    extended = [(*shape, join) for shape in _SHAPES]
    return np.array([_SHAPES.index(shape) if shape in CELLS else _NO_CELL for shape in extended])


def _expected_side_inputs() -> Costs:
    """Return the search's heuristic: the side inputs still needed, by the numbers of remaining ones and zeros."""
    table = np.zeros((MAX_ROWS + 1, MAX_ROWS + 1))
    for ones in range(MAX_ROWS + 1):
        for zeros in range(MAX_ROWS + 1):
            information_bits = math.log2(math.comb(ones + zeros, ones))
            # Rounding hides the differences between implementations of log2.
            table[ones, zeros] = round(0.17 * information_bits + 0.03 * (ones + zeros), 4)
    return table


_NEXT_SHAPE = {join: _next_shapes(join) for join in Join}
_EXPECTED_SIDE_INPUTS = _expected_side_inputs()
_SITES_PER_SIDE_INPUT = 1.8
# Testing whether a net ends a chain is cheap, so this many times more chains are tested than are extended.
_TESTED_PER_EXTENDED = 16
_HASH_MULTIPLIER = 0x9E3779B1


class ChainGate(NamedTuple):
    """One gate of a chain. `side_inputs` are indices of the search's nets, in the order of the cell's pins."""

    joins: tuple[Join, ...]
    side_inputs: list[int]

    def output(self, side_tables: list[int], rest: int) -> int:
        """Return the gate's truth table from those of its inputs. The caller must mask off the bits past the end."""
        pending = list(side_tables)
        for join in reversed(self.joins):
            first = pending.pop()
            second = pending.pop() if join.side_inputs == 2 else first
            rest = rest | (first & second) if join.forces_ones else rest & (first | second)
        return ~rest


class Chain(NamedTuple):
    """The gates from the output backwards, and the index of the net that feeds the last of them."""

    gates: list[ChainGate]
    end: int


class _PartialChains(NamedTuple):
    """A batch of unfinished chains, with one array element for each."""

    # The rows in which the rest of the chain must be 1, and those in which it must be 0.
    ones: TruthTables
    zeros: TruthTables
    # In sites: the cost so far, and that plus the expected cost of the rest.
    cost: Costs
    score: Costs
    shape: Indices
    # The chain that this one extends, as an index among all chains that were extended, and the term that it adds.
    parent: Indices
    term: Indices

    def select(self, indices: Indices) -> "_PartialChains":
        return _PartialChains._make(column[indices] for column in self)


def _concatenate(batches: list[_PartialChains]) -> _PartialChains:
    return _PartialChains._make(np.concatenate(columns) for columns in zip(*batches, strict=True))


def _lowest(scores: Costs, count: int) -> Indices:
    """Return the indices of the `count` lowest scores, in order. Ties go to the first, on any processor."""
    threshold = np.partition(scores, count)[count] if len(scores) > count else math.inf
    candidates = np.flatnonzero(scores <= threshold)
    return candidates[np.argsort(scores[candidates], kind="stable")[:count]]


@cache
def _index_pairs(count: int) -> tuple[Indices, ...]:
    return np.triu_indices(count, 1)


class ChainSearch:
    """A beam search over chains, in order of their number of side inputs.

    `nets` are the truth tables of the available nets, and `pin_costs` what a pin on each costs, in sites. Only the
    first `pairable` nets are tried in terms of two. At each length, `beam_width` chains are extended.
    """

    def __init__(self, nets: TruthTables, pin_costs: Costs, pairable: int, beam_width: int) -> None:
        self._nets = nets
        self._pin_costs = pin_costs
        self._min_pin_cost = pin_costs.min()
        self._beam_width = beam_width
        self._pairs = _index_pairs(min(pairable, len(nets)))
        first, second = self._pairs
        pair_costs = pin_costs[first] + pin_costs[second]
        # For each kind of join: the rows that each possible term forces, and the term's cost.
        self._terms = {
            Join.OR: (nets, pin_costs),
            Join.AND: (~nets, pin_costs),
            Join.OR_PAIR: (nets[first] & nets[second], pair_costs),
            Join.AND_PAIR: (~(nets[first] | nets[second]), pair_costs),
        }
        self._expected_cost = _EXPECTED_SIDE_INPUTS * (_SITES_PER_SIDE_INPUT + np.median(pin_costs[:pairable]))

    def find(self, ones: int, zeros: int) -> Chain | None:
        """Return the cheapest chain found that is 1 in the rows `ones` and 0 in the rows `zeros`, or None."""
        # The batches that wait to be examined, by their number of side inputs.
        waiting = {0: [self._empty_chain(ones, zeros)]}
        extended: list[_PartialChains] = []
        extended_count = 0
        best_cost = math.inf
        best: tuple[_PartialChains, int] | None = None
        while waiting:
            length = min(waiting)
            chains = _concatenate(waiting.pop(length))
            chains = chains.select(_lowest(chains.score, _TESTED_PER_EXTENDED * self._beam_width))

            finished, ends = self._endings(chains)
            total_costs = chains.cost[finished] + self._pin_costs[ends]
            if len(finished) and total_costs.min() < best_cost:
                cheapest = total_costs.argmin()
                best_cost = total_costs[cheapest]
                best = (chains.select(finished[cheapest : cheapest + 1]), int(ends[cheapest]))

            beam = self._beam(chains, best_cost)
            extended.append(beam)
            as_parents = beam._replace(parent=np.arange(extended_count, extended_count + len(beam.cost)))
            extended_count += len(beam.cost)
            # The next join either starts a new gate, whose inversion swaps ones and zeros, or widens the newest gate.
            new_gates = as_parents._replace(ones=beam.zeros, zeros=beam.ones, shape=np.zeros_like(beam.shape))
            starts = _concatenate([new_gates, as_parents]) if length else new_gates
            for join in Join:
                longer = self._extend(starts, join, best_cost)
                if longer is not None:
                    waiting.setdefault(length + join.side_inputs, []).append(longer)
        if best is None:
            return None
        last, end = best
        return Chain(self._trace_back(last, _concatenate(extended)), end)

    def _empty_chain(self, ones: int, zeros: int) -> _PartialChains:
        no_cost = np.zeros(1)
        no_index = np.zeros(1, np.intp)
        return _PartialChains(
            ones=np.array([ones], self._nets.dtype),
            zeros=np.array([zeros], self._nets.dtype),
            cost=no_cost,
            score=no_cost,
            shape=no_index,
            parent=no_index,
            term=no_index,
        )

    def _endings(self, chains: _PartialChains) -> tuple[Indices, Indices]:
        """Return the indices of a chain and of a net, for each net that is right in all of a chain's remaining rows."""
        care_rows = chains.ones | chains.zeros
        matches = (self._nets & care_rows[:, None]) == chains.ones[:, None]
        chain_indices, net_indices = np.divmod(np.flatnonzero(matches), len(self._nets))
        return chain_indices, net_indices

    def _beam(self, chains: _PartialChains, best_cost: float) -> _PartialChains:
        """Return the first chains that differ in their remaining rows and may still beat `best_cost`."""
        # An unfinished chain needs at least one more site, one side input and its end.
        viable = np.flatnonzero(chains.cost + 1 + 2 * self._min_pin_cost < best_cost)
        hashes = chains.ones[viable] ^ (chains.zeros[viable] * _HASH_MULTIPLIER)
        _, first_of_each = np.unique(hashes, return_index=True)
        return chains.select(viable[np.sort(first_of_each)[: self._beam_width]])

    def _extend(self, chains: _PartialChains, join: Join, best_cost: float) -> _PartialChains | None:
        """Return the most promising ways to add `join` to `chains`, or None if there are none."""
        forced_by_term, term_costs = self._terms[join]
        shapes = _NEXT_SHAPE[join][chains.shape]
        gate_costs = chains.cost + _SHAPE_SITES[shapes] - _SHAPE_SITES[chains.shape]
        lower_bounds = gate_costs + (join.side_inputs + 1) * self._min_pin_cost
        viable = np.flatnonzero((shapes != _NO_CELL) & (lower_bounds < best_cost))
        if not len(viable):
            return None

        # A term may force rows that need its value, and none that need the opposite.
        wanted = chains.ones if join.forces_ones else chains.zeros
        forbidden = chains.zeros if join.forces_ones else chains.ones
        is_allowed = (forced_by_term & forbidden[viable, None]) == 0
        viable_index, term = np.divmod(np.flatnonzero(is_allowed), len(forced_by_term))
        chain = viable[viable_index]

        before = wanted[chain]
        remaining = before & ~forced_by_term[term]
        costs = gate_costs[chain] + term_costs[term]
        scores = costs + self._expected_cost[np.bitwise_count(remaining), np.bitwise_count(forbidden)[chain]]
        useful = np.flatnonzero((remaining != before) & (remaining != 0) & (costs < best_cost))
        chosen = useful[_lowest(scores[useful], _TESTED_PER_EXTENDED * self._beam_width)]
        if not len(chosen):
            return None

        chain = chain[chosen]
        return _PartialChains(
            ones=remaining[chosen] if join.forces_ones else forbidden[chain],
            zeros=forbidden[chain] if join.forces_ones else remaining[chosen],
            cost=costs[chosen],
            score=scores[chosen],
            shape=shapes[chain],
            parent=chains.parent[chain],
            term=term[chosen],
        )

    def _trace_back(self, chain: _PartialChains, extended: _PartialChains) -> list[ChainGate]:
        """Return the gates of a batch of one chain, from the output backwards, by following its parents."""
        gates: list[ChainGate] = []
        is_last_join_of_gate = True
        while joins := _SHAPES[chain.shape[0]]:
            if is_last_join_of_gate:
                gates.insert(0, ChainGate(joins, []))
            term = int(chain.term[0])
            nets = [term] if joins[-1].side_inputs == 1 else [int(side[term]) for side in self._pairs]
            gates[0].side_inputs[:0] = nets
            is_last_join_of_gate = len(joins) == 1
            chain = extended.select(chain.parent)
        return gates
