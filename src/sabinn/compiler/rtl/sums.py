"""Weighted sums as adds and subtracts alone, with the partial sums that several of them share made once."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations, count
from random import Random

from sabinn.compiler.rtl import graph
from sabinn.compiler.rtl.graph import Net

# A sum maps (index of a net, left shift) to a sign. A pair is net + sign × (other net << distance).
_Term = tuple[int, int]
_Sum = dict[_Term, int]
_Pair = tuple[int, int, int, int]
_Noise = Callable[[], float]
# Pairs are sought within groups of this many sources, which keeps the search linear in the size of the layer.
_GROUP = 16
# In bits: how much wider a term may be, and still be joined first in some variant.
_SHUFFLE = 6


def signed_digits(weight: int) -> Iterator[tuple[int, int]]:
    """`weight` as the fewest (sign, shift) pairs whose sign << shift add up to it."""
    for shift in count():
        if weight == 0:
            return
        if weight & 1:
            sign = 2 - (weight & 3)
            weight -= sign
            yield sign, shift
        weight >>= 1


def _pair(terms: _Sum, a: _Term, b: _Term) -> _Pair:
    first, second = (a, b) if (a[1], a[0]) < (b[1], b[0]) else (b, a)
    return first[0], second[0], second[1] - first[1], terms[a] * terms[b]


class _Sharing:
    """Again and again, makes a net of the pair of terms that occurs most often."""

    def __init__(self, names: Iterator[str], nets: list[Net], sums: list[_Sum], noise: _Noise) -> None:
        self._names, self._nets, self._sums, self._noise = names, nets, sums, noise
        self._counts: Counter[_Pair] = Counter()
        self._holders: defaultdict[_Pair, set[int]] = defaultdict(set)
        self._queue: list[tuple[int, float, _Pair]] = []
        for index, terms in enumerate(sums):
            for a, b in combinations(terms, 2):
                self._note(_pair(terms, a, b), index)

    def _note(self, pair: _Pair, holder: int) -> None:
        self._counts[pair] += 1
        self._holders[pair].add(holder)
        if self._counts[pair] > 1:
            self._enqueue(pair)

    def _enqueue(self, pair: _Pair) -> None:
        width = max(self._nets[pair[0]].width, self._nets[pair[1]].width + pair[2])
        heapq.heappush(self._queue, (-self._counts[pair], width + self._noise(), pair))

    def run(self) -> None:
        while self._queue:
            negated_count, _, pair = heapq.heappop(self._queue)
            if self._counts[pair] == -negated_count:
                self._share(pair)
            elif 1 < self._counts[pair] < -negated_count:
                self._enqueue(pair)

    def _share(self, pair: _Pair) -> None:
        first, second, distance, sign = pair
        name = next(self._names)
        other = graph.shift_left(f"{name}_scaled", self._nets[second], distance)
        self._nets.append((graph.add if sign > 0 else graph.subtract)(name, self._nets[first], other))
        for holder in sorted(self._holders.pop(pair)):
            terms = self._sums[holder]
            for shift in sorted(shift for net, shift in terms if net == first):
                a, b = (first, shift), (second, shift + distance)
                if terms.get(a, 0) * terms.get(b, 0) == sign:
                    self._replace(holder, a, b, (len(self._nets) - 1, shift))

    def _replace(self, holder: int, a: _Term, b: _Term, shared: _Term) -> None:
        terms = self._sums[holder]
        sign = terms[a]
        for old in (a, b):
            self._counts.subtract(_pair(terms, old, other) for other in terms if other != old)
            del terms[old]
        terms[shared] = sign
        for other in terms:
            if other != shared:
                self._note(_pair(terms, shared, other), holder)


def weighted_sums(prefix: str, wanted: Mapping[str, tuple[Mapping[Net, int], int]], variant: int = 0) -> dict[str, Net]:
    """A net for each named sum, which is given as the weight of each source net, and a bias.

    Each `variant` above 0 groups the terms in another way.
    """
    chance = Random(variant)

    def noise() -> float:
        return _SHUFFLE * chance.random() if variant else 0

    sources = list(dict.fromkeys(net for weights, _ in wanted.values() for net in weights))
    names = (f"{prefix}_shared{number}" for number in count())
    parts: dict[str, list[tuple[int, Net]]] = {name: [] for name in wanted}
    for start in range(0, len(sources), _GROUP):
        nets = sources[start : start + _GROUP]
        sums = [
            {(i, shift): sign for i, net in enumerate(nets) for sign, shift in signed_digits(weights.get(net, 0))}
            for weights, _ in wanted.values()
        ]
        _Sharing(names, nets, sums, noise).run()
        for (name, found), terms in zip(parts.items(), sums, strict=True):
            for (index, shift), sign in terms.items():
                found.append((sign, graph.shift_left(f"{name}_scaled{len(found)}", nets[index], shift)))
    return {name: _total(name, parts[name], bias, noise) for name, (_, bias) in wanted.items()}


def _total(name: str, terms: Sequence[tuple[int, Net]], bias: int, noise: _Noise) -> Net:
    """The sum of the signed terms and the bias. The narrowest are joined first, which keeps the adders short."""
    bias += sum(sign * net.low for sign, net in terms if net.fixed)
    varying = [(sign, net) for sign, net in terms if not net.fixed]
    if bias or all(sign < 0 for sign, _ in varying):
        varying.append((1, graph.constant(bias)))
    numbers = count()
    heap = [(net.width + noise(), next(numbers), sign, net) for sign, net in varying]
    heapq.heapify(heap)
    for step in range(1, len(varying)):
        (_, _, sign_a, a), (_, _, sign_b, b) = heapq.heappop(heap), heapq.heappop(heap)
        label = f"{name}_part{step}" if heap else f"{name}_sum"
        if sign_a == sign_b:
            sign, net = sign_a, graph.add(label, a, b)
        else:
            sign, net = 1, graph.subtract(label, *((a, b) if sign_a > 0 else (b, a)))
        heapq.heappush(heap, (net.width + noise(), next(numbers), sign, net))
    return heap[0][3]
