"""This module turns an extracted netlist into a sequential circuit in an AIG."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from sabinn.asic.signoff.extraction import ExtractedNetlist, FlowNames
from sabinn.asic.signoff.gates.aig import FALSE, Aig, EquivalenceError, Register, SequentialCircuit, not_
from sabinn.asic.signoff.gates.cell_logic import CellLogic, LayoutCell, port_net
from sabinn.asic.signoff.gates.latches import LatchAnalysis


def build_circuit(
    netlist: ExtractedNetlist,
    names: FlowNames,
    aig: Aig,
    inputs: Mapping[str, int],
    outputs: Sequence[str],
    liberty: Path,
) -> SequentialCircuit:
    """Add the netlist to `aig`. `inputs` has the variable of each input bit, and `outputs` the labels of the others.

    Raises EquivalenceError for a structural fault, such as an undriven pin or a latch that cannot count as a register.
    """

    def name_of(cell: LayoutCell) -> str:
        return names.cells.get(cell.placement) or str(cell)

    output_nets = {label: port_net(netlist, label) for label in outputs}
    logic = CellLogic(netlist, aig, inputs, liberty)
    output_literals = {}
    for label, net in output_nets.items():
        if net not in logic.literals:
            raise EquivalenceError(f"nothing drives {label} of the layout")
        output_literals[label] = logic.literals[net]

    flip_flops = [(cell, _flip_flop_register(logic, cell, name_of(cell))) for cell in logic.flip_flops]
    flip_flop_driving = {cell.pins["Q"]: register for cell, register in flip_flops if "Q" in cell.pins}
    analysis = LatchAnalysis(logic, flip_flop_driving, inputs.values())
    latches = [analysis.as_register(cell, name_of(cell)) for cell in logic.latches]
    # The flip-flops that only feed latches have no counterpart in the RTL. Their states stay free variables, so the
    # proof holds whatever they are.
    write_stage = analysis.write_stage_nets(output_nets.values())
    registers = [register for cell, register in flip_flops if cell.pins.get("Q") not in write_stage]

    named_nets = {}
    for placement, pins in netlist.cells:
        for pin, net in pins.items():
            if (placement, pin) in names.nets and net in logic.literals:
                named_nets[names.nets[placement, pin]] = logic.literals[net]
    return SequentialCircuit(output_literals, registers + latches, named_nets)


def _flip_flop_register(logic: CellLogic, cell: LayoutCell, name: str) -> Register:
    """Return a flip-flop as a register on the ungated clock. Each clock gate on the way becomes an enable."""
    state = logic.literals[cell.pins["Q"]] if "Q" in cell.pins else logic.aig.new_variable()
    next_state = logic.pin_literal(cell, "D")
    clock = logic.pin_literal(cell, "CLK")
    # The walk is bounded, since clock gates may form a loop. It then ends on a gated clock, which matches no RTL clock.
    for _ in range(len(logic.clock_gates)):
        if clock not in logic.clock_gates:
            break
        clock_gate = logic.clock_gates[clock]
        next_state = logic.aig.mux(logic.pin_literal(clock_gate, "GATE"), next_state, state)
        clock = logic.pin_literal(clock_gate, "CLK")
    has_reset = "dfrtp" in cell.cell_type
    reset = not_(logic.pin_literal(cell, "RESET_B")) if has_reset else FALSE
    return Register([name], state, next_state, clock, reset)
