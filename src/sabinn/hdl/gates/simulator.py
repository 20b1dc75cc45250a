"""A netlist, set up for the kernel and driven through its ports."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, count
from pathlib import Path

import numpy as np

from sabinn.hdl.gates import functions, kernel
from sabinn.hdl.gates.functions import Function, X
from sabinn.hdl.gates.netlist import CLOCK_GATE, LATCHES, Instance, Netlist, read_delays
from sabinn.hdl.icarus import Device
from sabinn.util.errors import ToolError
from sabinn.util.files import write_text

_CONSTANTS = {"1'b0": 0, "1'b1": 1}
_ONE = "1'b1"
# In ps. With no delays given, a register must still be slower than any clock tree.
_AT_ONCE, _REGISTER = (1, 1), (100, 100)
_EVENTS_PER_NET = 64


@dataclass(frozen=True)
class _Gate:
    """What drives one net. `inputs` are nets, each with its delays to 0 and to 1."""

    net: str
    function: Function
    inputs: Sequence[tuple[str, tuple[int, int]]]

    @property
    def mixtures(self) -> int:
        """Of its inputs' levels. A latch's function is longer, as it also takes what the latch holds."""
        return int(3 ** len(self.inputs))


class Simulator:
    def __init__(self, netlist: Netlist, device: Device, folder: Path) -> None:
        self._netlist, self._delays, self._is_timed = netlist, read_delays(device), bool(device.delays)
        kinds = dict.fromkeys(each.kind for each in netlist.instances if each.kind.outputs and not each.kind.stores)
        self._modelled = functions.modelled(kinds, device, folder) if kinds else {}
        self._latches = functions.latch(0), functions.latch(1)
        gates = [gate for instance in netlist.instances for gate in self._gates(instance)]
        self._numbers = defaultdict[str, int](count().__next__)
        distinct = dict.fromkeys(gate.function for gate in gates)
        starts = dict(zip(distinct, accumulate(map(len, distinct), initial=0), strict=False))
        loads = sorted(
            (self._numbers[net], self._numbers[gate.net], 3**place, *delays, min(delays))
            for gate in gates
            for place, (net, delays) in enumerate(gate.inputs)
        )
        driven, sources = [self._numbers[gate.net] for gate in gates], [load[0] for load in loads]
        # The last row stands for every port that nothing is joined to.
        rows = len(self._numbers) + 1
        self._nets = nets = np.zeros((rows, kernel.NET_FIELDS), np.int64)
        nets[:, [kernel.LEVEL, kernel.HEADING]] = X
        nets[driven, kernel.ENTRY] = [starts[gate.function] + gate.mixtures - 1 for gate in gates]
        nets[driven, kernel.FEEDBACK] = [gate.mixtures * (len(gate.function) > gate.mixtures) for gate in gates]
        nets[:, kernel.FIRST_LOAD] = np.searchsorted(sources, np.arange(rows))
        nets[:, kernel.END_LOAD] = np.searchsorted(sources, np.arange(rows), side="right")
        self._loads = np.ascontiguousarray(np.array(loads, np.int64)[:, 1:])
        self._functions, self._queue = np.concatenate([*distinct]), np.zeros(_EVENTS_PER_NET * rows, np.int64)
        self._now = 0
        ties = {gate.net: gate.function[0] for gate in gates if not gate.inputs}
        self.run(0, _CONSTANTS | ties | dict(device.supplies))

    def _gates(self, cell: Instance) -> Iterator[_Gate]:
        """A flip-flop is two latches, and a clock gate a latch and an AND."""
        kind, inner = cell.kind, f"{cell.name}/inner"

        def pin(name: str, output: str | None, timed_as: str | None = None) -> tuple[str, tuple[int, int]]:
            if name not in kind.inputs:
                return _ONE, _AT_ONCE
            net, arc = cell.nets.get(name, f"{cell.name}/{name}"), (cell.name, timed_as or name, output or "")
            if not output or not self._is_timed:
                return net, _REGISTER if output == "Q" else _AT_ONCE
            if arc not in self._delays:
                raise ToolError(f"the delays leave out the way from {arc[1]} to {output} of {cell.name}")
            return net, self._delays[arc]

        for output in filter(cell.nets.__contains__, kind.outputs):
            net = cell.nets[output]
            if not kind.stores:
                yield _Gate(net, self._modelled[kind.name, output], [pin(name, output) for name in kind.inputs])
            elif set(kind.inputs) in LATCHES:
                (gate,) = set(kind.inputs) - {"D"}
                yield _Gate(net, self._latches[gate == "GATE"], [pin(name, output) for name in ("D", gate, "")])
            elif set(kind.inputs) == CLOCK_GATE:
                yield _Gate(inner, self._latches[0], [pin(name, None) for name in ("GATE", "CLK", "")])
                yield _Gate(net, functions.BOTH, [clock := pin("CLK", output), (inner, clock[1])])
            else:
                yield _Gate(inner, self._latches[0], [pin(name, None) for name in ("D", "CLK", "RESET_B")])
                clock = pin("CLK", output)
                yield _Gate(net, self._latches[1], [(inner, clock[1]), clock, pin("RESET_B", output)])

    def _number(self, port: str) -> int:
        return self._numbers.get(self._netlist.aliases.get(port, port), len(self._nets) - 1)

    def run(self, time_ps: int, levels: Mapping[str, int]) -> None:
        """Give these bits of ports their levels, and let this much time pass."""
        changes = [
            (number, level) for port, level in levels.items() if (number := self._number(port)) < len(self._numbers)
        ]
        arrays = self._nets, self._loads, self._functions, self._queue, np.array(changes, np.int64).reshape(-1, 2)
        if self._now + time_ps >> 63 - kernel.NET_BITS or not kernel.run(*arrays, self._now, self._now + time_ps):
            raise ToolError("the gates do not settle, or their simulation is too long")
        self._now += time_ps

    def read(self, ports: Sequence[str]) -> str:
        return "".join("01x"[self._nets[self._number(port), kernel.LEVEL]] for port in ports)

    def write_activity(self, path: Path) -> None:
        """Each pin's time at 1 and its number of changes so far, as SAIF."""
        nets, lines = self._nets, []
        highs = nets[:, kernel.TIME_HIGH] + (self._now - nets[:, kernel.SINCE]) * (nets[:, kernel.LEVEL] == 1)
        rows = zip(highs.tolist(), (nets[:, kernel.HALF_CHANGES] // 2).tolist(), strict=True)
        counts = [f"(T0 {self._now - high}) (T1 {high}) (TC {changes})" for high, changes in rows]
        for cell in self._netlist.instances:
            pins = (
                f"({pin} {counts[self._number(cell.nets.get(pin, ''))]})"
                for pin in cell.kind.inputs + cell.kind.outputs
            )
            lines.append(
                f"(INSTANCE {cell.name} (NET {' '.join(pins)}))\n" * bool(cell.kind.inputs + cell.kind.outputs)
            )
        opening = f'(SAIFILE (SAIFVERSION "2.0") (DIVIDER /) (TIMESCALE 1 ps) (DURATION {self._now})\n'
        write_text(path, f"{opening}(INSTANCE bench (INSTANCE dut\n{''.join(lines)})))\n")
