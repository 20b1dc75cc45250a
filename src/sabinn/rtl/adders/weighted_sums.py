"""Build several weighted sums of nets as bit heaps, with their common subexpressions computed once."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import NamedTuple

from sabinn.rtl import cost_model, graph
from sabinn.rtl.adders import cse
from sabinn.rtl.adders.bit_heap import BitHeap
from sabinn.rtl.adders.csd import digit_count, digit_shift, msd_digits
from sabinn.rtl.graph import Bit, Net
from sabinn.rtl.ranges import interval_of_sum

# Takes the name and the weights of a sum, and returns the range of its value without the constant.
RangeAnalysis = Callable[[str, Mapping[Net, int]], tuple[int, int]]

_MAX_TERMS_IN_A_LEAF = 3


class AffineForm(NamedTuple):
    """A weighted sum of nets, plus a constant."""

    weights: Mapping[Net, int]
    constant: int


class _Term(NamedTuple):
    """A value times one signed power of two."""

    heap: BitHeap
    digit: int


class _Implementation(NamedTuple):
    """One way to build a subexpression: its value, and the adders that make it."""

    value: BitHeap
    adders: list[Net]


def _plain_intervals(_name: str, weights: Mapping[Net, int]) -> tuple[int, int]:
    return interval_of_sum(weights)


def _cheapest_offset(low: int, high: int, constant: int) -> int:
    """Return what to add to a range so that it takes the fewest bits, signed or not.

    Among such offsets, take the one that leaves `constant` + offset with the most trailing zeros.
    """
    width = (high - low).bit_length()
    slack = (1 << width) - 1 - (high - low)
    least_signed = (-1 << width) >> 1
    for zeros in reversed(range(width + 1)):
        for least in (0, least_signed):
            alignment = (low - least - constant) % (1 << zeros)
            if alignment <= slack:
                return least - low + alignment
    raise AssertionError("an offset with no trailing zeros always fits")


class _SumBuilder:
    """Builds the adders for the sums that CSE has planned. Values are numbered as in `cse`."""

    def __init__(
        self, prefix: str, inputs: Sequence[Net], plan: Mapping[int, cse.Terms], ranges: RangeAnalysis
    ) -> None:
        self._prefix = prefix
        self._plan = plan
        self._ranges = ranges
        self._subexpression_numbers = count()
        self._heaps = {value: BitHeap.of(net) for value, net in enumerate(inputs)}
        self._input_weights: dict[int, Mapping[Net, int]] = {value: {net: 1} for value, net in enumerate(inputs)}
        # The mean number of the inputs behind each value, as a guess at where it will be placed.
        self._positions: dict[int, float] = {value: value for value in range(len(inputs))}
        self._inverters: set[Bit] = set()
        self._uses = Counter[int]()
        for terms in plan.values():
            self._uses.update({value: digit_count(weight) for value, weight in terms.items()})

    def _expand(self, value: int) -> list[_Term]:
        """Build the subexpressions that a sum reads, and return its terms, with neighbouring inputs side by side."""
        terms = self._plan.get(value, {})
        input_weights = Counter[Net]()
        for term in sorted(terms):
            if term not in self._heaps:
                self._heaps[term] = self._build_subexpression(term)
            input_weights.update({net: terms[term] * weight for net, weight in self._input_weights[term].items()})
        self._input_weights[value] = input_weights
        self._positions[value] = sum(self._positions[term] for term in terms) / max(1, len(terms))
        order = sorted(terms, key=lambda term: (self._positions[term], term))
        return [_Term(self._heaps[term], digit) for term in order for digit in msd_digits(terms[term])]

    def _adder_tree(self, empty: BitHeap, terms: Sequence[_Term]) -> BitHeap:
        """Return the compressed heap of the terms. The tree is balanced, so that glitches pass through few adders."""
        heap = empty.copy()
        if len(terms) <= _MAX_TERMS_IN_A_LEAF:
            for term in terms:
                heap.add(term.heap, 1 if term.digit > 0 else -1, digit_shift(term.digit))
        else:
            middle = len(terms) // 2
            for half in (terms[:middle], terms[middle:]):
                # One list of adders runs through the whole tree, which numbers its rows in turn.
                start = empty.copy()
                start.adders = heap.adders
                subtree = self._adder_tree(start, half)
                heap.add(subtree)
                heap.adders = subtree.adders
        heap.compress()
        return heap

    def _modular_tree(self, name: str, terms: Sequence[_Term], width: int) -> BitHeap:
        """Return the adder tree for a sum of which only the low `width` bits are needed."""
        # A term that was dropped whole would leave the equivalence proof no trace of its weight.
        width = max(width, *(term.heap.greatest_shift + digit_shift(term.digit) + 1 for term in terms))
        return self._adder_tree(BitHeap(name, self._inverters, width), terms)

    def _area(self, adders: Sequence[Net]) -> float:
        new_inverters = graph.inverted_bits(adders) - self._inverters
        return sum(map(cost_model.adder_area, adders)) + cost_model.AREA.inverter * len(new_inverters)

    def _as_binary_number(self, name: str, terms: Sequence[_Term], low: int, high: int, sign: int) -> _Implementation:
        """Compute sign × the sum, plus a convenient offset, as one net. The value that is returned undoes both."""
        signed_terms = [_Term(term.heap, sign * term.digit) for term in terms]
        heap = self._modular_tree(name, signed_terms, (high - low).bit_length())
        heap.unify_signs(1)
        least, greatest = sorted((sign * low, sign * high))
        offset = _cheapest_offset(least, greatest, heap.constant)
        heap.constant += offset
        net = heap.final_sum(1, least + offset, greatest + offset)
        value = BitHeap(name, self._inverters)
        value.add(BitHeap.of(net), sign)
        value.constant -= sign * offset
        return _Implementation(value, heap.adders)

    def _build_subexpression(self, value: int) -> BitHeap:
        """Build a subexpression as a binary number, or as a heap with more bits and fewer half adders."""
        terms = self._expand(value)
        name = f"{self._prefix}_cse{next(self._subexpression_numbers)}"
        low, high = self._ranges(name, self._input_weights[value])
        tree = self._adder_tree(BitHeap(name, self._inverters), terms)
        options = []
        for sign in (1, -1):
            heap = tree.copy()
            heap.compress_across_signs(sign)
            options.append(_Implementation(heap, heap.adders))
        if low < high:
            options += [self._as_binary_number(name, terms, low, high, sign) for sign in (1, -1)]
        # Each bit of the value costs a full adder wherever it is used.
        area_per_bit = cost_model.AREA.full_adder * self._uses[value]
        best = min(options, key=lambda option: self._area(option.adders) + area_per_bit * option.value.bit_count)
        self._inverters |= graph.inverted_bits(best.adders)
        return best.value

    def build_output(self, value: int, name: str, bias: int, *, feeds_clip: bool) -> Net:
        """Build an output sum from bits of positive weight, or as the inverse of one of negative weight."""
        terms = self._expand(value)
        weights = self._input_weights[value]
        low, high = (end + bias for end in self._ranges(name, weights))
        if low == high:
            return graph.constant(low)
        if not bias and list(weights.values()) == [1]:
            return next(iter(weights))

        tree = self._modular_tree(name, terms, graph.width_of(low, high))
        inversion_area = -cost_model.AREA.saved_by_inverted_clip if feeds_clip else cost_model.AREA.inverter
        options = []
        for sign in (1, -1):
            heap = tree.copy()
            heap.unify_signs(sign)
            heap.constant += bias
            net = heap.final_sum(sign, low, high)
            area = self._area(heap.adders)
            if sign < 0:
                area += inversion_area * net.width
            options.append((area, net, heap.adders))
        _, net, adders = min(options, key=lambda option: option[0])
        self._inverters |= graph.inverted_bits(adders)
        return net


def build_sums(
    prefix: str,
    forms: Mapping[str, AffineForm],
    ranges: RangeAnalysis = _plain_intervals,
    effort: int = 0,
    *,
    feeds_clip: bool = False,
) -> dict[str, Net]:
    """Return a net for each named sum.

    Args:
        prefix: The start of the names of the subexpressions.
        forms: The sums, by name.
        ranges: Bounds each sum and subexpression. Tighter bounds give narrower adders.
        effort: The work of the CSE local search, for each subexpression.
        feeds_clip: Whether the sums will be clipped, which makes an inverted result cheaper.
    """
    numbers: dict[Net, int] = {}
    outputs: list[cse.Terms] = []
    for form in forms.values():
        variable = {net: weight for net, weight in form.weights.items() if not net.fixed}
        for net in variable:
            numbers.setdefault(net, len(numbers))
        outputs.append({numbers[net]: weight for net, weight in variable.items() if weight})
    inputs = list(numbers)
    plan = cse.eliminate_subexpressions([net.high - net.low for net in inputs], outputs, effort)

    builder = _SumBuilder(prefix, inputs, plan, ranges)
    sums = {}
    for value, (name, form) in enumerate(forms.items(), len(inputs)):
        bias = form.constant + sum(weight * net.low for net, weight in form.weights.items() if net.fixed)
        sums[name] = builder.build_output(value, name, bias, feeds_clip=feeds_clip)
    return sums
