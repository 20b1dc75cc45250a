"""One engine for one model: its tables, and the widths of its nets."""

from functools import cached_property

from sabinn.rtl import activation, graph
from sabinn.rtl.graph import Net, width_of
from sabinn.rtl.mac.channels import channel_table
from sabinn.rtl.mac.encoding import sum_range
from sabinn.rtl.mac.memory import Memory
from sabinn.rtl.mac.program import Program
from sabinn.rtl.mac.scaling import Scaler
from sabinn.rtl.mac.schedule import Schedule
from sabinn.rtl.mac.tables import Table
from sabinn.rtl.ports import Ports


def spanning(name: str, *ends: int) -> Net:
    return Net(name, "input", min(ends), max(ends))


def unsigned(name: str, width: int) -> Net:
    return spanning(name, 0, (1 << width) - 1)


class Engine:
    def __init__(self, ports: Ports, schedule: Schedule, memory: Memory, scaler: Scaler, units: int) -> None:
        self.ports, self.model, self.schedule, self.memory, self.units = ports, ports.model, schedule, memory, units
        self.scaler, self.program = scaler, Program(scaler, schedule, memory, units, ports.streams)
        steps, held = self.model.steps, schedule.encodings
        self.value = unsigned("value", max(encoding.width for encoding in held[:-1]))
        self.total = unsigned("total", max(self.value.width, *(width_of(*sum_range(step)) for step in steps)))
        half = 1 << self.total.width - 1
        # Before the last digit, it holds a total times a digit.
        partial = (2 * half << scaler.digit_bits) - 1 if scaler.counter_bits else half - 1
        self.scaled = spanning("scaled", -half, partial, *(end for step in steps for end in scaler.ends(step)))
        # Scores are compared with their signs.
        sign = [] if ports.gives_numbers else [-1]
        self.result = spanning("result", *sign, 0, 1, *(end for each in held[1:] for end in (each.low, each.high)))

    @cached_property
    def activations(self) -> list[tuple[Net, Net]]:
        """For each kind of activation, its scaled sum and its lifted result."""
        pairs = []
        for number, kind in enumerate(self.program.activations):
            steps = [step for step in self.model.steps if self.program.activation_of(step) == kind]
            scaled = spanning(f"scaled{number}_i", *(end for step in steps for end in self.scaler.ends(step)))
            name, lift = f"layer{steps[0].number}", kind[-1]
            result = activation.activated(name, self.scaler.rest(steps[0]), scaled)
            pairs.append((scaled, graph.add(f"{name}_lifted", result, graph.constant(lift)) if lift else result))
        return pairs

    @cached_property
    def tables(self) -> dict[str, Table]:
        inputs = self.model.inputs if self.ports.streams else self.model.inputs[:1]
        limits = Table("limits", {"least": [item.min for item in inputs], "greatest": [item.max for item in inputs]})
        channels = channel_table(self.model, self.schedule, self.units, self.total.width)
        scales = self.scaler.table(self.total.width)
        return {table.name: table for table in [*self.program.tables(), channels, scales, limits]}
