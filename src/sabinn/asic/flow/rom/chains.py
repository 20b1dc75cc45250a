"""A function of a few bits as a chain of gates, whose side pins take nets that other functions have made already.

A function is a mask of rows. Each gate, from the output back, settles the rows in which its side pins force its value,
and leaves the other rows to the next gate. A beam search finds the chain that runs out of rows at the least cost.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sabinn.asic.flow.rom.gates import NAND, NOR, O22AI, Cell

# A move joins the rest of the chain with side pins: by OR with one pin or the AND of two, or by AND with one or the OR
# of two. A cell is some moves and an inversion. Its pins are in the order of the moves, and the rest takes the last.
_MOVES = ("|", "&", "||", "&&")
CELLS: dict[tuple[str, ...], Cell] = {
    ("|",): NOR[2],
    ("&",): NAND[2],
    ("|", "|"): NOR[3],
    ("&", "&"): NAND[3],
    ("&", "&", "&"): NAND[4],
    ("||",): Cell("a21oi_1", "A1 A2 B1", 4, 4),
    ("&&",): Cell("o21ai_1", "A1 A2 B1", 4, 4),
    ("|", "&"): Cell("a21oi_1", "B1 A1 A2", 4, 4),
    ("&", "|"): Cell("o21ai_1", "B1 A1 A2", 4, 4),
    ("&&", "|"): O22AI,
    ("||", "&"): Cell("a22oi_1", "A1 A2 B1 B2", 6, 3),
    ("|", "&", "&"): Cell("a31oi_1", "B1 A1 A2 A3", 5, 3),
    ("&&", "&"): Cell("o211ai_1", "A1 A2 B1 C1", 6, 3),
    ("&", "&", "|"): Cell("o211ai_1", "B1 C1 A1 A2", 6, 3),
    ("&&", "&&"): Cell("o221ai_1", "A1 A2 B1 B2 C1", 7, 3),
    ("||", "&", "&"): Cell("a32oi_1", "B1 B2 A1 A2 A3", 7, 3),
}
# A shape is the moves that the newest gate has made so far. -1 stands for one that no cell has.
_SHAPES = [(), *CELLS]
_SITES = np.array([0, *(cell.sites for cell in CELLS.values())], float)
_NEXT = {
    move: np.array([_SHAPES.index((*shape, move)) if (*shape, move) in CELLS else -1 for shape in _SHAPES])
    for move in _MOVES
}
MOST_ROWS = 64
# The side pins that it will take to settle so many ones and so many zeros.
_PINS_AHEAD = np.array(
    [
        [round(0.17 * math.log2(math.comb(a + b, a)) + 0.03 * (a + b), 4) for b in range(MOST_ROWS + 1)]
        for a in range(MOST_ROWS + 1)
    ]
)
_SITES_A_PIN = 1.8
# To see whether a net ends a chain is cheap, so this many times more chains are tried than are taken further.
_TRIED = 16

Masks = NDArray[np.unsignedinteger[Any]]
Costs = NDArray[np.float64]
Places = NDArray[np.intp]


class Link(NamedTuple):
    """A gate of a chain."""

    moves: tuple[str, ...]
    sides: list[int]


class _Chains(NamedTuple):
    """Unfinished chains. `ones` and `zeros` are the rows in which the rest must be so.

    `before` is the place, among all that were taken further, of the chain that became this one by taking `term`.
    """

    ones: Masks
    zeros: Masks
    cost: Costs
    score: Costs
    shape: Places
    before: Places
    term: Places

    def at(self, places: Places) -> "_Chains":
        return _Chains._make(column[places] for column in self)


def _joined(parts: list[_Chains]) -> _Chains:
    return _Chains._make(map(np.concatenate, zip(*parts, strict=True)))


def _best(scores: Costs, count: int) -> Places:
    """In order. Ties go to the first, on any processor."""
    near = np.flatnonzero(scores <= (np.partition(scores, count)[count] if len(scores) > count else math.inf))
    return near[np.argsort(scores[near], kind="stable")[:count]]


@cache
def _pairs(count: int) -> tuple[Places, ...]:
    return np.triu_indices(count, 1)


def output_of(link: Link, sides: list[int], rest: int) -> int:
    """The gate's function, from those on its pins. It is also set beyond the last row."""
    pending = list(sides)
    for move in reversed(link.moves):
        a = pending.pop()
        b = pending.pop() if len(move) == 2 else a
        rest = rest | a & b if move[0] == "|" else rest & (a | b)
    return ~rest


class Search:
    """`nets` are the functions on offer, and `prices` what a pin on each costs, in sites. The first `paired` of them
    may be taken in pairs. `beam` chains of each number of pins are taken further.
    """

    def __init__(self, nets: Masks, prices: Costs, paired: int, beam: int) -> None:
        self._nets, self._prices, self._beam = nets, prices, beam
        self._pairs = first, second = _pairs(min(paired, len(nets)))
        both = prices[first] + prices[second]
        # The rows that each term settles, and its price.
        self._terms = {
            "|": (nets, prices),
            "&": (~nets, prices),
            "||": (nets[first] & nets[second], both),
            "&&": (~(nets[first] | nets[second]), both),
        }
        self._ahead = _PINS_AHEAD * (_SITES_A_PIN + np.median(prices[:paired]))

    def chain(self, ones: int, zeros: int) -> tuple[list[Link], int] | None:
        """The gates from the output back, and the net that ends them. Nets are given by their places."""
        nets, kept, count = self._nets, list[_Chains](), 0
        start = [np.array([rows], nets.dtype) for rows in (ones, zeros)]
        waiting = {0: [_Chains._make([*start, *np.zeros((2, 1)), *np.zeros((3, 1), np.intp)])]}
        least, best = math.inf, None
        while waiting:
            pins = min(waiting)
            chains = _joined(waiting.pop(pins))
            chains = chains.at(_best(chains.score, _TRIED * self._beam))
            ending = np.flatnonzero(nets & (chains.ones | chains.zeros)[:, None] == chains.ones[:, None])
            ended, net = np.divmod(ending, len(nets))
            if len(ended) and (totals := chains.cost[ended] + self._prices[net]).min() < least:
                at = totals.argmin()
                least, best = totals[at], (chains.at(ended[at : at + 1]), int(net[at]))
            hopeful = np.flatnonzero(chains.cost + 1 + 2 * self._prices.min() < least)
            distinct = np.unique(chains.ones[hopeful] ^ chains.zeros[hopeful] * 0x9E3779B1, return_index=True)[1]
            chains = chains.at(hopeful[np.sort(distinct)[: self._beam]])
            kept.append(chains)
            going = chains._replace(before=np.arange(count, count := count + len(chains.cost)))
            starting = going._replace(ones=going.zeros, zeros=going.ones, shape=np.zeros_like(going.shape))
            chains = _joined([starting, going] if pins else [starting])
            for move in _MOVES:
                if longer := self._after(move, chains, least):
                    waiting.setdefault(pins + len(move), []).append(longer)
        return best and (self._links(best[0], _joined(kept)), best[1])

    def _after(self, move: str, chains: _Chains, least: float) -> _Chains | None:
        """The most promising ways to make this move."""
        masks, prices = self._terms[move]
        shapes = _NEXT[move][chains.shape]
        costs = chains.cost + _SITES[shapes] - _SITES[chains.shape]
        able = np.flatnonzero((shapes >= 0) & (costs + (len(move) + 1) * self._prices.min() < least))
        if not len(able):
            return None
        forced, spared = (chains.ones, chains.zeros) if move[0] == "|" else (chains.zeros, chains.ones)
        which, term = np.divmod(np.flatnonzero(masks & spared[able, None] == 0), len(masks))
        which = able[which]
        before = forced[which]
        left, costs = before & ~masks[term], costs[which] + prices[term]
        scores = costs + self._ahead[np.bitwise_count(left), np.bitwise_count(spared)[which]]
        useful = np.flatnonzero((left != before) & (left != 0) & (costs < least))
        chosen = useful[_best(scores[useful], _TRIED * self._beam)]
        which, left = which[chosen], left[chosen]
        ones, zeros = (left, spared[which]) if move[0] == "|" else (spared[which], left)
        longer = _Chains(ones, zeros, costs[chosen], scores[chosen], shapes[which], chains.before[which], term[chosen])
        return longer if len(chosen) else None

    def _links(self, last: _Chains, kept: _Chains) -> list[Link]:
        links: list[Link] = []
        whole = True
        while moves := _SHAPES[last.shape[0]]:
            if whole:
                links.insert(0, Link(moves, []))
            term = int(last.term[0])
            links[0].sides[:0] = [term] if len(moves[-1]) == 1 else [int(side[term]) for side in self._pairs]
            whole, last = len(moves) == 1, kept.at(last.before)
        return links
