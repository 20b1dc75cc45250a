"""Assemble the MAC engine for one model: its program, its ROMs, its activation functions and its datapath's widths."""

from functools import cached_property
from typing import NamedTuple

from sabinn.rtl import graph
from sabinn.rtl.activation import build_activation
from sabinn.rtl.graph import Net
from sabinn.rtl.mac.encoding import accumulator_bits
from sabinn.rtl.mac.memory import Memory
from sabinn.rtl.mac.program import Program
from sabinn.rtl.mac.requantiser import Requantiser
from sabinn.rtl.mac.rom import Rom
from sabinn.rtl.mac.schedule import Schedule
from sabinn.rtl.ports import Ports


def net_spanning(name: str, *values: int) -> Net:
    """Return a net that is just wide enough for all of `values`."""
    return Net(name, "input", min(values), max(values))


def unsigned_net(name: str, width: int) -> Net:
    return net_spanning(name, 0, (1 << width) - 1)


class FunctionNets(NamedTuple):
    """The logic of one activation function, from the requantiser's output to an offset-encoded activation."""

    scaled: Net
    result: Net


class MacEngine:
    """A MAC engine with `units` MAC units.

    Four nets give the widths along the datapath: `activation` is read from a bank, `biased_sum` is as wide as an
    accumulator, `scaled` is the requantiser's output, and `result` is the activation function's.
    """

    def __init__(self, ports: Ports, schedule: Schedule, memory: Memory, requantiser: Requantiser, units: int) -> None:
        self.ports = ports
        self.model = ports.model
        self.schedule = schedule
        self.memory = memory
        self.requantiser = requantiser
        self.units = units
        self.program = Program(requantiser, schedule, memory, units, ports.streams)
        activation_bits = max(encoding.width for encoding in schedule.encodings[:-1])
        sum_bits = max(activation_bits, *(accumulator_bits(op) for op in self.model.ops))
        self.activation = unsigned_net("activation", activation_bits)
        self.biased_sum = unsigned_net("biased_sum", sum_bits)
        self.scaled = self._scaled_net()
        self.result = self._result_net()

    def _scaled_net(self) -> Net:
        sum_bits = self.biased_sum.width
        extremes = [-(1 << (sum_bits - 1)), (1 << (sum_bits - 1)) - 1]
        if self.requantiser.is_digit_serial:
            # Before the last digit, the net holds the product of a sum and a digit.
            extremes.append((1 << (sum_bits + self.requantiser.digit_bits)) - 1)
        for op in self.model.ops:
            extremes += self.requantiser.output_range(op)
        return net_spanning("scaled", *extremes)

    def _result_net(self) -> Net:
        # Scores are compared as signed numbers, so they need a sign bit even if none is negative.
        extremes = [0, 1] if self.ports.gives_numbers else [-1, 1]
        for encoding in self.schedule.encodings[1:]:
            extremes += [encoding.low, encoding.high]
        return net_spanning("result", *extremes)

    @cached_property
    def functions(self) -> list[FunctionNets]:
        """The logic of each of the program's activation functions."""
        functions = []
        for number, function in enumerate(self.program.functions):
            ops = [op for op in self.model.ops if self.program.function_of(op) == function]
            extremes = [end for op in ops for end in self.requantiser.output_range(op)]
            scaled = net_spanning(f"scaled{number}_i", *extremes)
            name = f"layer{ops[0].number}"
            result = build_activation(name, self.requantiser.with_remaining_shift(ops[0]), scaled)
            if function.offset:
                result = graph.add(f"{name}_encoded", result, graph.constant(function.offset))
            functions.append(FunctionNets(scaled, result))
        return functions

    @cached_property
    def roms(self) -> dict[str, Rom]:
        """All the ROMs, by name."""
        # Parallel ports have a clamp each, and make no use of this ROM.
        inputs = self.model.inputs if self.ports.streams else self.model.inputs[:1]
        limits = {"input_min": [item.min for item in inputs], "input_max": [item.max for item in inputs]}
        roms = [
            *self.program.roms(self.biased_sum.width),
            self.requantiser.rom(self.biased_sum.width),
            Rom("clamp_rom", limits),
        ]
        return {rom.name: rom for rom in roms}
