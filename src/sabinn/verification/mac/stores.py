"""Find when each store (a memory or a register) is written, and so which write each read sees."""

from dataclasses import dataclass

import numpy as np

from sabinn.verification.circuit import FaultError, Signal, YosysCell
from sabinn.verification.mac.control import Array, ControlTrace, require
from sabinn.verification.mac.linear import linear_form


def next_state(trace: ControlTrace, register: Signal) -> Signal:
    """Return the D inputs of the flip-flops that drive `register`. Raises FaultError if anything else drives it."""
    inputs = []
    for bit in register:
        cell, position = trace.origin(bit)
        if not isinstance(cell, YosysCell) or cell.kind != "$dff":
            raise FaultError("a net that the proof takes for a register of the datapath is none")
        inputs.append(cell.inputs["D"][position])
    return inputs


def is_register(trace: ControlTrace, signal: Signal) -> bool:
    drivers = [trace.origin(bit)[0] for bit in signal]
    return all(isinstance(cell, YosysCell) and cell.kind == "$dff" for cell in drivers)


@dataclass(frozen=True)
class WriteHistory:
    """The `cycles` in which a store is written, in order; the address in each; and the signal that is written.

    A register counts as a memory of one word, at address 0.
    """

    cycles: Array
    addresses: Array
    data: Signal

    @classmethod
    def empty(cls) -> "WriteHistory":
        return cls(np.arange(0), np.arange(0), [])

    @classmethod
    def of_register(cls, trace: ControlTrace, register: Signal) -> "WriteHistory":
        """A register counts as written in each cycle in which it cannot be shown to hold its value."""
        data = next_state(trace, register)
        holds = linear_form(trace, data, {"itself": register}).equals("itself")
        cycles = np.flatnonzero(~holds)
        return cls(cycles, np.zeros_like(cycles), data)

    @classmethod
    def of_write_port(cls, trace: ControlTrace, port: YosysCell) -> "WriteHistory":
        enables = trace.value(port.inputs["EN"], "a write to a memory")
        all_bits = (1 << len(port.inputs["EN"])) - 1
        require((enables == 0) | (enables == all_bits), "a word is written only in part")
        cycles = np.flatnonzero(enables)
        addresses = trace.at(cycles).value(port.inputs["ADDR"], "the address of a write")
        require(addresses < trace.circuit.memory_sizes[port.memory], "a word is written beyond its memory")
        return cls(cycles, addresses, port.inputs["DATA"])

    def last_writes(self, cycles: Array, addresses: Array | int = 0) -> Array:
        """Return, for each read, the cycle of the last earlier write to its address.

        Raises FaultError if there is none, since the word would then be left over from another prediction.
        """
        # One key orders the writes by address and then by cycle. The key -1 comes before them all.
        span = 1 + max(cycles.max(initial=0), self.cycles.max(initial=0))
        write_keys = np.sort(np.append(self.addresses * span + self.cycles, -1))
        previous_keys = write_keys[np.searchsorted(write_keys, addresses * span + cycles) - 1]
        found: Array = previous_keys - addresses * span
        require(found >= 0, "a word is read before this prediction has written it")
        return found


def memory_histories(trace: ControlTrace) -> dict[str, WriteHistory]:
    """Return the history of each memory, by name. Each must have one write port, and no initial contents."""
    histories = {}
    for port in trace.circuit.registers:
        if port.kind == "$memwr_v2":
            is_only_writer = port.memory not in histories and port.memory not in trace.circuit.roms
            require(is_only_writer, "a memory is written in two ways")
            histories[port.memory] = WriteHistory.of_write_port(trace, port)
    return histories
