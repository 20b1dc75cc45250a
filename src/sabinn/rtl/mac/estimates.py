"""An engine's rough size, energy and speed, for choices that must be made before synthesis."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sabinn.rtl.mac.engine import Engine
from sabinn.rtl.mac.weights import batch_count

# In µm²: a bit of a bank, of an operand and of a sum with its adder; a multiplier's cell; the sequencer.
_STORED, _OPERAND, _SUM, _CELL, _SEQUENCER = 22.0, 22.0, 62.0, 23.0, 1500.0
# In pJ: any cycle; a read, without its weights; a bit of a sum and a multiplier's cell in one product; a write.
_CYCLE, _READ, _SUM_BIT, _CELL_USE, _WRITE = 0.8, 1.5, 0.11, 0.045, 3.0
# In ns in the slow corner, wires included.
_CARRY, _GATE, _AROUND = 0.95, 0.5, 8.0


@dataclass(frozen=True)
class Estimates:
    engine: Engine

    @cached_property
    def _size_bits(self) -> list[int]:
        nets = self.engine.tables["weights"].nets
        return [nets[f"size{unit}"].width for unit in range(self.engine.units)]

    @cached_property
    def _scale_bits(self) -> int:
        nets = self.engine.tables["scales"].nets
        return max(net.width * (net.high > 1) for name, net in nets.items() if "multiplier" in name)

    @property
    def delay_ns(self) -> float:
        """A cycle reads the tables and a bank, or multiplies and adds, or finishes a sum."""
        engine = self.engine
        reading = max(table.delay_ns for table in engine.tables.values()) + _CARRY * engine.program.address_bits
        adding = _CARRY * (engine.total.width + max(self._size_bits))
        finishing = _CARRY * (engine.scaled.width + self._scale_bits // 2) + _GATE * engine.result.width
        return _AROUND + max(reading, adding, finishing)

    @cached_property
    def layer_areas(self) -> dict[int, float]:
        """A layer's own tables and rows, and its share by products of all that the layers use in turn."""
        engine, tables, steps = self.engine, self.engine.tables, self.engine.model.steps
        sum_bits, held = engine.total.width, engine.schedule.encodings
        units = sum(bits * (_OPERAND + _CELL * engine.value.width) + _SUM * sum_bits for bits in self._size_bits)
        finishing = _CELL * (2 + self._scale_bits) * sum_bits + _SUM * engine.result.width
        control = _SEQUENCER + sum(tables[name].area for name in ("tasks", "kinds", "runs", "limits"))
        stored = _STORED * (sum(bank.bits for bank in engine.memory.banks) + engine.program.running * sum_bits)
        shares: list[tuple[float, list[int]]] = [
            (units + finishing + control, [step.products for step in steps]),
            (stored, [sum(engine.memory.capacities[n] * held[n].width for n in step.sources) for step in steps]),
            (
                tables["weights"].area,
                [1 + int(np.count_nonzero(step.weights)) * bool(step.layer.weights) for step in steps],
            ),
            (tables["channels"].area + tables["scales"].area, [step.shape[2] for step in steps]),
        ]
        areas = sum(area * np.array(parts) / sum(parts) for area, parts in shares)
        return dict(zip((step.number for step in steps), np.asarray(areas).tolist(), strict=True))

    @property
    def area(self) -> float:
        return math.fsum(self.layer_areas.values())

    @property
    def energy(self) -> float:
        """Of one prediction, in pJ."""
        engine, schedule = self.engine, self.engine.schedule
        tasks = [(task, task.step) for task in schedule.tasks if task.step]
        reads = sum(step.shape[1] * engine.program.weights.block(task, step).cycles for task, step in tasks)
        clears = sum(step.shape[1] * batch_count(step, task, engine.units) for task, step in tasks) * engine.units
        drains = sum(step.shape[1] * len(task.channels) for task, step in tasks)
        digits = sum(math.prod(step.shape) * engine.scaler.digits(step) for step in engine.model.steps)
        products = sum(len(step.wiring.taps) * np.count_nonzero(step.weights) for step in engine.model.steps)
        adding = _SUM_BIT * engine.total.width
        return float(
            _CYCLE * engine.program.cycles
            + (_READ + engine.tables["weights"].energy) * reads
            + (adding + _CELL_USE * engine.value.width * max(self._size_bits)) * products
            + adding / 2 * clears
            + adding * drains
            + (adding * bool(engine.scaler.counter_bits) + 2 * _CELL_USE * self._scale_bits * engine.total.width)
            * digits
            + _WRITE * (drains + schedule.sizes[0])
        )
