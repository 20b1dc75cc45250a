"""Weighted sums as rows of adders, with the partial sums that several of them share made once."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import count

from sabinn.rtl import cost, graph, sharing
from sabinn.rtl.digits import digit_count, place, spelt
from sabinn.rtl.graph import Bit, Net
from sabinn.rtl.heap import Heap
from sabinn.rtl.ranges import range_of

# A value as the weight of each net in it, and a constant.
Form = tuple[Mapping[Net, int], int]
# The range of the sum with this name, or of a shared one, without its constant.
Ranges = Callable[[str, Mapping[Net, int]], tuple[int, int]]
_Term = tuple[Heap, int]
# In µm² a bit. Inverting gates are the smallest, so a clip costs less when it is given its operand's inverse.
_SAVED_IN_A_CLIP = 2.5


def _unrelated(_name: str, weights: Mapping[Net, int]) -> tuple[int, int]:
    return range_of(weights)


def _cheapest_offset(low: int, high: int, constant: int) -> int:
    """What to add to a range so that it takes the fewest bits, signed or not, and `constant` ends in the most zeros."""
    width = (high - low).bit_length()
    room = (1 << width) - 1 - (high - low)
    fitting = (
        least - low + (low - least - constant) % (1 << zeros)
        for zeros in reversed(range(width + 1))
        for least in (0, -1 << width >> 1)
        if (low - least - constant) % (1 << zeros) <= room
    )
    return next(fitting)


class _Builder:
    def __init__(self, prefix: str, sources: Sequence[Net], plan: Mapping[int, sharing.Sum], ranges: Ranges) -> None:
        self._prefix, self._plan, self._ranges, self._numbers = prefix, plan, ranges, count()
        self._heaps = dict(enumerate(map(Heap.of, sources)))
        self._forms: dict[int, Mapping[Net, int]] = {value: {net: 1} for value, net in enumerate(sources)}
        self._positions: dict[int, float] = {value: value for value in range(len(sources))}
        self._inverters: set[Bit] = set()
        self._uses = Counter[int]()
        for terms in plan.values():
            self._uses.update({value: digit_count(weight) for value, weight in terms.items()})

    def _terms(self, value: int) -> list[_Term]:
        """Terms whose sources are neighbours are added first, so that they may lie together."""
        terms, form = self._plan.get(value, {}), Counter[Net]()
        for term in sorted(terms):
            if term not in self._heaps:
                self._heaps[term] = self._shared(term)
            form.update({net: terms[term] * weight for net, weight in self._forms[term].items()})
        self._forms[value] = form
        self._positions[value] = sum(map(self._positions.__getitem__, terms)) / max(1, len(terms))
        order = sorted(terms, key=lambda term: (self._positions[term], term))
        return [(self._heaps[term], digit) for term in order for digit in spelt(terms[term])]

    def _piled(self, empty: Heap, terms: Sequence[_Term]) -> Heap:
        """As a balanced tree, in which glitches pass through few adders."""
        heap = empty.copy()
        if len(terms) > 3:
            for half in (terms[: len(terms) // 2], terms[len(terms) // 2 :]):
                empty = empty.copy()
                empty.adders = heap.adders
                part = self._piled(empty, half)
                heap.put(part)
                heap.adders = part.adders
        else:
            for term, digit in terms:
                heap.put(term, 1 if digit > 0 else -1, place(digit))
        heap.shrink()
        return heap

    def _gathered(self, name: str, terms: Sequence[_Term], width: int) -> Iterator[tuple[Heap, int]]:
        # A term that lay wholly above the width would leave the proof no trace of its weight.
        width = max(width, *(heap.reach + place(digit) + 1 for heap, digit in terms))
        piled = self._piled(Heap(name, self._inverters, width), terms)
        for sign in (1, -1):
            heap = piled.copy()
            heap.gather(sign)
            yield heap, sign

    def _area(self, adders: Sequence[Net]) -> float:
        return sum(map(cost.adder_area, adders)) + cost.INVERTER * len(graph.inverted(adders) - self._inverters)

    def _shared(self, value: int) -> Heap:
        """As a number, or as a heap with a bit or two more and fewer half adders; each bit costs every use an adder."""
        terms, name = self._terms(value), f"{self._prefix}_shared{next(self._numbers)}"
        low, high = self._ranges(name, self._forms[value])
        forms, piled = [], self._piled(Heap(name, self._inverters), terms)
        for sign in (1, -1):
            heap = piled.copy()
            heap.overlap(sign)
            forms.append((heap, heap.adders))
        for sign in (1, -1) if low < high else ():
            flipped = [(heap, sign * digit) for heap, digit in terms]
            heap, _ = next(self._gathered(name, flipped, (high - low).bit_length()))
            least, greatest = sorted((sign * low, sign * high))
            heap.constant += (offset := _cheapest_offset(least, greatest, heap.constant))
            closed = Heap(name, self._inverters)
            closed.put(Heap.of(heap.close(1, least + offset, greatest + offset)), sign)
            closed.constant -= sign * offset
            forms.append((closed, heap.adders))
        each_bit = cost.FULL_ADDER * self._uses[value]
        best, adders = min(forms, key=lambda form: self._area(form[1]) + each_bit * len(form[0]))
        self._inverters |= graph.inverted(adders)
        return best

    def total(self, value: int, name: str, bias: int, *, clipped: bool) -> Net:
        terms = self._terms(value)
        low, high = (end + bias for end in self._ranges(name, self._forms[value]))
        if low == high:
            return graph.constant(low)
        if not bias and [*self._forms[value].values()] == [1]:
            return next(iter(self._forms[value]))
        forms = []
        for heap, sign in self._gathered(name, terms, graph.width_of(low, high)):
            heap.constant += bias
            net = heap.close(sign, low, high)
            inverse = -_SAVED_IN_A_CLIP if clipped else cost.INVERTER
            forms.append((self._area(heap.adders) + (sign < 0) * inverse * net.width, net, heap.adders))
        _, net, adders = min(forms, key=lambda form: form[0])
        self._inverters |= graph.inverted(adders)
        return net


def weighted_sums(
    prefix: str, wanted: Mapping[str, Form], ranges: Ranges = _unrelated, effort: int = 0, *, clipped: bool = False
) -> dict[str, Net]:
    """A net for each named sum. `effort` is the search's, and `clipped` says that a clip will read the sums."""
    sources = list(dict.fromkeys(net for weights, _ in wanted.values() for net in weights if not net.fixed))
    numbers = {net: number for number, net in enumerate(sources)}
    sums = [{numbers[net]: w for net, w in weights.items() if w and not net.fixed} for weights, _ in wanted.values()]
    plan = sharing.shared_sums([net.high - net.low for net in sources], sums, effort)
    builder, totals = _Builder(prefix, sources, plan, ranges), {}
    for value, (name, (weights, bias)) in enumerate(wanted.items(), len(sources)):
        fixed = sum(weight * net.low for net, weight in weights.items() if net.fixed)
        totals[name] = builder.total(value, name, bias + fixed, clipped=clipped)
    return totals
