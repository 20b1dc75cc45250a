"""The sequencer, run from a reset until it is as the reset left it."""

import ast
from collections import Counter
from typing import Any

import numpy as np

from sabinn.verification.circuit import Bit, Cell, Circuit, FaultError, Signal
from sabinn.verification.mac import cells
from sabinn.verification.mac.control import WIDEST_WORD, Array, Control

# In cycles after an answer, by when the engine must be as a reset leaves it.
_LONGEST_REST = 1000


class _Lazy(ast.NodeTransformer):
    """Puts a net with one use in that use's place, so that the side of a choice that is not taken costs nothing."""

    def __init__(self, once: dict[str, ast.expr]) -> None:
        self._once = once

    def visit_Name(self, node: ast.Name) -> Any:
        return self.visit(self._once[node.id]) if node.id in self._once else node

    def visit_Call(self, node: ast.Call) -> Any:
        self.generic_visit(node)
        return ast.IfExp(*node.args) if ast.unparse(node.func) == "where" else node


def _step(control: Control, registers: list[Cell]) -> Any:
    """A function from the registers in one cycle to those in the next, while a value is on offer."""
    nets: dict[str, ast.expr] = {}
    names: dict[Cell | str, str] = {"valid_i": "1", "rst_ni": "1"}
    names.update((register, f"s{n}") for n, register in enumerate(registers))

    def value(signal: Signal) -> str:
        return cells.joined(signal, control.origin, name)

    def name(word: Cell | str) -> str:
        if word not in names and isinstance(word, Cell):
            tree = ast.parse(cells.expression(word, value), mode="eval").body
            names[word] = f"n{len(names)}"
            nets[names[word]] = tree
        return names[word]

    following = "".join(f"{value(register.inputs['D'])}, " for register in registers)
    module = ast.parse(f"def step({', '.join(map(name, registers))}): return {following}")
    (function,) = (node for node in module.body if isinstance(node, ast.FunctionDef))
    uses = Counter(
        node.id for tree in [function, *nets.values()] for node in ast.walk(tree) if isinstance(node, ast.Name)
    )
    function.body[:0] = [ast.Assign([ast.Name(net, ast.Store())], tree) for net, tree in nets.items() if uses[net] > 1]
    _Lazy({net: tree for net, tree in nets.items() if uses[net] == 1}).visit(module)
    rows = {memory: dict(enumerate(table)) for memory, table in control.circuit.tables.items()}
    scope: dict[str, Any] = {"row": lambda memory, at: rows[memory].get(at, 0), "__builtins__": {}}
    exec(compile(ast.fix_missing_locations(module), "<sequencer>", "exec"), scope)
    return scope["step"]


def _run(control: Control, registers: list[Cell], cycles: int) -> Array:
    """The registers in each cycle, until they are as in the first again."""
    step, states = _step(control, registers), [tuple(register.number("ARST_VALUE") for register in registers)]
    for _ in range(cycles):
        if (state := step(*states[-1])) == states[0]:
            return np.array(states, dtype=np.int64)
        states.append(state)
    raise FaultError("an earlier prediction changes the sequence of the work")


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
