"""One engine for one model: its tables, the widths of its nets, and what it costs."""

import math
from dataclasses import asdict, fields
from functools import cached_property

import numpy as np

from sabinn.compiler.rtl import activation, cost
from sabinn.compiler.rtl.folded.memory import Memory
from sabinn.compiler.rtl.folded.program import Loops, Program, activation_of, cycles
from sabinn.compiler.rtl.folded.schedule import Schedule, sum_range, value_range
from sabinn.compiler.rtl.folded.tables import Table
from sabinn.compiler.rtl.graph import Net, width_of
from sabinn.compiler.rtl.ports import Ports
from sabinn.network import Scale


def spanning(name: str, *ends: int) -> Net:
    return Net(name, "input", min(ends), max(ends))


class Engine:
    def __init__(self, ports: Ports, schedule: Schedule, memory: Memory, units: int) -> None:
        self.ports, self.model, self.memory, self.units = ports, ports.model, memory, units
        self.program = Program(self.model, schedule, memory, units, ports.streams)
        self.steps = cycles(schedule, units, ports.streams)
        steps, fills = self.model.steps, [line.loops.fill for line in self.program.lines]
        banks = [end for bank in memory.banks for end in (bank.low, bank.high)]
        self.value = spanning("value", -1, *banks, *fills)
        ends = [end for step in steps for end in sum_range(step)]
        self.total = spanning("total", *ends, self.value.low, self.value.high)
        self.scales = any(step.scales for step in steps)
        self.scaled = spanning("scaled", self.total.low, self.total.high, *(e for s in steps for e in s.scaled_range))
        self.result = spanning("result", -1, *(e for n in range(len(steps)) for e in value_range(self.model, n + 1)))

    @cached_property
    def activations(self) -> list[tuple[Net, Net]]:
        """For each kind of activation, its scaled sum and its result."""
        pairs = []
        for number, kind in enumerate(self.program.activations):
            steps = [step for step in self.model.steps if activation_of(step) == kind]
            scaled = spanning(f"scaled{number}_i", *(end for step in steps for end in step.scaled_range))
            pairs.append((scaled, activation.activated(f"layer{steps[0].number}", steps[0], scaled)))
        return pairs

    @cached_property
    def tables(self) -> dict[str, Table]:
        lines = self.program.lines
        kinds = {loops: number for number, loops in enumerate(dict.fromkeys(line.loops for line in lines))}
        starts = {
            name: [getattr(line, name) for line in lines] for name in ("read_start", "write_start", "weight_start")
        }
        loops = [asdict(kind) for kind in kinds]
        inputs = self.model.inputs if self.ports.streams else self.model.inputs[:1]
        tables = [
            Table("lines", {"kind": [kinds[line.loops] for line in lines], **starts}),
            Table("loops", {each.name: [row[each.name] for row in loops] for each in fields(Loops)}),
            Table("weights", {f"weight{n}": lane for n, lane in enumerate(self.program.weights.T.tolist())}),
            Table("channels", self._channels()),
            Table("limits", {"least": [item.min for item in inputs], "greatest": [item.max for item in inputs]}),
        ]
        return {table.name: table for table in tables}

    def _channels(self) -> dict[str, list[int]]:
        steps = self.model.steps
        # A bias need be right only modulo the width of the sums.
        half = 1 << self.total.width - 1
        columns = {"bias": [(bias + half) % (2 * half) - half for step in steps for bias in step.bias.tolist()]}
        for side, suffix in enumerate(("", "_below")[: max(len(step.scales) for step in steps)]):
            scales = [(step.scales or [Scale((1,) * step.shape[2], (0,) * step.shape[2])])[-side] for step in steps]
            columns[f"multiplier{suffix}"] = [number for scale in scales for number in scale.multiplier]
            columns[f"offset{suffix}"] = [number for scale in scales for number in scale.offset]
        return columns

    @cached_property
    def _weight_bits(self) -> list[int]:
        return [net.width for net in self.tables["weights"].nets.values()]

    @cached_property
    def _multiplier_bits(self) -> int:
        return max([0, *(net.width for name, net in self.tables["channels"].nets.items() if "multiplier" in name)])

    @property
    def delay_ns(self) -> float:
        summing = self.total.width + max(self._weight_bits)
        finishing = self.scaled.width + self._multiplier_bits // 2
        return cost.folded_delay_ns(max(table.rows for table in self.tables.values()), max(summing, finishing))

    @cached_property
    def layer_costs(self) -> dict[int, float]:
        """A layer's own tables and rows, and its share by cycles of all that the layers use in turn."""
        steps, width, costs = self.model.steps, self.total.width, {}
        adders = (
            sum(bits * self.value.width + width for bits in self._weight_bits) + (2 + self._multiplier_bits) * width
        )
        control = sum(self.tables[name].rows * self.tables[name].width for name in ("lines", "loops", "limits"))
        stored = sum(bank.bits for bank in self.memory.banks) + self.program.running * width
        shared = cost.folded_area(stored_bits=self.units * width + 40, adder_bits=adders + 30, table_bits=control)
        rows = [
            sum(self.memory.capacities[n] * width_of(*value_range(self.model, n)) for n in s.sources) for s in steps
        ]
        for step, own_rows in zip(steps, rows, strict=True):
            weights = np.count_nonzero(step.weights) * width_of(step.weights.min().item(), step.weights.max().item())
            tables = weights * bool(step.layer.weights) + step.shape[2] * self.tables["channels"].width
            own = cost.folded_area(stored_bits=stored * own_rows / sum(rows), table_bits=float(tables))
            costs[step.number] = own + shared * step.products / self.model.product_count
        return costs

    @property
    def area(self) -> float:
        return math.fsum(self.layer_costs.values())
