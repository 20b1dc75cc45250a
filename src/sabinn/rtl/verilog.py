"""Print a graph of nets as a combinational Verilog module.

Every net is declared unsigned, and is extended or truncated explicitly. Sums are then exact modulo their width,
whatever a tool makes of Verilog's signedness rules.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path

from sabinn.rtl.graph import Bit, Net, bits_of, topological_order
from sabinn.util.templates import render

TEMPLATES = Path(__file__).parent / "templates"

_ARITHMETIC_OPERATORS = {"add": " + ", "subtract": " - "}
_LOGIC_OPERATORS = {"and": " && ", "or": " || ", "xor": " ^ "}


def literal(value: int, width: int) -> str:
    """Return a sized literal for the low `width` bits of a value."""
    if value < 0:
        return f"(-{width}'d{-value % (1 << width)})"
    return f"{width}'d{value % (1 << width)}"


def _concatenation(parts: Sequence[str]) -> str:
    return parts[0] if len(parts) == 1 else "{" + ", ".join(parts) + "}"


class Expressions:
    """Prints Verilog expressions for nets, and records which bits of each net they read."""

    def __init__(self) -> None:
        self._read: defaultdict[Net, set[int]] = defaultdict(set)

    def bits(self, net: Net, width: int, first: int = 0) -> str:
        """Return an expression for `width` bits of the net from bit `first` up, sign- or zero-extended."""
        if net.operation == "constant":
            return literal(net.low >> first, width)
        if not net.name:
            return self._bit_vector(bits_of(net, first + width)[first:])
        available = max(0, min(net.width - first, width))
        padding = width - available
        parts = []
        if padding and net.signed:
            sign_bit = self._slice(net, net.width - 1, net.width - 1)
            parts.append("{" + str(padding) + "{" + sign_bit + "}}")
        elif padding:
            parts.append(f"{padding}'d0")
        if available:
            parts.append(self._slice(net, first + available - 1, first))
        return _concatenation(parts)

    def driver(self, net: Net) -> str:
        """Return the expression that computes a net from its sources."""
        source = net.sources[0]
        width = net.width
        match net.operation:
            case "add" | "subtract":
                return _ARITHMETIC_OPERATORS[net.operation].join(self.bits(each, width) for each in net.sources)
            case "and" | "or" | "xor":
                return _LOGIC_OPERATORS[net.operation].join(self.bits(each, 1) for each in net.sources)
            case "concatenate":
                return self._bit_vector(bits_of(net, width))
            case "shift_left":
                (places,) = net.parameters
                return _concatenation([self.bits(source, width - places), f"{places}'d0"])
            case "shift_right":
                return self.bits(source, width, net.parameters[0])
            case "select":
                _, if_one, if_zero = net.sources
                condition = self.bits(source, 1, net.parameters[0])
                return f"{condition} ? {self.bits(if_one, width)} : {self.bits(if_zero, width)}"
            case "table":
                return f"{net.name}_lut({self.bits(source, source.width)})"
            case "at_least":
                return self._at_least(source, net.parameters[0])
            case "clip":
                return self._clip(net)
        raise NotImplementedError(net.operation)

    def unread(self, net: Net) -> list[str]:
        """Return the slices of a net that no expression has read so far, and count them as read."""
        read = self._read[net]
        runs = [list(run) for is_read, run in groupby(range(net.width), read.__contains__) if not is_read]
        return [self._slice(net, run[-1], run[0]) for run in runs]

    def _slice(self, net: Net, top: int, bottom: int) -> str:
        self._read[net].update(range(bottom, top + 1))
        if top - bottom + 1 == net.width:
            return net.name
        return f"{net.name}[{top}]" if top == bottom else f"{net.name}[{top}:{bottom}]"

    def _bit_vector(self, bits: Sequence[Bit]) -> str:
        """Return a concatenation of bits, given the lowest first, in which runs are merged into slices and literals."""

        def run_key(index: int) -> tuple[Net, int, bool] | None:
            bit = bits[index]
            return None if bit.net.fixed else (bit.net, bit.place - index, bit.inverted)

        parts = []
        for key, indices in groupby(reversed(range(len(bits))), run_key):
            run = [bits[index] for index in indices]
            if key is None:
                digits = "".join(str((bit.net.low >> bit.place) & 1) for bit in run)
                parts.append(literal(int(digits, 2), len(run)))
            else:
                lowest = run[-1]
                text = self.bits(lowest.net, len(run), lowest.place)
                parts.append(f"~{text}" if lowest.inverted else text)
        return _concatenation(parts)

    def _at_least(self, net: Net, threshold: int) -> str:
        if threshold <= net.low:
            return "1'b1"
        if threshold > net.high:
            return "1'b0"
        if threshold == 0:
            return f"!{self.bits(net, 1, net.width - 1)}"
        value = self.bits(net, net.width)
        limit = literal(threshold, net.width)
        return f"($signed({value}) >= $signed({limit}))" if net.signed else f"({value} >= {limit})"

    def _clip(self, net: Net) -> str:
        """Return a saturation that tests only the limits which the source can pass."""
        (source,) = net.sources
        least, greatest = net.parameters
        can_overflow = source.high > greatest
        text = self.bits(source, net.width)
        if can_overflow:
            text = f"{self._at_least(source, greatest + 1)} ? {literal(greatest, net.width)} : {text}"
        if source.low < least:
            inner = f"({text})" if can_overflow else text
            text = f"{self._at_least(source, least)} ? {inner} : {literal(least, net.width)}"
        return text


def module(name: str, header: Sequence[str], inputs: Sequence[Net], outputs: Mapping[str, tuple[Net, int]]) -> str:
    """Return the Verilog of a combinational module.

    `header` is the lines of the opening comment, and `outputs` gives the net and the width of each output port.
    """
    expressions = Expressions()
    nets = [net for net in topological_order(net for net, _ in outputs.values()) if net.sources and net.name]
    wires = [(net, expressions.driver(net)) for net in nets]
    ports = [(port, width, expressions.bits(net, width)) for port, (net, width) in outputs.items()]
    unread = [bits for net in [*inputs, *nets] for bits in expressions.unread(net)]
    return render(
        TEMPLATES / "logic.v.j2",
        literal=literal,
        name=name,
        header=header,
        inputs=inputs,
        wires=wires,
        outputs=ports,
        unread=unread,
    )
