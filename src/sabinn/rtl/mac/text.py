"""An engine as Verilog."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from sabinn.network import signed_range
from sabinn.rtl import graph, verilog
from sabinn.rtl.core import clamp_module, header
from sabinn.rtl.graph import Net
from sabinn.rtl.mac.engine import Engine, net_spanning, unsigned_net
from sabinn.rtl.ports import TOP
from sabinn.util.templates import render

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
    program, tables = engine.program, engine.tables
    highest = {f"{name}_q": tables[f"{name}s"].rows - 1 for name in ("task", "weight", "channel")}
    highest["weight_q"] *= not program.direct_weight_rom
    highest["digit_q"] = (1 << engine.scaler.counter_bits) - 1
    highest |= {"run_q": (1 << program.burst_bits) - 1, "unit_q": engine.units - 1}
    highest |= {"input_q": (tables["limits"].rows - 1) * bool(tables["limits"].fields)}
    highest |= {"read_address_q": (1 << program.address_bits) - 1}
    highest |= {"write_address_q": max(1, *(kind.write_last for kind in program.descriptors))}
    highest["running_address"] = max(program.running - 1, bool(program.running))
    # Hops may carry a counter past its last use.
    return (unsigned_net(name, high.bit_length()) for name, high in highest.items())


def _nets(engine: Engine, operands: list[Net]) -> _Nets:
    nets, weights = _Nets(), engine.tables["weights"].nets
    nets.add(*(net for table in engine.tables.values() for net in table.nets.values()), *_counters(engine))
    nets.add(engine.value, replace(engine.value, name="value_q"), engine.total, engine.scaled, engine.result)
    nets.add(
        *(replace(net, name=f"{name}_q") for name, net in weights.items() if name.startswith(("size", "negative")))
    )
    nets.add(*(net_spanning(f"result{n}", net.low, net.high) for n, (_, net) in enumerate(engine.functions)))
    nets.add(*(unsigned_net(f"word{n}", bank.width) for n, bank in enumerate(engine.memory.banks)))
    nets.add(*(net_spanning(f"x{n}_q", net.low, net.high) for n, net in enumerate(operands, 1)))
    if operands:
        nets.add(unsigned_net("word0", engine.value.width))
    else:
        nets.add(net_spanning("clamped", *signed_range(engine.model.input_bits)))
    return nets


def verilog_files(engine: Engine, pace: int, summary: str, *, latches: bool) -> dict[str, str]:
    """With `latches`, synthesis may build the banks of them."""
    model, ports = engine.model, engine.ports
    operands = [] if ports.streams else graph.operands(model)
    nets = _nets(engine, operands)
    top = render(
        _TEMPLATES / "engine.v.j2",
        verilog.TEMPLATES,
        header=header(model, f"Core, style serial. {summary}"),
        model=model,
        ports=ports,
        operands=operands,
        engine=engine,
        tables=engine.tables,
        digit_bits=engine.scaler.digit_bits,
        partial_sum_words=engine.program.running,
        layer_numbers=[op.number for op in model.steps],
        nets=nets,
        bits=nets.bits,
        literal=verilog.literal,
        pace=pace,
        memory="(* latches *) reg" if latches else "reg",
    )
    purpose = header(model, "A scaled sum, shifted, clipped and looked up, in each way that a layer needs.")
    results = {f"result{n}_o": (result, result.width) for n, (_, result) in enumerate(engine.functions)}
    logic = verilog.module("sabinn_activation", purpose, [scaled for scaled, _ in engine.functions], results)
    files = {f"{TOP}.v": top, "sabinn_activation.v": logic}
    files |= {f"sabinn_{name}.v": table.module for name, table in engine.tables.items() if table.fields}
    return files | ({"sabinn_clamp.v": clamp_module(model)} if operands else {})
