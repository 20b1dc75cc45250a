"""A graph as a combinational Verilog module.

Every net is declared unsigned, and extended or cut by hand: sums are then exact modulo their width, whatever a
tool makes of Verilog's signedness rules.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path

from sabinn.rtl.graph import Bit, Net, bits_of, in_order
from sabinn.util.templates import render

TEMPLATES = Path(__file__).parent / "templates"


def literal(value: int, width: int) -> str:
    return f"{width}'d{value % (1 << width)}" if value >= 0 else f"(-{width}'d{-value % (1 << width)})"


class Expressions:
    """Writes each net's expression, and remembers which bits were read."""

    def __init__(self) -> None:
        self._read: defaultdict[Net, set[int]] = defaultdict(set)

    def bits(self, net: Net, width: int, first: int = 0) -> str:
        """`width` bits of the net's value from bit `first` up, extended past its top as its sign demands."""
        if net.operation == "constant":
            return literal(net.low >> first, width)
        if not net.name:
            return self._joined(bits_of(net, first + width)[first:])
        top = min(net.width, first + width) - 1
        parts = [self._slice(net, top, first)] if first <= top else []
        if padding := width - max(0, top - first + 1):
            sign = self._slice(net, net.width - 1, net.width - 1) if net.signed else ""
            parts.insert(0, f"{{{padding}{{{sign}}}}}" if sign else f"{padding}'d0")
        return parts[0] if len(parts) == 1 else f"{{{', '.join(parts)}}}"

    def _joined(self, bits: Sequence[Bit]) -> str:
        def run_of(at: int) -> tuple[Net, int, bool] | None:
            return None if bits[at].net.fixed else (bits[at].net, bits[at].place - at, bits[at].inverted)

        parts = []
        for key, places in groupby(reversed(range(len(bits))), run_of):
            run = [bits[at] for at in places]
            if key:
                parts.append("~" * run[0].inverted + self.bits(run[0].net, len(run), run[-1].place))
            else:
                parts.append(literal(int("".join(str(bit.net.low >> bit.place & 1) for bit in run), 2), len(run)))
        return parts[0] if len(parts) == 1 else f"{{{', '.join(parts)}}}"

    def _slice(self, net: Net, top: int, bottom: int) -> str:
        self._read[net].update(range(bottom, top + 1))
        if top - bottom + 1 == net.width:
            return net.name
        return f"{net.name}[{top}]" if top == bottom else f"{net.name}[{top}:{bottom}]"

    def at_least(self, net: Net, threshold: int) -> str:
        if not net.low < threshold <= net.high:
            return f"1'b{int(threshold <= net.low)}"
        if threshold == 0:
            return f"!{self.bits(net, 1, net.width - 1)}"
        value, limit = self.bits(net, net.width), literal(threshold, net.width)
        return f"($signed({value}) >= $signed({limit}))" if net.signed else f"({value} >= {limit})"

    def of(self, net: Net) -> str:
        source, width = net.sources[0], net.width
        match net.operation:
            case "add" | "subtract":
                return (" + " if net.operation == "add" else " - ").join(self.bits(s, width) for s in net.sources)
            case "join":
                return self._joined(bits_of(net, width))
            case "shift_left":
                return f"{{{self.bits(source, width - net.numbers[0])}, {net.numbers[0]}'d0}}"
            case "shift_right":
                return self.bits(source, width, net.numbers[0])
            case "and" | "or" | "xor":
                return {"and": " && ", "or": " || ", "xor": " ^ "}[net.operation].join(
                    self.bits(s, 1) for s in net.sources
                )
            case "select":
                return "{} ? {} : {}".format(
                    self.bits(source, 1, net.numbers[0]), *(self.bits(s, width) for s in net.sources[1:])
                )
            case "table":
                return f"{net.name}_at({self.bits(source, source.width)})"
            case "at_least":
                return self.at_least(source, net.numbers[0])
            case "clip":
                (least, greatest), text = net.numbers, self.bits(source, width)
                if source.high > greatest:
                    text = f"{self.at_least(source, greatest + 1)} ? {literal(greatest, width)} : {text}"
                if source.low < least:
                    inner = f"({text})" if source.high > greatest else text
                    text = f"{self.at_least(source, least)} ? {inner} : {literal(least, width)}"
                return text
        raise NotImplementedError(net.operation)

    def unread(self, net: Net) -> list[str]:
        runs = [list(run) for read, run in groupby(range(net.width), self._read[net].__contains__) if not read]
        return [self._slice(net, run[-1], run[0]) for run in runs]


def module(name: str, header: Sequence[str], inputs: Sequence[Net], outputs: Mapping[str, tuple[Net, int]]) -> str:
    """`outputs` gives each output port's net and width; `header` is the lines of the opening comment."""
    expressions = Expressions()
    nets = [net for net in in_order(net for net, _ in outputs.values()) if net.sources and net.name]
    wires = [(net, expressions.of(net)) for net in nets]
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
