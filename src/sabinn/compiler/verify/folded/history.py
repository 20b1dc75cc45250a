"""What the engine's stores hold in each cycle: the last write to each word, and the taps that each sum has taken."""

from dataclasses import dataclass

import numpy as np

from sabinn.compiler.verify.circuit import Cell, FaultError, Signal
from sabinn.compiler.verify.folded.control import Array, Control
from sabinn.compiler.verify.folded.lemmas import Lemma
from sabinn.compiler.verify.folded.linear import linear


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


def _taps_since(restarts: Array, factors: Array, reads: Array) -> tuple[Array, Array]:
    """For a register read in the cycles `reads`: the number of a read, and a cycle whose value it then holds."""
    starts, taps = np.flatnonzero(restarts), np.flatnonzero(factors)
    latest = np.searchsorted(starts, reads) - 1
    require(latest >= 0, "a sum is read before this prediction has started it")
    first, end = np.searchsorted(taps, starts[latest]), np.searchsorted(taps, reads)
    counts = end - first
    numbers = np.repeat(np.arange(len(reads)), counts)
    return numbers, taps[np.arange(len(numbers)) + np.repeat(first - np.cumsum(counts) + counts, counts)]


def summed_taps(control: Control, register: Signal, reads: Array) -> tuple[Array, Array, Array]:
    """As `_taps_since`, and each value's weight."""
    form = linear(control, next_state(control, register), {"itself": register, "value": wire(control, "value")})
    keeps, weights = form.of("itself"), form.of("value")
    sound = form.uses_only("itself", "value") & (form.constant == 0) & ((keeps == 0) | (keeps == 1))
    require(sound & (form.factors.get(("value", False), 0) == 0), "a unit does more than add up products")
    numbers, cycles = _taps_since(keeps == 0, weights, reads)
    return numbers, cycles, weights[cycles]


def compared_taps(control: Control, register: Signal, reads: Array) -> tuple[Array, Array, Array]:
    """The same for a register that keeps the greatest value."""
    words, data = {"peak": register, "value": wire(control, "value")}, next_state(control, register)
    form, fault = linear(control, data, words), "the pooling register does not keep the greatest value"
    restarts, holds = form.equals("value"), form.equals("peak")
    lemma = Lemma(compared := control.at(np.flatnonzero(~restarts & ~holds)), [data], words)
    failure = lemma.first_failure(
        np.zeros((compared.count, 1), int),
        lambda _, kept, peak, value: lemma.signed(kept, len(data)) == lemma.where(value > peak, value, peak),
    )
    require(failure is None and len(register) == len(words["value"]), fault)
    numbers, cycles = _taps_since(restarts, ~holds, reads)
    return numbers, cycles, np.ones_like(cycles)
