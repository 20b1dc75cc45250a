"""The intermediate representation of combinational logic: a graph of integer nets, each with its range of values.

A net is as wide as its range needs. Arithmetic is exact, so a range that is too narrow makes a wrong design, while one
that is too wide only costs area. The functions that make nets fold constants.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Literal, NamedTuple

from sabinn.network import Model

ArithmeticOperation = Literal["add", "subtract", "shift_left", "shift_right", "clip", "at_least", "table"]
LogicOperation = Literal["and", "or", "xor"]
Operation = Literal["input", "constant", "select", "concatenate"] | ArithmeticOperation | LogicOperation


def width_of(low: int, high: int) -> int:
    """Return the bits that a range needs: unsigned if it has no negative value, and otherwise two's complement."""
    if low >= 0:
        return max(1, high.bit_length())
    return 1 + max((-low - 1).bit_length(), max(high, 0).bit_length())


@dataclass(eq=False)
class Net:
    """An integer signal, and the operation that drives it.

    Attributes:
        name: The name of its wire. A concatenation with no name gets no wire, and is printed where it is read.
        low: Its least value.
        high: Its greatest value.
        sources: The operands. A concatenation has one for each bit, the lowest first.
        parameters: The operation's constants: a shift, a clip's limits, a threshold, a table's entries, or the place
            of the select bit. A concatenation has the place of each bit in its source, or ~place for the bit's inverse.
    """

    name: str
    operation: Operation
    low: int
    high: int
    sources: tuple["Net", ...] = ()
    parameters: tuple[int, ...] = ()

    @property
    def width(self) -> int:
        return width_of(self.low, self.high)

    @property
    def signed(self) -> bool:
        return self.low < 0

    @property
    def fixed(self) -> bool:
        """Whether the net has only one value."""
        return self.low == self.high

    def restrict(self, low: int, high: int) -> None:
        """Narrow the range to one that the net is known never to leave. An input keeps the range of its port."""
        if not self.sources:
            return
        self.low = max(self.low, low)
        self.high = min(self.high, high)
        if self.fixed:
            self.operation = "constant"
            self.sources = ()


def constant(value: int) -> Net:
    return Net(str(value), "constant", value, value)


def clamped_inputs(model: Model) -> list[Net]:
    """Return a net for each input of the model, with its range after clamping."""
    return [Net(f"x{number}_i", "input", item.min, item.max) for number, item in enumerate(model.inputs, 1)]


class Bit(NamedTuple):
    """One bit of a net, or its inverse."""

    net: Net
    place: int
    inverted: bool = False

    def __invert__(self) -> "Bit":
        return Bit(self.net, self.place, not self.inverted)


ZERO = Bit(constant(0), 0)
ONE = Bit(constant(1), 0)


def concatenate(bits: Sequence[Bit]) -> Net:
    """Return the unsigned number that has these bits, the lowest first."""
    places = tuple(~bit.place if bit.inverted else bit.place for bit in bits)
    return Net("", "concatenate", 0, (1 << len(bits)) - 1, tuple(bit.net for bit in bits), places)


def bits_of(net: Net, width: int) -> list[Bit]:
    """Return the low `width` bits of a net, sign- or zero-extended. A concatenation gives the bits of its sources."""
    if net.operation == "constant":
        return [ONE if (net.low >> place) & 1 else ZERO for place in range(width)]
    if net.operation == "concatenate":
        pairs = zip(net.sources[: net.width], net.parameters, strict=False)
        bits = [Bit(source, place) if place >= 0 else Bit(source, ~place, True) for source, place in pairs]
    else:
        bits = [Bit(net, place) for place in range(net.width)]
    extension = bits[-1] if net.signed else ZERO
    return bits[:width] + [extension] * (width - len(bits))


def inverted_bits(nets: Iterable[Net]) -> set[Bit]:
    """Return the bits whose inverse these nets read. Each needs an inverter."""
    bits: set[Bit] = set()
    for net in nets:
        for source in net.sources:
            if source.operation == "concatenate" and not source.name:
                bits.update(~bit for bit in bits_of(source, source.width) if bit.inverted)
    return bits


def _folded(name: str, operation: Operation, low: int, high: int, sources: Sequence[Net], *parameters: int) -> Net:
    """Return a new net, or a constant if its range is one value."""
    if low == high:
        return constant(low)
    return Net(name, operation, low, high, tuple(sources), parameters)


def add(name: str, a: Net, b: Net) -> Net:
    return _folded(name, "add", a.low + b.low, a.high + b.high, (a, b))


def add_bits(name: str, a: Sequence[Bit], b: Sequence[Bit]) -> Net:
    """Return the sum of two bit vectors of equal length, without the carry out."""
    return Net(name, "add", 0, (1 << len(a)) - 1, (concatenate(a), concatenate(b)))


def subtract(name: str, a: Net, b: Net) -> Net:
    return _folded(name, "subtract", a.low - b.high, a.high - b.low, (a, b))


def shift_left(name: str, a: Net, places: int) -> Net:
    if not places:
        return a
    return _folded(name, "shift_left", a.low << places, a.high << places, (a,), places)


def shift_right(name: str, a: Net, places: int) -> Net:
    """Return the arithmetic right shift of `a`."""
    if not places:
        return a
    return _folded(name, "shift_right", a.low >> places, a.high >> places, (a,), places)


def clip(name: str, a: Net, least: int, greatest: int) -> Net:
    """Return `a` saturated to `least`..`greatest`."""
    if least <= a.low and a.high <= greatest:
        return a
    low = min(max(a.low, least), greatest)
    high = min(max(a.high, least), greatest)
    return _folded(name, "clip", low, high, (a,), least, greatest)


def at_least(name: str, a: Net, threshold: int) -> Net:
    """Return the bit `a >= threshold`."""
    return _folded(name, "at_least", int(a.low >= threshold), int(a.high >= threshold), (a,), threshold)


def table(name: str, index: Net, entries: Sequence[int]) -> Net:
    """Return a lookup table's output. The first entry is for the least value of `index`."""
    return _folded(name, "table", min(entries), max(entries), (index,), *entries)


def select(name: str, selector: Net, place: int, if_one: Net, if_zero: Net) -> Net:
    """Return a two-way multiplexer that is controlled by bit `place` of `selector`."""
    if selector.fixed or if_one is if_zero:
        return if_one if (selector.low >> place) & 1 else if_zero
    low = min(if_one.low, if_zero.low)
    high = max(if_one.high, if_zero.high)
    return _folded(name, "select", low, high, (selector, if_one, if_zero), place)


def logic(name: str, operation: LogicOperation, bits: Sequence[Net]) -> Net:
    """Return the AND, OR or XOR of any number of one-bit nets."""
    identity = 1 if operation == "and" else 0
    bits = [bit for bit in bits if not bit.fixed or bit.low != identity]
    if not bits:
        return constant(identity)
    if len(bits) == 1:
        return bits[0]
    return _folded(name, operation, 0, 1, bits)


class Maximum(NamedTuple):
    """The greatest of some values, and the position of its first occurrence among them."""

    value: Net
    position: Net


def _greater_of(name: str, first: Maximum, second: Maximum) -> Maximum:
    """Return the greater of two candidates, and the first if they are equal."""
    if first.value.fixed:
        condition = at_least(f"{name}_second_wins", second.value, first.value.low + 1)
        return _select_maximum(name, condition, second, first)
    if second.value.fixed:
        condition = at_least(f"{name}_first_wins", first.value, second.value.low)
    else:
        condition = at_least(f"{name}_first_wins", subtract(f"{name}_difference", first.value, second.value), 0)
    return _select_maximum(name, condition, first, second)


def _select_maximum(name: str, condition: Net, if_true: Maximum, if_false: Maximum) -> Maximum:
    value = select(name, condition, 0, if_true.value, if_false.value)
    value.restrict(max(if_true.value.low, if_false.value.low), value.high)
    return Maximum(value, select(f"{name}_position", condition, 0, if_true.position, if_false.position))


def maximum(name: str, values: Sequence[Net]) -> Maximum:
    """Return the maximum and the argmax of `values`, from a balanced tree of comparators."""
    level = [Maximum(value, constant(position)) for position, value in enumerate(values)]
    numbers = count()
    while len(level) > 1:
        pairs = zip(level[::2], level[1::2], strict=False)
        winners = [_greater_of(f"{name}_max{next(numbers)}", first, second) for first, second in pairs]
        unpaired = level[2 * len(winners) :]
        level = winners + unpaired
    return level[0]


def topological_order(outputs: Iterable[Net]) -> list[Net]:
    """Return `outputs` and all the nets that they depend on, in topological order."""
    ordered: dict[Net, None] = {}
    # An explicit stack, since a graph may be deeper than Python's recursion limit.
    stack = [(net, False) for net in reversed(list(outputs))]
    while stack:
        net, sources_done = stack.pop()
        if sources_done:
            ordered[net] = None
        elif net not in ordered:
            stack.append((net, True))
            stack += [(source, False) for source in reversed(net.sources)]
    return list(ordered)
