"""Run the sequencer FSM through one prediction, and show that every prediction runs the same way.

The sequencer is taken to be the registers that have an asynchronous reset. All others belong to the datapath.
"""

import ast
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sabinn.verification.circuit import Bit, FaultError, Signal, YosysCell, YosysCircuit
from sabinn.verification.mac import expressions
from sabinn.verification.mac.control import MAX_NATIVE_BITS, Array, ControlTrace, GivenWord, require
from sabinn.verification.mac.expressions import Word

# The sequencer must be back in its reset state within this many cycles after an answer.
_MAX_CYCLES_AFTER_ANSWER = 1000


class SequencerTraces(NamedTuple):
    """`running` covers a prediction with no pause. `waiting` covers its handshake cycles, but with valid_i low."""

    running: ControlTrace
    waiting: ControlTrace


def is_sequencer_register(cell: YosysCell) -> bool:
    return cell.kind == "$adff"


def run_sequencer(circuit: YosysCircuit, latency: int) -> SequencerTraces:
    """Run the sequencer from its reset state until it returns there. Raises FaultError unless all this holds:

    - No data reaches the sequencer.
    - The first cycle takes an input, and valid_o is high just once, `latency` cycles later.
    - If ready_o is high and valid_i is low, the sequencer holds its state. At other times valid_i has no effect.

    Every prediction therefore passes through the same states, whatever its pauses and whatever came before it.
    """
    registers = [cell for cell in circuit.registers if is_sequencer_register(cell)]
    is_reset = [_is_reset_by_port(circuit, register) for register in registers]
    require(bool(registers) and all(is_reset), "the sequencer is not reset by rst_ni")

    any_state = _trace(circuit, registers, np.zeros((1, len(registers)), np.int64), valid=1)
    next_state_bits = [bit for register in registers for bit in register.inputs["D"]]
    require(any_state.knows(next_state_bits), "the control sequence depends on the data")
    states = _states_until_reset(any_state, registers, latency + 1 + _MAX_CYCLES_AFTER_ANSWER)
    with_valid = _trace(circuit, registers, states, valid=1)
    without_valid = _trace(circuit, registers, states, valid=0)

    ready = with_valid.value(circuit.ports["ready_o"])
    answer_cycles = np.flatnonzero(with_valid.value(circuit.ports["valid_o"])).tolist()
    if answer_cycles != [latency] or not ready[0] or ready[latency:].any():
        raise FaultError(f"the answer does not come after exactly {latency} cycles")

    found = np.column_stack([without_valid.value(register.inputs["D"]) for register in registers])
    expected = np.where(ready[:, None], states, np.roll(states, -1, axis=0))
    require(found == expected, "a pause changes the control sequence")
    _require_outputs_ignore_valid(circuit)
    _require_datapath_ignores_valid(with_valid, without_valid, ready)
    return SequencerTraces(with_valid, without_valid.at(np.flatnonzero(ready)))


def _is_reset_by_port(circuit: YosysCircuit, register: YosysCell) -> bool:
    is_active_low = register.parameter("ARST_POLARITY") == 0
    fits_a_word = len(register.output) <= MAX_NATIVE_BITS
    return register.inputs["ARST"] == circuit.ports["rst_ni"] and is_active_low and fits_a_word


def _trace(circuit: YosysCircuit, registers: list[YosysCell], states: Array, valid: int) -> ControlTrace:
    """Return the trace of `states`, which has a row for each cycle and a column for each register."""
    given: dict[Word, GivenWord] = {
        register: GivenWord(register.output, states[:, column]) for column, register in enumerate(registers)
    }
    given["valid_i"] = GivenWord(circuit.ports["valid_i"], valid)
    given["rst_ni"] = GivenWord(circuit.ports["rst_ni"], 1)
    return ControlTrace(circuit, len(states), given)


def _states_until_reset(trace: ControlTrace, registers: list[YosysCell], max_cycles: int) -> Array:
    next_state = _compile_next_state(trace, registers)
    reset_state = tuple(register.parameter("ARST_VALUE") for register in registers)
    states = [reset_state]
    for _ in range(max_cycles):
        state = next_state(*states[-1])
        if state == reset_state:
            return np.array(states, dtype=np.int64)
        states.append(state)
    raise FaultError("the sequencer does not return to its reset state after a prediction")


class _Inliner(ast.NodeTransformer):
    """Inlines nets that have one use, and turns `where` into `if`, so that a branch not taken costs nothing."""

    def __init__(self, single_use_nets: dict[str, ast.expr]) -> None:
        self._nets = single_use_nets

    def visit_Name(self, node: ast.Name) -> Any:
        return self.visit(self._nets[node.id]) if node.id in self._nets else node

    def visit_Call(self, node: ast.Call) -> Any:
        self.generic_visit(node)
        return ast.IfExp(*node.args) if ast.unparse(node.func) == "where" else node


def _compile_next_state(trace: ControlTrace, registers: list[YosysCell]) -> Callable[..., tuple[int, ...]]:
    """Compile the next-state logic, with valid_i high, into a Python function of the registers' values.

    A prediction may take millions of cycles, which is too many to interpret cell by cell.
    """
    variables: dict[Word, str] = {"valid_i": "1", "rst_ni": "1"}
    variables.update((register, f"s{number}") for number, register in enumerate(registers))
    # Each net is added after those that it uses.
    nets: dict[str, ast.expr] = {}

    def text_of(signal: Signal) -> str:
        return expressions.signal_text(signal, trace.origin, variable)

    def variable(word: Word) -> str:
        if word not in variables and isinstance(word, YosysCell):
            tree = ast.parse(expressions.cell_text(word, text_of), mode="eval").body
            variables[word] = f"n{len(variables)}"
            nets[variables[word]] = tree
        return variables[word]

    parameters = ", ".join(variables[register] for register in registers)
    results = "".join(f"{text_of(register.inputs['D'])}, " for register in registers)
    module = ast.parse(f"def next_state({parameters}): return {results}")
    (function,) = (node for node in module.body if isinstance(node, ast.FunctionDef))

    uses = Counter[str]()
    for tree in [function, *nets.values()]:
        uses.update(node.id for node in ast.walk(tree) if isinstance(node, ast.Name))
    function.body[:0] = [ast.Assign([ast.Name(net, ast.Store())], tree) for net, tree in nets.items() if uses[net] > 1]
    _Inliner({net: tree for net, tree in nets.items() if uses[net] == 1}).visit(module)

    roms = {name: dict(enumerate(words)) for name, words in trace.circuit.roms.items()}
    scope: dict[str, Any] = {"rom": lambda name, address: roms[name].get(address, 0), "__builtins__": {}}
    exec(compile(ast.fix_missing_locations(module), "<sequencer>", "exec"), scope)
    next_state: Callable[..., tuple[int, ...]] = scope["next_state"]
    return next_state


def _require_outputs_ignore_valid(circuit: YosysCircuit) -> None:
    fan_out = set(circuit.ports["valid_i"])
    for cell in circuit.logic:
        if any(bit in fan_out for signal in cell.inputs.values() for bit in signal):
            fan_out.update(cell.output)
    for name, bits in circuit.ports.items():
        if name.endswith("_o"):
            require(fan_out.isdisjoint(bits), "an output depends combinationally on valid_i")


def _datapath_controls(trace: ControlTrace) -> set[Bit]:
    """Return the known bits that enter the logic in front of the datapath's registers and memories."""
    pending = []
    for cell in trace.circuit.registers:
        if not is_sequencer_register(cell):
            pending += [signal for port, signal in cell.inputs.items() if port != "CLK"]
    visited = set[YosysCell]()
    controls = set[Bit]()
    while pending:
        for bit in pending.pop():
            driver, _ = trace.origin(bit)
            if isinstance(bit, int) and trace.knows([bit]):
                controls.add(bit)
            elif isinstance(driver, YosysCell) and driver not in visited and "D" not in driver.inputs:
                visited.add(driver)
                pending += expressions.operands(driver)
    return controls


def _require_datapath_ignores_valid(with_valid: ControlTrace, without_valid: ControlTrace, ready: Array) -> None:
    """Require that, while ready_o is low, valid_i changes no control signal of the datapath."""
    others = {word: given for word, given in with_valid.given.items() if word != "valid_i"}
    state_only = ControlTrace(with_valid.circuit, with_valid.count, others)
    for bit in _datapath_controls(with_valid):
        if not state_only.knows([bit]):
            is_same = with_valid.value([bit]) == without_valid.value([bit])
            require(is_same[ready == 0], "a pause changes what the engine does with its data")
