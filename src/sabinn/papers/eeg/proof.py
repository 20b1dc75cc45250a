"""This module proves with Z3 that the ALU equals `isa.alu_step`, and that the ROM holds the assembled microcode.

Both are combinational. The sequencer and the register file are not proved; `simulation` covers them.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import z3

from sabinn.papers.eeg.assembler import Microcode
from sabinn.papers.eeg.hardware import ALU_MODULE, ROM_MODULE
from sabinn.papers.eeg.isa import Q_BITS, WORD_BITS, Opcode, alu_step
from sabinn.util.checks import Check
from sabinn.verification.circuit import Bit, FaultError, YosysCircuit, read_circuit

# The instruction-set simulator computes in 64-bit integers, so the formulas do too.
_MODEL_BITS = 64
_OPCODE_BITS = 3
_DIGIT_INDEX_BITS = 5
_ALU_DATA_INPUTS = {"acc_i": WORD_BITS, "operand_i": WORD_BITS, "q_i": Q_BITS, "constant_i": Q_BITS, "first_i": 1}
_TIMEOUT_S = 300


def check(microcode: Microcode, sources: Sequence[Path], folder: Path) -> Check:
    """Run both proofs on the Verilog `sources`, with `folder` for Yosys's files."""
    try:
        _prove_rom(read_circuit(ROM_MODULE, sources, "gates", folder), microcode)
        _prove_alu(read_circuit(ALU_MODULE, sources, "gates", folder))
    except FaultError as fault:
        return Check("fail", str(fault))
    except TimeoutError:
        return Check("not run", f"Z3 did not finish the proof in {_TIMEOUT_S} s")
    return Check(
        "pass",
        f"SMT proof (Z3) that a step of each of the ALU's {len(Opcode)} operations equals the model's for all data, "
        f"and a comparison of all {len(microcode.instructions)} instructions in the ROM "
        "(the sequencer and the register file are simulated, not proved)",
    )


def _prove_rom(circuit: YosysCircuit, microcode: Microcode) -> None:
    """Evaluate the ROM at each instruction's address. Raises FaultError at the first that differs."""
    address_input = z3.BitVec("address", len(circuit.ports["address_i"]))
    outputs = _output_formulas(circuit, {"address_i": address_input})
    for address, instruction in enumerate(microcode.instructions):
        assignment = z3.Model()
        assignment.update_value(address_input, z3.BitVecVal(address, address_input.size()))
        actual = {name: assignment.eval(formula).as_long() for name, formula in outputs.items()}
        expected = {
            "op_o": instruction.opcode,
            "source_o": microcode.operands.index(instruction.operand),
            "last_step_o": instruction.steps - 1,
            "constant_o": instruction.constant % 2**Q_BITS,
            "target_o": microcode.operands.index(instruction.target),
            "event_o": instruction.event,
        }
        if actual != expected:
            raise FaultError(f"instruction {address} differs from the model's")


def _prove_alu(circuit: YosysCircuit) -> None:
    """Solve a miter of the ALU and its specification for each opcode. Raises FaultError if they can differ."""
    data = {name: z3.SignExt(_MODEL_BITS - bits, z3.BitVec(name, bits)) for name, bits in _ALU_DATA_INPUTS.items()}
    opcode_input = z3.BitVec("op", _OPCODE_BITS)
    digit_index = z3.ZeroExt(_MODEL_BITS - _DIGIT_INDEX_BITS, z3.BitVec("place", _DIGIT_INDEX_BITS))
    outputs = _output_formulas(circuit, data | {"op_i": opcode_input, "place_i": digit_index})
    # Sign extension has made first_i 0 or -1.
    keep_mask = ~data["first_i"]
    for opcode in Opcode:
        acc, q = alu_step(
            opcode, data["acc_i"], data["operand_i"], data["q_i"], data["constant_i"], digit_index, keep_mask
        )
        miter = _differs(outputs["acc_o"], acc, WORD_BITS)
        digit_count = Q_BITS // 2
        if opcode >= Opcode.DIVIDE:
            miter = z3.Or(miter, _differs(outputs["q_o"], q, Q_BITS))
            digit_count = Q_BITS - 1
        miter = z3.substitute(miter, (opcode_input, z3.BitVecVal(opcode.value, _OPCODE_BITS)))
        if _is_satisfiable(digit_index < digit_count, z3.simplify(miter)):
            raise FaultError(f"a step of {opcode.name} differs from the model's")


def _output_formulas(circuit: YosysCircuit, inputs: Mapping[str, z3.BitVecRef]) -> dict[str, z3.BitVecRef]:
    """Return a formula for each output port of an and-inverter graph. Each input port takes its formula's low bits."""
    input_ports = {name for name in circuit.ports if name.endswith("_i")}
    if circuit.registers or input_ports != set(inputs):
        raise FaultError("a combinational module has a register, or other inputs than the model's")
    nets: dict[Bit, z3.BitVecRef] = {"0": z3.BitVecVal(0, 1), "1": z3.BitVecVal(1, 1)}
    for name, formula in inputs.items():
        for position, bit in enumerate(circuit.ports[name]):
            nets[bit] = z3.Extract(position, position, formula)
    for gate in circuit.logic:
        a = nets[gate.inputs["A"][0]]
        nets[gate.output[0]] = ~a if gate.kind == "$_NOT_" else a & nets[gate.inputs["B"][0]]
    outputs = {}
    for name, bits in circuit.ports.items():
        if name not in inputs:
            outputs[name] = z3.Concat([nets[bit] for bit in reversed(bits)])
    return outputs


def _differs(actual: z3.BitVecRef, expected: z3.BitVecRef, bits: int) -> z3.BoolRef:
    """Return the condition that `actual` is not the low `bits` bits of `expected`."""
    if actual.size() != bits:
        return z3.BoolVal(True)
    return actual != z3.Extract(bits - 1, 0, expected)


def _is_satisfiable(*conditions: z3.BoolRef) -> bool:
    """Return whether the conditions can all hold. Raises TimeoutError if Z3 does not decide in time."""
    solver = z3.SolverFor("QF_BV")
    solver.set(timeout=1000 * _TIMEOUT_S)
    result = solver.check(*conditions)
    if result == z3.unknown:
        raise TimeoutError
    return bool(result == z3.sat)
