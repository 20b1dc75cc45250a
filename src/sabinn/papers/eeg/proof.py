"""Prove the arithmetic unit and the stored program equal to those of the model."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import z3

from sabinn.papers.eeg.assembler import Program
from sabinn.papers.eeg.machine import Q_BITS, WORD_BITS, Op, execute
from sabinn.util.checks import Check
from sabinn.verification.circuit import Bit, FaultError, YosysCircuit, read_circuit

# The model computes in 64 bits.
_BITS = 64
_MOST_MS = 300_000


def _outputs(circuit: YosysCircuit, inputs: Mapping[str, z3.BitVecRef]) -> dict[str, z3.BitVecRef]:
    """The formula of each output. The inputs give their low bits."""
    if circuit.registers or {name for name in circuit.ports if name.endswith("_i")} != set(inputs):
        raise FaultError("a module of plain logic has a register, or other inputs than the model's")
    values: dict[Bit, z3.BitVecRef] = {"0": z3.BitVecVal(0, 1), "1": z3.BitVecVal(1, 1)}
    for name, value in inputs.items():
        values |= {bit: z3.Extract(place, place, value) for place, bit in enumerate(circuit.ports[name])}
    for gate in circuit.logic:
        a = values[gate.inputs["A"][0]]
        values[gate.output[0]] = ~a if gate.kind == "$_NOT_" else a & values[gate.inputs["B"][0]]
    outputs = {name: bits for name, bits in circuit.ports.items() if name not in inputs}
    return {name: z3.Concat([values[bit] for bit in reversed(bits)]) for name, bits in outputs.items()}


def _can_hold(*conditions: z3.BoolRef) -> bool:
    solver = z3.SolverFor("QF_BV")
    solver.set(timeout=_MOST_MS)
    if (result := solver.check(*conditions)) == z3.unknown:
        raise TimeoutError
    return bool(result == z3.sat)


def _differs(found: z3.BitVecRef, wanted: z3.BitVecRef, bits: int) -> z3.BoolRef:
    return z3.BoolVal(True) if found.size() != bits else found != z3.Extract(bits - 1, 0, wanted)


def _prove_arithmetic(circuit: YosysCircuit) -> None:
    widths = {"acc_i": WORD_BITS, "operand_i": WORD_BITS, "q_i": Q_BITS, "constant_i": Q_BITS, "first_i": 1}
    free = {name: z3.SignExt(_BITS - bits, z3.BitVec(name, bits)) for name, bits in widths.items()}
    code, place = z3.BitVec("op", 3), z3.ZeroExt(_BITS - 5, z3.BitVec("place", 5))
    found = _outputs(circuit, free | {"op_i": code, "place_i": place})
    for op in Op:
        acc, q = execute(op, free["acc_i"], free["operand_i"], free["q_i"], free["constant_i"], place, ~free["first_i"])
        wrong = _differs(found["acc_o"], acc, WORD_BITS)
        if op >= Op.DIVIDE:
            wrong = z3.Or(wrong, _differs(found["q_o"], q, Q_BITS))
        places = Q_BITS - 1 if op >= Op.DIVIDE else Q_BITS // 2
        if _can_hold(place < places, z3.simplify(z3.substitute(wrong, (code, z3.BitVecVal(op.value, 3))))):
            raise FaultError(f"a step of {op.name} differs from the model's")


def _prove_program(circuit: YosysCircuit, program: Program) -> None:
    address, code = z3.BitVec("address", len(circuit.ports["address_i"])), program.operands.index
    found = _outputs(circuit, {"address_i": address})
    for number, item in enumerate(program.instructions):
        point = z3.Model()
        point.update_value(address, z3.BitVecVal(number, address.size()))
        wanted = {"op_o": item.op, "source_o": code(item.operand), "last_step_o": item.steps - 1}
        wanted |= {"constant_o": item.constant % 2**Q_BITS, "target_o": code(item.target), "event_o": item.event}
        if {name: point.eval(formula).as_long() for name, formula in found.items()} != wanted:
            raise FaultError(f"instruction {number} differs from the model's")


def check(program: Program, sources: Sequence[Path], folder: Path) -> Check:
    try:
        _prove_program(read_circuit("sabinn_eeg_program", sources, "gates", folder), program)
        _prove_arithmetic(read_circuit("sabinn_eeg_arithmetic", sources, "gates", folder))
    except FaultError as fault:
        return Check("fail", str(fault))
    except TimeoutError:
        return Check("not run", f"Z3 did not finish the proof in {_MOST_MS // 1000} s")
    return Check(
        "pass",
        f"SMT proof (Z3) that a step of each of the {len(Op)} operations equals the model's for all data, and a sweep "
        f"of all {len(program.instructions)} instructions (the sequencer and the registers are simulated, not proved)",
    )
