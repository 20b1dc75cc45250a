"""This module packs a netlist into the kernel's arrays, and lets a testbench written in Python drive its ports."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sabinn.hdl.gates import kernel, truth_tables
from sabinn.hdl.gates.netlist import CellInstance, GateNetlist
from sabinn.hdl.gates.truth_tables import ACTIVE_HIGH_LATCH, ACTIVE_LOW_LATCH, LEVELS, TruthTable, X
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.util.errors import ToolError
from sabinn.util.files import write_text

_TIE_HIGH = "1'b1"
_CONSTANTS = {"1'b0": 0, _TIE_HIGH: 1}
_QUEUE_SLOTS_PER_NET = 64


class _Delay(NamedTuple):
    fall_ps: int
    rise_ps: int


_UNIT_DELAY = _Delay(1, 1)
# In a run without annotated delays, a register must still be slower than any clock tree.
_REGISTER_DELAY = _Delay(100, 100)


class _GateInput(NamedTuple):
    net: str
    delay: _Delay


_INACTIVE_RESET = _GateInput(_TIE_HIGH, _UNIT_DELAY)


@dataclass(frozen=True)
class _Primitive:
    """A gate or a latch with one output. A cell becomes one or more of these."""

    output: str
    table: TruthTable
    inputs: Sequence[_GateInput]

    @property
    def input_combinations(self) -> int:
        return int(len(LEVELS) ** len(self.inputs))

    @property
    def has_state(self) -> bool:
        """Return whether this is a latch, whose table is indexed by its own state too."""
        return len(self.table) > self.input_combinations


class GateSimulator:
    """A simulation of one netlist. Every net starts at X, except the supplies and constants.

    Icarus runs once in `folder`, to find the cells' truth tables. Raises ToolError if a timed design under test lacks
    the delay of an arc.
    """

    def __init__(self, netlist: GateNetlist, dut: DesignUnderTest, folder: Path) -> None:
        self._netlist = netlist
        self._dut = dut
        cell_types = dict.fromkeys(instance.cell_type for instance in netlist.instances)
        combinational = [cell_type for cell_type in cell_types if cell_type.outputs and not cell_type.is_sequential]
        self._cell_tables = truth_tables.from_cell_models(combinational, dut, folder)
        primitives = [primitive for instance in netlist.instances for primitive in self._primitives(instance)]
        self._pack(primitives)
        self._now = 0
        ties = {primitive.output: primitive.table[0] for primitive in primitives if not primitive.inputs}
        self.run(0, _CONSTANTS | ties | dict(dut.supplies))

    def run(self, time_ps: int, levels: Mapping[str, int]) -> None:
        """Drive port bits, named like `x_i[3]`, to these levels, and then advance by `time_ps`.

        Raises ToolError if the event queue or the time overflows.
        """
        changes = []
        for port, level in levels.items():
            row = self._row(port)
            if row != self._unconnected_row:
                changes.append((row, level))
        change_rows = np.array(changes, np.int64).reshape(-1, 2)
        until = self._now + time_ps
        if until > kernel.MAX_TIME_PS:
            raise ToolError("the gate-level simulation is too long")
        if not kernel.run(self._nets, self._loads, self._tables, self._queue, change_rows, self._now, until):
            raise ToolError("the gates do not settle")
        self._now = until

    def read(self, ports: Sequence[str]) -> str:
        """Return the levels of these port bits, as a string of 0, 1 and x."""
        return "".join("01x"[self._nets[self._row(port), kernel.LEVEL]] for port in ports)

    def write_activity(self, path: Path) -> None:
        """Write the switching activity so far as SAIF: each pin's time at 0 and at 1, and its toggle count."""
        nets = self._nets
        since_last_change = np.where(nets[:, kernel.LEVEL] == 1, self._now - nets[:, kernel.LAST_CHANGE], 0)
        times_high = (nets[:, kernel.TIME_HIGH] + since_last_change).tolist()
        toggle_counts = (nets[:, kernel.HALF_TOGGLES] // 2).tolist()
        activity = [
            f"(T0 {self._now - time_high}) (T1 {time_high}) (TC {toggles})"
            for time_high, toggles in zip(times_high, toggle_counts, strict=True)
        ]
        lines = [
            f'(SAIFILE (SAIFVERSION "2.0") (DIVIDER /) (TIMESCALE 1 ps) (DURATION {self._now})',
            "(INSTANCE bench (INSTANCE dut",
        ]
        for instance in self._netlist.instances:
            pins = instance.cell_type.inputs + instance.cell_type.outputs
            entries = [f"({pin} {activity[self._row(instance.nets.get(pin, ''))]})" for pin in pins]
            if entries:
                lines.append(f"(INSTANCE {instance.name} (NET {' '.join(entries)}))")
        write_text(path, "\n".join([*lines, ")))", ""]))

    def _row(self, name: str) -> int:
        """Return the row of a net or a port bit in the kernel's `nets`."""
        return self._rows.get(self._netlist.aliases.get(name, name), self._unconnected_row)

    def _pack(self, primitives: Sequence[_Primitive]) -> None:
        """Build the kernel's arrays."""
        rows = defaultdict[str, int](count().__next__)
        loads = []
        for primitive in primitives:
            for position, (net, delay) in enumerate(primitive.inputs):
                stride = len(LEVELS) ** position
                loads.append((rows[net], rows[primitive.output], stride, delay.fall_ps, delay.rise_ps, min(delay)))
        loads.sort()
        driven_rows = [rows[primitive.output] for primitive in primitives]
        self._rows = dict(rows)
        # One extra row stands for every port that is connected to nothing.
        self._unconnected_row = len(rows)
        row_count = len(rows) + 1

        table_starts: dict[TruthTable, int] = {}
        tables: list[int] = []
        for primitive in primitives:
            if primitive.table not in table_starts:
                table_starts[primitive.table] = len(tables)
                tables += primitive.table

        nets = np.zeros((row_count, kernel.NET_COLUMNS), np.int64)
        nets[:, [kernel.LEVEL, kernel.PENDING]] = X
        # All the inputs start at X, which is the last of their combinations.
        nets[driven_rows, kernel.TABLE_INDEX] = [
            table_starts[primitive.table] + primitive.input_combinations - 1 for primitive in primitives
        ]
        nets[driven_rows, kernel.STATE_STRIDE] = [
            primitive.input_combinations if primitive.has_state else 0 for primitive in primitives
        ]
        load_rows = np.array(loads, np.int64)
        nets[:, kernel.FIRST_LOAD] = np.searchsorted(load_rows[:, 0], np.arange(row_count))
        nets[:, kernel.END_LOAD] = np.searchsorted(load_rows[:, 0], np.arange(row_count), side="right")
        self._nets = nets
        self._loads = np.ascontiguousarray(load_rows[:, 1:])
        self._tables = np.array(tables, np.int64)
        self._queue = np.zeros(_QUEUE_SLOTS_PER_NET * row_count, np.int64)

    def _primitives(self, instance: CellInstance) -> Iterator[_Primitive]:
        """Yield the primitives that model a cell. A flip-flop is two latches, and a clock gate a latch and an AND."""
        cell_type = instance.cell_type
        internal_net = f"{instance.name}/internal"

        def gate_input(pin: str, output: str | None = None) -> _GateInput:
            """Return a pin as an input, with the delay of its arc to `output`, or else a unit delay."""
            if pin not in cell_type.inputs:
                return _INACTIVE_RESET
            net = instance.nets.get(pin, f"{instance.name}/{pin}")
            return _GateInput(net, self._arc_delay(instance, pin, output) if output else _UNIT_DELAY)

        for output in cell_type.outputs:
            if output not in instance.nets:
                continue
            net = instance.nets[output]
            if not cell_type.is_sequential:
                inputs = [gate_input(pin, output) for pin in cell_type.inputs]
                yield _Primitive(net, self._cell_tables[cell_type.name, output], inputs)
            elif cell_type.is_latch:
                (gate,) = set(cell_type.inputs) - {"D"}
                table = ACTIVE_HIGH_LATCH if gate == "GATE" else ACTIVE_LOW_LATCH
                yield _Primitive(net, table, [gate_input("D", output), gate_input(gate, output), _INACTIVE_RESET])
            elif cell_type.is_clock_gate:
                enable_inputs = [gate_input("GATE"), gate_input("CLK"), _INACTIVE_RESET]
                yield _Primitive(internal_net, ACTIVE_LOW_LATCH, enable_inputs)
                clock = gate_input("CLK", output)
                yield _Primitive(net, truth_tables.AND, [clock, _GateInput(internal_net, clock.delay)])
            else:
                master_inputs = [gate_input("D"), gate_input("CLK"), gate_input("RESET_B")]
                yield _Primitive(internal_net, ACTIVE_LOW_LATCH, master_inputs)
                clock = gate_input("CLK", output)
                slave_inputs = [_GateInput(internal_net, clock.delay), clock, gate_input("RESET_B", output)]
                yield _Primitive(net, ACTIVE_HIGH_LATCH, slave_inputs)

    def _arc_delay(self, instance: CellInstance, pin: str, output: str) -> _Delay:
        if not self._dut.delays:
            return _REGISTER_DELAY if output == "Q" else _UNIT_DELAY
        delay = self._dut.arc_delays.get(instance.name, {}).get((pin, output))
        if delay is None:
            raise ToolError(f"the SDF has no delay for the arc from {pin} to {output} of {instance.name}")
        return _Delay(fall_ps=max(1, round(1000 * delay.fall_ns)), rise_ps=max(1, round(1000 * delay.rise_ns)))
