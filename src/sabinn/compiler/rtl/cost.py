"""Rough size and speed of a graph, for choices that must be made before synthesis. No report quotes these."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence

from sabinn.compiler.rtl.graph import Net, in_order

# Nanoseconds in the slow corner, wires included.
_CARRY, _GATE, _FAN_OUT = 0.95, 0.5, 1.6
_LAUNCH_AND_OUTPUT = 4.0
# In µm². A register bit comes with its share of a clamp or a multiplexer.
_ADDER_BIT, _REGISTER_BIT, _TABLE_BIT, _GATE_AREA = 23.0, 30.0, 1.0, 4.5
# In full adders.
_HALF_ADDER, _INVERTER = 0.45, 0.15
# The constraints leave the rest of the last cycle to the logic outside the core.
_USABLE_SHARE = 0.8


def adders(*outputs: Net) -> list[Net]:
    return [net for net in in_order(outputs) if net.operation in ("add", "subtract")]


def _full_adders(net: Net) -> float:
    """A place where one operand is constant takes a half adder, and a subtracted bit an inverter too."""
    places = [
        0 if source.fixed else net.width if source.signed else min(net.width, source.width) for source in net.sources
    ]
    inverters = min(places[0], net.sources[1].width) * (net.operation == "subtract")
    return min(places) + _HALF_ADDER * (max(places) - min(places)) + _INVERTER * inverters


def adder_bits(*outputs: Net) -> float:
    return sum(map(_full_adders, adders(*outputs)))


def _area(net: Net) -> float:
    match net.operation:
        case "add" | "subtract":
            return _ADDER_BIT * _full_adders(net)
        case "table":
            return _TABLE_BIT * net.width * len(net.numbers)
        case "clip" | "at_least":
            return _GATE_AREA * net.sources[0].width
        case "select":
            return _GATE_AREA * 1.5 * net.width
        case "and" | "or" | "xor":
            return _GATE_AREA * len(net.sources) / 2
    return 0


def area(inputs: Sequence[Net], *outputs: Net) -> float:
    return _REGISTER_BIT * sum(net.width for net in inputs) + sum(map(_area, in_order(outputs)))


def by_layer(*outputs: Net) -> dict[int, float]:
    """By the layer that each net's name gives."""
    areas = defaultdict[int, float](float)
    for net in in_order(outputs):
        if layer := re.match(r"layer(\d+)", net.name):
            areas[int(layer[1])] += _area(net)
    return dict(areas)


def unrolled_area(terms: int, value_bits: float) -> float:
    """Before any graph is built. Sharing saves about a third of the adders."""
    return 0.65 * _ADDER_BIT * terms * (value_bits + 1)


def folded_area(*, stored_bits: float = 0, adder_bits: float = 0, table_bits: float = 0) -> float:
    return _REGISTER_BIT * stored_bits + _ADDER_BIT * adder_bits + _TABLE_BIT * table_bits


def folded_delay_ns(table_rows: int, carries: int) -> float:
    """The tables and the memory are read one after the other, and then a sum or its scaling ripples."""
    return _LAUNCH_AND_OUTPUT + 2 * _GATE * table_rows.bit_length() + 4 * _FAN_OUT + _CARRY * carries


def settle_cycles(delay: float, clock_mhz: float) -> int:
    return math.ceil(delay * clock_mhz / 1000 + 1 - _USABLE_SHARE)


def delay_ns(*outputs: Net) -> float:
    """Carries ripple side by side through a chain of adders, so the lowest and highest bits are timed apart."""
    arrival: dict[Net, tuple[float, float]] = {}
    for net in in_order(outputs):
        lowest, highest = (max((arrival[source][end] for source in net.sources), default=0.0) for end in (0, 1))
        if net.operation in ("add", "subtract"):
            arrival[net] = lowest + _CARRY, max(highest + _CARRY, lowest + _CARRY * (net.width - 1))
        elif not net.sources or net.operation == "shift_left":
            arrival[net] = lowest, highest
        else:
            levels = net.sources[0].width if net.operation in ("table", "at_least") else 1
            settled = highest + _GATE * levels / (1 if net.operation == "table" else 2) + _FAN_OUT * (net.width > 1)
            arrival[net] = settled, settled
    return max(arrival[output][1] for output in outputs) + _LAUNCH_AND_OUTPUT
