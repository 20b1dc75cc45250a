"""The part of the engine that no data reaches: its state in each cycle of a prediction, and every net that follows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sabinn.compiler.verify.circuit import Bit, Cell, Circuit, FaultError, Signal
from sabinn.compiler.verify.folded import cells

Array = NDArray[Any]
WIDEST_WORD = 62
# In cycles after an answer, by when the engine must be as a reset leaves it.
_LONGEST_REST = 1000


def kind_for(width: int) -> Any:
    return np.int64 if width <= WIDEST_WORD else object


class Control:
    """The nets that follow from the words `given`, each with a value in each of `count` cycles."""

    def __init__(self, circuit: Circuit, count: int, given: Mapping[Cell | str, tuple[Signal, Array]]) -> None:
        self.circuit, self.count, self.given = circuit, count, given
        self._origins = {bit: (word, n) for word, (bits, _) in given.items() for n, bit in enumerate(bits)}
        self._values = {word: values for word, (_, values) in given.items()}
        self._known: dict[Cell, bool] = {}

    def origin(self, bit: Bit) -> cells.Origin:
        return self._origins.get(bit) or self.circuit.drivers.get(bit, ("", 0))

    def at(self, cycles: Array, **others: tuple[Signal, Array | int]) -> "Control":
        """Only in `cycles`, and with the `others` at these values."""
        given = {word: (bits, values[cycles]) for word, (bits, values) in self.given.items()}
        given.update((name, (bits, np.broadcast_to(value, len(cycles)))) for name, (bits, value) in others.items())
        return Control(self.circuit, len(cycles), given)

    def knows(self, signal: Signal) -> bool:
        words = {self.origin(bit)[0] for bit in signal if isinstance(bit, int)}
        return all(word in self.given or (isinstance(word, Cell) and self._follows(word)) for word in words)

    def _follows(self, cell: Cell) -> bool:
        if cell not in self._known:
            stored = "CLK" in cell.inputs and cell.parameters.get("MEMID") not in self.circuit.tables
            self._known[cell] = not stored and all(map(self.knows, cells.operands(cell)))
        return self._known[cell]

    def _compute(self, build: Any, width: int) -> Array:
        words: dict[Cell | str, str] = {}
        text = build(
            lambda signal: cells.joined(signal, self.origin, lambda word: words.setdefault(word, f"w{len(words)}"))
        )
        values = {name: self._word(word) for word, name in words.items()}
        kind = object if any(each.dtype == object for each in values.values()) else kind_for(width)

        def where(test: Array, a: Any, b: Any) -> Array:
            return np.where(test, np.asarray(a, kind), np.asarray(b, kind))

        names = {name: each.astype(kind, copy=False) for name, each in values.items()}
        return np.broadcast_to(cells.compute(text, names | {"where": where, "row": self._row}), self.count)

    def _row(self, memory: str, address: Array) -> Array:
        rows = self.circuit.tables[memory]
        table = np.array([*rows, 0], kind_for(max(rows).bit_length()))
        return table[np.minimum(np.asarray(address, np.int64), len(rows))]

    def _word(self, word: Cell | str) -> Array:
        if word not in self._values and isinstance(word, Cell):
            widest = max(len(word.output), *(len(signal) for signal in cells.operands(word) if word.kind != "$pmux"), 0)
            values = self._compute(lambda value: cells.expression(word, value), widest)
            self._values[word] = values.astype(kind_for(len(word.output)), copy=False)
        return self._values[word]

    def value(self, signal: Signal, what: str = "the sequence of the work") -> Array:
        if not self.knows(signal):
            raise FaultError(f"{what} depends on the data")
        return self._compute(lambda value: value(signal), len(signal)).astype(kind_for(len(signal)), copy=False)


def _run(control: Control, registers: list[Cell], cycles: int) -> Array:
    """The registers in each cycle, while a value is always on offer, until they are as in the first again."""
    circuit, lines = control.circuit, []
    names: dict[Cell | str, str] = {"valid_i": "1", "rst_ni": "1"}
    names.update((register, f"s{n}") for n, register in enumerate(registers))

    def value(signal: Signal) -> str:
        return cells.joined(signal, control.origin, name)

    def name(word: Cell | str) -> str:
        if word not in names and isinstance(word, Cell):
            text = cells.expression(word, value)
            names[word] = f"n{len(names)}"
            lines.append(f"{names[word]} = {text}")
        return names[word]

    state, following = (
        ", ".join(each) + "," for each in ([*map(name, registers)], [value(r.inputs["D"]) for r in registers])
    )
    ends = f"if ({state}) == start: return True"
    body = "".join(f"  {line}\n" for line in [f"keep(({state}))", *lines, f"{state} = {following}", ends])
    rows = {memory: dict(enumerate(table)) for memory, table in circuit.tables.items()}
    scope: dict[str, Any] = {
        "where": lambda test, a, b: a if test else b,
        "row": lambda memory, at: rows[memory].get(at, 0),
    }
    exec(
        f"def run(keep, cycles, {state}):\n start = {state}\n for _ in cycles:\n{body}",
        scope | {"__builtins__": {}},
        scope,
    )
    states: list[tuple[int, ...]] = []
    if not scope["run"](states.append, range(cycles), *(register.number("ARST_VALUE") for register in registers)):
        raise FaultError("an earlier prediction changes the sequence of the work")
    return np.array(states, dtype=np.int64)


def trace(circuit: Circuit, latency: int) -> tuple[Control, Control]:
    """The cycles from one prediction to the next; and those in which the engine is ready, with nothing on offer.

    It is shown that the engine then waits, that valid_i matters at no other time, and that it ends as a reset leaves
    it. So every prediction runs the same way, whatever its pauses.
    """
    ports, registers = circuit.ports, [cell for cell in circuit.registers if cell.kind == "$adff"]
    if not registers or any(
        cell.inputs["ARST"] != ports["rst_ni"] or cell.number("ARST_POLARITY") or len(cell.output) > WIDEST_WORD
        for cell in registers
    ):
        raise FaultError("the sequencer is not reset by rst_ni")

    def with_states(states: Array, valid: int) -> Control:
        given: dict[Cell | str, tuple[Signal, Array]] = {
            cell: (cell.output, states[:, n]) for n, cell in enumerate(registers)
        }
        given |= {
            name: (ports[name], np.full(len(states), level)) for name, level in (("valid_i", valid), ("rst_ni", 1))
        }
        return Control(circuit, len(states), given)

    blank = with_states(np.zeros((1, len(registers)), np.int64), 1)
    if not blank.knows([bit for register in registers for bit in register.inputs["D"]]):
        raise FaultError("the sequence of the work depends on the data")
    states = _run(blank, registers, latency + 1 + _LONGEST_REST)
    offered, unoffered = with_states(states, 1), with_states(states, 0)
    ready, answered = (offered.value(ports[name]) for name in ("ready_o", "valid_o"))
    if np.flatnonzero(answered).tolist() != [latency] or not ready[0] or ready[latency:].any():
        raise FaultError(f"the answer does not come after exactly {latency} cycles")
    following = np.column_stack([unoffered.value(register.inputs["D"]) for register in registers])
    if (following != np.where(ready[:, None], states, np.roll(states, -1, axis=0))).any():
        raise FaultError("a pause changes the sequence of the work")
    _require_steering_alike(offered, unoffered, ready)
    return offered, unoffered.at(np.flatnonzero(ready))


def _reaches(circuit: Circuit, source: Bit, targets: Signal) -> bool:
    reached = {source}
    for cell in circuit.logic:
        if any(bit in reached for bits in cell.inputs.values() for bit in bits):
            reached.update(cell.output)
    return not reached.isdisjoint(targets)


def _require_steering_alike(offered: Control, unoffered: Control, ready: Array) -> None:
    """For every net by which the control steers the data."""
    circuit = offered.circuit
    stores = [cell for cell in circuit.registers if cell.kind != "$adff"]
    pending = [bits for cell in stores for port, bits in cell.inputs.items() if port != "CLK"]
    seen, steering = set[Cell](), set[Bit]()
    while pending:
        for bit in pending.pop():
            if isinstance(bit, int) and offered.knows([bit]):
                steering.add(bit)
            elif isinstance(cell := offered.origin(bit)[0], Cell) and cell not in seen and "D" not in cell.inputs:
                seen.add(cell)
                pending += cells.operands(cell)
    without_valid = Control(circuit, 0, {word: given for word, given in offered.given.items() if word != "valid_i"})
    if _reaches(
        circuit,
        circuit.ports["valid_i"][0],
        [bit for name, bits in circuit.ports.items() if name.endswith("_o") for bit in bits],
    ):
        raise FaultError("an output follows valid_i")
    for bit in steering:
        if not without_valid.knows([bit]) and (offered.value([bit]) != unoffered.value([bit]))[ready == 0].any():
            raise FaultError("a pause changes what the engine does with its data")
