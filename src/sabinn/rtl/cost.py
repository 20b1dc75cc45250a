"""Rough size and speed of a graph, for choices that must be made before synthesis. No report quotes these."""

from sabinn.rtl.graph import Net, in_order

# Nanoseconds in the slow corner, wires included.
_CARRY, _GATE, _FAN_OUT = 0.95, 0.5, 1.6
_LAUNCH_AND_OUTPUT = 4.0
# The constraints leave the rest of the last cycle to the logic outside the core.
USABLE_SHARE = 0.8


def adders(output: Net) -> list[Net]:
    return [net for net in in_order([output]) if net.operation in ("add", "subtract")]


def adder_bits(output: Net) -> float:
    """Adding a constant takes half adders only."""
    return sum(net.width / (2 if any(source.fixed for source in net.sources) else 1) for net in adders(output))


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
            settled = highest + (_FAN_OUT if net.width > 1 else _GATE)
            arrival[net] = settled, settled
    return arrival[output][1] + _LAUNCH_AND_OUTPUT
