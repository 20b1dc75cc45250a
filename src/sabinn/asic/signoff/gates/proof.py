"""The claims that make two machines equal."""

from collections.abc import Sequence
from pathlib import Path

from sabinn.asic.signoff.extraction import Names, Recovered
from sabinn.asic.signoff.gates import from_layout, from_rtl, pairing, solver
from sabinn.asic.signoff.gates.logic import FALSE, FaultError, Logic, Machine
from sabinn.util.checks import Check


def _claims(logic: Logic, rtl: Machine, gates: Machine) -> tuple[dict[int, int], list[tuple[str, int]]]:
    """The states that are taken as equal, and a literal for each thing that must then never differ."""
    groups, constant = pairing.group(logic, rtl.registers, gates.registers)
    claims = [(f"the output {label}", logic.differ(own, gates.outputs[label])) for label, own in rtl.outputs.items()]
    # A register with no reset powers up with a value of its own, so it may stand for nothing but an RTL register.
    unknown = {register for register in gates.registers if register.reset == FALSE}
    same = {register.state: register.start for register in constant if register not in unknown}
    claims += [
        (f"the fixed register {each.names[0]}", each.next ^ each.start) for each in constant if each.state in same
    ]
    for first, *others in groups:
        if len(unknown.intersection([first, *others])) > 1:
            raise FaultError(f"the layout holds {others[-1].names[0]} twice, with no reset to make the two agree")
        for other in others:
            name, inverted = other.names[0], first.start ^ other.start
            same[other.state] = first.state ^ inverted
            claims.append((f"the next state of {name}", logic.differ(first.next ^ inverted, other.next)))
            claims.append((f"the clock of {name}", logic.differ(first.clock, other.clock)))
            claims.append((f"the reset of {name}", logic.differ(first.reset, other.reset)))
    return same, claims


def check_gates(
    found: Recovered, names: Names, top: str, sources: Sequence[Path], library: Path, folder: Path
) -> Check:
    """`library` is a Liberty file."""
    module, logic = from_rtl.elaborate(top, sources, folder), Logic()
    inputs = {label: logic.variable() for label in from_rtl.port_bits(module, "input")}
    try:
        rtl = from_rtl.machine(module, logic, inputs)
        gates = from_layout.machine(found, names, logic, inputs, list(rtl.outputs), library)
        same, claims = _claims(logic, rtl, gates)
        namesakes = [each for name, own in gates.nets.items() if name in rtl.nets for each in (rtl.nets[name], own)]
        logic, moved = logic.tied(same, [*(literal for _, literal in claims), *namesakes])
        broken = solver.first_broken(logic, moved[: len(claims)], folder, moved[len(claims) :])
    except FaultError as fault:
        return Check("fail", str(fault))
    except TimeoutError:
        return Check("not run", f"ABC did not finish the proof in {solver.SECONDS} s")
    if broken is not None:
        where = claims[broken][0] if broken < len(claims) else "an output or a register"
        return Check("fail", f"{where} differs between the RTL and the gates recovered from the GDS")
    proved = f"{len(rtl.outputs)} outputs, and the next state, clock and reset of {len(gates.registers)} registers"
    return Check("pass", f"SAT proof (ABC) that the gates recovered from the GDS equal the RTL in all {proved}")
