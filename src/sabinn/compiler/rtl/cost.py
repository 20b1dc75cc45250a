"""Rough size and speed of a graph, for choices that must be made before synthesis. No report quotes these."""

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
USABLE_SHARE = 0.8


def adders(output: Net) -> list[Net]:
    return [net for net in in_order([output]) if net.operation in ("add", "subtract")]


def _full_adders(net: Net) -> float:
    """A place where one operand is constant takes a half adder, and a subtracted bit an inverter too."""
    places = [
        0 if source.fixed else net.width if source.signed else min(net.width, source.width) for source in net.sources
    ]
    inverters = min(places[0], net.sources[1].width) * (net.operation == "subtract")
    return min(places) + _HALF_ADDER * (max(places) - min(places)) + _INVERTER * inverters


def adder_bits(output: Net) -> float:
    return sum(map(_full_adders, adders(output)))


def area(inputs: Sequence[Net], output: Net) -> float:
    total = _ADDER_BIT * adder_bits(output) + _REGISTER_BIT * sum(net.width for net in inputs)
    for net in in_order([output]):
        if net.operation == "table":
            total += _TABLE_BIT * net.width * len(net.numbers)
        elif net.operation in ("clip", "at_least"):
            total += _GATE_AREA * net.sources[0].width
        elif net.operation in ("select", "and", "or", "xor"):
            total += _GATE_AREA * len(net.sources) / 2
    return total


def serial_area(register_bits: int, adder_width: int, table_bits: int) -> float:
    return _REGISTER_BIT * register_bits + 3 * _ADDER_BIT * adder_width + 2 * _TABLE_BIT * table_bits


def serial_delay_ns(sum_width: int, rows: int) -> float:
    return _LAUNCH_AND_OUTPUT + _GATE * rows.bit_length() + 4 * _FAN_OUT + _CARRY * sum_width


def delay_ns(output: Net) -> float:
    """Carries ripple side by side through a chain of adders, so the lowest and highest bits are timed apart."""
    arrival: dict[Net, tuple[float, float]] = {}
    for net in in_order([output]):
        lowest, highest = (max((arrival[source][end] for source in net.sources), default=0.0) for end in (0, 1))
        if net.operation in ("add", "subtract"):
            arrival[net] = lowest + _CARRY, max(highest + _CARRY, lowest + _CARRY * (net.width - 1))
        elif not net.sources or net.operation == "shift_left":
            arrival[net] = lowest, highest
        else:
            levels = net.sources[0].width if net.operation in ("table", "at_least") else 1
            settled = highest + _GATE * levels / (1 if net.operation == "table" else 2) + _FAN_OUT * (net.width > 1)
            arrival[net] = settled, settled
    return arrival[output][1] + _LAUNCH_AND_OUTPUT
