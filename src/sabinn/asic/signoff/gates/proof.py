"""This module builds the miter of the RTL and the extracted netlist, and turns the solver's result into a check."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from sabinn.asic.signoff.extraction import ExtractedNetlist, FlowNames
from sabinn.asic.signoff.gates import from_layout, from_rtl, solver
from sabinn.asic.signoff.gates.aig import FALSE, Aig, EquivalenceError, SequentialCircuit
from sabinn.asic.signoff.gates.register_matching import match_registers
from sabinn.util.checks import Check


@dataclass
class _Miter:
    """The induction step: if each state variable equals its literal in `assumptions`, every output must be 0.

    `descriptions` says what each output compares.
    """

    assumptions: dict[int, int] = field(default_factory=dict)
    outputs: list[int] = field(default_factory=list)
    descriptions: list[str] = field(default_factory=list)

    def add_output(self, description: str, differs: int) -> None:
        self.outputs.append(differs)
        self.descriptions.append(description)


def check_gate_equivalence(
    netlist: ExtractedNetlist, names: FlowNames, top: str, sources: Sequence[Path], liberty: Path, folder: Path
) -> Check:
    """Prove an extracted netlist equivalent to the module `top` of the Verilog `sources`.

    The Liberty file gives the cells' functions, and `names` are hints. Yosys and ABC run in `folder`.
    """
    module = from_rtl.elaborate(top, sources, folder)
    aig = Aig()
    inputs = {label: aig.new_variable() for label in from_rtl.port_bits(module, "input")}
    try:
        rtl = from_rtl.build_circuit(module, aig, inputs)
        layout = from_layout.build_circuit(netlist, names, aig, inputs, list(rtl.outputs), liberty)
        mismatch = _find_mismatch(aig, rtl, layout, folder)
    except EquivalenceError as error:
        return Check("fail", str(error))
    except TimeoutError:
        return Check("not run", f"ABC did not finish the proof in {solver.TIME_LIMIT_S} s")
    if mismatch is not None:
        return Check("fail", f"{mismatch} differs between the RTL and the netlist extracted from the GDS")
    return Check(
        "pass",
        f"SAT proof (ABC) that the netlist extracted from the GDS equals the RTL in all {len(rtl.outputs)} outputs, "
        f"and the next state, clock and reset of {len(layout.registers)} registers",
    )


def _find_mismatch(aig: Aig, rtl: SequentialCircuit, layout: SequentialCircuit, folder: Path) -> str | None:
    """Return a description of a signal that can differ between the circuits, or None if they are equivalent."""
    miter = _build_miter(aig, rtl, layout)
    shared_names = [name for name in layout.nets if name in rtl.nets]
    rtl_nets = [rtl.nets[name] for name in shared_names]
    layout_nets = [layout.nets[name] for name in shared_names]
    literals = [*miter.outputs, *rtl_nets, *layout_nets]
    merged_aig, merged_literals = aig.merge(miter.assumptions, literals)
    merged = dict(zip(literals, merged_literals, strict=True))
    outputs = [merged[output] for output in miter.outputs]
    name_matches = [(merged[first], merged[second]) for first, second in zip(rtl_nets, layout_nets, strict=True)]
    index = solver.find_mismatch(merged_aig, outputs, folder, name_matches)
    if index is None:
        return None
    return miter.descriptions[index] if index < len(outputs) else "an output or a register"


def _build_miter(aig: Aig, rtl: SequentialCircuit, layout: SequentialCircuit) -> _Miter:
    classes = match_registers(aig, rtl.registers, layout.registers)
    miter = _Miter()
    for label, output in rtl.outputs.items():
        miter.add_output(f"the output {label}", aig.xor(output, layout.outputs[label]))

    # A register without a reset powers up with a value of its own. So it cannot be assumed constant, or equal to
    # another such register of the layout.
    uninitialised = {register for register in layout.registers if register.reset == FALSE}
    for register in classes.constant:
        if register not in uninitialised:
            miter.assumptions[register.state] = register.reset_value
            miter.add_output(f"the constant register {register.names[0]}", register.next_state ^ register.reset_value)
    for members in classes.equal:
        first, *others = members
        if len(uninitialised.intersection(members)) > 1:
            name = members[-1].names[0]
            raise EquivalenceError(f"the layout holds {name} twice, with no reset to make the two agree")
        for other in others:
            name = other.names[0]
            inverted = first.reset_value ^ other.reset_value
            miter.assumptions[other.state] = first.state ^ inverted
            miter.add_output(f"the next state of {name}", aig.xor(first.next_state ^ inverted, other.next_state))
            miter.add_output(f"the clock of {name}", aig.xor(first.clock, other.clock))
            miter.add_output(f"the reset of {name}", aig.xor(first.reset, other.reset))
    return miter
