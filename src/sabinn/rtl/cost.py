"""Rough size and speed of a graph, for choices that must be made before synthesis. No report quotes these."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence

from sabinn.rtl import graph
from sabinn.rtl.graph import Bit, Net, in_order

# Nanoseconds in the slow corner, wires included.
_CARRY, _GATE, _FAN_OUT = 0.95, 0.5, 1.6
_LAUNCH_AND_OUTPUT = 4.0
# In µm². A register bit comes with its share of a clamp or a multiplexer.
FULL_ADDER, INVERTER = 20.0, 3.75
_HALF_ADDER, _XOR, _REGISTER_BIT, _TABLE_BIT, _GATE_AREA = 12.5, 8.75, 30.0, 1.0, 4.5
# In pJ for each µm²: at the operand registers, and more for each nanosecond in which glitches have gathered.
_ENERGY, _ENERGY_OF_GLITCHES = 0.0035, 0.00009
# The constraints leave the rest of the last cycle to the logic outside the core.
_USABLE_SHARE = 0.8


def adders(*outputs: Net) -> list[Net]:
    return [net for net in in_order(outputs) if net.operation in ("add", "subtract")]


def _columns(net: Net) -> list[tuple[Bit, Bit]]:
    a, b = (graph.bits_of(source, net.width) for source in net.sources)
    return list(zip(a, b, strict=True))


def _adder_inputs(net: Net) -> list[int]:
    """How many bits that vary meet in each column, its carry included."""
    counts, carries = list[int](), False
    for a, b in _columns(net):
        if a == b and not counts:
            counts, carries = [1], not a.net.fixed
        else:
            counts.append(sum(not bit.net.fixed for bit in (a, b)) + carries)
            carries = counts[-1] + (graph.ONE in (a, b)) > 1
    return counts


def full_adders(*outputs: Net) -> int:
    return sum(_adder_inputs(net)[:-1].count(3) for net in adders(*outputs))


def adder_area(net: Net) -> float:
    *counts, top = _adder_inputs(net)
    inverters = min(source.width * (not source.fixed) for source in net.sources) * (net.operation == "subtract")
    return FULL_ADDER * counts.count(3) + _HALF_ADDER * counts.count(2) + _XOR * max(0, top - 1) + INVERTER * inverters


def _area(net: Net) -> float:
    match net.operation:
        case "add" | "subtract":
            return adder_area(net)
        case "table":
            return _TABLE_BIT * net.width * len(net.numbers)
        case "clip" | "at_least":
            return _GATE_AREA * net.sources[0].width
        case "select":
            return _GATE_AREA * 1.5 * net.width
        case "and" | "or" | "xor":
            return _GATE_AREA * len(net.sources) / 2
    return 0


def _areas(*outputs: Net) -> dict[Net, float]:
    """An inverter counts for the first net that needs it."""
    areas, inverters = {}, set[Bit]()
    for net in in_order(outputs):
        new = graph.inverted([net]) - inverters
        areas[net] = _area(net) + INVERTER * len(new)
        inverters |= new
    return areas


def area(inputs: Sequence[Net], *outputs: Net) -> float:
    return _REGISTER_BIT * sum(net.width for net in inputs) + sum(_areas(*outputs).values())


def energy(inputs: Sequence[Net], *outputs: Net) -> float:
    """In pJ a prediction."""
    arrivals = _arrivals(*outputs)
    late = sum(own * sum(arrivals[net]) / net.width for net, own in _areas(*outputs).items())
    return _ENERGY * area(inputs, *outputs) + _ENERGY_OF_GLITCHES * late


def by_layer(*outputs: Net) -> dict[int, float]:
    """By the layer that each net's name gives."""
    areas = defaultdict[int, float](float)
    for net, own in _areas(*outputs).items():
        if layer := re.match(r"layer(\d+)", net.name):
            areas[int(layer[1])] += own
    return dict(areas)


def unrolled_area(terms: int, value_bits: float) -> float:
    """Before any graph is built. Sharing saves about a third of the adders."""
    return 0.65 * FULL_ADDER * terms * value_bits


def settle_cycles(delay: float, clock_mhz: float) -> int:
    return math.ceil(delay * clock_mhz / 1000 + 1 - _USABLE_SHARE)


def _arrivals(*outputs: Net) -> dict[Net, list[float]]:
    """When each bit settles, since carries ripple side by side through a chain of adders."""
    arrivals: dict[Net, list[float]] = {}

    def at(bit: Bit) -> float:
        return 0.0 if bit.net.fixed else arrivals[bit.net][min(bit.place, bit.net.width - 1)]

    for net in in_order(outputs):
        if net.operation in ("add", "subtract"):
            arrivals[net], carry = [], 0.0
            for column, inputs in zip(_columns(net), _adder_inputs(net), strict=True):
                carry = max(carry, *map(at, column)) + (0, 0, _GATE, _CARRY)[inputs]
                arrivals[net].append(carry)
        elif net.operation == "join":
            arrivals[net] = [at(bit) + _GATE * bit.inverted for bit in graph.bits_of(net, net.width)]
        elif net.operation == "shift_left":
            arrivals[net] = [at(Bit(net.sources[0], max(0, n - net.numbers[0]))) for n in range(net.width)]
        elif net.sources:
            levels = net.sources[0].width if net.operation in ("table", "at_least") else 1
            latest = max(max(arrivals[source]) for source in net.sources)
            settled = latest + _GATE * levels / (1 if net.operation == "table" else 2) + _FAN_OUT * (net.width > 1)
            arrivals[net] = [settled] * net.width
        else:
            arrivals[net] = [0.0] * net.width
    return arrivals


def delay_ns(*outputs: Net) -> float:
    arrivals = _arrivals(*outputs)
    return max(max(arrivals[output]) for output in outputs) + _LAUNCH_AND_OUTPUT
