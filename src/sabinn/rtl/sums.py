"""Weighted sums as adds and subtracts alone."""

import heapq
from collections.abc import Iterable, Iterator
from itertools import count

from sabinn.rtl import graph
from sabinn.rtl.graph import Net

Term = tuple[int, Net]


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


def terms_of(name: str, weighted: Iterable[tuple[int, Net]]) -> list[Term]:
    """Each weight × net as terms with a sign of +1 or -1."""
    numbers = count()
    return [
        (sign, graph.shift_left(f"{name}_scaled{next(numbers)}", net, shift))
        for weight, net in weighted
        for sign, shift in signed_digits(weight)
    ]


def total(name: str, terms: Iterable[Term], bias: int) -> Net:
    """The sum of the signed terms and the bias. The narrowest are joined first, which keeps the adders short."""
    varying = []
    for sign, net in terms:
        if net.fixed:
            bias += sign * net.low
        else:
            varying.append((sign, net))
    if bias or all(sign < 0 for sign, _ in varying):
        varying.append((1, graph.constant(bias)))
    numbers = count()
    heap = [(net.width, next(numbers), sign, net) for sign, net in varying]
    heapq.heapify(heap)
    for step in range(1, len(varying)):
        (_, _, sign_a, a), (_, _, sign_b, b) = heapq.heappop(heap), heapq.heappop(heap)
        label = f"{name}_part{step}" if heap else f"{name}_sum"
        if sign_a == sign_b:
            sign, net = sign_a, graph.add(label, a, b)
        else:
            sign, net = 1, graph.subtract(label, *((a, b) if sign_a > 0 else (b, a)))
        heapq.heappush(heap, (net.width, next(numbers), sign, net))
    return heap[0][3]
