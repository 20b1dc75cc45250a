"""The intermediate form: a graph of integer nets, each with the range of values that it can take.

A net is as wide as its range needs. Arithmetic is exact, so a range that is too narrow is a wrong design, and
one that is too wide only costs area.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Literal, NamedTuple

from sabinn.network import Model

Arithmetic = Literal["add", "subtract", "shift_left", "shift_right", "clip", "at_least", "table"]
Logic = Literal["and", "or", "xor"]
Operation = Literal["input", "constant", "select", "join"] | Arithmetic | Logic


def width_of(low: int, high: int) -> int:
    """Bits for this range: unsigned if it has no negative value, else two's complement."""
    if low >= 0:
        return max(1, high.bit_length())
    return 1 + max((-low - 1).bit_length(), max(high, 0).bit_length())


@dataclass(eq=False)
class Net:
    """`numbers` are the operation's constants: a shift, a clip's limits, a threshold, a table or a bit's place.

    A `join` has a source and a place for each bit, with ~place for its inverse. With no name, it gets no wire.
    """

    name: str
    operation: Operation
    low: int
    high: int
    sources: tuple["Net", ...] = ()
    numbers: tuple[int, ...] = ()

    @property
    def width(self) -> int:
        return width_of(self.low, self.high)

    @property
    def signed(self) -> bool:
        return self.low < 0

    @property
    def fixed(self) -> bool:
        return self.low == self.high

    def restrict(self, low: int, high: int) -> None:
        """Take in the knowledge that the net never leaves this range. An input keeps the range of its port."""
        if self.sources:
            self.low, self.high = max(self.low, low), min(self.high, high)
            if self.fixed:
                self.operation, self.sources = "constant", ()


def constant(value: int) -> Net:
    return Net(str(value), "constant", value, value)


class Bit(NamedTuple):
    net: Net
    place: int
    inverted: bool = False

    def __invert__(self) -> "Bit":
        return Bit(self.net, self.place, not self.inverted)


ZERO, ONE = Bit(constant(0), 0), Bit(constant(1), 0)


def joined(bits: Sequence[Bit]) -> Net:
    """These bits as an unsigned number, the lowest first."""
    places = tuple(~bit.place if bit.inverted else bit.place for bit in bits)
    return Net("", "join", 0, (1 << len(bits)) - 1, tuple(bit.net for bit in bits), places)


def bits_of(net: Net, width: int) -> list[Bit]:
    """The net's low bits, extended past its top as its sign demands and followed through a join."""
    if net.operation == "constant":
        return [ONE if net.low >> place & 1 else ZERO for place in range(width)]
    if net.operation == "join":
        bits = [Bit(source, max(n, ~n), n < 0) for source, n in zip(net.sources, net.numbers, strict=True)][: net.width]
    else:
        bits = [Bit(net, place) for place in range(net.width)]
    return (bits + [bits[-1] if net.signed else ZERO] * (width - len(bits)))[:width]


def inverted(nets: Iterable[Net]) -> set[Bit]:
    """The bits whose inverse these nets read."""
    joins = (source for net in nets for source in net.sources if source.operation == "join" and not source.name)
    return {~bit for join in joins for bit in bits_of(join, join.width) if bit.inverted}


def operands(model: Model) -> list[Net]:
    """The model's inputs, after clamping."""
    return [Net(f"x{n}_i", "input", item.min, item.max) for n, item in enumerate(model.inputs, 1)]


def _net(name: str, operation: Operation, low: int, high: int, sources: Sequence[Net], *numbers: int) -> Net:
    return constant(low) if low == high else Net(name, operation, low, high, tuple(sources), numbers)


def add(name: str, a: Net, b: Net) -> Net:
    return _net(name, "add", a.low + b.low, a.high + b.high, (a, b))


def add_bits(name: str, a: Sequence[Bit], b: Sequence[Bit]) -> Net:
    """The sum of two rows of equal length, without its last carry."""
    return Net(name, "add", 0, (1 << len(a)) - 1, (joined(a), joined(b)))


def subtract(name: str, a: Net, b: Net) -> Net:
    return _net(name, "subtract", a.low - b.high, a.high - b.low, (a, b))


def shift_left(name: str, a: Net, places: int) -> Net:
    return _net(name, "shift_left", a.low << places, a.high << places, (a,), places) if places else a


def shift_right(name: str, a: Net, places: int) -> Net:
    return _net(name, "shift_right", a.low >> places, a.high >> places, (a,), places) if places else a


def clip(name: str, a: Net, least: int, greatest: int) -> Net:
    if least <= a.low and a.high <= greatest:
        return a
    low, high = (min(max(value, least), greatest) for value in (a.low, a.high))
    return _net(name, "clip", low, high, (a,), least, greatest)


def at_least(name: str, a: Net, threshold: int) -> Net:
    return _net(name, "at_least", int(a.low >= threshold), int(a.high >= threshold), (a,), threshold)


def table(name: str, index: Net, entries: Sequence[int]) -> Net:
    """`entries` are for the values of `index` from its least up."""
    return _net(name, "table", min(entries), max(entries), (index,), *entries)


def select(name: str, word: Net, place: int, if_one: Net, if_zero: Net) -> Net:
    """One of two values, chosen by a bit of `word`."""
    if word.fixed or if_one is if_zero:
        return if_one if word.low >> place & 1 else if_zero
    low, high = min(if_one.low, if_zero.low), max(if_one.high, if_zero.high)
    return _net(name, "select", low, high, (word, if_one, if_zero), place)


def greatest(name: str, values: Sequence[Net]) -> tuple[Net, Net]:
    """The greatest of `values` and its first place, by rounds of pairs."""
    rivals, matches = [(value, constant(place)) for place, value in enumerate(values)], count()
    while len(rivals) > 1:
        winners = []
        for (a, place_a), (b, place_b) in zip(rivals[::2], rivals[1::2], strict=False):
            label = f"{name}_match{next(matches)}"
            if a.fixed:
                holds = at_least(f"{label}_second", b, a.low + 1)
                a, place_a, b, place_b = b, place_b, a, place_a
            elif b.fixed:
                holds = at_least(f"{label}_first", a, b.low)
            else:
                holds = at_least(f"{label}_first", subtract(f"{label}_lead", a, b), 0)
            winner = select(label, holds, 0, a, b)
            winner.restrict(max(a.low, b.low), winner.high)
            winners.append((winner, select(f"{label}_place", holds, 0, place_a, place_b)))
        rivals = winners + rivals[2 * len(winners) :]
    return rivals[0]


def logic(name: str, operation: Logic, bits: Sequence[Net]) -> Net:
    neutral = int(operation == "and")
    bits = [bit for bit in bits if not bit.fixed or bit.low != neutral]
    if len(bits) < 2:
        return bits[0] if bits else constant(neutral)
    return _net(name, operation, 0, 1, bits)


def in_order(outputs: Iterable[Net]) -> list[Net]:
    """The nets that `outputs` depend on, themselves included, each after its sources."""
    ordered: dict[Net, None] = {}
    pending = [(net, False) for net in reversed(list(outputs))]
    while pending:
        net, ready = pending.pop()
        if ready:
            ordered[net] = None
        elif net not in ordered:
            pending += [(net, True), *((source, False) for source in reversed(net.sources))]
    return list(ordered)
