"""What the engine's stores hold in each cycle: the last write to each word."""

from dataclasses import dataclass

import numpy as np

from sabinn.verification.circuit import Cell, FaultError, Signal
from sabinn.verification.mac.control import Array, Control
from sabinn.verification.mac.linear import linear


def require(holds: Array | bool, fault: str) -> None:
    if not np.all(holds):
        raise FaultError(fault)


def wire(control: Control, name: str) -> Signal:
    require(name in control.circuit.wires, f"the engine has no net {name}, at which the proof cuts it")
    return control.circuit.wires[name]


def next_state(control: Control, register: Signal) -> Signal:
    origins = [control.origin(bit) for bit in register]
    following = [cell.inputs["D"][n] for cell, n in origins if isinstance(cell, Cell) and cell.kind == "$dff"]
    require(len(following) == len(register), "a store of the engine is no plain register")
    return following


@dataclass(frozen=True)
class Store:
    """A memory, or a register as one of a single word: its writes in order, and the signal that they take."""

    cycles: Array
    addresses: Array
    data: Signal

    @classmethod
    def of_register(cls, control: Control, register: Signal) -> "Store":
        data = next_state(control, register)
        cycles = np.flatnonzero(~linear(control, data, {"itself": register}).equals("itself"))
        return cls(cycles, np.zeros_like(cycles), data)

    @classmethod
    def of_port(cls, control: Control, port: Cell) -> "Store":
        enables = control.value(port.inputs["EN"], "a write to a memory")
        require((enables == 0) | (enables == (1 << len(port.inputs["EN"])) - 1), "a word is written only in part")
        cycles = np.flatnonzero(enables)
        addresses = control.at(cycles).value(port.inputs["ADDR"], "the address of a write")
        require(addresses < control.circuit.sizes[port.parameters["MEMID"]], "a word is written beyond its memory")
        return cls(cycles, addresses, port.inputs["DATA"])

    def last_writes(self, cycles: Array, addresses: Array) -> Array:
        """The cycle of the write that a read finds, for each read."""
        span = 1 + max(cycles.max(initial=0), self.cycles.max(initial=0))
        keys = np.sort(np.append(self.addresses * span + self.cycles, -1))
        found: Array = keys[np.searchsorted(keys, addresses * span + cycles) - 1] - addresses * span
        require(found >= 0, "a word is read before this prediction has written it")
        return found


def memories(control: Control) -> dict[str, Store]:
    ports = [cell for cell in control.circuit.registers if cell.kind == "$memwr_v2"]
    found = {port.parameters["MEMID"]: Store.of_port(control, port) for port in ports}
    require(
        len(found) == len(ports) and not set(found) & set(control.circuit.tables), "a memory is written in two ways"
    )
    return found
