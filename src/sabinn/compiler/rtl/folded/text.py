"""An engine as Verilog."""

from collections.abc import Iterator
from pathlib import Path

from sabinn.compiler.rtl import graph, verilog
from sabinn.compiler.rtl.core import clamp_module, header
from sabinn.compiler.rtl.folded.engine import Engine, spanning
from sabinn.compiler.rtl.graph import Net
from sabinn.compiler.rtl.ports import TOP
from sabinn.network import signed_range
from sabinn.plumbing.templates import render

_TEMPLATES = Path(__file__).parent / "templates"


class _Nets:
    """The engine's nets by name. One that never varies is written as its value, and is not declared."""

    def __init__(self) -> None:
        self._nets: dict[str, Net] = {}
        self._expressions = verilog.Expressions()

    def add(self, *nets: Net) -> None:
        self._nets |= {net.name: graph.constant(net.low) if net.fixed else net for net in nets}

    def __getitem__(self, name: str) -> Net:
        return self._nets[name]

    def __contains__(self, name: str) -> bool:
        return name in self._nets

    def bits(self, name: str, width: int | None = None, first: int = 0) -> str:
        return self._expressions.bits(self[name], width or self[name].width, first)

    def sum(self, width: int, *names: str) -> str:
        """Modulo 2 ** width."""
        terms = [self.bits(name, width) for name in names if self[name].low or self[name].high]
        return " + ".join(terms) or verilog.literal(0, width)

    def compare(self, a: str, operator: str, b: str | int) -> str:
        """Of two numbers that are never negative."""
        left, right = self[a], self[b] if isinstance(b, str) else graph.constant(b)
        always, never = {
            "==": (
                left.fixed and right.fixed and left.low == right.low,
                left.high < right.low or right.high < left.low,
            ),
            "<": (left.high < right.low, left.low >= right.high),
        }[operator]
        width = max(left.width, right.width)
        sides = () if always or never else (self._expressions.bits(side, width) for side in (left, right))
        return f" {operator} ".join(sides) or f"1'b{always:d}"

    def index(self, address: str, words: int) -> str:
        return self.bits(address, (words - 1).bit_length()) if words > 1 else "0"

    def within(self, address: str, words: int) -> str:
        """Also for values that the address never takes: synthesis and its proof would each guess at such a read."""
        width = self[address].width
        return f"{self.bits(address)} < {width}'d{words}" if words < 1 << width else "1'b1"

    def unread(self) -> list[str]:
        return [bits for net in self._nets.values() if not net.fixed for bits in self._expressions.unread(net)]


def _counters(engine: Engine) -> Iterator[Net]:
    """The sequencer's registers, and the addresses that it makes of them."""
    tables, loops = engine.tables, [line.loops for line in engine.program.lines]
    most = {name: net.high for name, net in tables["loops"].nets.items()}
    channels = max((each.last_member + 1) * (each.last_group // (each.group_step or 1) + 1) for each in loops)
    written = max(step.shape[1] * step.shape[2] for step in engine.model.steps)
    places = max(each.last_column + each.last_tap + each.last_group + each.last_inner for each in loops)
    words = max(bank.words for bank in engine.memory.banks)
    highest = {f"{name}_q": most[f"last_{name}"] for name in ("inner", "tap", "member", "group", "column")}
    highest |= {"line_q": tables["lines"].rows - 1, "unit_q": engine.units - 1, "channel_q": channels - 1}
    highest |= {"written_q": written - 1, "weight_q": engine.program.longest_block - 1}
    highest |= {"input_q": (tables["limits"].rows - 1) * bool(tables["limits"].fields)}
    highest |= {"place": places, "channel": tables["channels"].rows - 1, "weight_address": tables["weights"].rows - 1}
    highest |= {"read_address": words - 1, "write_address": max(words, engine.model.output_count) - 1}
    highest |= {"running_address": engine.program.running - 1}
    # An address is a net even where there is one word, so that the proof finds it.
    return (spanning(name, 0, max(high, not name.endswith("_q"))) for name, high in highest.items())


def verilog_files(engine: Engine, pace: int, summary: str) -> dict[str, str]:
    model, ports, nets = engine.model, engine.ports, _Nets()
    operands = [] if ports.streams else graph.operands(model)
    nets.add(*(net for table in engine.tables.values() for net in table.nets.values()), *_counters(engine))
    nets.add(engine.value, engine.total, engine.scaled, engine.result)
    nets.add(
        *(spanning(f"word{n}", bank.low, max(bank.high, bank.low + 1)) for n, bank in enumerate(engine.memory.banks))
    )
    nets.add(*(spanning(f"x{n}_q", net.low, net.high) for n, net in enumerate(operands, 1)))
    if ports.streams:
        nets.add(spanning("loaded", *signed_range(model.input_bits)))
    top = render(
        _TEMPLATES / "engine.v.j2",
        verilog.TEMPLATES,
        header=header(model, f"Core, style serial. {summary}"),
        model=model,
        ports=ports,
        operands=operands,
        engine=engine,
        tables=engine.tables,
        nets=nets,
        bits=nets.bits,
        pace=pace,
    )
    purpose = header(model, "A scaled sum, shifted, clipped and looked up, in each way that a layer needs.")
    results = {f"result{n}_o": (result, engine.result.width) for n, (_, result) in enumerate(engine.activations)}
    logic = verilog.module("sabinn_activation", purpose, [scaled for scaled, _ in engine.activations], results)
    return {f"{TOP}.v": top, "sabinn_activation.v": logic} | (
        {"sabinn_clamp.v": clamp_module(model)} if operands else {}
    )
