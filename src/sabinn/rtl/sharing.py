"""Which partial sums to make once for several weighted sums. The measure is the bits that they add."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from random import Random

from sabinn.rtl.digits import choices, digit_count

# A sum is the weight of each value in it. Values are numbered: the sources, the wanted sums, and then the shared ones.
Sum = dict[int, int]
# Two values' factors in a shared sum. Each is a signed power of two, and one of them is 1 or -1; the first is positive.
_Factors = tuple[int, int]
# In full adders: what a shared sum costs beyond them, what a subtraction's inverters add, and how far chance may lift
# a pair in the queue.
_OVERHEAD, _SUBTRACTION, _NOISE = 0.6, 0.3, 6
# Sources are paired within groups of at most this many. Smaller groups need more adders and, once placed, more wire.
_GROUP = 64
# The first answer takes about as much work as there are pairs of terms that may be shared.
_MOST_PAIRS = 3_000_000
_DISSOLVED_AT_ONCE = 3


def _taken(first: int, second: int, factors: _Factors, *, alone: bool) -> list[int]:
    """The digits by which a shared sum can stand for a digit of each weight. With `alone`, they are one weight."""
    found = []
    for digit in choices(first):
        multiple, rest = divmod(digit, factors[0])
        if rest or digit not in choices(first):
            continue
        if multiple * factors[1] in choices(first - digit if alone else second):
            first, second = first - digit - alone * multiple * factors[1], second - multiple * factors[1]
            found.append(multiple)
    return found


@lru_cache(maxsize=1 << 16)
def _matches(first: int, second: int, alone: bool) -> tuple[tuple[_Factors, int], ...]:
    """Each shared sum that two weights could use, and how often."""
    pairs = ((a, b) for a in choices(first) for b in choices(second) if not alone or abs(a) < abs(b))
    units = ((a, b, min(abs(a), abs(b)) * (1 if a > 0 else -1)) for a, b in pairs)
    found = dict.fromkeys((a // unit, b // unit) for a, b, unit in units)
    return tuple((factors, uses) for factors in found if (uses := len(_taken(first, second, factors, alone=alone))))


class _Search:
    """Shares the pair of values that saves most, until none is left; then undoes parts, to redo them better."""

    def __init__(self, spans: Sequence[int], wanted: Sequence[Sum], groups: Sequence[int]) -> None:
        self.sums: dict[int, Sum] = {}
        self._spans, self._groups = list(spans), [*groups, *[-1] * len(wanted)]
        self._readers: defaultdict[int, set[int]] = defaultdict(set)
        self._spans += map(self._span, wanted)
        self._first_shared, self._chance, self._noise = len(self._spans), Random(0), 0.0
        self._before: dict[int, Sum] = {}
        self.work = 0
        for value, terms in enumerate(wanted, len(spans)):
            self._replace(value, terms)

    def _span(self, terms: Sum) -> int:
        return sum(abs(weight) * self._spans[value] for value, weight in terms.items())

    def _replace(self, value: int, terms: Sum) -> None:
        old = self.sums.pop(value, {})
        self._before.setdefault(value, old)
        for term in old.keys() - terms.keys():
            self._readers[term].remove(value)
        for term in terms.keys() - old.keys():
            self._readers[term].add(value)
        if terms:
            self.sums[value] = terms

    def _add(self, value: int, changes: Iterable[tuple[int, int]]) -> None:
        terms = dict(self.sums[value])
        for term, change in changes:
            terms[term] = terms.get(term, 0) + change
            if not terms[term]:
                del terms[term]
        self._replace(value, terms)

    def _price(self, value: int, terms: Sum) -> float:
        """Each bit that goes into a sum and does not come out takes a full adder."""
        bits = sum(digit_count(weight) * self._spans[term].bit_length() for term, weight in terms.items())
        if not terms or value < self._first_shared:
            return bits
        subtracts = min(terms.values()) < 0 < max(terms.values())
        return bits - self._spans[value].bit_length() + _OVERHEAD + _SUBTRACTION * subtracts

    def _best(self, a: int, b: int) -> tuple[float, _Factors]:
        """The most that a shared sum of these two saves."""
        uses, readers = defaultdict[_Factors, int](int), self._readers[a] & self._readers[b]
        self.work += 2 + len(readers)
        for reader in readers:
            for factors, count in _matches(self.sums[reader][a], self.sums[reader][b], a == b):
                uses[factors] += count
        best, first, second = (0.0, (1, 1)), self._spans[a], self._spans[b]
        for factors, count in uses.items():
            if count > 1:
                made = (factors[0] * first + abs(factors[1]) * second).bit_length()
                saved = (count - 1) * (first.bit_length() + second.bit_length() - made)
                best = max(best, (saved - _OVERHEAD - _SUBTRACTION * (factors[1] < 0), factors))
        return best

    def _partners(self, value: int) -> list[int]:
        """The values of its group that it meets often enough to share a sum with."""
        met, group = Counter[int](), self._groups[value]
        for reader in self._readers[value]:
            terms = self.sums[reader]
            met.update([*terms] * min(2, digit_count(terms[value])))
            self.work += len(terms) // 16
        return sorted(other for other, count in met.items() if count > 1 and self._groups[other] == group)

    def _join(self, a: int, b: int, factors: _Factors) -> int:
        shared, terms = len(self._spans), {a: sum(factors)} if a == b else {a: factors[0], b: factors[1]}
        self._spans.append(self._span(terms))
        self._groups.append(self._groups[a])
        for reader in sorted(self._readers[a] & self._readers[b]):
            if weight := sum(_taken(self.sums[reader][a], self.sums[reader][b], factors, alone=a == b)):
                self._add(reader, [(shared, weight), *((term, -weight * own) for term, own in terms.items())])
        self._replace(shared, terms)
        return shared

    def _dissolve(self, shared: int) -> None:
        terms = self.sums[shared]
        for reader in sorted(self._readers[shared]):
            weight = self.sums[reader][shared]
            self._add(reader, [(shared, -weight), *((term, weight * own) for term, own in terms.items())])
        self._replace(shared, {})

    def _drop_if_unshared(self, value: int) -> None:
        if value >= self._first_shared and value in self.sums:
            uses = sum(digit_count(self.sums[reader][value]) for reader in self._readers[value])
            if uses < 2 or sum(map(digit_count, self.sums[value].values())) < 2:
                self._dissolve(value)

    def share(self, values: Iterable[int]) -> None:
        """Start from the pairs that these values are in."""
        queue: list[tuple[float, int, int, float]] = []

        def offer(a: int, b: int) -> None:
            if saved := self._best(a, b)[0]:
                heapq.heappush(queue, (-saved - self._noise * self._chance.random(), a, b, saved))

        for pair in sorted({(min(a, b), max(a, b)) for a in values for b in self._partners(a)}):
            offer(*pair)
        while queue:
            rank, a, b, promised = heapq.heappop(queue)
            saved, factors = self._best(a, b)
            if saved >= promised:
                shared = self._join(a, b, factors)
                self._drop_if_unshared(a)
                self._drop_if_unshared(b)
                for other in self._partners(shared):
                    offer(other, shared)
                offer(a, b)
            elif saved:
                heapq.heappush(queue, (rank + promised - saved, a, b, saved))
        for value in sorted({term for terms in self._before.values() for term in terms}):
            self._drop_if_unshared(value)

    def reshuffle(self) -> None:
        """Dissolve a few shared sums that lie close together, and share again by chance."""
        self._before, self._noise, freed = {}, _NOISE, set[int]()
        shared = [value for value in self.sums if value >= self._first_shared]
        first = self._chance.choice(shared)
        term = self._chance.choice(sorted(self.sums[first]))
        near = sorted(value for value in self._readers[term] if value >= self._first_shared)
        for value in sorted({first, *self._chance.sample(near, min(len(near), _DISSOLVED_AT_ONCE))}):
            freed.update(self.sums.get(value, ()))
            if value in self.sums:
                self._dissolve(value)
        self.share(freed)
        changed = sorted(self._before.items())
        if sum(self._price(value, self.sums.get(value, {})) - self._price(value, old) for value, old in changed) > 1e-9:
            for value, old in changed:
                self._replace(value, old)

    @property
    def shared_count(self) -> int:
        return sum(value >= self._first_shared for value in self.sums)


def shared_sums(spans: Sequence[int], wanted: Sequence[Sum], effort: int) -> dict[int, Sum]:
    """Every sum that has terms, wanted or shared, by its number. `spans` are the sources' greatest less least values.

    `effort` bounds the work of improving on the first answer, for each of its shared sums.
    """
    pairs = sum(sum(map(digit_count, terms.values())) ** 2 for terms in wanted) // 2
    group_count = max(1, -(-max(map(len, wanted), default=0) // _GROUP), -(-pairs // _MOST_PAIRS))
    search = _Search(spans, wanted, [source * group_count // len(spans) for source in range(len(spans))])
    search.share(range(len(spans)))
    limit = search.work + effort * search.shared_count
    while search.work < limit and search.shared_count:
        search.reshuffle()
    return search.sums
