"""Build Verilog expressions for the templates, folding constants on the way.

Many ROM fields are constant in a given model: a network with no pooling has `is_max_pool` 0 throughout. The templates
are written for the general case, and the functions here drop whatever such constants make needless.
"""

import re
from dataclasses import dataclass
from enum import IntEnum

from sabinn.rtl import graph, verilog
from sabinn.rtl.graph import Net


class _Binding(IntEnum):
    """How tightly an expression's outermost operator binds."""

    CONDITIONAL = 0
    OR = 1
    AND = 2
    BINARY = 3
    PRIMARY = 4


@dataclass(frozen=True)
class Expression:
    """The text of a Verilog expression. `value` is its value if it is a constant."""

    text: str
    binding: _Binding = _Binding.PRIMARY
    value: int | None = None

    def __str__(self) -> str:
        return self.text

    def bound_at_least(self, binding: _Binding) -> str:
        """Return the text, in parentheses if it binds less tightly than this."""
        return self.text if self.binding >= binding else f"({self.text})"


FALSE = Expression("1'b0", value=0)
TRUE = Expression("1'b1", value=1)
# A string stands for a primary, such as the name of a net.
Operand = Expression | str


def _expression(operand: Operand) -> Expression:
    return Expression(operand) if isinstance(operand, str) else operand


def constant(value: int, width: int) -> Expression:
    return Expression(verilog.literal(value, width), value=value % (1 << width))


def _joined(operator: str, operands: list[Expression], binding: _Binding) -> Expression:
    """Join the operands. Parentheses are generous: only a chain of one logical operator, or its tests, go without."""
    if len(operands) == 1:
        return operands[0]
    texts = []
    for operand in operands:
        if binding == _Binding.BINARY:
            texts.append(operand.bound_at_least(_Binding.PRIMARY))
        elif operand.binding == binding:
            texts.append(operand.text)
        else:
            texts.append(operand.bound_at_least(_Binding.BINARY))
    return Expression(f" {operator} ".join(texts), binding)


def all_of(*conditions: Operand) -> Expression:
    terms = [_expression(condition) for condition in conditions]
    if any(term.value == 0 for term in terms):
        return FALSE
    varying = [term for term in terms if term.value is None]
    return _joined("&&", varying, _Binding.AND) if varying else TRUE


def any_of(*conditions: Operand) -> Expression:
    terms = [_expression(condition) for condition in conditions]
    if any(term.value for term in terms):
        return TRUE
    varying = [term for term in terms if term.value is None]
    return _joined("||", varying, _Binding.OR) if varying else FALSE


def negated(condition: Operand) -> Expression:
    term = _expression(condition)
    if term.value is not None:
        return FALSE if term.value else TRUE
    return Expression(f"!{term.bound_at_least(_Binding.PRIMARY)}")


def is_nonzero(operand: Operand) -> Expression:
    term = _expression(operand)
    if term.value is not None:
        return TRUE if term.value else FALSE
    return Expression(f"|{term.bound_at_least(_Binding.PRIMARY)}")


def choose(condition: Operand, if_true: Operand, if_false: Operand) -> Expression:
    test = _expression(condition)
    first = _expression(if_true)
    second = _expression(if_false)
    if test.value is not None:
        return first if test.value else second
    if first == second:
        return first
    text = f"{test.bound_at_least(_Binding.OR)} ? {first.bound_at_least(_Binding.OR)} : {second}"
    return Expression(text, _Binding.CONDITIONAL)


def _without_zeros(operator: str, operands: tuple[Operand, ...]) -> Expression:
    terms = [_expression(operand) for operand in operands]
    kept = [term for term in terms if term.value != 0] or terms[:1]
    return _joined(operator, kept, _Binding.BINARY)


def add(*operands: Operand) -> Expression:
    """Return the sum of operands that have one width."""
    return _without_zeros("+", operands)


def bitwise_or(*operands: Operand) -> Expression:
    return _without_zeros("|", operands)


def multiply(operand: Operand, factor: Operand) -> Expression:
    if _expression(factor).value == 1:
        return _expression(operand)
    return _joined("*", [_expression(operand), _expression(factor)], _Binding.BINARY)


class Nets:
    """A module's nets by name, with their ranges. One that has only one value is written as that, and not declared."""

    def __init__(self) -> None:
        self._nets: dict[str, Net] = {}

    def add(self, *nets: Net) -> None:
        self._nets |= {net.name: graph.constant(net.low) if net.fixed else net for net in nets}

    def __getitem__(self, name: str) -> Net:
        return self._nets[name]

    def __contains__(self, name: str) -> bool:
        return name in self._nets

    def varies(self, name: str) -> bool:
        return not self[name].fixed

    def declare(self, kind: str, name: str) -> str:
        """Return the start of the net's declaration as a "wire" or a "reg"."""
        return f"{kind} [{self[name].width - 1}:0] {name}"

    def bits(self, name: str, width: int | None = None, first: int = 0) -> Expression:
        """Return `width` bits of the net from bit `first` up, extended as its sign demands. By default, all of it."""
        net = self[name]
        width = width or net.width
        if net.fixed:
            return constant(net.low >> first, width)
        return Expression(verilog.Expressions().bits(net, width, first))

    def equal(self, a: str, b: str | int) -> Expression:
        """Compare a net with a net or a number. Neither may be negative."""
        left = self[a]
        right = self[b] if isinstance(b, str) else graph.constant(b)
        if left.high < right.low or right.high < left.low:
            return FALSE
        return TRUE if left.fixed and right.fixed else self._comparison(left, "==", right)

    def less(self, a: str, b: str) -> Expression:
        """Compare two nets that are never negative."""
        if self[a].high < self[b].low:
            return TRUE
        return FALSE if self[a].low >= self[b].high else self._comparison(self[a], "<", self[b])

    @staticmethod
    def _comparison(left: Net, operator: str, right: Net) -> Expression:
        width = max(left.width, right.width)
        texts = [verilog.Expressions().bits(side, width) for side in (left, right)]
        return Expression(f" {operator} ".join(texts), _Binding.BINARY)

    def index(self, address: str, words: int) -> Operand:
        """Return the bits of `address` that index a memory of this size."""
        return self.bits(address, (words - 1).bit_length()) if words > 1 else "0"

    def is_inside(self, address: str, words: int) -> Expression:
        """Return whether `address` is within a memory of this size.

        The guard is needed even if the address never leaves the memory: synthesis and its proof would each choose
        their own value for a read beyond the end.
        """
        width = self[address].width
        if words >= 1 << width:
            return TRUE
        return Expression(f"{self.bits(address)} < {constant(words, width)}", _Binding.BINARY)


_COMMENT = re.compile(r"//.*")
_DECLARATION = re.compile(r"^ +(?:wire|reg) +(?:\[(\d+):0\] )?(\w+)(?=[ ;])", re.MULTILINE)
# These are the places, besides its declaration, in which a net is driven and not read.
_DRIVEN = re.compile(r"\.\w+_o\(\w+\)|\w+(?:\[[\d:]+\])? <=")
_REFERENCE = re.compile(r"(\w+)(?:\[(\d+)(?::(\d+))?\])?")


def unread_bits(module: str) -> list[str]:
    """Return the slices of internal nets that the text of a module declares, but never reads."""
    code = _COMMENT.sub("", module)
    unread = {name: set(range(int(top or 0) + 1)) for top, name in _DECLARATION.findall(code)}
    widths = {name: len(bits) for name, bits in unread.items()}
    for name, top, bottom in _REFERENCE.findall(_DRIVEN.sub("", _DECLARATION.sub("", code))):
        if name in unread and top:
            unread[name] -= set(range(int(bottom or top), int(top) + 1))
        elif name in unread:
            unread[name].clear()
    slices = []
    for name, bits in unread.items():
        if len(bits) == widths[name]:
            slices.append(name)
            continue
        bottoms = sorted(bit for bit in bits if bit - 1 not in bits)
        tops = sorted(bit for bit in bits if bit + 1 not in bits)
        for top, bottom in zip(tops, bottoms, strict=True):
            slices.append(f"{name}[{top}]" if top == bottom else f"{name}[{top}:{bottom}]")
    return slices
