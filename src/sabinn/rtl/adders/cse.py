"""Common subexpression elimination (CSE) across several weighted sums.

A greedy pass extracts the two-term subexpression that saves most full adders, until none is left. It matches digits
from any minimal signed digit form of the weights. A local search then inlines a few subexpressions at a time, extracts
again in a perturbed order, and keeps the result unless it is worse. The search counts its work instead of timing it, so
the result is the same on every machine.

Values are numbered: first the inputs, then the output sums, and then the subexpressions.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from random import Random

from sabinn.rtl.adders.csd import digit_count, possible_msd_digits

# The weight of each value in a sum, by the value's number.
Terms = dict[int, int]
# The factors of the two values in a subexpression. Each is a signed power of two, one of them is 1 or -1, and the
# first is positive.
_Factors = tuple[int, int]

# In full adders: the fixed cost of a subexpression, and that of a subtraction's inverters.
_OVERHEAD = 0.6
_SUBTRACTION_COST = 0.3
# In full adders: the largest random bonus that the local search gives to a pair.
_PERTURBATION = 6
# Inputs are paired only within groups of at most this many. Smaller groups need more adders and more wire.
_GROUP_SIZE = 64
# The greedy pass takes about as much work as there are pairs of digits. More groups keep them under this number.
_MAX_PAIRS = 3_000_000
_INLINED_AT_ONCE = 3
_COST_TOLERANCE = 1e-9


def _occurrences(first: int, second: int, factors: _Factors, *, same_value: bool) -> list[int]:
    """Return the multiples of a subexpression that can each replace one digit of both weights.

    With `same_value`, the two weights are one and the same, and both digits come from it.
    """
    multiples = []
    for digit in possible_msd_digits(first):
        multiple, remainder = divmod(digit, factors[0])
        # An earlier occurrence may have used the digit up.
        if remainder or digit not in possible_msd_digits(first):
            continue
        partner = multiple * factors[1]
        if partner in possible_msd_digits(first - digit if same_value else second):
            first -= digit + partner if same_value else digit
            second -= partner
            multiples.append(multiple)
    return multiples


@lru_cache(maxsize=1 << 16)
def _subexpressions_in(first: int, second: int, same_value: bool) -> tuple[tuple[_Factors, int], ...]:
    """Return each subexpression that occurs in a pair of weights, with the number of its occurrences."""
    counts: dict[_Factors, int] = {}
    for a in possible_msd_digits(first):
        for b in possible_msd_digits(second):
            if same_value and abs(a) >= abs(b):
                continue
            common = min(abs(a), abs(b)) * (1 if a > 0 else -1)
            factors = (a // common, b // common)
            if factors not in counts:
                counts[factors] = len(_occurrences(first, second, factors, same_value=same_value))
    return tuple((factors, count) for factors, count in counts.items() if count)


class _SubexpressionSearch:
    """A set of sums that is rewritten in place, always to an equal one.

    Attributes:
        sums: The terms of each output sum and subexpression, by its number.
        work: A count of the basic operations done so far.
    """

    def __init__(self, input_spans: Sequence[int], outputs: Sequence[Terms], input_groups: Sequence[int]) -> None:
        self.sums: dict[int, Terms] = {}
        self.work = 0
        self._spans = list(input_spans)
        self._spans += [self._span(terms) for terms in outputs]
        # No sum reads an output, so outputs belong to no group.
        self._groups = [*input_groups, *[-1] * len(outputs)]
        self._readers: defaultdict[int, set[int]] = defaultdict(set)
        self._first_subexpression = len(self._spans)
        self._random = Random(0)
        self._perturbation = 0.0
        # The terms that each changed sum had before the current move.
        self._undo_log: dict[int, Terms] = {}
        for value, terms in enumerate(outputs, len(input_spans)):
            self._set_terms(value, terms)

    @property
    def subexpression_count(self) -> int:
        return sum(value >= self._first_subexpression for value in self.sums)

    def _span(self, terms: Terms) -> int:
        """Return the greatest value of a sum less its least."""
        return sum(abs(weight) * self._spans[value] for value, weight in terms.items())

    def _set_terms(self, value: int, terms: Terms) -> None:
        """Replace the terms of a sum. Empty terms delete it."""
        old = self.sums.pop(value, {})
        self._undo_log.setdefault(value, old)
        for term in old.keys() - terms.keys():
            self._readers[term].remove(value)
        for term in terms.keys() - old.keys():
            self._readers[term].add(value)
        if terms:
            self.sums[value] = terms

    def _substitute(self, reader: int, subexpression: int, definition: Terms, weight: int) -> None:
        """Add `weight` times a subexpression to a sum, and take away as much of its definition."""
        terms = dict(self.sums[reader])
        changes = [(subexpression, weight)] + [(term, -weight * factor) for term, factor in definition.items()]
        for term, change in changes:
            terms[term] = terms.get(term, 0) + change
            if not terms[term]:
                del terms[term]
        self._set_terms(reader, terms)

    def _cost(self, value: int, terms: Terms) -> float:
        """Return the cost of a sum in full adders. Each bit that goes in and does not come out takes one."""
        bits_in = sum(digit_count(weight) * self._spans[term].bit_length() for term, weight in terms.items())
        if not terms or value < self._first_subexpression:
            return bits_in
        cost = bits_in - self._spans[value].bit_length() + _OVERHEAD
        subtracts = min(terms.values()) < 0 < max(terms.values())
        return cost + _SUBTRACTION_COST if subtracts else cost

    def _best_subexpression(self, a: int, b: int) -> tuple[float, _Factors]:
        """Return the most full adders that a subexpression of two values saves, which may be 0, and its factors."""
        readers = self._readers[a] & self._readers[b]
        self.work += 2 + len(readers)
        counts = defaultdict[_Factors, int](int)
        for reader in readers:
            for factors, count in _subexpressions_in(self.sums[reader][a], self.sums[reader][b], a == b):
                counts[factors] += count
        best = (0.0, (1, 1))
        span_a = self._spans[a]
        span_b = self._spans[b]
        for factors, count in counts.items():
            if count > 1:
                bits_out = (factors[0] * span_a + abs(factors[1]) * span_b).bit_length()
                saving = (count - 1) * (span_a.bit_length() + span_b.bit_length() - bits_out) - _OVERHEAD
                if factors[1] < 0:
                    saving -= _SUBTRACTION_COST
                best = max(best, (saving, factors))
        return best

    def _partners(self, value: int) -> list[int]:
        """Return the values of the same group that occur together with this one at least twice."""
        meetings = Counter[int]()
        for reader in self._readers[value]:
            terms = self.sums[reader]
            meetings.update([*terms] * min(2, digit_count(terms[value])))
            self.work += len(terms) // 16
        group = self._groups[value]
        return sorted(other for other, count in meetings.items() if count > 1 and self._groups[other] == group)

    def _extract(self, a: int, b: int, factors: _Factors) -> int:
        """Make a subexpression of two values, use it wherever it occurs, and return its number."""
        subexpression = len(self._spans)
        definition = {a: sum(factors)} if a == b else {a: factors[0], b: factors[1]}
        self._spans.append(self._span(definition))
        self._groups.append(self._groups[a])
        for reader in sorted(self._readers[a] & self._readers[b]):
            weight = sum(_occurrences(self.sums[reader][a], self.sums[reader][b], factors, same_value=a == b))
            if weight:
                self._substitute(reader, subexpression, definition, weight)
        self._set_terms(subexpression, definition)
        return subexpression

    def _inline(self, subexpression: int) -> None:
        """Replace every use of a subexpression by its terms, and delete it."""
        definition = self.sums[subexpression]
        for reader in sorted(self._readers[subexpression]):
            self._substitute(reader, subexpression, definition, -self.sums[reader][subexpression])
        self._set_terms(subexpression, {})

    def _inline_if_useless(self, value: int) -> None:
        """Inline a subexpression that has under two uses, or under two digits."""
        if value < self._first_subexpression or value not in self.sums:
            return
        uses = sum(digit_count(self.sums[reader][value]) for reader in self._readers[value])
        if uses < 2 or sum(map(digit_count, self.sums[value].values())) < 2:
            self._inline(value)

    def extract_greedily(self, values: Iterable[int]) -> None:
        """Extract subexpressions until none saves anything, starting from the pairs that hold one of `values`."""
        # Each entry is a priority, two values, and their saving when they were queued, which may have fallen since.
        queue: list[tuple[float, int, int, float]] = []

        def enqueue(a: int, b: int) -> None:
            saving, _ = self._best_subexpression(a, b)
            if saving:
                heapq.heappush(queue, (-saving - self._perturbation * self._random.random(), a, b, saving))

        for pair in sorted({(min(a, b), max(a, b)) for a in values for b in self._partners(a)}):
            enqueue(*pair)
        while queue:
            priority, a, b, queued_saving = heapq.heappop(queue)
            saving, factors = self._best_subexpression(a, b)
            if saving >= queued_saving:
                subexpression = self._extract(a, b, factors)
                self._inline_if_useless(a)
                self._inline_if_useless(b)
                for partner in self._partners(subexpression):
                    enqueue(partner, subexpression)
                enqueue(a, b)
            elif saving:
                heapq.heappush(queue, (priority + queued_saving - saving, a, b, saving))
        for value in sorted({term for terms in self._undo_log.values() for term in terms}):
            self._inline_if_useless(value)

    def _random_neighbourhood(self) -> list[int]:
        """Return a few subexpressions that have a term in common."""
        first = self._random.choice([value for value in self.sums if value >= self._first_subexpression])
        term = self._random.choice(sorted(self.sums[first]))
        neighbours = sorted(value for value in self._readers[term] if value >= self._first_subexpression)
        return sorted({first, *self._random.sample(neighbours, min(len(neighbours), _INLINED_AT_ONCE))})

    def improve(self) -> None:
        """Make one move of the local search, and undo it if it raises the cost."""
        self._undo_log = {}
        self._perturbation = _PERTURBATION
        released: set[int] = set()
        for value in self._random_neighbourhood():
            if value in self.sums:
                released.update(self.sums[value])
                self._inline(value)
        self.extract_greedily(released)
        changed = sorted(self._undo_log.items())
        increase = sum(self._cost(value, self.sums.get(value, {})) - self._cost(value, old) for value, old in changed)
        if increase > _COST_TOLERANCE:
            for value, old in changed:
                self._set_terms(value, old)


def eliminate_subexpressions(input_spans: Sequence[int], outputs: Sequence[Terms], effort: int) -> dict[int, Terms]:
    """Return the terms of every output sum and every subexpression, by its number. Empty sums are left out.

    Args:
        input_spans: The greatest value of each input less its least.
        outputs: The sums to compute, in terms of the inputs.
        effort: The work of the local search, for each subexpression that the greedy pass finds.
    """
    input_count = len(input_spans)
    pair_count = sum(sum(map(digit_count, terms.values())) ** 2 for terms in outputs) // 2
    longest_sum = max(map(len, outputs), default=0)
    group_count = max(1, math.ceil(longest_sum / _GROUP_SIZE), math.ceil(pair_count / _MAX_PAIRS))
    groups = [number * group_count // input_count for number in range(input_count)]

    search = _SubexpressionSearch(input_spans, outputs, groups)
    search.extract_greedily(range(input_count))
    work_limit = search.work + effort * search.subexpression_count
    while search.work < work_limit and search.subexpression_count:
        search.improve()
    return search.sums
