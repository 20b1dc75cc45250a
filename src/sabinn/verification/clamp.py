"""Prove that a core treats every input exactly as it treats the clamped one, so that a sweep covers them all."""

import z3

from sabinn.rtl.ports import Ports
from sabinn.verification.circuit import Bit, Circuit


def find_fault(ports: Ports, circuit: Circuit) -> str | None:
    """In any state, both inputs must give the same outputs and the same next state."""
    model = ports.model
    raw = [z3.BitVec(f"x{n}", model.input_bits) for n in range(len(model.inputs))]
    clamped = [
        z3.If(x < item.min, item.min, z3.If(x > item.max, item.max, x))
        for x, item in zip(raw, model.inputs, strict=True)
    ]
    first, second = (_from_inputs(circuit, inputs) for inputs in (raw, clamped))
    observed = [register.inputs["D"][0] for register in circuit.registers]
    observed += [bit for name in ("ready_o", "valid_o", *ports.answers) for bit in circuit.ports[name]]
    solver = z3.SolverFor("QF_BV")
    solver.add(z3.Or([first[bit] != second[bit] for bit in observed if bit in first]))
    if solver.check() == z3.unsat:
        return None
    example = [solver.model().eval(x, model_completion=True).as_signed_long() for x in raw]
    return f"the inputs {example} are not clamped as the model says"


def _from_inputs(circuit: Circuit, inputs: list[z3.BitVecRef]) -> dict[Bit, z3.BoolRef]:
    """The formula of each net that the data inputs reach. All other nets are free, and shared by both copies."""
    values = {
        bit: z3.Extract(place, place, value) == 1
        for n, value in enumerate(inputs, 1)
        for place, bit in enumerate(circuit.ports[f"x{n}_i"])
    }
    for gate in circuit.logic:
        bits = [signal[0] for signal in gate.inputs.values()]
        if any(bit in values for bit in bits):
            operands = [values[bit] if bit in values else _free(bit) for bit in bits]
            values[gate.output[0]] = z3.Not(*operands) if gate.kind == "$_NOT_" else z3.And(operands)
    return values


def _free(bit: Bit) -> z3.BoolRef:
    return z3.BoolVal(bit == "1") if isinstance(bit, str) else z3.Bool(f"net{bit}")
